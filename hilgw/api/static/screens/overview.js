// Every loop and every link, at a glance.

import { parameter, setParameters } from "../address.js";
import { h } from "../dom.js";
import { exact, weekTime } from "../format.js";
import { troubles } from "../loop/attention.js";
import { ruler, setterName } from "../loop/setpoint.js";
import { dropped, HOLDERS, status } from "../loop/status.js";
import { controlled, levels, loopNamed, output } from "../loop/values.js";
import { known, state } from "../state.js";
import { button, link, panel, priorityMark, reading, table } from "../widgets.js";

/** With more loops than this, they are shown as tiles, and can be searched. */
const MOST_CARDS = 12;
/** With more than this that need attention, their tiles leave out the cause. */
const MOST_CAUSES = 8;

/** @param {Trouble[]} found @param {number} total */
function attention(found, total) {
  const brief = found.length > MOST_CAUSES;
  /** @param {Trouble} trouble */
  const tile = ({ name, cause, priority }) =>
    h(
      "a.tile.troubled",
      { key: name, class: priority, href: link("loop", name), title: cause },
      priority && priorityMark(priority),
      h("span", h("strong", name), " ", h("span.aside", { class: brief && "unseen" }, cause)),
    );
  /** @type {Map<string, number>} */
  const causes = new Map();
  for (const { cause } of found) causes.set(cause, (causes.get(cause) ?? 0) + 1);
  const common = [...causes].filter(([, count]) => count > 1).sort((a, b) => b[1] - a[1]);
  const verdict = found.length
    ? `${found.length} of ${total} ${total > 1 ? "loops" : "loop"} ${found.length > 1 ? "need" : "needs"} attention`
    : "No loop needs attention";
  return h(
    "section.panel.attention",
    { "aria-label": "Attention" },
    h(
      "h2",
      { class: !found.length && "quiet" },
      state.stale ? "Which loops need attention is not known" : verdict,
    ),
    brief &&
      h(
        "p.quiet",
        common.slice(0, 3).map(([cause, count]) => `${cause}: ${count}. `),
      ),
    found.length > 0 && h("div.tiles", { class: !brief && "caused" }, found.map(tile)),
  );
}

/** @param {string} name @param {Trouble} [trouble] */
function tile(name, trouble) {
  const { holder, mode } = loopNamed(name)[0];
  const [badge, words] = HOLDERS[holder];
  return h(
    "a.tile",
    { key: name, href: link("loop", name), class: trouble && `troubled ${trouble.priority ?? ""}` },
    h("span.badge", { class: holder, role: "img", "aria-label": words }, badge),
    h("span", h("strong", name), " ", h("span.aside", mode)),
    trouble?.priority && priorityMark(trouble.priority),
  );
}

/** @param {string[]} names @param {Map<string, Trouble>} troubled */
function loops(names, troubled) {
  /** @param {string[]} shown */
  const cards = (shown) =>
    h(
      "div.cards",
      shown.map((name) => card(name, troubled.get(name)?.priority)),
    );
  if (names.length <= MOST_CARDS) return cards(names);
  const sought = parameter("q").toLowerCase().split(/\s+/);
  const found = names.filter((name) => {
    const { plc, controller } = known().site.loops[name];
    return sought.every((word) =>
      `${name} ${plc ?? ""} ${controller}`.toLowerCase().includes(word),
    );
  });
  const detailed = parameter("show") === "values";
  /** @param {EventOn<HTMLInputElement>} event */
  const oninput = ({ target }) => setParameters({ q: target.value });
  return [
    panel(
      "Loops",
      {},
      h(
        "div.row.filters",
        h(
          "label.grow",
          "Find by name, PLC or controller",
          h("input", { type: "search", maxlength: 200, value: parameter("q"), oninput }),
        ),
        button("With values", () => setParameters({ show: detailed ? null : "values" }), {
          "aria-pressed": detailed,
        }),
      ),
      !detailed &&
        h(
          "div.tiles",
          found.map((name) => tile(name, troubled.get(name))),
        ),
      !found.length && h("p.empty", "No loop matches."),
    ),
    detailed && cards(found),
  ];
}

/** @param {string} name @param {Api.Priority} [alarm] */
function card(name, alarm) {
  const [loop, outline] = loopNamed(name);
  const ruling = ruler(loop, outline);
  const outputs = Object.keys(outline.outputs);
  return h(
    "article.panel.card",
    { key: name, class: alarm, "aria-label": name },
    h(
      "header",
      h("h2", h("a", { href: link("loop", name) }, name)),
      h("span.quiet", loop.plc ? `on ${loop.plc}` : "master"),
      alarm && priorityMark(alarm),
    ),
    status(loop, ruling ? `The set point is from ${setterName(ruling)}.` : ""),
    controlled(loop, outline),
    outputs.slice(0, 2).map((role) => output(loop, outline, role)),
    !outline.controlled && !outputs.length && levels(loop, outline),
    dropped(loop),
  );
}

/** @param {[string, Plc]} entry */
function linkRow([name, plc]) {
  /** @param {number} [value] */
  const count = (value) => h("td.number", reading(value, "", { show: exact }));
  const down = [priorityMark("high"), h("strong", "No link"), h("span.aside", plc.error)];
  const emulated =
    plc.plant_time === undefined
      ? "Emulated"
      : ["Emulated", h("span.aside.tight", `${weekTime(plc.plant_time)} at ${plc.speed}×`)];
  return h(
    "tr",
    { key: name },
    h("th", { scope: "row" }, name, h("span.aside", plc.url)),
    h("td", state.stale ? reading() : plc.connected ? "Connected" : down),
    h("td", plc.emulated ? emulated : "Live"),
    h(
      "td.number",
      reading(plc.connected ? plc.scan_time : undefined, "ms", {
        show: (seconds) => (1000 * seconds).toFixed(1),
      }),
    ),
    [plc.overruns, plc.timeouts, plc.reconnects].map(count),
  );
}

export function overviewScreen() {
  const headings = ["PLC", "Link", "Plant", "Scan#", "Overruns#", "Timeouts#", "Reconnects#"];
  return () => {
    const [names, found] = [Object.keys(known().site.loops), troubles()];
    return [
      h("h1.unseen", "Overview"),
      names.length > 0 && attention(found, names.length),
      loops(names, new Map(found.map((trouble) => [trouble.name, trouble]))),
      panel("Links", {}, table(headings, Object.entries(known().picture.plcs).map(linkRow))),
    ];
  };
}

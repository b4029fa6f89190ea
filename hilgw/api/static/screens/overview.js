// Every loop and every link, at a glance.

import { loopAlarm } from "../alarms.js";
import { h } from "../dom.js";
import { exact, weekTime } from "../format.js";
import { ruler, setterName } from "../loop/setpoint.js";
import { dropped, status } from "../loop/status.js";
import { controlled, levels, loopNamed, output } from "../loop/values.js";
import { known, state } from "../state.js";
import { link, panel, priorityMark, reading, table } from "../widgets.js";

/** @param {string} name */
function card(name) {
  const [loop, outline] = loopNamed(name);
  const alarm = loopAlarm(name);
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
  return () => [
    h("h1.unseen", "Overview"),
    h("div.cards", Object.keys(known().site.loops).map(card)),
    panel("Links", {}, table(headings, Object.entries(known().picture.plcs).map(linkRow))),
  ];
}

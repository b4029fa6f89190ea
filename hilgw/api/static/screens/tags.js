// The table of tags and calculations. The gateway searches, and only the rows that are shown are fetched.

import { parameter, setParameters, wholeParameter } from "../address.js";
import { send } from "../api.js";
import { h } from "../dom.js";
import { exact, keyboardFor, range, readNumber, within, withUnit } from "../format.js";
import { poller } from "../poll.js";
import { listed, sourceAnchor } from "../scheme/sources.js";
import { change } from "../session.js";
import { known } from "../state.js";
import { tagTrends } from "../trends.js";
import { button, control, link, panel, quality, reading, refusal, table } from "../widgets.js";

const PAGE = 50;
/** In seconds: values that were fetched longer ago than this are not shown. */
const OLDEST = 4;

/** @param {number | boolean} value */
const plain = (value) => (typeof value === "boolean" ? String(value) : exact(value));

/** @param {Reading<number | boolean>} value @param {string} unit */
function spelt(value, unit) {
  if (value == null) return value === null ? "bad" : "unknown";
  return typeof value === "boolean" ? String(value) : withUnit(value, unit);
}

/** `current` gives the tag's value, unless that is too old. */
/** @param {Api.FoundTag} tag @param {() => Reading<number | boolean>} current */
function write({ plc, name, type, unit, min, max, description }, current) {
  const value = current();
  const limits = range([min, max], unit);
  const entry =
    type === "bool"
      ? { choices: ["false", "true"], read: (/** @type {string} */ text) => text === "true" }
      : {
          read: (/** @type {string} */ text) => within(readNumber(text), [min, max], limits),
          unit,
          hint: limits && `Limits: ${limits}`,
          inputmode: keyboardFor([min, max]),
        };
  change({
    title: `Write ${name} on ${plc}`,
    fields: [
      {
        name: "value",
        label: description || name,
        value: value == null ? "" : plain(value),
        ...entry,
      },
    ],
    blocker: () => (known().picture.plcs[plc].connected ? "" : `There is no link to ${plc}.`),
    review: ({ value }) => ({
      from: spelt(current(), unit),
      to: spelt(value, unit),
      note: "This is written to the PLC at once.",
    }),
    async act(body) {
      const path = `plcs/${encodeURIComponent(plc)}/tags/${encodeURIComponent(name)}`;
      /** @type {Api.Value} */
      const readBack = await send("PUT", path, body);
      return `${name} reads back as ${spelt(readBack.value, unit)}.`;
    },
  });
}

export function tagsScreen(search = "") {
  const poll = poller("tags");
  const recorded = poller("history");
  /** @type {number | undefined} */
  let typing;
  /** The tags as they were last fetched, and when by the browser's clock. */
  /** @type {{tags: Api.FoundTag[], time: number}} */
  let fetched = { tags: [], time: -Infinity };

  /** @param {{q?: string, offset: number}} changes */
  const ask = (changes) => setParameters(changes, { q: search, offset: 0 });
  /** @param {EventOn<HTMLInputElement>} event */
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(() => target.isConnected && ask({ q: target.value, offset: 0 }), 200);
  };

  /** A dialog may outlast the screen, which then fetches no more. */
  /** @param {Api.FoundTag} tag */
  function latest({ plc, name }) {
    if (!(performance.now() - fetched.time < 1000 * OLDEST)) return undefined;
    return fetched.tags.find((other) => other.plc === plc && other.name === name)?.value;
  }

  /** @param {Api.FoundTag} tag @param {Api.Trend[]} series */
  function row(tag, series) {
    const { plc, name, owner, calc } = tag;
    const current = () => latest(tag);
    const value = current();
    const trended = series.some((one) => one.plc === plc && one.tag === name);
    const href = calc ? link("calc", name) : trended && link("tag", plc, name);
    const inputs = Object.entries(calc?.inputs ?? {}).map(([key, { source }]) => [
      `${key} = `,
      sourceAnchor(source),
    ]);
    return h(
      "tr",
      { key: JSON.stringify([plc, name]) },
      h(
        "th",
        { scope: "row" },
        href ? h("a", { href }, name) : name,
        h("span.aside", tag.description),
      ),
      h("td", plc),
      h("td.address", tag.address, h("span.aside", inputs.length ? listed(inputs) : tag.type)),
      h("td.number.value", reading(value, tag.unit, calc ? {} : { show: plain })),
      h("td.quality", value === undefined ? reading() : quality(calc ?? tag)),
      h(
        "td.actions",
        owner && h("a", { href: link("loop", owner) }, `Loop ${owner}`),
        !owner &&
          tag.writable &&
          control("Write", () => write(tag, current), { "aria-label": `Write ${name}` }),
      ),
    );
  }

  return () => {
    const [q, offset] = [parameter("q", search), wholeParameter("offset") ?? 0];
    const { data, error, time, loading } = poll({ q, offset, limit: PAGE }, 0.9);
    const series = recorded({}, Infinity, known().site.run).data ?? [];
    const total = data?.total ?? 0;
    fetched = { tags: data?.tags ?? [], time };
    const rows = fetched.tags.map((tag) => row(tag, series));
    /** @param {string} label @param {boolean} possible @param {number} offset */
    const turn = (label, possible, offset) =>
      button(label, () => possible && ask({ offset }), { "aria-disabled": !possible });
    return [
      h("h1.unseen", "Tags"),
      panel(
        "Tags",
        {},
        h(
          "div.row.filters",
          h(
            "label.grow",
            "Search names, addresses and descriptions",
            h("input", { type: "search", maxlength: 200, value: q, oninput }),
          ),
          h(
            "span.quiet.tally",
            total > offset && `${offset + 1} to ${Math.min(offset + PAGE, total)} of ${total}`,
          ),
          turn("Previous", offset > 0, Math.max(Math.min(offset, total) - PAGE, 0)),
          turn("Next", offset + PAGE < total, offset + PAGE),
        ),
        refusal(error) ||
          table(
            ["Tag", "PLC", "Address", "Value#", "Quality", ""],
            rows,
            loading ? "Loading…" : "No tag matches.",
          ),
      ),
    ];
  };
}

/** The trend of a tag that is recorded. */
export function tagScreen(plc = "", tag = "") {
  const trends = tagTrends(plc, tag);
  return () => [h("div.heading", h("h1", tag), h("span.quiet", `on ${plc}`)), trends()];
}

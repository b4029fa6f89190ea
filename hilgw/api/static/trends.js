// Trends from the history: the range, which series are shown, and their download.

import { open } from "./api.js";
import { h } from "./dom.js";
import { dateTime, messageOf, readTime } from "./format.js";
import { plot } from "./plot.js";
import { poller } from "./poll.js";
import { known, notify, update } from "./state.js";
import { button, panel, refusal } from "./widgets.js";

const [HOUR, DAY] = [3600, 86400];
const RANGES = {
  "5 min": 300,
  "1 h": HOUR,
  "8 h": 8 * HOUR,
  "1 day": DAY,
  "1 week": 7 * DAY,
  "1 month": 31 * DAY,
  "1 year": 366 * DAY,
};
const POINTS = 600;

/** The trend of a tag that is recorded. For a calculation, the PLC is "calc". */
/** @param {string} plc @param {string} tag */
export const tagTrends = (plc, tag) =>
  trendsPanel({ plc, tag }, () => [
    { title: "Value", lines: [{ name: tag, label: tag }], tall: true },
    { title: "Quality", lines: [{ name: `quality.${tag}`, label: "quality" }] },
  ]);

/** @param {Query} subject @param {[number, number]} span */
async function download(subject, [start, end]) {
  try {
    const signal = AbortSignal.timeout(600_000);
    const response = await open("history.csv", { query: { ...subject, start, end }, signal });
    const href = URL.createObjectURL(await response.blob());
    const name = `${Object.values(subject).join("-")}-${dateTime(end)}`.replace(
      /[^\p{L}\d-]+/gu,
      "_",
    );
    Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    notify(`No download: ${messageOf(error)}`);
  }
}

/**
 * `subject` is the history's query. `plotsOf()` gives those that are shown at first.
 * @param {Query} subject @param {() => Plot[]} plotsOf
 * @param {(series: Api.Trend) => Api.Trend} asShown
 */
export function trendsPanel(subject, plotsOf, asShown = (series) => series) {
  const poll = poller("history");
  /** With no `end`, the trend follows the present. */
  /** @type {{length: number | null, end: number | null, added: string[]}} */
  const view = { length: null, end: null, added: [] };
  /** @param {Partial<typeof view>} changes */
  const set = (changes) => {
    Object.assign(view, changes);
    update();
  };
  /** @param {number} from @param {number} to */
  const zoom = (from, to) => set({ length: Math.max(Math.ceil(to - from), 2), end: Math.ceil(to) });

  /** @param {Plot} description @param {Api.Trend[]} data @param {[number, number]} span */
  function figure(description, data, span) {
    const lines = description.lines.flatMap((line) => {
      const series = data.find(({ name }) => name === line.name);
      return series ? [{ ...line, series: asShown(series) }] : [];
    });
    const { title, tall, added } = description;
    const bands = lines.some(({ series }) =>
      series.value.some((value) => typeof value === "string"),
    );
    const unit = lines[0]?.series.unit;
    /** @param {Element} element */
    const own = (element) => plot(element, { lines, bands }, span, data, zoom);
    const remove = () => set({ added: view.added.filter((name) => name !== title) });
    return h(
      "figure",
      { key: description.lines[0]?.name, class: bands ? "worded" : tall && "tall" },
      h(
        "figcaption",
        title,
        unit && h("span.unit", unit),
        added && button("Remove", remove, { "aria-label": `Remove ${title}` }),
      ),
      h("div.plot", { own, role: "img", "aria-label": `Trend: ${title}` }),
    );
  }

  return () => {
    const now = Math.ceil(known().picture.time);
    const hurried = Object.values(known().picture.plcs).some((plc) => (plc.speed ?? 1) > 1);
    view.length ??= hurried ? RANGES["5 min"] : HOUR;
    const { length } = view;
    const end = view.end ?? now;
    /** @type {[number, number]} */
    const span = [Math.max(end - length, 0), end];
    const query = { ...subject, start: span[0], end, points: POINTS };
    const refresh = view.end ? Infinity : Math.min(Math.max(length / POINTS, 3), 300);
    const found = poll(query, refresh, [length, view.end]);
    const series = found.data ?? [];
    const [from, to] = [Number(found.query.start), Number(found.query.end)];

    const added = view.added.map((name) => ({
      title: name,
      lines: [{ name, label: name }],
      added: true,
    }));
    const plots = [...plotsOf(), ...added];
    const others = series.filter(
      ({ name }) => !plots.some(({ lines }) => lines.some((l) => l.name === name)),
    );
    /** @param {number | null} to */
    const move = (to) =>
      set({ end: to === null || to >= now ? null : Math.max(Math.round(to), 1) });
    /** @param {EventOn<HTMLButtonElement>} event */
    const add = ({ target }) => {
      const name = target.form?.querySelector("select")?.value;
      if (name) set({ added: [...view.added, name] });
    };
    /** @param {HTMLInputElement} input */
    const ending = (input) => {
      const text = view.end ? dateTime(view.end).slice(0, 16).replace(" ", "T") : "";
      if (document.activeElement !== input && input.value !== text) input.value = text;
    };
    /** @param {[string, number]} entry */
    const choose = ([label, seconds]) =>
      button(label, () => set({ length: seconds }), { "aria-pressed": seconds === length });

    return panel(
      "Trends",
      { class: "trends", aside: button("Download CSV", () => download(subject, span)) },
      h(
        "div.row",
        h(
          "div.segments",
          { role: "group", "aria-label": "Range" },
          Object.entries(RANGES).map(choose),
        ),
        h(
          "div.segments",
          button("‹ Earlier", () => move(end - length / 2)),
          button("Later ›", () => move(end + length / 2), { "aria-disabled": !view.end }),
          button("Now", () => move(null), { "aria-pressed": !view.end }),
        ),
        h(
          "label.inline",
          "Ending at",
          h("input", {
            type: "datetime-local",
            own: ending,
            onchange: (/** @type {EventOn<HTMLInputElement>} */ { target }) =>
              move(readTime(target.value)),
          }),
        ),
      ),
      refusal(found.error) ||
        (found.data
          ? [
              h(
                "p.quiet",
                `${dateTime(from)} to ${dateTime(to)}. A gap is a bad value, or a time with no record.`,
              ),
              plots.map((one) => figure(one, series, [from, to])),
            ]
          : h("p.empty", "Loading…")),
      others.length > 0 &&
        h(
          "form.row",
          h(
            "label.inline",
            "Also show",
            h(
              "select",
              { name: "series" },
              others.map(({ name }) => h("option", { key: name, value: name }, name)),
            ),
          ),
          button("Add", add),
        ),
    );
  };
}

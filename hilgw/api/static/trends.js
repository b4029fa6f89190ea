// Trends from the history: the range, which series are shown, and their download.

import { parameter, setParameters, wholeParameter } from "./address.js";
import { open } from "./api.js";
import { h } from "./dom.js";
import { messageOf } from "./format.js";
import { DAY, HOUR, LATEST, localTime, momentField, zoneName } from "./local-time.js";
import { plot } from "./plot.js";
import { poller } from "./poll.js";
import { known, notify, state } from "./state.js";
import { button, link, panel, refusal } from "./widgets.js";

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

/** The file is named for the `title` and for the end of the span. */
/** @param {Query} subject @param {[number, number]} span */
export async function download(subject, [start, end], title = Object.values(subject).join("-")) {
  try {
    const signal = AbortSignal.timeout(600_000);
    const response = await open("history.csv", { query: { ...subject, start, end }, signal });
    const href = URL.createObjectURL(await response.blob());
    const ending = new Date(end * 1000).toISOString().slice(0, 19).replace("T", " ");
    const name = `${title}-${ending} UTC`.replace(/[^\p{L}\d-]+/gu, "_");
    Object.assign(document.createElement("a"), { href, download: `${name}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    notify(`No download: ${messageOf(error)}`);
  }
}

/** What the address says. With no `end`, the trend follows the present. */
function view() {
  const hurried = Object.values(known().picture.plcs).some((plc) => (plc.speed ?? 1) > 1);
  const [span, end] = [wholeParameter("span"), wholeParameter("end")];
  return {
    length: span || (hurried ? RANGES["5 min"] : HOUR),
    end: end && end <= LATEST ? end : null,
    added: [...new Set(parameter("show").split("\n").filter(Boolean))],
  };
}

/** @param {Partial<ReturnType<typeof view>>} changes */
function set(changes) {
  const { length, end, added } = { ...view(), ...changes };
  setParameters({ span: length, end, show: added.join("\n") });
}

/** @param {number} from @param {number} to */
const zoom = (from, to) =>
  set({ length: Math.max(Math.ceil(to - from), 2), end: Math.max(Math.ceil(to), 1) });

/**
 * `subject` is the history's query. `plotsOf()` gives those that are shown at first.
 * @param {Query} subject @param {() => Plot[]} plotsOf
 * @param {(series: Api.Trend) => Api.Trend} asShown
 */
export function trendsPanel(subject, plotsOf, asShown = (series) => series) {
  const poll = poller("history");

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
    const remove = () => set({ added: view().added.filter((name) => name !== title) });
    const isEmpty = lines.every(({ series }) => series.value.every((value) => value === null));
    return h(
      "figure",
      {
        key: description.lines[0]?.name,
        class: bands ? `worded ${lines.length > 1 ? "" : "single"}` : tall && "tall",
      },
      h(
        "figcaption",
        title,
        unit && h("span.unit", unit),
        isEmpty && h("span.quiet", "(nothing in this time)"),
        added && button("Remove", remove, { "aria-label": `Remove ${title}` }),
      ),
      h("div.plot", { own, role: "img", "aria-label": `Trend: ${title}` }),
    );
  }

  return () => {
    const now = Math.ceil(known().picture.time);
    const { length, end: fixed, added: names } = view();
    const end = fixed ?? now;
    /** @type {[number, number]} */
    const span = [Math.max(end - length, 0), end];
    const query = { ...subject, start: span[0], end, points: POINTS };
    const refresh = fixed && fixed < now ? Infinity : Math.min(Math.max(length / POINTS, 3), 300);
    const found = poll(query, refresh, [length, fixed]);
    const series = found.data ?? [];
    const [from, to] = [Number(found.query.start), Number(found.query.end)];

    const added = names.map((name) => ({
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
      if (name) set({ added: [...names, name] });
    };
    /** @param {[string, number]} entry */
    const choose = ([label, seconds]) =>
      button(label, () => set({ length: seconds }), { "aria-pressed": seconds === length });

    return panel(
      "Trends",
      {
        class: "trends",
        aside: button("Download CSV", () => download(subject, span)),
      },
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
          button("Later ›", () => move(end + length / 2), { "aria-disabled": !fixed }),
          button("Now", () => move(null), { "aria-pressed": !fixed }),
        ),
        momentField("Ending at", fixed, move),
      ),
      refusal(found.error) ||
        (found.data && !(found.loading && state.stale)
          ? [
              h(
                "p.quiet",
                `${localTime(from)} to ${localTime(to)}, in the time zone ${zoneName()}. `,
                "The times in a CSV file are in UTC. ",
                "A gap is a bad value, or a time with no record. A purple line marks a brief one. ",
                h("a", { href: link("export") }, "Export several loops and tags, or their means"),
                ".",
              ),
              plots.map((one) => figure(one, series, [from, to])),
            ]
          : h(
              "p.empty",
              state.stale
                ? "The page is not live. This trend will be fetched when it is."
                : "Loading…",
            )),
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

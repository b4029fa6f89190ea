// The record of events, newest first, filtered and a page at a time.

import { h } from "../dom.js";
import { dateTime, readTime, withUnit } from "../format.js";
import { display } from "../loop/units.js";
import { poller } from "../poll.js";
import { known, update } from "../state.js";
import { button, panel, refusal, sourceLink, table } from "../widgets.js";

const PAGE = 50;
const KINDS = [
  "alarm",
  "cleared",
  "acknowledge",
  "shelve",
  "unshelve",
  "change",
  "write",
  "state",
  "fault",
  "gateway",
];

/** A change of a set point or an output is on record in the role's unit. */
/** @param {Api.Event} event */
function inTagUnit({ source, key, old, new: set }) {
  const { loops } = known().site;
  const [name, role] = [source.replace(/^loop\./, ""), key?.match(/^setpoint$|(?<=^outputs\.).+/)];
  if (!role || !Object.hasOwn(loops, name) || !Object.hasOwn(loops[name].shown, role[0])) return;
  const { converted, unit, value } = display(loops[name], role[0]);
  /** @param {unknown} given */
  const spelt = (given) => withUnit(typeof given === "number" ? value(given) : null, unit);
  return converted && h("span.aside", `That is from ${spelt(old)} to ${spelt(set)}.`);
}

/** @param {Polled<Api.Event[]>} found */
export function eventTable({ data, error, loading }, limit = Infinity) {
  /** @param {Api.Event} event */
  const row = (event) =>
    h(
      "tr",
      { key: event.id },
      h("td.time", dateTime(event.time)),
      h("td", event.kind),
      h("td", sourceLink(event.source)),
      h("td.wide", event.message, inTagUnit(event)),
      h("td", event.user),
    );
  const rows = (data ?? []).slice(0, limit).map(row);
  const headings = ["Time", "Kind", "Source", "What happened", "By"];
  return refusal(error) || table(headings, rows, loading ? "Loading…" : "No events.");
}

export function eventsScreen(source = "") {
  const poll = poller("events");
  /** @type {Record<string, string>} */
  const filters = { source };
  /** The `before` of each page that leads to this one. */
  /** @type {number[]} */
  let trail = [];

  /** @param {number[]} pages */
  function follow(pages) {
    trail = pages;
    update();
  }

  /**
   * @param {string} label @param {string} name @param {string} tag @param {Props} props
   * @param {Child} [children] @param {(text: string) => string} read
   */
  function filter(label, name, tag, props, children, read = (text) => text.trim()) {
    /** @param {EventOn<HTMLInputElement | HTMLSelectElement>} event */
    const onchange = (event) => {
      filters[name] = read(event.target.value);
      follow([]);
    };
    return h("label", label, h(tag, { name, onchange, ...props }, children));
  }

  /** @param {string} label @param {string} name @param {string[]} values */
  function choice(label, name, values) {
    /** @param {string} value */
    const option = (value) =>
      h("option", { key: value, value, selected: value === filters[name] }, value || "All");
    return filter(label, name, "select", {}, [...new Set(["", ...values])].map(option));
  }

  /** @param {string} label @param {string} name */
  function moment(label, name) {
    /** @param {string} text */
    const read = (text) => {
      const seconds = readTime(text);
      return seconds ? new Date(seconds * 1000).toISOString() : "";
    };
    return filter(label, name, "input", { type: "datetime-local" }, null, read);
  }

  return () => {
    const found = poll(
      { ...filters, limit: PAGE + 1, before: trail.at(-1) },
      trail.length ? 60 : 2,
    );
    const events = found.data ?? [];
    const sources = [
      ...Object.keys(known().site.loops).map((name) => `loop.${name}`),
      ...Object.keys(known().site.calcs).map((name) => `calc.${name}`),
      ...Object.keys(known().picture.plcs).map((name) => `plc.${name}`),
      ...events.map((event) => event.source),
      filters.source,
    ];
    /** @param {string} label @param {boolean} possible @param {() => number[]} next */
    const turn = (label, possible, next) =>
      button(label, () => possible && follow(next()), { "aria-disabled": !possible });
    const pager = h(
      "div.row",
      h("span.quiet", `Page ${trail.length + 1}`),
      turn("Newer", trail.length > 0, () => trail.slice(0, -1)),
      turn("Older", events.length > PAGE && !found.loading, () => [...trail, events[PAGE - 1].id]),
    );
    return [
      h("h1.unseen", "Events"),
      panel(
        "Events",
        { aside: pager },
        h(
          "div.row.filters",
          choice("Kind", "kind", [
            ...KINDS,
            ...events.map((event) => event.kind),
            filters.kind ?? "",
          ]),
          choice("Source", "source", sources),
          filter("By", "user", "input", { type: "search", size: 12 }),
          moment("From", "start"),
          moment("To", "end"),
        ),
        eventTable(found, PAGE),
      ),
    ];
  };
}

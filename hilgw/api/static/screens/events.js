// The record of events, newest first, filtered and a page at a time.

import { parameter, setParameters, wholeParameter } from "../address.js";
import { h } from "../dom.js";
import { withUnit } from "../format.js";
import { LATEST, localTime, MINUTE, momentField } from "../local-time.js";
import { display } from "../loop/units.js";
import { poller } from "../poll.js";
import { known, state } from "../state.js";
import { button, link, panel, refusal, sourceLink, table } from "../widgets.js";

const PAGE = 50;
/** Milliseconds without a key press, after which what has been typed is searched for. */
const TYPING = 350;
/** The most names that a field suggests. */
const SUGGESTED = 200;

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

/** An earlier release left a write's tag and old value out of its message. */
/** @param {Api.Event} event */
const leftOut = ({ kind, key, old, message }) =>
  kind === "write" &&
  key !== null &&
  !message.includes("(it was ") &&
  h("span.aside", `${key} was ${old ?? "not known"}.`);

/** @param {Polled<Api.Event[]>} found */
export function eventTable({ data, error, loading }, limit = Infinity) {
  // What is at hand is then the answer to another question.
  if (loading) {
    const why = "The page is not live. These events will be fetched when it is.";
    return h("p.empty", state.stale ? why : "Loading…");
  }
  /** @param {Api.Event} event */
  const row = (event) =>
    h(
      "tr",
      { key: event.id },
      h("td.time", localTime(event.time)),
      h("td", event.kind),
      h("td", sourceLink(event.source)),
      h("td.wide", event.message, inTagUnit(event), leftOut(event)),
      h("td", event.user),
    );
  const rows = (data ?? []).slice(0, limit).map(row);
  const headings = ["Time", "Kind", "Source", "What happened", "By"];
  return refusal(error) || table(headings, rows, "No events.");
}

/** The start of the minute that the address gives, or null. */
/** @param {string} name */
function minute(name) {
  const moment = wholeParameter(name);
  return moment === null || moment >= LATEST ? null : moment - (moment % MINUTE);
}

/** The `before` of each page that leads to this one. */
const pages = () => parameter("pages").match(/\d{1,15}/g) ?? [];

/** @param {Polled<Api.Event[]>} found */
function pager({ data: events = [], loading }) {
  const trail = pages();
  /** @param {string} label @param {boolean} possible @param {() => unknown[]} next */
  const turn = (label, possible, next) =>
    button(label, () => possible && setParameters({ pages: next().join("-") }), {
      "aria-disabled": !possible,
    });
  return h(
    "div.row",
    h("span.quiet", `Page ${trail.length + 1}`),
    turn("Newer", trail.length > 0, () => trail.slice(0, -1)),
    turn("Older", events.length > PAGE && !loading, () => [...trail, events[PAGE - 1].id]),
  );
}

export function eventsScreen(source = "") {
  const [poll, pollNames] = [poller("events"), poller("events/names")];
  /** @type {Record<string, string>} */
  const defaults = { source };
  /** @param {string} name */
  const chosen = (name) => parameter(name, defaults[name]);
  /** @param {string} name @param {Query[string]} value */
  const choose = (name, value) => setParameters({ [name]: value, pages: null }, defaults);

  /** @param {string} label @param {string} name @param {string[]} values */
  function choice(label, name, values) {
    /** @param {string} value */
    const option = (value) =>
      h("option", { key: value, value, selected: value === chosen(name) }, value || "All");
    /** @param {EventOn<HTMLSelectElement>} event */
    const onchange = ({ target }) => choose(name, target.value);
    const options = [...new Set(["", chosen(name), ...values])].sort().map(option);
    return h("label", label, h("select", { name, onchange }, options));
  }

  /** @param {string} label @param {string} name @param {string[]} [names] */
  function text(label, name, names) {
    /** @param {EventOn<HTMLInputElement>} event */
    const onchange = ({ target }) => {
      const typed = target.value.trim();
      if (target.isConnected && typed !== chosen(name)) choose(name, typed);
    };
    /** @param {EventOn<HTMLInputElement>} event */
    const oninput = (event) => {
      const typed = event.target.value;
      setTimeout(() => event.target.value === typed && onchange(event), TYPING);
    };
    const list = names && `${name}-names`;
    const props = { type: "search", name, value: chosen(name), size: 12, maxlength: 200, list };
    const suggested = names
      ?.filter((each) => each.toLowerCase().includes(chosen(name).toLowerCase()))
      .slice(0, SUGGESTED)
      .map((value) => h("option", { key: value, value }));
    return [
      h("label", { class: !names && "grow" }, label, h("input", { ...props, onchange, oninput })),
      list && h("datalist", { id: list }, suggested),
    ];
  }

  return () => {
    const [start, end, before] = [minute("from"), minute("to"), pages().at(-1)];
    const filters = {
      ...Object.fromEntries(["q", "kind", "source", "key", "user"].map((n) => [n, chosen(n)])),
      start,
      end: end === null ? null : `${end + MINUTE - 1}.999`,
    };
    const isReversed = start !== null && end !== null && start > end;
    // A search by words or time may read every event, and so is repeated less often.
    const refresh = before ? 60 : chosen("q") || start !== null || end !== null ? 10 : 2;
    const found = isReversed ? null : poll({ ...filters, limit: PAGE + 1, before }, refresh);
    const [events, names] = [found?.data ?? [], pollNames({}, 10).data];
    const sources = [
      ...Object.keys(known().site.loops).map((name) => `loop.${name}`),
      ...Object.keys(known().picture.plcs).map((name) => `plc.${name}`),
      ...(names?.sources ?? []),
      ...events.map((event) => event.source),
    ];
    const isFiltered = Object.values(filters).some((value) => value || value === 0);
    return [
      h("h1.unseen", "Events"),
      panel(
        "Events",
        { aside: found && pager(found) },
        h(
          "div.row.filters.event-filters",
          text("Search", "q"),
          choice("Kind", "kind", [...(names?.kinds ?? []), ...events.map((event) => event.kind)]),
          choice("Source", "source", sources),
          text("Key", "key", names?.keys ?? []),
          text("By", "user", names?.users ?? []),
          momentField("From", start, (moment) => choose("from", moment)),
          momentField("To", end, (moment) => choose("to", moment)),
          isFiltered && h("a.clear", { href: link("events") }, "Clear the filters"),
        ),
        found ? eventTable(found, PAGE) : refusal("“From” is later than “To”. Change one of them."),
      ),
    ];
  };
}

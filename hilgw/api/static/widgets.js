// The small parts that screens share. Whatever is abnormal has a shape and a word besides a colour.

import { Description, h, render } from "./dom.js";
import { figure, messageOf } from "./format.js";
import { known, lacks, state } from "./state.js";

const SHAPES = { high: "M1 1h20v20H1z", medium: "M11 0l11 21H0z", low: "M11 0l11 11-11 11L0 11z" };
export const PRIORITIES = /** @type {Api.Priority[]} */ (Object.keys(SHAPES));

/** @param {...string} parts */
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

/** For use inside an SVG: 22 wide and high. */
/** @param {Api.Priority} priority */
export const priorityShape = (priority) => [
  h("path", { class: `shape ${priority}`, d: SHAPES[priority] }),
  h(
    "text",
    { class: `rank ${priority}`, x: 11, y: priority === "medium" ? 18.5 : 15.5 },
    PRIORITIES.indexOf(priority) + 1,
  ),
];

/** @param {Api.Priority} priority */
export function priorityMark(priority, { quiet = false } = {}) {
  const props = { viewBox: "-1 -1 24 24", role: "img", "aria-label": `${priority} priority` };
  return h("svg.priority", { ...props, class: quiet && "muted" }, priorityShape(priority));
}

/** @param {Plc[]} plcs */
export function plantMark(plcs) {
  const emulated = plcs.filter((plc) => plc.emulated).length;
  if (!emulated) return h("span.mark.real", "Live plant");
  return h("span.mark.emulated", emulated < plcs.length ? "Partly emulated" : "Emulated");
}

/** @param {string} [why] */
export const bad = (why) => h("span.bad", { title: why }, "✕ Bad");

/** Null is a bad value; undefined is one that there is none of, as while the page is stale. */
/** @template T @param {Reading<T>} [value] @param {string} [unit] @param {{why?: string, show?(value: T): string}} [options] */
export function reading(value, unit, { why, show = (value) => figure(Number(value)) } = {}) {
  if (value === null) return bad(why);
  if (value === undefined) return h("span.absent", "—");
  return h("span.reading", h("span.digits", show(value)), unit && h("span.unit", ` ${unit}`));
}

/** @param {{quality: Api.Quality, reason: string, substituted?: boolean}} signal */
export function quality({ quality, reason, substituted }) {
  if (quality === "good" && !substituted) return h("span.quiet", quality);
  const word = substituted && quality !== "bad" ? "on a substitute" : quality;
  return [h("strong.odd", word), h("span.aside", reason.replace(/^running on a substitute: /, ""))];
}

/** @param {Reading} seconds */
export const age = (seconds) =>
  reading(seconds ?? undefined, "s", { show: (value) => value.toFixed(value < 10 ? 1 : 0) });

/**
 * @param {string} label @param {(event: EventOn<HTMLButtonElement>) => unknown} onclick
 * @param {Props} props
 */
export function button(label, onclick, props = {}) {
  return h("button", { type: "button", onclick, ...props }, label);
}

/** One that changes something. It keeps the focus while it is unavailable. */
/** @param {string} label @param {() => unknown} onclick @param {Props} props */
export function control(label, onclick, props = {}) {
  const dead = Boolean(state.stale) || Boolean(lacks("operate"));
  return button(label, onclick, { "aria-disabled": dead, ...props });
}

/** @param {string} title @param {Props & {aside?: Child}} props @param {...Child} children */
export function panel(title, props, ...children) {
  const { aside, ...rest } = props;
  const header = h("header", h("h2", title), aside);
  return h("section.panel", { "aria-label": title, ...rest }, header, children);
}

/** @param {Child} child @returns {Description[]} */
const elements = (child) =>
  Array.isArray(child) ? child.flatMap(elements) : child instanceof Description ? [child] : [];

/**
 * A heading that ends in "#" stands over numbers. On a phone, a table of more than two columns
 * shows each row as a block. A `th` or a `td.wide` then has a line to itself, `td.actions` ends the
 * block, and any other cell is shown under its heading.
 * @param {string[]} headings @param {Child[]} rows @param {string} [empty]
 */
export function table(headings, rows, empty) {
  if (!rows.length) return h("p.empty", empty);
  const names = headings.map((text) => text.replace(/#$/, ""));
  for (const row of elements(rows)) {
    for (const [i, cell] of elements(row.children).entries()) cell.props["data-heading"] = names[i];
  }
  /** @param {string} text @param {number} i */
  const heading = (text, i) =>
    h("th", { scope: "col", class: text.endsWith("#") && "number" }, names[i]);
  const head = h("thead", h("tr", headings.map(heading)));
  return h(
    "div.scroll",
    h("table", { class: names.length > 2 && "stacks" }, head, h("tbody", rows)),
  );
}

/** What is drawn to suit its room. `describe` is given the width, in px. */
/** @param {string} selector @param {(width: number) => Child} describe @param {Props} props */
export function fitted(selector, describe, props = {}) {
  /** @param {Element} element */
  const own = (element) => render(element, [guarded(() => describe(element.clientWidth))]);
  return h(selector, { ...props, own });
}

/** What fails must not leave its last numbers standing, nor take the banner with it. */
/** @param {() => Child} describe */
export function guarded(describe) {
  try {
    return describe();
  } catch (error) {
    console.error(error);
    return refusal(`This screen cannot be drawn: ${messageOf(error)}`);
  }
}

/** @param {string} [text] */
export const refusal = (text) => text && h("p.refusal", { role: "alert" }, text);

/** A scale with a pointer for the value, and a mark for where it should be. */
/** @param {Api.Limits} limits @param {Reading} value @param {Reading} [target] */
export function gauge([low, high], value, target) {
  if (low == null || high == null || !(high > low)) return null;
  /** @param {number} x */
  const at = (x) => `${(100 * Math.min(Math.max((x - low) / (high - low), 0), 1)).toFixed(2)}%`;
  /** @param {Reading} x @param {Child} shape */
  const mark = (x, shape) => x != null && h("svg", { x: at(x), overflow: "visible" }, shape);
  return h(
    "svg.gauge",
    { "aria-hidden": true },
    h("rect.track", { y: 9, width: "100%", height: 6 }),
    mark(target, h("path.target", { d: "M0 7v13" })),
    mark(value, h("path.pointer", { d: "M-6 0H6L0 11z" })),
  );
}

/** An alarm's or event's source, as a link where it is a loop or a calculation. */
/** @param {string} source */
export function sourceLink(source) {
  const [, kind, name] = source.match(/^(?:tag\.(?=calc))?(loop|calc)\.(.+)/) ?? [];
  const { loops, calcs } = known().site;
  const isKnown = kind && Object.hasOwn(kind === "loop" ? loops : calcs, name);
  return isKnown ? h("a", { href: link(kind, name) }, source) : source;
}

// The symbols that pictures are drawn with. Nothing in them moves unless a value does.

import { h } from "../dom.js";
import { figure } from "../format.js";
import { setpointShown } from "../loop/setpoint.js";
import { display } from "../loop/units.js";
import { priorityMark, priorityShape, reading } from "../widgets.js";
import { keyed } from "./key.js";

/** @param {number} x @param {number} y @param {...Child} children */
export const at = (x, y, ...children) => h("g", { transform: `translate(${x} ${y})` }, children);

/** @param {number} value @param {number} full */
export const share = (value, full) => Math.min(Math.max(value / full, 0), 1);

/** @param {number} x @param {number} y @param {Child} text */
export const caption = (x, y, text, anchor = "middle") =>
  h("text.caption", { x, y, "text-anchor": anchor }, text);

/** @param {string} text @param {number} most */
export const clipped = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Through the points `[x, y]`, with an arrow at the last. */
/** @param {[number, number][]} points */
export function pipe(points, { kind = "", arrow = true } = {}) {
  const [[x0, y0], [x, y]] = points.slice(-2);
  const turn = (Math.atan2(y - y0, x - x0) * 180) / Math.PI;
  return [
    h("polyline.pipe", { class: kind, points: points.join(" ") }),
    arrow &&
      h("path.arrow", { d: "M2 0l-11-6v12z", transform: `translate(${x} ${y}) rotate(${turn})` }),
  ];
}

/** @param {number} x @param {number} y */
export const pump = (x, y) =>
  at(x, y, h("circle.gear", { r: 14 }), h("path.gear", { d: "M-6-12L14 0-6 12" }));

/**
 * Filled while it is open, and dotted while that is not known.
 * @param {number} x @param {number} y
 * @param {{open?: Reading<number | boolean>, upright?: boolean}} options
 */
export const valve = (x, y, { open, upright } = {}) =>
  h("path.gear", {
    class: open == null ? "unsure" : open && "open",
    d: "M-12-8v16L12-8v16z",
    transform: `translate(${x} ${y}) rotate(${upright ? 90 : 0})`,
  });

/** @type {(x1: number, y1: number, x2: number, y2: number) => Child} */
export const lead = (x1, y1, x2, y2) => [
  h("line.lead", { x1, y1, x2, y2 }),
  h("circle.probe", { cx: x2, cy: y2, r: 3.5 }),
];

/**
 * A value under its name, centred on x. Null is bad, and undefined is unknown.
 * @param {number} x @param {number} y @param {string} name
 * @param {Reading<number | boolean>} value @param {string} unit @param {MeterOptions} options
 */
export function meter(x, y, name, value, unit = "", options = {}) {
  const { width = 116, note, show = figure, entry = name } = options;
  const text =
    value === null
      ? "✕ Bad"
      : value === undefined
        ? "—"
        : [show(Number(value)), h("tspan.unit", ` ${unit}`)];
  const drawn = at(
    x,
    y,
    caption(0, -6, name),
    h("rect.meter", { class: value === null && "faulty", x: -width / 2, width, height: 26, rx: 2 }),
    h("text.figure", { class: value === null && "faulty", y: 18.5 }, text),
    note && caption(0, 42, note),
  );
  const shown = reading(value, unit, { show: (value) => show(Number(value)) });
  return keyed(x, y + 13, { name: entry, value: shown, note, faulty: value === null }, drawn);
}

/** A tank that is filled to `level`, from 0 to 1. With no level it is drawn as unknown. */
/** @type {(x: number, y: number, width: number, height: number, level: Reading) => Child} */
export function tank(x, y, width, height, level) {
  const depth = height * (level ?? 0);
  return at(
    x,
    y,
    h("rect.hollow", { class: level == null && "unknown", width, height }),
    h("rect.liquid", { y: height - depth, width, height: depth }),
    h("path.wall", { d: `M0 0v${height}h${width}V0` }),
    level == null && h("text.query", { x: width / 2, y: height / 2 + 8 }, "?"),
  );
}

/** @typedef {(x: number, y: number, name: string, role: string, more?: MeterOptions) => Child} Instrument */

/** The symbols that are bound to one loop's values. An input that has no tag is not drawn. */
/** @param {Loop} loop @param {Api.LoopOutline} outline */
export function instruments(loop, outline) {
  /** @param {string} role */
  const has = (role) => Object.hasOwn(outline.inputs, role);
  /** @type {(key: string, given: Reading<number | boolean>) => [Reading<number | boolean>, string]} */
  const shown = (key, given) => {
    const { value, unit } = display(outline, key);
    return [value(given), unit];
  };
  return {
    has,
    /** @type {Instrument} */
    input: (x, y, name, role, more) =>
      has(role) && meter(x, y, name, ...shown(role, loop.inputs[role]), more),
    /** @type {Instrument} */
    output: (x, y, name, role, more) => meter(x, y, name, ...shown(role, loop.active[role]), more),
    /** @type {Instrument} */
    derived: (x, y, name, role, more) =>
      meter(x, y, name, loop.derived[role], outline.derived[role]?.unit, more),
    target: { note: `set point ${setpointShown(loop, outline) ?? "—"}` },
    /** One of the PLC's alarm flags: shown while it is high, or cannot be read. */
    /** @param {number} x @param {number} y @param {string} role @param {string} text */
    flag(x, y, role, text) {
      const unread = loop.inputs[role] === null && loop.holder !== "unknown";
      if (unread) {
        const entry = { name: `${text}?`, value: reading(null), faulty: true };
        return keyed(
          x + 11,
          y + 11,
          entry,
          h("text.figure.faulty.flag", { x, y: y + 16 }, `✕ ${text}?`),
        );
      }
      if (!loop.inputs[role]) return null;
      const { alarm } = outline.inputs[role];
      const drawn = at(x, y, alarm && priorityShape(alarm), h("text.flag", { x: 27, y: 16 }, text));
      const value = alarm ? priorityMark(alarm) : h("strong", "yes");
      return keyed(x + 11, y + 11, { name: text, value }, drawn);
    },
  };
}

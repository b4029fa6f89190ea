// A loop's figures, as the overview and the faceplate both show them.

import { h } from "../dom.js";
import { exact, figure, numeric, words } from "../format.js";
import { known } from "../state.js";
import { gauge, reading } from "../widgets.js";
import { setpointShown } from "./setpoint.js";
import { display } from "./units.js";

/** @param {string} role @param {Api.Signal} [signal] */
export const label = (role, signal) => signal?.title || words(role);

/** @param {Partial<Api.Signal>} signal @returns {(value: number | boolean) => string} */
export function shower({ kind } = {}) {
  if (kind === "flag") return (value) => (value ? "yes" : "no");
  return (value) => (kind === "count" ? exact : figure)(Number(value));
}

/** @param {Loop} loop @param {Api.LoopOutline} outline @param {string} role */
export function input(loop, outline, role) {
  const { value, unit } = display(outline, role);
  const options = { why: loop.faults[role], show: shower(outline.inputs[role]) };
  return reading(value(loop.inputs[role]), unit, options);
}

/** @param {string} text */
const heading = (text) => h("h3", { title: text }, text);
/** @param {string} name @param {Child} value */
const cell = (name, value) => h("div.cell", h("span.quiet", name), value);

/** The controlled value beside its set point. */
/** @param {Loop} loop @param {Api.LoopOutline} outline @param {Child} [action] */
export function controlled(loop, outline, action) {
  const role = outline.controlled;
  if (!role) return null;
  const measured = Object.hasOwn(outline.inputs, role);
  const value = numeric((measured ? loop.inputs : loop.derived)[role]);
  const { unit, value: shown } = display(outline, "setpoint");
  return h(
    "div.pair.large",
    heading(label(role, outline.inputs[role] ?? outline.derived[role])),
    cell(
      measured ? "Measured" : "Estimated",
      reading(shown(value), unit, { why: loop.faults[role] }),
    ),
    cell("Set point", reading(setpointShown(loop, outline), unit, { show: exact })),
    action,
    gauge(loop.limits.setpoint, value, loop.setpoint),
  );
}

/**
 * What the PLC is using, beside what the gateway writes or would write.
 * @param {Loop} loop @param {Api.LoopOutline} outline @param {string} role
 * @param {Child} [action]
 */
export function output(loop, outline, role, action) {
  const { unit, value } = display(outline, role);
  const slave = outline.outputs[role].source?.kind === "loop";
  const sent = ["requesting", "controlling", "holding"].includes(loop.state ?? "");
  const proposed = sent || loop.mode === "shadow" ? (loop.outputs[role] ?? undefined) : undefined;
  return h(
    "div.pair",
    { key: role },
    heading(label(role, outline.outputs[role])),
    cell(slave ? "In force" : "Actual", reading(value(loop.active[role]), unit)),
    cell("Proposed", reading(value(proposed), unit)),
    action,
    gauge(loop.limits[role], loop.active[role], proposed),
  );
}

/** For a controller with no set point and no output: its first inputs that have a range. */
/** @param {Loop} loop @param {Api.LoopOutline} outline */
export function levels(loop, outline) {
  /** @param {[string, Api.Signal]} entry */
  const ranged = ([, signal]) => signal.kind === "number" && !signal.range.includes(null);
  /** @param {[string, Api.Signal]} entry */
  const row = ([role, signal]) =>
    h(
      "div.level",
      h("span", words(role).replace(/^level /, "")),
      gauge(signal.range, numeric(loop.inputs[role])),
      input(loop, outline, role),
    );
  return h("div.levels", Object.entries(outline.inputs).filter(ranged).slice(0, 6).map(row));
}

/** @param {string} name @returns {[Loop, Api.LoopOutline]} */
export const loopNamed = (name) => [known().picture.loops[name], known().site.loops[name]];

// Whose set point a loop has: a master's, a signal's, or its own.

import { h } from "../dom.js";
import { withUnit } from "../format.js";
import { listed, named, sourceAnchor, spelt } from "../scheme/sources.js";
import { display } from "./units.js";

/** What can override the loop's own, the strongest first. */
/** @param {Api.LoopOutline} outline @returns {Api.Source[]} */
export const setters = ({ master, setpoint_from }) => [
  ...(master ? [named("loop", master)] : []),
  ...(setpoint_from ? [setpoint_from] : []),
];

/** The one that does so now, if any. */
/** @param {Loop} loop @param {Api.LoopOutline} outline */
export const ruler = (loop, outline) =>
  setters(outline).find((source) => spelt(source) === loop.setpoint_source);

/** @param {Api.Source} source */
export const setterName = (source) =>
  source.kind === "loop" ? `master ${source.name}` : spelt(source);

/** For the faceplate of a loop that has setters. `action` changes its own set point. */
/** @param {Loop} loop @param {Api.LoopOutline} outline @param {Child} action */
export function whoseSetpoint(loop, outline, action) {
  const { value, unit } = display(outline, "setpoint");
  const ruling = ruler(loop, outline);
  /** @param {Api.Source} source */
  const anchor = (source) => sourceAnchor(source, setterName(source));
  const idle = setters(outline).filter((source) => spelt(source) !== loop.setpoint_source);
  const proposed = value(loop.proposed_setpoint);
  const whose = ruling ? ["Set by ", anchor(ruling)] : "Its own set point is in force";
  return h(
    "div.whose",
    h(
      "div",
      h("strong", loop.setpoint_source === undefined ? "—" : whose),
      h(
        "span.aside",
        idle.length > 0 && ["Not in force: ", listed(idle.map(anchor)), ". "],
        proposed != null && `In shadow, its master proposes ${withUnit(rounded(proposed), unit)}. `,
        ruling && `Fallback: its own, ${withUnit(value(loop.own_setpoint), unit)}.`,
      ),
    ),
    action,
  );
}

/** One that is worked out has no digits that someone typed. */
/** @param {number} value */
export const rounded = (value) => Number(value.toPrecision(4));

/** The set point in force, in its tag's unit. */
/** @param {Loop} loop @param {Api.LoopOutline} outline */
export function setpointShown(loop, outline) {
  const value = display(outline, "setpoint").value(loop.setpoint ?? undefined);
  return value !== undefined && ruler(loop, outline) ? rounded(value) : value;
}

// The gateway speaks in the units of a loop's roles. People see and enter those of its tags.

import { asLimit, range, within } from "../format.js";

/** `key` is an input, an output or "setpoint". */
/** @param {Api.LoopOutline} outline @param {string} key */
export function display(outline, key) {
  const { unit, factor, offset } = outline.shown[key];
  const converted = factor !== 1 || offset !== 0;

  /** @param {number} given */
  const lessOffset = (given) =>
    Math.abs(given - offset) < 1e-9 * Math.abs(offset) ? 0 : given - offset;

  /** To seven digits, so that what was entered as 10 does not come back as 9.999999999. */
  /** @template {Reading<number | boolean | string>} T @param {T} given @returns {T} */
  const value = (given) =>
    converted && typeof given === "number"
      ? /** @type {T} */ (Number((lessOffset(given) / factor).toPrecision(7)))
      : given;

  /** @param {Api.Limits} limits */
  const limitsText = ([low, high]) => range([value(low), value(high)], unit);

  /**
   * The inverse of `value`. It refuses what the gateway would, and in the tag's unit. A limit
   * that is entered as it is shown stays within that limit, however it was rounded.
   * @param {number} entered @param {Api.Limits} limits
   */
  function toSend(entered, limits) {
    const [low, high] = [limits[0] ?? -Infinity, limits[1] ?? Infinity];
    const [least, most] = [value(low), value(high)];
    within(
      entered,
      [Math.min(least, asLimit(least)), Math.max(most, asLimit(most))],
      limitsText(limits),
    );
    return Math.min(Math.max(entered * factor + offset, low), high);
  }

  return { unit, converted, value, limitsText, toSend };
}

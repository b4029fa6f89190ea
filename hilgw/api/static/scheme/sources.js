// Tags, calculations and loops, as things that feed one another.

import { h } from "../dom.js";
import { link } from "../widgets.js";

/** As the site file has it. */
/** @param {Api.Source} source */
export const spelt = ({ kind, plc, name }) => `${kind === "tag" ? plc : kind}:${name}`;

/** @param {"loop" | "calc"} kind @param {string} name @returns {Api.Source} */
export const named = (kind, name) => ({ kind, plc: "", name });

/** @param {Api.Source} source */
export const linkTo = ({ kind, plc, name }) =>
  kind === "tag" ? link("tags", `${plc} ${name}`) : link(kind, name);

/** @param {Api.Source} source */
export const sourceAnchor = (source, text = spelt(source)) =>
  h("a", { href: linkTo(source) }, text);

/** @param {Api.LoopOutline} outline */
export const slavesOf = (outline) =>
  Object.values(outline.outputs).flatMap(({ source }) =>
    source?.kind === "loop" ? [source.name] : [],
  );

/** @param {Child[]} items */
export const listed = (items) => items.map((item, index) => [index > 0 && ", ", item]);

/** The PLCs whose plant a loop moves, itself or through its slaves. */
/** @param {Api.Outline} site @param {string} name @returns {string[]} */
export function plcsUnder(site, name) {
  const outline = site.loops[name];
  const below = slavesOf(outline).flatMap((slave) => plcsUnder(site, slave));
  return [...new Set([...(outline.plc ? [outline.plc] : []), ...below])];
}

/** The tags that a loop measures, itself or through calculations. */
/** @param {Api.Outline} site @param {string} name */
export const sensorsOf = (site, name) => upstream(site, name).filter(({ kind }) => kind === "tag");

/** Those tags, and the calculations on their way. */
/** @param {Api.Outline} site @param {string} name */
export function upstream(site, name) {
  const { inputs, setpoint_from } = site.loops[name];
  const numbers = Object.values(inputs).filter(({ kind }) => kind === "number");
  /** @type {Map<string, Api.Source>} */
  const found = new Map();
  /** @param {Api.Source | null} source */
  function visit(source) {
    if (!source || found.has(spelt(source))) return;
    found.set(spelt(source), source);
    if (source.kind === "calc") Object.values(site.calcs[source.name].inputs).forEach(visit);
  }
  [...numbers.map(({ source }) => source), setpoint_from].forEach(visit);
  return [...found.values()];
}

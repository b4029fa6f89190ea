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

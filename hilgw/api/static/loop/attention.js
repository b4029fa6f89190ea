// Which loops need somebody to look at them, and why.

import { annunciated } from "../alarms.js";
import { words } from "../format.js";
import { upstream } from "../scheme/sources.js";
import { known, state } from "../state.js";
import { PRIORITIES } from "../widgets.js";
import { astray, HOLDERS, unlinked } from "./status.js";

/** What is amiss, apart from any alarm. */
/** @param {Loop} loop */
function amiss(loop) {
  if (unlinked(loop)) return `No link to ${loop.plc}`;
  if (astray(loop)) return `In ${loop.mode}, but ${loop.state}`;
  if (loop.holder === "other") return HOLDERS.other[1];
  if (loop.notice) return "An output was not sent";
  const bad = loop.mode === "off" ? [] : Object.keys(loop.faults);
  return bad.length ? `Bad: ${bad.map(words).join(", ")}` : "";
}

/** Those whose alarms concern a loop: itself, its PLC, and what it measures. */
/** @param {string} name */
function alarmSources(name) {
  const { site } = known();
  const { plc } = site.loops[name];
  const measured = upstream(site, name).flatMap((each) =>
    each.kind === "tag"
      ? [`tag.${each.plc}.${each.name}`]
      : [`calc.${each.name}`, `tag.calc.${each.name}`],
  );
  return new Set([`loop.${name}`, plc && `plc.${plc}`, ...measured]);
}

/** The worst first, and otherwise in the site's order. While the page is not live, none is known. */
/** @returns {Trouble[]} */
export function troubles() {
  if (state.stale) return [];
  /** @param {{priority?: Api.Priority}} each */
  const rank = ({ priority }) => (priority ? PRIORITIES.indexOf(priority) : PRIORITIES.length);
  const standing = annunciated().filter((alarm) => alarm.active);
  standing.sort((a, b) => rank(a) - rank(b));
  const found = Object.entries(known().picture.loops).flatMap(([name, loop]) => {
    const sources = standing.length > 0 ? alarmSources(name) : null;
    const alarm = standing.find(({ source }) => sources?.has(source));
    const cause = amiss(loop) || alarm?.message;
    return cause ? [{ name, cause, priority: alarm?.priority }] : [];
  });
  return found.sort((a, b) => rank(a) - rank(b));
}

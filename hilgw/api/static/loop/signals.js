// Every input and derived value of a loop, with the cause of any that is bad.

import { h } from "../dom.js";
import { sourceAnchor } from "../scheme/sources.js";
import { age, panel, priorityMark, reading, table } from "../widgets.js";
import { input, label, loopNamed, shower } from "./values.js";

/** @param {string} name */
export function signals(name) {
  const [loop, outline] = loopNamed(name);
  /** @param {string} role @param {{source: Api.Source | null, tag?: string | null}} signal */
  const origin = (role, { source, tag }) => {
    const far = loop.far[role];
    if (!source || source.plc === outline.plc) return `${role} · ${tag ?? source?.name}`;
    const note = far?.quality === "good" ? far.reason || "good" : far?.quality;
    return [
      `${role} · `,
      sourceAnchor(source),
      note && ` · ${note}`,
      far?.age != null && [" · ", age(far.age), " old"],
    ];
  };
  /** @param {Api.Source} source */
  const setter = (source) => {
    const { value, unit, reason, quality } = loop.far.setpoint ?? {};
    return h(
      "tr",
      h(
        "th",
        { scope: "row" },
        "The source of the set point",
        h("span.aside", origin("setpoint", { source })),
        quality === "bad" && h("span.aside", reason),
      ),
      h("td.number", reading(value, unit, { why: reason })),
    );
  };
  /** @param {[string, Api.Signal]} entry */
  const measured = ([role, signal]) =>
    h(
      "tr",
      { key: role },
      h(
        "th",
        { scope: "row" },
        label(role, signal),
        h("span.aside", origin(role, signal)),
        loop.faults[role] && h("span.aside", loop.faults[role]),
      ),
      h(
        "td.number",
        signal.alarm && Boolean(loop.inputs[role]) && priorityMark(signal.alarm),
        input(loop, outline, role),
      ),
    );
  /** @param {string} role */
  const derived = (role) => {
    const signal = outline.derived[role];
    return h(
      "tr",
      { key: role },
      h(
        "th",
        { scope: "row" },
        label(role, signal),
        h("span.aside", `${role} · from the controller`),
      ),
      h("td.number", reading(loop.derived[role], signal?.unit, { show: shower(signal) })),
    );
  };
  const rows = [
    Object.entries(outline.inputs).map(measured),
    outline.setpoint_from && setter(outline.setpoint_from),
    Object.keys({ ...outline.derived, ...loop.derived }).map(derived),
  ];
  return panel("Signals", {}, table(["Signal", "Value#"], rows));
}

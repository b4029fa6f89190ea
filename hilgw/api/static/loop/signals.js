// Every input and derived value of a loop, with the cause of any that is bad.

import { h } from "../dom.js";
import { panel, priorityMark, reading, table } from "../widgets.js";
import { input, label, loopNamed, shower } from "./values.js";

/** @param {string} name */
export function signals(name) {
  const [loop, outline] = loopNamed(name);
  /** @param {[string, Api.Signal]} entry */
  const measured = ([role, signal]) =>
    h(
      "tr",
      { key: role },
      h(
        "th",
        { scope: "row" },
        label(role, signal),
        h("span.aside", loop.faults[role] || `${role} · ${signal.tag}`),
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
    Object.keys({ ...outline.derived, ...loop.derived }).map(derived),
  ];
  return panel("Signals", {}, table(["Signal", "Value#"], rows));
}

// Which of a loop's recorded series share a plot.

import { words } from "../format.js";
import { display } from "./units.js";
import { label, loopNamed } from "./values.js";

/** A series of a role, in its tag's unit. One from a time when the role had another unit stays so. */
/** @param {string} name @returns {(series: Api.Trend) => Api.Trend} */
export const inTagUnits = (name) => (series) => {
  const [loop, outline] = loopNamed(name);
  const [kind, role = kind] = series.name.split(".");
  const ofRole = ["setpoint", "inputs", "outputs", "active", "limits"].includes(kind);
  if (!ofRole || !Object.hasOwn(outline.shown, role) || series.unit !== loop.units[role]) {
    return series;
  }
  const { unit, value } = display(outline, role);
  return { ...series, unit, value: series.value.map(value) };
};

/** Gives the function that `trendsPanel` wants. */
/** @param {string} name */
export const loopPlots = (name) => () => {
  const [, outline] = loopNamed(name);
  const { controlled, inputs, outputs, derived, shown } = outline;
  /** @type {Plot[]} */
  const plots = [];
  if (controlled) {
    const measured = Object.hasOwn(inputs, controlled);
    plots.push({
      title: label(controlled, inputs[controlled] ?? derived[controlled]),
      lines: [
        {
          name: `${measured ? "inputs" : "derived"}.${controlled}`,
          label: measured ? "measured" : "estimated",
        },
        { name: "setpoint", label: "set point", style: "target" },
      ],
    });
  }
  for (const [role, signal] of Object.entries(outputs)) {
    plots.push({
      title: label(role, signal),
      lines: [
        { name: `active.${role}`, label: "actual" },
        { name: `outputs.${role}`, label: "proposed", style: "target" },
        { name: `limits.${role}.low`, label: "low limit", style: "limit" },
        { name: `limits.${role}.high`, label: "high limit", style: "limit" },
      ],
    });
  }
  if (!plots.length) {
    const numbers = Object.keys(inputs).filter((role) => inputs[role].kind === "number");
    const alike = numbers.filter((role) => shown[role].unit === shown[numbers[0]].unit);
    const lines = alike.slice(0, 6).map((role) => ({ name: `inputs.${role}`, label: words(role) }));
    plots.push({ title: "Inputs", lines, tall: true });
  }
  const lines = ["mode", "state", "reason"].map((name) => ({ name, label: name }));
  return [...plots, { title: "Mode, state and reason", lines }];
};

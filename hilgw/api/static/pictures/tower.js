// A tower bioreactor, whose injectors are fed with air and with its own liquor.

import { h } from "../dom.js";
import { caption, instruments, lead, pipe, pump } from "./parts.js";

/** @type {Drawing} */
export function tower(loop, outline) {
  const { input, output, derived, flag, target } = instruments(loop, outline);
  const parts = [
    h("rect.hollow", { x: 295, y: 50, width: 130, height: 300, rx: 10 }),
    h("path.vessel", { d: "M295 90h130v250q0 10-10 10H305q-10 0-10-10z" }),
    h("rect.wall", { x: 295, y: 50, width: 130, height: 300, rx: 10 }),
    caption(360, 200, "Tower"),
    caption(360, 296, "Injectors"),
    pipe(
      [
        [360, 50],
        [360, 22],
        [470, 22],
      ],
      { kind: "air" },
    ),
    caption(350, 30, "Off-gas", "end"),
    input(545, 20, "Oxygen in the off-gas", "off_gas"),
    flag(312, 60, "foam", "Foam"),
    lead(487, 118, 400, 118),
    input(545, 105, "Dissolved oxygen", "do", target),
    flag(610, 107, "low_do", "Override"),
    pipe(
      [
        [10, 330],
        [410, 330],
      ],
      { kind: "air", arrow: false },
    ),
    caption(10, 318, "Air", "start"),
    pump(140, 330),
    output(140, 372, "Compressor setpoint", "air"),
    input(140, 275, "Air flow", "air_flow"),
    flag(60, 222, "compressor_trip", "Compressor tripped"),
    pipe([
      [425, 225],
      [480, 225],
      [480, 338],
      [427, 338],
    ]),
    [320, 347, 374, 401].map((x) => h("path.gear", { d: `M${x - 7} 338h14l-4-30h-6z` })),
    pump(480, 280),
    output(575, 268, "Pump setpoint", "liquid"),
    input(575, 325, "Liquid flow", "liquid_flow"),
    flag(515, 212, "pump_trip", "Pump tripped"),
    derived(140, 60, "Oxygen absorbed", "transfer_kg_h"),
    derived(140, 125, "Power, by the model", "power_kw"),
  ];
  return { parts, height: 410 };
}

// Any controller: what it reads, what it sets, and whether that reaches the plant.

import { h } from "../dom.js";
import { words } from "../format.js";
import { setpointShown } from "../loop/setpoint.js";
import { shower } from "../loop/values.js";
import { caption, clipped, instruments, meter, pipe } from "./parts.js";

const [ROW, MOST] = [70, 6];

/** @type {Drawing} */
export function generic(loop, outline, small) {
  const { input, output } = instruments(loop, outline);
  const [inputs, outputs] = [outline.inputs, outline.outputs].map((all) =>
    Object.keys(all).slice(0, MOST),
  );
  const rows = Math.max(inputs.length, outputs.length, 2);
  const [middle, bottom] = [90 + (rows * ROW) / 2, 130 + rows * ROW];
  /** @param {number} i @param {string[]} roles */
  const y = (i, { length }) => middle + (i - (length - 1) / 2) * ROW;
  /** @param {string} role */
  const name = (role) => clipped(words(role), 18);
  const closed = ["controller", "operator"].includes(loop.holder);
  const sent = { kind: closed ? "" : "idle" };
  const parts = [
    outline.controlled && [
      meter(360, 26, "Set point", setpointShown(loop, outline), outline.shown.setpoint.unit, {
        show: String,
      }),
      pipe([
        [360, 52],
        [360, middle - 47],
      ]),
    ],
    inputs.map((role, i) => [
      pipe([
        [30, bottom],
        [30, y(i, inputs)],
        [70, y(i, inputs)],
      ]),
      pipe([
        [188, y(i, inputs)],
        [235, y(i, inputs)],
        [235, middle],
        [278, middle],
      ]),
      input(130, y(i, inputs) - 13, name(role), role, {
        show: shower(outline.inputs[role]),
        entry: words(role),
      }),
    ]),
    outputs.map((role, i) => [
      pipe(
        [
          [440, middle],
          [485, middle],
          [485, y(i, outputs)],
          [530, y(i, outputs)],
        ],
        sent,
      ),
      pipe([
        [648, y(i, outputs)],
        [690, y(i, outputs)],
        [690, bottom],
        [442, bottom],
      ]),
      output(590, y(i, outputs) - 13, name(role), role, { entry: words(role) }),
    ]),
    h("rect.gear", { x: 280, y: middle - 45, width: 160, height: 90, rx: 4 }),
    h(
      "text.title",
      { x: 360, y: middle - 4, "text-anchor": "middle" },
      clipped(outline.controller, small ? 10 : 18),
    ),
    caption(
      360,
      middle + (small ? 28 : 18),
      loop.holder === "unknown"
        ? "—"
        : closed
          ? loop.mode
          : small
            ? "no control"
            : "not in control",
    ),
    pipe(
      [
        [280, bottom],
        [30, bottom],
      ],
      { arrow: false },
    ),
    h("rect.vessel", { x: 280, y: bottom - 25, width: 160, height: 50, rx: 4 }),
    h("rect.wall", { x: 280, y: bottom - 25, width: 160, height: 50, rx: 4 }),
    caption(360, bottom + 5, outline.plc || small ? "Process" : "Slave and process"),
  ];
  return { parts, height: bottom + 35 };
}

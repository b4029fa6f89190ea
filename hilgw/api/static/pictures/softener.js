// Two softener columns and their bypass.

import { h } from "../dom.js";
import { keyed } from "./key.js";
import { at, caption, instruments, pipe, share, valve } from "./parts.js";

const STAGES = ["Standby", "Backwash", "Brine", "Slow rinse", "Fast rinse"];
const [WIDTH, BED] = [110, 96];

/** @type {Drawing} */
export function softener(loop, outline) {
  const { has, input, output, flag, target } = instruments(loop, outline);
  const capacity = Number(loop.parameters.capacity) * Number(loop.parameters.resin_volume);

  /** @param {number} x @param {number} number */
  function column(x, number) {
    const [serving, stage] = [loop.inputs[`serving_${number}`], loop.inputs[`stage_${number}`]];
    const faulty = serving === null || stage === null;
    const resting = stage === 0 && !has(`serving_${number}`) ? "At rest" : STAGES[Number(stage)];
    const words = faulty ? "✕ Bad" : serving ? "In service" : (resting ?? "—");
    const used = serving && "load" in loop.derived ? loop.derived.load / capacity : null;
    const step = Number(stage) > 0 ? `step ${stage} of 4` : "";
    const note = used === null ? step : `${(100 * used).toFixed(0)} % used`;
    return at(
      x,
      0,
      pipe(
        [
          [0, 110],
          [0, 143],
        ],
        { kind: serving ? "" : "idle" },
      ),
      pipe(
        [
          [0, 295],
          [0, 350],
        ],
        { kind: serving ? "" : "idle", arrow: false },
      ),
      h("rect.hollow", {
        class: serving == null && stage == null && "unknown",
        x: -WIDTH / 2,
        y: 145,
        width: WIDTH,
        height: 150,
        rx: 14,
      }),
      h("rect.vessel", { x: -WIDTH / 2, y: 180, width: WIDTH, height: BED }),
      used !== null &&
        h("rect.solids", { x: -WIDTH / 2, y: 180, width: WIDTH, height: BED * share(used, 1) }),
      h("rect.wall", { x: -WIDTH / 2, y: 145, width: WIDTH, height: 150, rx: 14 }),
      keyed(
        0,
        216,
        { name: `Column ${number}`, value: h("strong", words), note, faulty },
        caption(0, 168, `Column ${number}`),
        h("rect.meter", {
          class: faulty ? "faulty" : serving && "serving",
          x: -48,
          y: 203,
          width: 96,
          height: 26,
          rx: 2,
        }),
        h("text.figure", { class: faulty ? "faulty" : serving && "serving", y: 221.5 }, words),
        h("text.small", { y: 290, "text-anchor": "middle" }, note),
      ),
      valve(0, 320, { open: serving, upright: true }),
    );
  }

  const bypassing =
    loop.active.bypass == null ? null : loop.active.bypass > 0 && !loop.inputs.hard_water;
  const parts = [
    pipe([
      [10, 110],
      [500, 110],
      [500, 348],
    ]),
    input(75, 70, "Raw hardness", "raw"),
    input(75, 200, "Flow", "flow"),
    input(75, 262, "Treated in this run", "run_volume"),
    column(225, 1),
    column(370, 2),
    valve(500, 215, { upright: true, open: bypassing }),
    output(585, 202, "Bypass setpoint", "bypass"),
    pipe([
      [225, 350],
      [710, 350],
    ]),
    input(370, 380, "Hardness after the column", "outlet"),
    input(620, 288, "Blended hardness", "blend", target),
    flag(530, 145, "hard_water", "Bypass shut"),
    flag(175, 62, "valve_fault", "Column isolated"),
    flag(345, 62, "brine_low", "Brine low"),
    flag(480, 62, "instrument_fault", "Instrument failed"),
    Boolean(loop.inputs.due) &&
      keyed(
        75,
        330,
        { name: "A regeneration is due" },
        caption(10, 330, "A regeneration is due", "start"),
      ),
  ];
  return { parts: at(0, -35, parts), height: 385 };
}

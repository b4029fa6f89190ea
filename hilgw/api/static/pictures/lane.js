// An activated-sludge lane: each tank's oxygen and air, and under it the predictive law's plan.

import { h } from "../dom.js";
import { at, caption, instruments, lead, pipe, pump } from "./parts.js";

const [LEFT, TOP, BOTTOM] = [140, 150, 235];
/** The widths of a tank with air and of one without, and the hours of one move of a plan. */
const [AIRED, STIRRED, MOVE] = [124, 62, 0.25];

/** @type {Drawing} */
export function lane(loop, outline, small) {
  const { has, input, output, derived, target } = instruments(loop, outline);
  const { volumes, aerated, upstream } =
    /** @type {{volumes: number[], aerated: number[], upstream: number}} */ (outline.layout);
  const edges = [LEFT];
  for (let n = 1; n <= volumes.length; n++) {
    edges.push(edges[n - 1] + (aerated.includes(n) ? AIRED : STIRRED));
  }
  const right = edges[volumes.length];
  const width = Math.max(right + 140, 720);

  /** @param {number} _ @param {number} i */
  const tank = (_, i) => {
    const [n, left, span] = [i + 1, edges[i], edges[i + 1] - edges[i]];
    const x = left + span / 2;
    return [
      h("rect.vessel", { x: left, y: TOP, width: span, height: BOTTOM - TOP }),
      h("path.wall", { d: `M${left} ${TOP - 12}V${BOTTOM}h${span}V${TOP - 12}` }),
      caption(x, TOP + 48, small ? `T${n}` : `Tank ${n}`),
      aerated.includes(n) && [
        output(x, 30, "Oxygen setpoint", `oxygen_${n}`, { entry: `Oxygen setpoint, tank ${n}` }),
        has(`do_${n}`) && lead(x, 116, x, TOP + 18),
        input(x, 90, "Oxygen", `do_${n}`, { entry: `Oxygen, tank ${n}` }),
        [-36, 0, 36].map((dx) =>
          h("path.gear", { d: `M${x + dx - 9} ${BOTTOM - 4}h18l-4-7h-10z` }),
        ),
        input(x, 262, "Air", `air_${n}`, { entry: `Air, tank ${n}` }),
      ],
    ];
  };
  const probed = edges[upstream - 1] + 14;
  const recycles = Object.hasOwn(loop.active, "recycle") || has("recycle_flow");
  const middle = (LEFT + right) / 2;
  const plan = planned(loop, aerated, small ? 260 : width / 2 - 70);
  const parts = [
    pipe([
      [10, TOP + 20],
      [LEFT - 2, TOP + 20],
    ]),
    input(66, TOP + 50, "Influent", "flow"),
    volumes.map(tank),
    pipe([
      [right, TOP + 20],
      [right + 130, TOP + 20],
    ]),
    caption(right + 130, TOP + 8, small ? "Settler" : "To the settler", "end"),
    (has("ammonium_upstream") || has("nitrate_upstream")) && lead(124, 103, probed, TOP + 18),
    input(66, 90, `Ammonium, tank ${upstream}`, "ammonium_upstream"),
    input(66, 30, `Nitrate, tank ${upstream}`, "nitrate_upstream"),
    (has("ammonium") || has("nitrate")) && lead(right + 14, 103, right - 14, TOP + 18),
    input(right + 72, 90, "Ammonium", "ammonium"),
    input(right + 72, 30, "Nitrate", "nitrate"),
    has("ammonium") && derived(right + 72, TOP + 56, "Dry week's mean", "effluent", target),
    recycles && [
      pipe([
        [right - 2, BOTTOM],
        [right - 2, 310],
        [LEFT + 2, 310],
        [LEFT + 2, BOTTOM + 2],
      ]),
      h("g", { transform: `rotate(180 ${middle} 310)` }, pump(middle, 310)),
      (has("recycle_flow") ? input : output)(
        66,
        296,
        "Internal recycle",
        has("recycle_flow") ? "recycle_flow" : "recycle",
      ),
    ],
    !small && plan.map((each, i) => at(50 + (i * width) / 2, 362, each)),
  ];
  const below =
    small && plan.map((each) => h("svg.picture.plan", { viewBox: "-30 -30 300 135" }, each));
  return { parts, width, height: plan.length && !small ? 470 : 335, below };
}

/** The set points and the ammonium of the next hours. Only the predictive law has a plan. */
/** @param {Loop} loop @param {number[]} aerated @param {number} span */
function planned(loop, aerated, span) {
  const { ammonium } = loop.profiles;
  if (!ammonium?.length) return [];
  const oxygen = aerated.map((n) => loop.profiles[`oxygen_${n}`] ?? []);
  const limit = Number(loop.parameters.ammonium_limit);
  return [
    chart("Planned oxygen setpoints, mg/l", oxygen, span),
    chart("Expected effluent ammonium, mg/l", [ammonium], span, limit),
  ];
}

/** @param {string} title @param {number[][]} rows @param {number} span */
function chart(title, rows, span, limit = 0) {
  const [height, count] = [80, rows[0].length];
  const top = Math.ceil(Math.max(1.1 * limit, 1, ...rows.flat()));
  /** @param {number} value */
  const y = (value) => height * (1 - value / top);
  return [
    caption(span / 2, -8, title),
    h("rect.meter", { width: span, height }),
    limit > 0 && h("line.limit", { x2: span, y1: y(limit), y2: y(limit) }),
    rows.map((row) =>
      h("polyline.pipe.air", {
        points: row.map((value, i) => `${(span * i) / (count - 1)},${y(value)}`).join(" "),
      }),
    ),
    caption(-6, 10, String(top), "end"),
    caption(-6, height, "0", "end"),
    caption(0, height + 17, "now", "start"),
    caption(span, height + 17, `in ${count * MOVE} h`, "end"),
  ];
}

// A settler, with the solids in each layer as the controller's model has them.

import { h } from "../dom.js";
import { reading } from "../widgets.js";
import { keyed } from "./key.js";
import { at, caption, instruments, pipe, pump, share } from "./parts.js";

const [LEFT, TOP, WIDTH, LAYER, LAYERS] = [215, 48, 290, 23, 10];

/** @type {Drawing} */
export function settler(loop, outline, small) {
  const { input, output, derived, flag, target } = instruments(loop, outline);
  const threshold = Number(loop.parameters.threshold);
  const feed = Number(loop.parameters.feed_layer ?? 5);
  const layers = loop.profiles.layers ?? [];
  const full = Math.max(1.25 * (loop.setpoint ?? 0), threshold, ...layers);
  /** @param {number} solids */
  const length = (solids) => (WIDTH - (small ? 95 : 70)) * share(solids, full);
  /** @param {number} solids @param {number} i */
  const layer = (solids, i) =>
    at(
      LEFT,
      TOP + i * LAYER,
      h("rect.solids", {
        class: solids > threshold && "thick",
        y: 2,
        width: length(solids),
        height: LAYER - 4,
      }),
      h(
        "text.small",
        { x: WIDTH - 8, y: small ? 20 : 16, "text-anchor": "end" },
        solids.toFixed(0),
      ),
    );
  const [bottom, middle, inlet] = [
    TOP + LAYERS * LAYER,
    LEFT + WIDTH / 2,
    TOP + (feed - 0.5) * LAYER,
  ];
  const parts = [
    caption(middle, 22, "Solids in each layer, mg/l, by the model"),
    h("path.vessel", {
      class: !layers.length && "unknown",
      d: `M${LEFT} ${TOP}h${WIDTH}V${bottom}L${middle} 318 ${LEFT} ${bottom}z`,
    }),
    layers.map(layer),
    layers.length
      ? at(
          LEFT + length(threshold),
          TOP,
          h("line.limit", { y2: LAYERS * LAYER }),
          keyed(
            0,
            2 * LAYER,
            { name: "Blanket threshold", value: reading(threshold, "mg/l") },
            caption(5, 16, "blanket threshold", "start"),
          ),
        )
      : caption(middle, 165, "No estimate"),
    h("path.wall", {
      d: `M${LEFT} ${TOP - 12}V${bottom}L${middle} 318 ${LEFT + WIDTH} ${bottom}V${TOP - 12}`,
    }),
    pipe([
      [165, inlet],
      [LEFT - 2, inlet],
    ]),
    pipe(
      [
        [165, 151.5],
        [165, inlet],
      ],
      { arrow: false },
    ),
    pipe(
      [
        [10, 151.5],
        [165, 151.5],
      ],
      { arrow: false },
    ),
    input(85, 112, "Feed", "flow"),
    input(85, 182, "Solids in the feed", "solids"),
    pipe([
      [LEFT + WIDTH, 58],
      [710, 58],
    ]),
    caption(710, 46, "Effluent", "end"),
    derived(625, 92, "Solids, by the model", "effluent", {
      entry: "Effluent solids, by the model",
    }),
    flag(545, 128, "turbid", "Turbid"),
    flag(545, 205, "purging", "Purging"),
    pipe([
      [middle, 318],
      [middle, 345],
      [710, 345],
    ]),
    pump(450, 345),
    output(450, 384, "Pump setpoint", "pump"),
    input(625, 384, "Pump flow", "pump_flow"),
    input(625, 283, "Underflow", "underflow", target),
    flag(180, 335, "blocked", "Line blocked"),
    flag(180, 380, "stopped", "Pump tripped"),
  ];
  return { parts, height: 420 };
}

// An aeration basin with its clarifier, and the sludge that is returned and wasted.

import { h } from "../dom.js";
import { caption, instruments, lead, pipe, pump } from "./parts.js";

/** @type {Drawing} */
export function basin(loop, outline) {
  const { has, input, output, derived, target } = instruments(loop, outline);
  const diffusers = [150, 195, 240, 285, 330, 375].map((x) =>
    h("path.gear", { d: `M${x - 9} 236h18l-4-7h-10z` }),
  );
  const parts = [
    pipe([
      [10, 160],
      [108, 160],
    ]),
    caption(10, 148, "Influent", "start"),
    h("rect.vessel", { x: 110, y: 140, width: 305, height: 110 }),
    h("path.wall", { d: "M110 122v128h305V122" }),
    pipe(
      [
        [40, 238],
        [390, 238],
      ],
      { kind: "air", arrow: false },
    ),
    caption(40, 228, "Air", "start"),
    diffusers,
    caption(262, 198, "Aeration basin"),
    pipe([
      [415, 160],
      [478, 160],
    ]),
    h("path.vessel", { d: "M480 140h150v55l-75 55-75-55z" }),
    h("path.wall", { d: "M480 122v73l75 55 75-55v-73" }),
    caption(555, 184, "Clarifier"),
    pipe([
      [630, 150],
      [710, 150],
    ]),
    caption(710, 138, "Effluent", "end"),
    pipe([
      [555, 250],
      [555, 300],
      [135, 300],
      [135, 252],
    ]),
    caption(345, 292, "Return sludge"),
    pipe([
      [555, 300],
      [710, 300],
    ]),
    pump(625, 300),
    output(625, 345, "Waste sludge setpoint", "wastage"),
    lead(350, 92, 350, 165),
    has("rate")
      ? input(350, 42, "Respiration rate", "rate", target)
      : derived(350, 42, "Respiration, estimated", "rate", target),
    has("do") && lead(200, 68, 200, 165),
    input(200, 42, "Dissolved oxygen", "do"),
    input(70, 42, "Oxygen at the inlet", "inlet_do"),
    input(70, 345, "Transfer, kLa", "kla"),
    input(262, 345, "Flow through", "flow"),
    input(650, 42, "Effluent ammonium", "ammonium"),
    input(450, 345, "Sludge age", "sludge_age"),
  ];
  return { parts, height: 385 };
}

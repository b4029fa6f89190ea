// The picture of a loop's process, chosen by its controller.

import { h } from "../dom.js";
import { loopNamed } from "../loop/values.js";
import { basin } from "./basin.js";
import { generic } from "./generic.js";
import { lane } from "./lane.js";
import { settler } from "./settler.js";
import { softener } from "./softener.js";
import { tower } from "./tower.js";
import { waste } from "./waste.js";

const PICTURES = new Map(
  Object.entries({ aeration: lane, respiration: basin, injector: tower, settler, softener, waste }),
);

/** @param {string} name */
export function picture(name) {
  const [loop, outline] = loopNamed(name);
  const {
    width = 720,
    height = 400,
    parts,
  } = (PICTURES.get(outline.controller) ?? generic)(loop, outline);
  const label = `The process of ${name}. Its values are also in the table of signals.`;
  return h(
    "svg.picture",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    parts,
  );
}

// The picture of a loop's process, chosen by its controller.

import { h } from "../dom.js";
import { loopNamed } from "../loop/values.js";
import { fitted } from "../widgets.js";
import { basin } from "./basin.js";
import { generic } from "./generic.js";
import { withKey } from "./key.js";
import { lane } from "./lane.js";
import { settler } from "./settler.js";
import { softener } from "./softener.js";
import { tower } from "./tower.js";
import { waste } from "./waste.js";

const PICTURES = new Map(
  Object.entries({ aeration: lane, respiration: basin, injector: tower, settler, softener, waste }),
);

/** Below this scale, a picture's text is too small to read. */
const LEAST_SCALE = 0.85;

/** @param {string} name @param {number} room */
function drawn(name, room) {
  const [loop, outline] = loopNamed(name);
  const draw = PICTURES.get(outline.controller) ?? generic;
  const full = draw(loop, outline, false);
  const small = room < LEAST_SCALE * (full.width ?? 720);
  const { width = 720, height = 400, parts, below } = small ? draw(loop, outline, true) : full;
  const [shown, key] = small ? withKey(parts, room / width) : [parts];
  const label = `The process of ${name}. Its values are also in the table of signals.`;
  const props = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label };
  return [h("svg.picture", { ...props, key: String(small) }, shown), key, below];
}

/** @param {string} name */
export const picture = (name) => fitted("div.drawing", (room) => drawn(name, room));

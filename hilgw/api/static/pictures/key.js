// A picture with too little room for its text has numbers in it, and a key beneath it.

import { Description, h } from "../dom.js";

/** In px: the size of the text that stays in a small picture. */
const TEXT = 12;
/** In the picture's units. Larger text would cover its neighbours, so then there is none. */
const LARGEST = 44;

/**
 * In a small picture, a number at (x, y) stands for `drawn`, and the key has the name and value.
 * @param {number} x @param {number} y @param {Entry} entry @param {...Child} drawn
 */
export const keyed = (x, y, entry, ...drawn) => new Keyed(x, y, entry, drawn);

class Keyed extends Description {
  /** @param {number} x @param {number} y @param {Entry} entry @param {Child[]} drawn */
  constructor(x, y, entry, drawn) {
    super("g", {}, drawn);
    this.place = `translate(${x} ${y})`;
    this.entry = entry;
  }
}

/** The parts with their numbers, and the key. `scale` is the px to one of the picture's units. */
/** @param {Child} parts @param {number} scale @returns {[Child, Child]} */
export function withKey(parts, scale) {
  const size = Math.round(TEXT / scale);
  /** @type {Entry[]} */
  const entries = [];
  /** @param {Child} part @returns {Child} */
  function numbered(part) {
    if (Array.isArray(part)) return part.map(numbered);
    if (part instanceof Keyed) {
      const number = entries.push(part.entry);
      const props = { transform: part.place, class: part.entry.faulty && "faulty" };
      const disc = [h("circle", { r: 0.85 * size }), h("text", { y: 0.35 * size }, number)];
      return size <= LARGEST && h("g.disc", props, disc);
    }
    if (!(part instanceof Description)) return part;
    if (part.tag === "text" && size > LARGEST) return null;
    return new Description(part.tag, part.props, part.children.map(numbered));
  }
  /** @param {Entry} entry @param {number} i */
  const row = ({ name, value, note, faulty }, i) =>
    h(
      "li",
      size <= LARGEST && h("span.disc", { class: faulty && "faulty" }, i + 1),
      h("span.named", name, note && h("span.aside", note)),
      value,
    );
  return [h("g.small", { "font-size": size }, numbered(parts)), h("ol.key", entries.map(row))];
}

// Where each part of the control scheme is drawn. The site falls into strands: a cascade, a single
// loop, or a calculation that nothing uses, each with all that feeds it. A source that feeds several
// strands is drawn in each, so that no diagram grows with the site and lines seldom cross.

import { named, slavesOf, spelt } from "./sources.js";

/** Beyond these, a box stands for the rest: inputs of one part, steps upstream, boxes in a strand. */
const [MOST_INPUTS, DEEPEST, MOST_BOXES] = [6, 7, 120];

/** What a part reads. A loop's set point comes first, and the other tags of its own PLC last. */
/** @param {Api.Outline} site @param {Api.Source} part @returns {Feed[]} */
function feeds(site, { kind, name }) {
  if (kind === "tag") return [];
  if (kind === "calc") {
    return Object.entries(site.calcs[name].inputs).map(([role, from]) => ({ role, from }));
  }
  const { master, setpoint_from, inputs, controlled, plc } = site.loops[name];
  const setters = [master && named("loop", master), setpoint_from];
  const read = Object.entries(inputs).flatMap(([role, { source: from, kind }]) => {
    const own = from?.kind === "tag" && from.plc === plc;
    const rank = role === controlled ? 0 : !own ? 1 : kind === "number" ? 2 : 3;
    return from ? [{ role, from, rank }] : [];
  });
  return [
    ...setters.flatMap((from) => (from ? [{ role: "setpoint", from }] : [])),
    ...read.sort((a, b) => a.rank - b.rank),
  ];
}

/** Column 0 has the tags that are written, and each further one is a step upstream. */
/** @param {Api.Outline} site @param {string} title @param {Api.Source[]} ends @returns {Strand} */
function strand(site, title, ends) {
  /** @type {Box[]} */
  const boxes = [];
  /** @type {Wire[]} */
  const wires = [];
  /** @type {Map<string, Box>} */
  const opened = new Map();
  let rows = 0;

  /** @param {Box} box */
  const add = (box) => {
    boxes.push(box);
    return box;
  };

  /** @param {Api.Source} part @param {number} column @returns {Box} */
  function place(part, column) {
    const before = part.kind === "tag" ? undefined : opened.get(spelt(part));
    if (before?.column === column) return before;
    const all = feeds(site, part);
    if (before || column >= DEEPEST || boxes.length >= MOST_BOXES) {
      return add({ part, column, row: rows++, cut: all.length > 0 });
    }
    const count = all.length > MOST_INPUTS ? MOST_INPUTS - 1 : all.length;
    const first = rows;
    /** @type {{from: Box, roles: string[]}[]} */
    const fed = all
      .slice(0, count)
      .map(({ role, from }) => ({ from: place(from, column + 1), roles: [role] }));
    if (count < all.length) {
      const from = add({ part, column: column + 1, row: rows++, rest: true });
      fed.push({ from, roles: all.slice(count).map(({ role }) => role) });
    }
    const own = fed.map(({ from }) => from.row).filter((row) => row >= first);
    const row = own.length ? (Math.min(...own) + Math.max(...own)) / 2 : rows++;
    const box = add({ part, column, row });
    opened.set(spelt(part), box);
    wires.push(...fed.map((each) => ({ ...each, to: box })));
    return box;
  }

  for (const end of ends) {
    const first = rows;
    const box = place(end, 1);
    const outputs = Object.entries(end.kind === "loop" ? site.loops[end.name].outputs : {});
    const written = outputs.filter(([, { source }]) => source?.kind === "tag");
    const top = Math.max(first, box.row - (written.length - 1) / 2);
    for (const [index, [role, { source }]] of written.entries()) {
      const to = source && add({ part: source, column: 0, row: top + index });
      if (to) wires.push({ from: box, to, roles: [role] });
    }
    rows = Math.max(rows, Math.ceil(top + written.length));
  }
  const columns = 1 + Math.max(...boxes.map(({ column }) => column));
  return { title, boxes, wires, rows, columns, parts: reach(site, ends) };
}

/** Every part of a strand by its spelling, whether or not it has a box. */
/** @param {Api.Outline} site @param {Api.Source[]} ends */
function reach(site, ends) {
  const found = new Map(ends.map((end) => [spelt(end), end]));
  for (const part of found.values()) {
    const outputs = part.kind === "loop" ? Object.values(site.loops[part.name].outputs) : [];
    const written = outputs.flatMap(({ source }) => (source?.kind === "tag" ? [source] : []));
    for (const next of [...feeds(site, part).map(({ from }) => from), ...written]) {
      if (!found.has(spelt(next))) found.set(spelt(next), next);
    }
  }
  return found;
}

/** The loops of a cascade that write to a PLC, or have no slave. */
/** @param {Api.Outline} site @param {string} name @returns {string[]} */
function endsUnder(site, name) {
  const slaves = slavesOf(site.loops[name]);
  const writes = Object.keys(site.loops[name].outputs).length > slaves.length || !slaves.length;
  return [...new Set([...slaves.flatMap((s) => endsUnder(site, s)), ...(writes ? [name] : [])])];
}

/** @type {WeakMap<Api.Outline, Strand[]>} */
const laidOut = new WeakMap();

/** @param {Api.Outline} site */
export function strands(site) {
  const before = laidOut.get(site);
  if (before) return before;
  /** @param {string} name @returns {string} */
  const topOf = (name) => (site.loops[name].master ? topOf(site.loops[name].master) : name);
  const tops = [...new Set(Object.keys(site.loops).map(topOf))];
  const found = tops.map((top) => {
    const ends = endsUnder(site, top);
    const below = ends.filter((name) => name !== top);
    const title = below.length ? `${top} → ${below.join(", ")}` : top;
    return strand(
      site,
      title,
      ends.map((name) => named("loop", name)),
    );
  });
  const used = new Set([
    ...found.flatMap(({ parts }) => [...parts.values()]).map(spelt),
    ...Object.values(site.calcs).flatMap(({ inputs }) => Object.values(inputs).map(spelt)),
  ]);
  for (const name of Object.keys(site.calcs)) {
    if (!used.has(`calc:${name}`)) found.push(strand(site, name, [named("calc", name)]));
  }
  laidOut.set(site, found);
  return found;
}

/** The one that a loop is in. */
/** @param {Api.Outline} site @param {string} name */
export function strandOf(site, name) {
  const found = strands(site).find(({ parts }) => parts.has(`loop:${name}`));
  if (!found) throw new Error(`The scheme has no loop “${name}”.`);
  return found;
}

// One strand of the control scheme, with the live quality of each part. Signals flow to the right.

import { worst } from "../alarms.js";
import { h } from "../dom.js";
import { exact, figure, words } from "../format.js";
import { setpointShown } from "../loop/setpoint.js";
import { astray } from "../loop/status.js";
import { display } from "../loop/units.js";
import { loopNamed, shower } from "../loop/values.js";
import { at, clipped } from "../pictures/parts.js";
import { known } from "../state.js";
import { fitted, priorityShape } from "../widgets.js";
import { linkTo, spelt } from "./sources.js";

const [WIDTH, HEIGHT, GAP, ROW, MARGIN] = [178, 44, 108, 54, 4];
/** A diagram is drawn across if it keeps this scale, or has so many px, as on a laptop. */
const [LEAST_SCALE, WIDE] = [0.85, 1100];

/** What the part at a wire's end has of it. Null is bad, and undefined is not known. */
/** @param {Api.Source} to @param {string} role @returns {{value: Reading<number | boolean>, text: string, why?: string}} */
function received({ kind, name }, role) {
  if (kind === "calc") {
    const calc = known().picture.calcs[name];
    const value = calc?.inputs[role];
    const text = `${figure(Number(value))} ${known().site.calcs[name].units[role]}`;
    return { value, text, why: calc?.faults[role] };
  }
  const [loop, outline] = loopNamed(name);
  if (role === "setpoint") {
    const { value, unit = "", reason: why } = loop.far.setpoint ?? {};
    return { value, text: `${figure(Number(value))} ${unit}`, why };
  }
  const { value: shown, unit } = display(outline, role);
  const value = Object.hasOwn(outline.outputs, role) ? loop.active[role] : loop.inputs[role];
  const text = `${shower(outline.inputs[role])(shown(value ?? 0))} ${unit}`;
  return { value, text, why: loop.faults[role] };
}

/** "idle" is a signal that is not being acted on. */
/** @param {Wire} wire @returns {"" | "idle" | "faulty"} */
function wireState({ from, to, roles }) {
  if (to.part.kind === "tag") {
    const { holder } = loopNamed(from.part.name)[0];
    return holder === "controller" || holder === "operator" ? "" : "idle";
  }
  const ofMaster = from.part.kind === "loop" && !from.rest;
  if (!ofMaster && roles.some((role) => received(to.part, role).value === null)) return "faulty";
  if (to.part.kind !== "loop" || roles[0] !== "setpoint") return "";
  return loopNamed(to.part.name)[0].setpoint_source === spelt(from.part) ? "" : "idle";
}

/** @param {Api.Source} part @returns {Look} */
function calcLook({ name }) {
  const { definition, unit } = known().site.calcs[name];
  const calc = known().picture.calcs[name];
  const about = [definition, calc?.reason].filter(Boolean).join("\n");
  if (calc?.value == null) return { text: calc ? "" : "—", faulty: Boolean(calc), about };
  const text = `${figure(calc.value)} ${unit}`;
  return { text, note: calc.substituted ? "substitute" : "", odd: calc.substituted, about };
}

/** @param {Api.Source} part @returns {Look} */
function loopLook({ name }) {
  const [loop, outline] = loopNamed(name);
  const [setpoint, { unit }] = [setpointShown(loop, outline), outline.shown.setpoint];
  const odd = astray(loop);
  return {
    text: (odd ? loop.state : loop.mode) ?? "—",
    note: setpoint == null ? "" : `SP ${exact(setpoint)} ${unit}`,
    odd,
    about: loop.reason,
  };
}

/** A tag is shown as the part that reads or writes it has it, after that part's checks. */
/** @param {Box} box @param {Wire[]} wires @returns {Look} */
function look(box, wires) {
  const { part, rest } = box;
  if (!rest && part.kind !== "tag") return part.kind === "calc" ? calcLook(part) : loopLook(part);
  const wire = wires.find(({ from, to }) => from === box || to === box);
  if (!wire) return { text: "—" };
  const user = (wire.from === box ? wire.to : wire.from).part;
  if (rest) {
    const bad = wire.roles.filter((role) => received(user, role).value === null).length;
    const title = `${wire.roles.length} more inputs`;
    return { title, text: "", faulty: bad > 0, note: bad ? `${bad} of them` : "" };
  }
  const { value, text, why } = received(user, wire.roles[0]);
  return { text: value == null ? "—" : text, note: part.plc, faulty: value === null, about: why };
}

/** Whether anything in it is bad, runs on a substitute, or is not doing as it was asked. */
/** @param {Strand} strand */
export const troubled = ({ boxes, wires }) =>
  boxes.some((box) => {
    const { faulty, odd } = look(box, wires);
    return faulty || odd || alarmOf(box);
  });

/** @param {Box} box */
const alarmOf = ({ part: { kind, plc, name }, rest }) =>
  rest ? null : worst(`${kind}.${kind === "tag" ? `${plc}.` : ""}${name}`, `tag.${kind}.${name}`);

/** @typedef {(part: Api.Source) => boolean} Marked */

/** @param {Wire} wire */
const roleOf = ({ from, roles: [role] }) =>
  from.rest ? "" : role === "setpoint" ? "set point" : words(role);

/** @param {Box} box @param {Wire[]} wires @param {Marked} marked @param {number} x @param {number} y */
function drawn(box, wires, marked, x, y) {
  const { part, rest, cut } = box;
  const { title = part.name, text, note, faulty, odd, about } = look(box, wires);
  const alarm = alarmOf(box);
  const kind = rest ? "rest" : `is-${part.kind}`;
  const classes = [kind, faulty && "faulty", odd && "amiss", !rest && marked(part) && "marked"];
  const shown = faulty ? "✕ Bad" : clipped(text, 16);
  return h(
    "a.box",
    { href: linkTo(part), class: classes.filter(Boolean).join(" ") },
    at(
      x,
      y,
      h("title", [spelt(part), about].filter(Boolean).join("\n")),
      cut && h("path.more", { d: `M0 ${HEIGHT / 2}h-24` }),
      h("rect", { width: WIDTH, height: HEIGHT, rx: kind === "is-calc" ? 14 : 2 }),
      h("text.name", { x: 10, y: 18 }, clipped(title, alarm ? 15 : 18)),
      h("text.shown", { x: 10, y: 36 }, shown),
      note && h("text.note", { x: WIDTH - 10, y: 36 }, clipped(note, 24 - shown.length)),
      alarm && h("g", { transform: `translate(${WIDTH - 26} 3) scale(.85)` }, priorityShape(alarm)),
    ),
  );
}

/** `least` columns line several diagrams up. The parts that `marked` picks stand out. */
/** @param {Strand} strand @param {Marked} marked */
export function diagram(strand, marked, least = 0) {
  /** @param {number} room */
  function describe(room) {
    /** @param {number} columns */
    const fits = (columns) => room >= Math.min(LEAST_SCALE * (columns * (WIDTH + GAP) - GAP), WIDE);
    const columns = [Math.max(strand.columns, least), strand.columns].find(fits);
    return columns ? across(strand, marked, columns) : downwards(strand, marked);
  }
  return fitted("div.scroll", describe, { key: strand.title });
}

/** For a narrow screen: each column is a stage, and words under each box stand for its wires. */
/** @param {Strand} strand @param {Marked} marked */
function downwards({ boxes, wires, columns, title }, marked) {
  /** @param {Wire} wire */
  function feeds(wire) {
    const [state, role] = [wireState(wire), roleOf(wire)];
    const remark = { "": "", idle: ", not in force", faulty: ", bad" }[state];
    return h(
      "p.feeds",
      { class: state },
      `↓\u00a0${wire.to.part.name}`,
      role && ` (${role})`,
      remark,
    );
  }
  /** @param {Box} box */
  const part = (box) =>
    h(
      "div",
      !box.rest && box.part.name.length > 15 && h("p.feeds", box.part.name),
      h("svg", { viewBox: `-2 -2 ${WIDTH + 4} ${HEIGHT + 4}` }, drawn(box, wires, marked, 0, 0)),
      box.cut && h("p.feeds", "Its inputs are drawn elsewhere"),
      wires.filter(({ from }) => from === box).map(feeds),
    );
  const stages = Array.from({ length: columns }, (_, i) =>
    boxes.filter(({ column }) => column === columns - 1 - i).sort((a, b) => a.row - b.row),
  );
  return h(
    "div.scheme.staged",
    { role: "group", "aria-label": `Who feeds whom in ${title}` },
    stages.map((stage) => h("div.stage", stage.map(part))),
  );
}

/** @param {Strand} strand @param {Marked} marked @param {number} columns */
function across(strand, marked, columns) {
  const { boxes, wires, rows, title } = strand;
  const left = boxes.some(({ cut, column }) => cut && column === columns - 1) ? 28 : MARGIN;
  /** @param {Box} box */
  const x = (box) => left + (columns - 1 - box.column) * (WIDTH + GAP);
  /** @param {Box} box */
  const y = (box) => MARGIN + box.row * ROW;

  /** @param {Wire} wire */
  function line(wire) {
    const { from, to } = wire;
    const fellows = wires.filter((other) => other.to === to);
    const spread = (fellows.indexOf(wire) + 1) / (fellows.length + 1);
    const [x0, y0, x1, y1] = [
      x(from) + WIDTH,
      y(from) + HEIGHT / 2,
      x(to),
      y(to) + HEIGHT * spread,
    ];
    const turn = x1 - 30;
    const state = wireState(wire);
    const role = roleOf(wire);
    // Where one box feeds several, only the first line has room for its name.
    const named = wires.find((other) => other.from === from) === wire || to.part.kind === "tag";
    const level = to.part.kind === "tag" ? y1 : y0;
    const path =
      to.part.kind === "tag"
        ? `M${x0} ${y0}C${x0 + 16} ${y0} ${x0 + 4} ${y1} ${x0 + 22} ${y1}H${x1 - 7}`
        : `M${x0} ${y0}H${turn - 8}C${turn + 10} ${y0} ${turn} ${y1} ${x1 - 7} ${y1}`;
    return h(
      "g.wire",
      { class: state },
      h("path.run", { d: path }),
      h("path.head", { d: `M${x1} ${y1}l-8-3.5v7z` }),
      named && h("text", { x: x0 + (level === y0 ? 6 : 22), y: level - 5 }, clipped(role, 11)),
    );
  }

  const width = left + MARGIN + columns * (WIDTH + GAP) - GAP;
  const height = 2 * MARGIN + rows * ROW - (ROW - HEIGHT);
  const props = {
    class: columns > 6 && "deepest",
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
  };
  return h(
    "svg.scheme",
    { ...props, role: "group", "aria-label": `Who feeds whom in ${title}` },
    wires.map(line),
    boxes.map((box) => drawn(box, wires, marked, x(box), y(box))),
  );
}

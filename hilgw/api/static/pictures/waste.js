// The waste containers with their levels, and the batch last chosen for each reactor.

import { h } from "../dom.js";
import { numeric, words } from "../format.js";
import { keyed } from "./key.js";
import { at, caption, clipped, instruments, pipe, share, tank } from "./parts.js";

const [TANK, MANIFOLD, REACTOR] = [112, 232, 262];
/** @type {MeterOptions} */
const whole = { show: (value) => value.toFixed(Math.abs(value) < 100 && value % 1 ? 2 : 0) };

/** @param {number} amount */
const litres = (amount) => `${amount.toFixed(amount < 10 ? 1 : 0)} l`;

/** @type {Drawing} */
export function waste(loop, outline, small) {
  const { flag, input } = instruments(loop, outline);
  const {
    containers,
    additives,
    reactors,
    high_level: high,
  } = /** @type {WasteLayout} */ (outline.layout);
  const substances = [...containers.map(({ id }) => id), ...additives];
  /** @param {string} name */
  const bought = (name) => (additives.includes(name) ? ", bought" : "");
  const width = Math.max(720, 110 * containers.length, 300 * reactors.length);
  /** @param {number} i @param {number} count */
  const centre = (i, count) => (width * (i + 0.5)) / count;

  /** @param {WasteLayout["containers"][number]} container @param {number} i */
  function container({ id, capacity }, i) {
    const level = numeric(loop.inputs[`level_${id}`]);
    const fill = level == null ? "" : `${((100 * level) / capacity).toFixed(0)} %`;
    return at(
      centre(i, containers.length),
      0,
      h("title", id),
      input(0, 52, clipped(words(id), 17), `level_${id}`, {
        width: 88,
        entry: words(id),
        note: small ? fill : "",
        ...whole,
      }),
      tank(-36, 88, 72, TANK, level == null ? null : share(level, capacity)),
      h("line.limit", { x1: -36, x2: 42, y1: 88 + TANK * (1 - high), y2: 88 + TANK * (1 - high) }),
      pipe(
        [
          [0, 88 + TANK],
          [0, MANIFOLD],
        ],
        { arrow: false },
      ),
      !small && h("text.small", { x: 6, y: 104 + TANK }, fill),
    );
  }

  /** @param {WasteLayout["reactors"][number]} reactor @param {number} i */
  function reactor({ id, capacity, turn }, i) {
    const recipe = loop.profiles[id];
    const volume = recipe?.reduce((sum, part) => sum + part, 0);
    const used = (recipe ?? [])
      .map((amount, n) => ({ name: substances[n], amount }))
      .filter(({ amount }) => amount > 0);
    used.sort((a, b) => b.amount - a.amount);
    /** @param {{name: string, amount: number}} part @param {number} n */
    const line = ({ name, amount }, n) => [
      h("text.small", { x: 52, y: 56 + 17 * n, "text-anchor": "end" }, litres(amount)),
      caption(60, 56 + 17 * n, clipped(words(name), 17) + bought(name), "start"),
    ];
    const next = loop.inputs.hour != null && Number(loop.inputs.hour) % reactors.length === turn;
    const batch = loop.mode === "shadow" ? "Proposed batch" : "Latest batch chosen";
    const total = !recipe
      ? "No batch known"
      : volume
        ? `${batch}: ${volume.toFixed(0)} l`
        : "Left idle";
    const shares = used.map(
      ({ name, amount }) => `${litres(amount)} of ${words(name)}${bought(name)}`,
    );
    const note = [total, ...shares].join("; ");
    return at(
      centre(i, reactors.length) - 45,
      REACTOR,
      pipe([
        [-55, MANIFOLD - REACTOR],
        [-55, 6],
      ]),
      tank(-100, 10, 90, TANK, recipe ? share(volume, capacity) : null),
      keyed(
        30,
        60,
        { name: words(id) + (next ? ", this hour’s turn" : ""), note },
        caption(-55, TANK + 28, next && "this hour’s turn"),
        h("text.title", { x: 4, y: 16 }, clipped(words(id), 22)),
        caption(4, 36, total, "start"),
        used.slice(0, 6).map(line),
      ),
    );
  }

  const ends = [
    centre(0, containers.length),
    centre(0, reactors.length) - 100,
    centre(containers.length - 1, containers.length),
    centre(reactors.length - 1, reactors.length) - 100,
  ];
  const parts = [
    flag(10, 2, "shutdown", "Inflow stopped"),
    flag(190, 2, "high_level", "A container is nearly full"),
    containers.map(container),
    pipe(
      [
        [Math.min(...ends), MANIFOLD],
        [Math.max(...ends), MANIFOLD],
      ],
      { arrow: false },
    ),
    reactors.map(reactor),
  ];
  return { parts, width, height: 412 };
}

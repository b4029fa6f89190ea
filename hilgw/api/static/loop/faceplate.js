// A loop's faceplate: who is in control, and the mode, set point and outputs.

import { send } from "../api.js";
import { h } from "../dom.js";
import { exact, keyboardFor, readNumber, withUnit, words } from "../format.js";
import { change } from "../session.js";
import { control, panel } from "../widgets.js";
import { ruler, setterName, setters, whoseSetpoint } from "./setpoint.js";
import { dropped, status } from "./status.js";
import { display } from "./units.js";
import { controlled, loopNamed, output } from "./values.js";

const MODES = {
  off: "The controller stops, and the PLC has control.",
  shadow: "The controller runs but nothing is written. The PLC has control.",
  manual:
    "The gateway asks the PLC for control, and holds the outputs where an operator sets them.",
  auto: "The gateway asks the PLC for control, and the controller moves the plant.",
};

/** Those of a master, which has no PLC to ask. */
const MASTER_MODES = {
  off: "The controller stops. Its slave keeps control, with its next set point.",
  shadow: "The controller runs but sets nothing. Its slave keeps control, with its next set point.",
  manual: "An operator sets the slave’s set point, while the slave is controlling in auto.",
  auto: "The controller sets the slave’s set point, while the slave is controlling in auto.",
};

/** @param {string} name @param {Partial<Api.Loop>} body @returns {Promise<Api.Loop>} */
export const patchLoop = (name, body) => send("PATCH", `loops/${encodeURIComponent(name)}`, body);

/** @param {string} name */
const now = (name) => loopNamed(name)[0];

/** @param {string} name @param {Api.Mode} mode */
function setMode(name, mode) {
  const resuming = now(name).mode === mode && now(name).state === "released";
  if (now(name).mode === mode && !resuming) return;
  change({
    title: resuming ? `Resume ${name}` : `Mode of ${name}`,
    review: () => ({
      from: resuming ? `${now(name).mode}, ${now(name).state}` : now(name).mode,
      to: mode,
      note: (now(name).plc ? MODES : MASTER_MODES)[mode],
    }),
    act: () => patchLoop(name, { mode }).then(() => `${name} is set to ${mode}.`),
  });
}

/** Why a new number would not move the plant now, if so. */
/** @param {string} key @param {Loop} loop @param {Api.LoopOutline} outline */
function idleNote(key, loop, outline) {
  const { mode, state } = loop;
  const ruling = key === "setpoint" && ruler(loop, outline);
  if (ruling) {
    const who = setterName(ruling);
    return `This is only the fallback. It moves nothing while ${who} gives the set point.`;
  }
  if (state !== "controlling") return `The loop is ${state}, so this does not move the plant now.`;
  if (key === "setpoint" && mode === "manual") return "In manual, the set point moves nothing.";
}

/** @param {Loop} loop */
function whyNotByHand({ mode, state }) {
  if (mode !== "manual") return "An output can be set only in manual.";
  return state === "released" ? "The loop is released. Resume it before you set an output." : "";
}

/**
 * `key` is "setpoint" or an output's role.
 * @param {string} name @param {string} key @param {string} what
 * @param {(loop: Loop) => Reading} current @param {(value: number) => Partial<Api.Loop>} body
 */
function setNumber(name, key, what, current, body) {
  const [loop, outline] = loopNamed(name);
  const { unit, value: shown, limitsText, toSend } = display(outline, key);
  const limits = loop.limits[key];
  const [allowed, value] = [limitsText(limits), shown(current(loop))];
  /** @param {string} text */
  const read = (text) => {
    const entered = readNumber(text);
    return { entered, sent: toSend(entered, limits) };
  };
  change({
    title: `${what} of ${name}`,
    fields: [
      {
        name: "value",
        label: what,
        unit,
        read,
        value: value == null ? "" : exact(value),
        hint: allowed && `Limits: ${allowed}`,
        inputmode: keyboardFor([shown(limits[0]), null]),
      },
    ],
    blocker: () => (key === "setpoint" ? "" : whyNotByHand(now(name))),
    review: ({ value }) => ({
      from: withUnit(shown(current(now(name))), unit),
      to: withUnit(value.entered, unit),
      note: idleNote(key, ...loopNamed(name)),
    }),
    async act({ value }) {
      await patchLoop(name, body(value.sent));
      return `${what} of ${name} is set to ${withUnit(value.entered, unit)}.`;
    },
  });
}

/** @param {string} name */
export function faceplate(name) {
  const [loop, outline] = loopNamed(name);
  /** @param {Api.Mode} mode */
  const mode = (mode) =>
    control(mode, () => setMode(name, mode), { "aria-pressed": mode === loop.mode });
  /** @param {Api.Mode} mode */
  const resume = (mode) =>
    control(`Resume in ${mode}`, () => setMode(name, mode), { class: "primary resume" });
  const ruling = ruler(loop, outline);
  const setpoint = () =>
    setNumber(
      name,
      "setpoint",
      ruling ? "Fallback set point" : "Set point",
      (l) => l.own_setpoint,
      (setpoint) => ({ setpoint }),
    );
  const overridable = setters(outline).length > 0;
  const changeSetpoint = control("Change", setpoint, {
    "aria-label": `Change the ${ruling ? "fallback " : ""}set point`,
  });
  /** @param {string} role */
  const manual = (role) => {
    /** @param {Loop} l */
    const current = (l) => {
      const value = l.outputs[role];
      return value == null || display(outline, role).converted
        ? value
        : Number(value.toPrecision(6));
    };
    /** @param {number} value */
    const body = (value) => ({ outputs: { [role]: value } });
    const set = () => setNumber(name, role, `Output ${words(role)}`, current, body);
    return !whyNotByHand(loop) && control("Set", set, { "aria-label": `Set ${role}` });
  };
  /** @param {string} key */
  const scale = (key) => {
    const limits = display(outline, key).limitsText(loop.limits[key]);
    return h("p.limits", limits ? `Limits ${limits}` : "No limits");
  };
  return panel(
    "Faceplate",
    { class: "faceplate" },
    h(
      "div",
      status(loop),
      h("div.segments", { role: "group", "aria-label": "Mode" }, outline.modes.map(mode)),
      // Below the modes, or it would appear under a finger that is on its way to Off.
      loop.state === "released" && loop.mode && resume(loop.mode),
      dropped(loop),
    ),
    h(
      "div",
      outline.controlled && [
        controlled(loop, outline, !overridable && changeSetpoint),
        scale("setpoint"),
        overridable && whoseSetpoint(loop, outline, changeSetpoint),
      ],
      Object.keys(outline.outputs).map((role) => [
        output(loop, outline, role, manual(role)),
        scale(role),
      ]),
      loop.command &&
        h(
          "div.pair",
          h("h3", "Latest command to the PLC"),
          h("p", h("strong", loop.command.name), `: ${loop.command.status}`),
        ),
    ),
  );
}

// Who is in control of a loop, and why.

import { h } from "../dom.js";
import { known, state } from "../state.js";

export const HOLDERS = {
  controller: ["GW", "Gateway in control"],
  operator: ["OP", "Operator in control"],
  plc: ["PLC", "PLC in control"],
  slave: ["—", "Not setting its slave"],
  other: ["?", "Remote, but not this gateway"],
  unknown: ["?", "Control unknown"],
};

/** Control is asked for, and the gateway does not have it, or only holds its last outputs. */
/** @param {Loop} loop */
export const astray = (loop) =>
  (loop.mode === "auto" || loop.mode === "manual") && loop.state !== "controlling";

/** @param {Loop} loop */
export const unlinked = ({ plc }) =>
  !state.stale && plc !== null && !known().picture.plcs[plc].connected;

/** Manual outputs that the gateway accepted, and then could not send. */
/** @param {Loop} loop */
export const dropped = (loop) =>
  loop.notice && h("p.dropped", { role: "status" }, h("strong", "Not sent: "), loop.notice);

/** The values beside a reason are newer than the step that gave it. */
/** @param {Loop} loop */
function reasonAge({ reason_age: age }) {
  if (age == null || state.stale) return null;
  const [size, unit] = age < 100 ? [1, "s"] : age < 7200 ? [60, "min"] : [3600, "h"];
  const hurried = Object.values(known().picture.plcs).some((plc) => (plc.speed ?? 1) !== 1);
  const ago = `${Math.round(age / size)} ${unit} ago${hurried ? " (plant time)" : ""}`;
  return h("span.aside", `Decided ${ago}`);
}

/** @param {Loop} loop */
export function status(loop, remark = "") {
  const [badge, words] = HOLDERS[loop.holder];
  const reason = state.stale ? "This page is not live." : loop.reason;
  /** @param {string} name @param {string} [value] @param {boolean} [odd] */
  const fact = (name, value, odd) =>
    h("span", h("span.quiet", `${name} `), h("strong", { class: odd && "odd" }, value ?? "—"));
  return h(
    "div.status",
    h(
      "div.holder",
      h("span.badge", { class: loop.holder, "aria-hidden": true }, badge),
      h(
        "div",
        h("strong.who", unlinked(loop) ? "No link to the PLC" : words),
        h("div.facts", fact("Mode", loop.mode), fact("State", loop.state, astray(loop))),
      ),
    ),
    h(
      "p.reason",
      reason,
      reasonAge(loop),
      h("span.aside", unlinked(loop) ? "The gateway cannot see or move the plant." : remark),
    ),
  );
}

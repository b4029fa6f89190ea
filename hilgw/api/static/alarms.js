// Alarms: their order, and what an operator can do about them.

import { send } from "./api.js";
import { change } from "./session.js";
import { known, state } from "./state.js";
import { PRIORITIES } from "./widgets.js";

/** @param {Api.Alarm} alarm */
const rank = (alarm) =>
  (alarm.acknowledged ? 20 : alarm.active ? 0 : 10) + PRIORITIES.indexOf(alarm.priority);

/** Those that are not shelved: the unacknowledged first, then by priority, then the newest. */
export function annunciated() {
  const alarms = (state.picture?.alarms ?? []).filter((alarm) => !alarm.shelved_until);
  return alarms.sort((a, b) => rank(a) - rank(b) || Date.parse(b.since) - Date.parse(a.since));
}

/** The priority of the worst that stands on any of these sources. */
/** @param {...string} sources */
export function worst(...sources) {
  const standing = annunciated().filter((alarm) => alarm.active && sources.includes(alarm.source));
  return state.stale ? null : PRIORITIES.find((p) => standing.some((a) => a.priority === p));
}

/** The worst of a loop and of its own PLC. */
/** @param {string} name */
export function loopAlarm(name) {
  const { plc } = known().site.loops[name];
  return worst(`loop.${name}`, ...(plc ? [`plc.${plc}`] : []));
}

/** @param {string} action @param {Api.Alarm} alarm @param {object} [more] */
const post = (action, { source, condition }, more) =>
  send("POST", `alarms/${action}`, { source, condition, ...more });

/** @param {...Api.Alarm} alarms */
export function acknowledge(...alarms) {
  const title = alarms.length > 1 ? `${alarms.length} alarms` : "the alarm";
  change({
    title: `Acknowledge ${title}`,
    review: () => ({
      from: "unacknowledged",
      to: "acknowledged",
      note: alarms.map(({ source, message }) => `${source}: ${message}`).join("\n"),
    }),
    async act() {
      for (const alarm of alarms) await post("acknowledge", alarm);
      return `Acknowledged ${title}.`;
    },
  });
}

/** @param {Api.Alarm} alarm */
export function shelve(alarm) {
  /** @param {string} text */
  const read = (text) => {
    if (!text) throw new Error("Give a reason, for whoever comes after you.");
    return text;
  };
  change({
    title: `Shelve the alarm of ${alarm.source}`,
    fields: [
      { name: "reason", label: "Reason", hint: alarm.message, read },
      { name: "duration", label: "For", value: "1h", choices: known().site.shelf_times },
    ],
    review: ({ duration, reason }) => ({
      from: "in the banner",
      to: `shelved for ${duration}`,
      note: `${alarm.message}\nReason: ${reason}`,
    }),
    act: (values) => post("shelve", alarm, values).then(() => `Shelved for ${values.duration}.`),
  });
}

/** @param {Api.Alarm} alarm */
export function unshelve(alarm) {
  change({
    title: `Unshelve the alarm of ${alarm.source}`,
    review: () => ({ from: "shelved", to: "in the banner", note: alarm.message }),
    act: () => post("unshelve", alarm).then(() => "Unshelved."),
  });
}

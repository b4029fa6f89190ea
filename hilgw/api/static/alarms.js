// Alarms: their order, and what an operator can do about them.

import { send } from "./api.js";
import { change } from "./session.js";
import { known, state } from "./state.js";
import { PRIORITIES } from "./widgets.js";

/** In bytes: a little less than the gateway takes in one request. */
const BODY = 16_000;
/** The most alarms that a dialog lists. */
const LISTED = 12;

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

/** Their names, in lists that each fit into one request. */
/** @param {Api.Alarm[]} alarms */
function bodies(alarms) {
  /** @type {Api.Named[][]} */
  const lists = [];
  let room = 0;
  for (const { source, condition } of alarms) {
    const size = new TextEncoder().encode(JSON.stringify({ source, condition })).length + 1;
    if (size > room) {
      lists.push([]);
      room = BODY;
    }
    lists[lists.length - 1].push({ source, condition });
    room -= size;
  }
  return lists;
}

/** @param {...Api.Alarm} alarms */
export function acknowledge(...alarms) {
  const title = alarms.length > 1 ? `${alarms.length} alarms` : "the alarm";
  const lines = alarms.slice(0, LISTED).map(({ source, message }) => `${source}: ${message}`);
  if (alarms.length > LISTED) lines.push(`and ${alarms.length - LISTED} more`);
  change({
    title: `Acknowledge ${title}`,
    review: () => ({ from: "unacknowledged", to: "acknowledged", note: lines.join("\n") }),
    async act() {
      let count = 0;
      for (const some of bodies(alarms)) {
        /** @type {Api.Acknowledged} */
        const done = await send("POST", "alarms/acknowledge-many", { alarms: some });
        count += done.acknowledged.length;
      }
      if (count === alarms.length) return `Acknowledged ${title}.`;
      if (!count) return `${alarms.length > 1 ? "They were" : "It was"} acknowledged already.`;
      return `Acknowledged ${count} of ${title}. The rest had been acknowledged already.`;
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

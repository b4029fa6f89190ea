// The alarm summary, and the shelf.

import { acknowledge, annunciated, shelve, unshelve } from "../alarms.js";
import { h } from "../dom.js";
import { localTime } from "../local-time.js";
import { known, state } from "../state.js";
import { control, panel, priorityMark, sourceLink, table } from "../widgets.js";

/** @param {Api.Alarm} alarm */
function row(alarm) {
  const { source, condition, priority, message, active, acknowledged, shelved_until } = alarm;
  /** @param {string} label @param {(alarm: Api.Alarm) => void} action */
  const act = (label, action) =>
    control(label, () => action(alarm), { "aria-label": `${label}: ${source}, ${condition}` });
  const standing = shelved_until
    ? `Shelved until ${localTime(shelved_until)}`
    : acknowledged
      ? "Acknowledged"
      : "Unacknowledged";
  return h(
    "tr",
    { key: JSON.stringify([source, condition]), class: !acknowledged && !shelved_until && "fresh" },
    h(
      "td.tight",
      priorityMark(priority, { quiet: !active || Boolean(shelved_until) }),
      h("span.roomy", priority),
    ),
    h("td.time", localTime(alarm.since)),
    h(
      "td.wide",
      h("strong", sourceLink(source)),
      h("p", message),
      alarm.shelved_by &&
        h("p.shelving", `Shelved by ${alarm.shelved_by}: ${alarm.shelved_reason}`),
    ),
    h("td", h("span.standing", standing), h("span.aside", active ? "Active" : "Back to normal")),
    h(
      "td.actions",
      !shelved_until && !acknowledged && act("Acknowledge", acknowledge),
      shelved_until ? act("Unshelve", unshelve) : act("Shelve", shelve),
    ),
  );
}

export function alarmsScreen() {
  const headings = ["Priority", "Since", "Alarm", "State", ""];
  return () => {
    const alarms = annunciated();
    const fresh = alarms.filter((alarm) => !alarm.acknowledged);
    const shelved = known().picture.alarms.filter((alarm) => alarm.shelved_until);
    const asOf = state.stale ? `, as last seen at ${localTime(known().picture.time)}` : "";
    const all =
      fresh.length > 1 && control(`Acknowledge all ${fresh.length}`, () => acknowledge(...fresh));
    return [
      h("h1.unseen", "Alarms"),
      panel(`Alarms${asOf}`, { aside: all }, table(headings, alarms.map(row), "None.")),
      panel(`Shelved${asOf}`, {}, table(headings, shelved.map(row), "None.")),
    ];
  };
}

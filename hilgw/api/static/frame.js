// What is on every screen: the site, the way around, the user and the alarm banner.

import { acknowledge, annunciated } from "./alarms.js";
import { h } from "./dom.js";
import { clockTime, dateTime } from "./format.js";
import { signIn, signOut } from "./session.js";
import { known, state, update } from "./state.js";
import {
  button,
  control,
  link,
  PRIORITIES,
  plantMark,
  priorityMark,
  sourceLink,
} from "./widgets.js";

const SCREENS = {
  "": "Overview",
  scheme: "Scheme",
  alarms: "Alarms",
  events: "Events",
  tags: "Tags",
};

/** @param {string} screen */
export function top(screen) {
  const { site, picture, stale, user } = state;
  /** @param {[string, string]} entry */
  const tab = ([name, label]) =>
    h("a", { href: link(name), "aria-current": name === screen ? "page" : null }, label);
  return h(
    "header.top",
    h(
      "div.bar",
      h("span.site", site?.name ?? "hilgw"),
      picture && plantMark(Object.values(picture.plcs)),
      h(
        "nav",
        { "aria-label": "Screens" },
        Object.entries(SCREENS).map(tab),
        h("a", { href: "docs" }, "API"),
      ),
      h("span.clock", stale || !picture ? "Not live" : clockTime(picture.time)),
      user &&
        h(
          "span.user",
          { title: user.expires && `Until ${dateTime(user.expires)}` },
          user.name,
          h("span.role", ` ${user.role}`),
        ),
      button(user ? "Sign out" : "Sign in", () => (user ? signOut() : signIn())),
    ),
    h("section", { "aria-label": "Alarm banner" }, stale ? staleBanner() : alarmBanner()),
    state.turnedAway && turnedAway(),
  );
}

const turnedAway = () =>
  h(
    "div.row.away",
    h("p", { role: "alert" }, state.turnedAway),
    button("Sign in again", () => signIn(), { class: "primary" }),
    button("Close", () => update({ turnedAway: "" })),
  );

function staleBanner() {
  const { picture, stale, locked } = state;
  if (!picture && (locked || stale.startsWith("Connecting"))) {
    return h("div.banner", h("p.quiet", locked ? "Sign in to see the alarms." : stale));
  }
  const since = picture ? ` since ${dateTime(picture.time)}` : "";
  return h(
    "div.banner.stale",
    { key: "stale", role: "alert" },
    h("p", h("strong", `✕ Not live${since}. `), `Values and alarms are unknown. ${stale}`),
  );
}

function alarmBanner() {
  const alarms = annunciated();
  const [first] = alarms;
  const fresh = alarms.filter((alarm) => !alarm.acknowledged).length;
  const shelved = known().picture.alarms.length - alarms.length;
  /** @param {Api.Priority} priority */
  const count = (priority) => {
    const number = alarms.filter((alarm) => alarm.active && alarm.priority === priority).length;
    return number > 0 && h("span.count", priorityMark(priority), `×${number}`);
  };
  return h(
    "div.banner",
    { class: first?.active && `${first.priority} ${first.acknowledged ? "" : "fresh"}` },
    first && priorityMark(first.priority, { quiet: !first.active }),
    h(
      "p",
      { "aria-live": "polite", title: first?.message },
      first
        ? [
            h("strong", sourceLink(first.source)),
            first.active ? " " : " Back to normal: ",
            first.message,
          ]
        : h("span.quiet", "No alarms"),
    ),
    h(
      "a.counts",
      { href: link("alarms"), hidden: !first && !shelved },
      PRIORITIES.map(count),
      first && h("span", fresh ? `${fresh} unacknowledged` : "all acknowledged"),
      shelved > 0 && h("span", `${shelved} shelved`),
    ),
    fresh > 0 && control("Acknowledge", () => acknowledge(first)),
  );
}

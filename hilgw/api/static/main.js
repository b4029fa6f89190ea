// Starts the page, and shows the screen that the address names.

import { pathParts } from "./address.js";
import { annunciated } from "./alarms.js";
import { closeDialog, dialog } from "./dialog.js";
import { find, h, refocus, render } from "./dom.js";
import { top } from "./frame.js";
import { alarmsScreen } from "./screens/alarms.js";
import { calcScreen } from "./screens/calc.js";
import { eventsScreen } from "./screens/events.js";
import { exportScreen } from "./screens/export.js";
import { loopScreen } from "./screens/loop.js";
import { overviewScreen } from "./screens/overview.js";
import { schemeScreen } from "./screens/scheme.js";
import { tagScreen, tagsScreen } from "./screens/tags.js";
import { resumeSession, signIn, takeLinkedToken, turnAway } from "./session.js";
import { drawWith, state, update } from "./state.js";
import { follow } from "./stream.js";
import { button, guarded } from "./widgets.js";

/** Each takes the rest of the address, and gives a function that describes the screen as it is. */
/** @type {[string, (...rest: string[]) => () => Child][]} */
const ROUTES = [
  ["loop", loopScreen],
  ["scheme", schemeScreen],
  ["calc", calcScreen],
  ["alarms", alarmsScreen],
  ["events", eventsScreen],
  ["export", exportScreen],
  ["tags", tagsScreen],
  ["tag", tagScreen],
];
const SCREENS = new Map(ROUTES);
/** For a screen that shows one thing: how many parts name it, and where to choose one instead. */
/** @type {Record<string, [number, string[]]>} */
const SUBJECTS = { loop: [1, [""]], calc: [1, ["tags", "calc"]], tag: [2, ["tags"]] };

/** @type {{name: string, key: number, view: () => Child}} */
let shown;
let visits = 0;

function route() {
  const parts = pathParts();
  const asked = SCREENS.has(parts[0]) ? parts : [""];
  const [needed, instead] = SUBJECTS[asked[0]] ?? [0, asked];
  const [name, ...rest] = asked.slice(1).filter(Boolean).length < needed ? instead : asked;
  shown = { name, key: ++visits, view: (SCREENS.get(name) ?? overviewScreen)(...rest) };
}

function content() {
  if (!state.locked) return state.picture && guarded(shown.view);
  return h(
    "section.panel.locked",
    h("h1", "Sign in"),
    h("p", "This gateway shows nothing without a token."),
    button("Sign in", () => signIn(), { class: "primary" }),
  );
}

drawWith(() => {
  const fresh = annunciated().filter((alarm) => !alarm.acknowledged).length;
  const flag = state.stale ? "Not live · " : fresh ? `(${fresh}) ` : "";
  document.title = flag + (state.site?.name ?? "hilgw");
  render(find("#page", Element), [
    top(shown.name),
    h("main", { key: shown.key, tabindex: -1, class: state.stale && "stale" }, content()),
    h("p.notice", { role: "status" }, state.notice),
    dialog(),
  ]);
});

addEventListener("hashchange", () => {
  if (takeLinkedToken()) resumeSession();
  route();
  closeDialog(); // or it would stand over another loop than its own
  update();
  scrollTo(0, 0);
  refocus(document.querySelector("main"));
});
addEventListener("signed", follow);
addEventListener("turnedaway", (event) => turnAway(/** @type {CustomEvent} */ (event).detail));
addEventListener("resize", () => update());
document.addEventListener("visibilitychange", follow);

takeLinkedToken();
route();
update();
resumeSession();

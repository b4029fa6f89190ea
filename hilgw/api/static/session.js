// Signing in and out.

import { ask, get, keptToken, readToken, setToken } from "./api.js";
import { converse } from "./dialog.js";
import { known, lacks, notify, state, update } from "./state.js";

/** In ms: between looks at the token. On loopback, no read would show that it has been revoked. */
const RECHECK = 3000;

/** Whether the dialog is open for a change. */
let changing = false;
let checked = -Infinity;

/** @param {Api.Me | null} user */
function changed(user, turnedAway = "") {
  update({ user, turnedAway });
  dispatchEvent(new Event("signed"));
}

/** Take a token out of the address, before anything else can show or keep it. */
export function takeLinkedToken() {
  if (!location.hash.startsWith("#token=")) return false;
  setToken(location.hash.slice("#token=".length).replace(/[^!-~]/g, ""));
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

/** Asks whose the kept token is, and what it may do now. A failure leaves that as it was. */
async function identify() {
  const token = keptToken();
  checked = performance.now();
  const user = token ? await get("me").catch(() => null) : null;
  if (user && token === keptToken()) update({ user });
}

/** Starts with whatever token is kept. */
export function resumeSession() {
  changed(null);
  identify();
}

/** To be called while the page is live. */
export function watchSession() {
  if (performance.now() - checked > RECHECK) identify();
}

export function signIn(remark = "") {
  return converse({
    title: "Sign in",
    remark: [state.turnedAway, remark].filter(Boolean).join(" "),
    fields: [
      {
        name: "token",
        label: "Token",
        type: "password",
        hint: "From “hilgw token add”. It is kept until this tab is closed.",
        read: readToken,
      },
    ],
    action: "Sign in",
    async act({ token }) {
      /** @type {Api.Me} */
      const user = await ask("me", { token });
      setToken(token);
      changed(user);
    },
  });
}

export function signOut() {
  setToken(null);
  notify("Signed out.");
  changed(null);
}

/** The gateway no longer takes the token, so a change that was begun cannot be finished. */
/** @param {string} cause */
export function turnAway(cause) {
  setToken(null);
  changed(null, `You are signed out: ${cause}.`);
  if (changing) signIn("Sign in, and then start again.");
}

/** A conversation that changes something. It needs a live picture, and a token with that right. */
/** @template {Field[]} const F @param {Conversation<F>} describe @param {Right} right */
export async function change(describe, right = "operate") {
  if (state.stale) return notify("Nothing can be changed while the page is not live.");
  const { run } = known().site;
  if (!state.user) await signIn();
  if (!state.user) return;
  if (lacks(right)) return notify(lacks(right));
  function blocker() {
    if (state.stale) return "The page is not live, so nothing can be changed.";
    // Its units or limits may be other ones now, and a rehearsal may have become the live plant.
    if (known().site.run !== run) {
      return "The gateway has restarted, or reloaded its site. Cancel, and start again.";
    }
    return lacks(right) || describe.blocker?.();
  }
  changing = true;
  await converse({ ...describe, blocker });
  changing = false;
}

// Signing in and out.

import { get, hasToken, open, Refusal, setToken, statusOf } from "./api.js";
import { converse } from "./dialog.js";
import { messageOf } from "./format.js";
import { known, notify, state, update } from "./state.js";

/** @param {Api.Me | null} user */
function changed(user) {
  update({ user });
  dispatchEvent(new Event("signed"));
}

/** Take a token out of the address, before anything else can show or keep it. */
export function takeLinkedToken() {
  if (!location.hash.startsWith("#token=")) return false;
  setToken(location.hash.slice("#token=".length).replace(/[^!-~]/g, ""));
  history.replaceState(null, "", location.pathname + location.search);
  return true;
}

export async function resumeSession() {
  try {
    changed(hasToken() ? await get("me") : null);
  } catch (error) {
    if (statusOf(error) === 401) return signOut(`Not signed in: ${messageOf(error)}`);
    changed(null);
    setTimeout(resumeSession, 5000);
  }
}

export function signIn() {
  return converse({
    title: "Sign in",
    fields: [
      {
        name: "token",
        label: "Token",
        type: "password",
        hint: "From “hilgw token add”. It is kept until this tab is closed.",
        read(text) {
          if (!/^[!-~]+$/.test(text)) throw new Refusal("A token is one word, with no accents.");
          return text;
        },
      },
    ],
    action: "Sign in",
    async act({ token }) {
      /** @type {Api.Me} */
      const user = await (await open("me", { token })).json();
      setToken(token);
      changed(user);
    },
  });
}

export function signOut(why = "Signed out.") {
  setToken(null);
  notify(why);
  changed(null);
}

/** A conversation that changes something. It needs a live picture, and an operator. */
/** @template {Field[]} const F @param {Conversation<F>} describe */
export async function change(describe) {
  if (state.stale) return notify("Nothing can be changed while the page is not live.");
  const { run } = known().site;
  if (!state.user) await signIn();
  if (!state.user) return;
  if (state.user.role !== "operator") {
    return notify(`A change needs an operator’s token, not a ${state.user.role}’s.`);
  }
  function blocker() {
    if (state.stale) return "The page is not live, so nothing can be changed.";
    // Its units or limits may be other ones now, and a rehearsal may have become the live plant.
    if (known().site.run !== run) return "The gateway has restarted. Cancel, and start again.";
  }
  await converse({ ...describe, blocker });
}

// What the page knows, and the one way to have it drawn again.

export const state = {
  /** From /api/v1/site. */
  site: /** @type {Api.Outline | null} */ (null),
  /** The stream's latest. While `stale` is set, it holds no value. */
  picture: /** @type {Picture | null} */ (null),
  /** Why the picture is not live, or nothing. */
  stale: "Connecting to the gateway.",
  /** From /api/v1/me, once signed in. */
  user: /** @type {Api.Me | null} */ (null),
  /** Why the gateway stopped taking the token, until the user has seen to it. */
  turnedAway: "",
  /** The gateway wants a token even for reading. */
  locked: false,
  notice: "",
};

/** For what is drawn only after the first picture has come. */
export function known() {
  const { site, picture } = state;
  if (!site || !picture) throw new Error("Nothing has come from the gateway yet.");
  return { site, picture };
}

/** Why the user's token does not allow it, if so. Someone who is not signed in may yet do so. */
/** @param {Right} right */
export function lacks(right) {
  const { user } = state;
  if (!user || user.may.includes(right)) return "";
  return user.may.includes("operate")
    ? "At this site, a change of parameters needs an engineer’s token."
    : `A change needs an operator’s token, not a ${user.role}’s.`;
}

let draw = () => {};
/** @type {number | undefined} */
let noticeTimer;

/** @param {() => void} drawer */
export function drawWith(drawer) {
  draw = drawer;
}

/** @param {Partial<typeof state>} [changes] */
export function update(changes) {
  Object.assign(state, changes);
  draw();
}

/** @param {string} notice */
export function notify(notice) {
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => update({ notice: "" }), 6000);
  update({ notice });
}

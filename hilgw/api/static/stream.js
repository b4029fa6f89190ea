// Follows the gateway's stream, and says at once when it has stopped.

import { ask, hasToken, open, statusOf } from "./api.js";
import { messageOf } from "./format.js";
import { watchSession } from "./session.js";
import { state, update } from "./state.js";

/** In ms. Pictures come twice a second. */
const SILENCE = 2500;
const GRACE = 500;
const FIRST_ANSWER = 8000;
const RETRY = 1000;

const NO_ANSWER = "The gateway does not answer.";

/** @type {AbortController | undefined} */
let connection;
/** @type {number | undefined} */
let silence;

/** Start again, as with a new token. A hidden tab gives up its connection: a browser has six. */
export function follow() {
  connection?.abort();
  const mine = new AbortController();
  connection = mine;
  if (hasToken()) state.locked = false;
  if (document.hidden) return lose("Connecting to the gateway.");
  listen(mine).then((cause) => {
    if (mine !== connection) return;
    lose(cause);
    if (!state.locked) setTimeout(() => mine === connection && follow(), RETRY);
  });
}

/** Returns why it ended. */
/** @param {AbortController} mine */
async function listen(mine) {
  const opening = setTimeout(() => mine.abort(), FIRST_ANSWER);
  let leastDelay = Infinity;
  try {
    const { signal } = mine;
    /** @type {Api.Outline} */
    let site = await ask("site", { signal }); // a restart may have changed it
    for await (const picture of pictures(await open("stream", { signal }))) {
      const isOther = () => picture.run !== site.run;
      if (isOther()) site = await ask("site", { signal }); // the site has been reloaded
      if (isOther()) continue; // it is from before that, or another reload has followed
      // The two clocks need not agree: only a growing difference counts.
      const delay = performance.now() - 1000 * picture.time;
      leastDelay = Math.min(leastDelay, delay);
      if (delay - leastDelay > SILENCE) continue; // too late to pass for live
      clearTimeout(opening);
      clearTimeout(silence);
      // In two steps: a browser that was only busy has pictures waiting, and reads them between.
      const giveUp = () => {
        lose(NO_ANSWER);
        mine.abort();
      };
      silence = setTimeout(() => {
        silence = setTimeout(giveUp, GRACE);
      }, SILENCE - GRACE);
      update({ site, picture, stale: "", locked: false });
      watchSession();
    }
    return "The gateway has ended the stream.";
  } catch (error) {
    if (statusOf(error) === 401 && mine === connection) {
      update({ locked: true });
      return "Sign in to see them.";
    }
    return statusOf(error) ? `The gateway says: ${messageOf(error)}` : NO_ANSWER;
  } finally {
    clearTimeout(opening);
    mine.abort();
  }
}

/** The newest of each lot that arrives. */
/** @param {Response} response @returns {AsyncGenerator<Api.Picture>} */
async function* pictures(response) {
  if (!response.body) return;
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const events = (pending + part.value).split("\n\n");
    pending = events.pop() ?? "";
    const newest = events.at(-1);
    if (newest) yield JSON.parse(newest.slice("data: ".length));
  }
}

/** @type {<A, B>(table: Record<string, A>, change: (value: A) => B) => Record<string, B>} */
const each = (table, change) =>
  Object.fromEntries(Object.entries(table).map(([name, value]) => [name, change(value)]));

/** The old values are thrown away, so that no screen can show one as live. */
/** @param {string} stale */
function lose(stale) {
  clearTimeout(silence);
  const old = state.picture;
  /** @type {Picture | null} */
  const picture = old && {
    ...old,
    plcs: each(old.plcs, ({ url, emulated }) => ({ url, emulated })),
    calcs: {},
    loops: each(old.loops, ({ controller, plc, units, limits, parameters }) => ({
      ...{ controller, plc, units, limits, holder: "unknown", reason: "" },
      ...{ inputs: {}, outputs: {}, active: {}, derived: {}, faults: {}, profiles: {}, far: {} },
      ...{ parameters: each(parameters, () => undefined), overrides: {} },
    })),
  };
  update({ stale, picture });
}

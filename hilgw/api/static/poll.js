// Data that a screen fetches for itself. It is asked for by drawing, so a screen that is not shown
// or not live asks for nothing.

import { get } from "./api.js";
import { messageOf } from "./format.js";
import { state, update } from "./state.js";

/** `poll(query, seconds)` gives `{data, error, time, loading}`, fetched anew when that old. */
/** @template {keyof Api.Answers} P @param {P} path @param {Record<string, string>} [names] */
export function poller(path, names) {
  /** @type {Omit<Polled<Api.Answers[P]>, "loading"> & {asked?: string}} */
  let latest = { time: -Infinity, query: {} };
  /** @type {{asked: string} | null} */
  let running = null;

  /** @param {string} asked @param {Query} query */
  async function fetchFor(asked, query) {
    const mine = { asked };
    running = mine;
    const time = performance.now();
    const result = await get(path, query, names).then(
      (data) => ({ data }),
      (error) => ({ error: messageOf(error) }),
    );
    if (running !== mine) return;
    [running, latest] = [null, { ...result, asked, time, query }];
    update();
  }

  /** `subject` says what makes two queries the same, if not all of their keys. */
  /** @param {Query} query @param {number} seconds @param {unknown} subject */
  function poll(query, seconds, subject = query) {
    if (state.stale) poll.expire(); // the browser's clock stands still while a tablet sleeps
    const asked = JSON.stringify(subject);
    const age = (performance.now() - latest.time) / 1000;
    const due = latest.asked !== asked || age >= (latest.error ? 3 : seconds);
    if (!due) running = null;
    else if (running?.asked !== asked && !state.stale) fetchFor(asked, query);
    return { ...latest, loading: latest.asked !== asked };
  }

  poll.expire = () => {
    latest.time = -Infinity;
  };
  return poll;
}

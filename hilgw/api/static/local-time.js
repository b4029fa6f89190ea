// The browser's time zone, in which an hour comes twice when the clocks go back. Moments are
// seconds since 1970, and become local time only as text.

import { h } from "./dom.js";
import { dateTime, readTime } from "./format.js";

export const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
/** The start of the year 9000, beyond which the gateway takes no time. */
export const LATEST = 221_845_392_000;

/** @param {number} moment */
const offset = (moment) => -MINUTE * new Date(moment * 1000).getTimezoneOffset();

/** Such as "UTC+02:00". */
/** @param {number} moment */
function offsetName(moment) {
  const ahead = offset(moment);
  const size = new Date(1000 * Math.abs(ahead)).toISOString().slice(11, 16);
  return `UTC${ahead < 0 ? "−" : "+"}${size}`;
}

export const zoneName = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

/** The one or two moments at which the clock reads as it does at this one. */
/** @param {number} moment */
function alike(moment) {
  const reading = moment + offset(moment);
  const candidates = new Set([moment - DAY, moment, moment + DAY].map((t) => reading - offset(t)));
  return [...candidates].filter((t) => t + offset(t) === reading).sort((a, b) => a - b);
}

/** As `dateTime`, with the offset if the clock reads so twice. */
/** @param {string | number} time */
export function localTime(time) {
  const moment = Math.floor(typeof time === "number" ? time : Date.parse(time) / 1000);
  return alike(moment).length > 1 ? `${dateTime(moment)} ${offsetName(moment)}` : dateTime(moment);
}

/**
 * A field for a minute. For one that comes twice, it also asks which is meant.
 * @param {string} label @param {number | null} moment @param {(moment: number | null) => void} set
 */
export function momentField(label, moment, set) {
  /** @param {HTMLInputElement} input */
  const own = (input) => {
    const text = moment === null ? "" : dateTime(moment).slice(0, 16).replace(" ", "T");
    if (document.activeElement !== input && input.value !== text) input.value = text;
  };
  /** @param {EventOn<HTMLInputElement>} event */
  const onchange = ({ target }) => {
    const read = readTime(target.value);
    // While its digits are typed, a year passes through 0002, 0020 and 0202.
    if (read === null || (read >= 0 && read <= LATEST - MINUTE)) set(read);
  };
  const both = moment === null ? [] : alike(moment);
  /** @param {number} value @param {number} i */
  const option = (value, i) =>
    h(
      "option",
      { value, selected: value === moment },
      `${i ? "2nd" : "1st"}, ${offsetName(value)}`,
    );
  return h(
    "div.moment",
    h("label", label, h("input", { type: "datetime-local", own, onchange })),
    both.length > 1 &&
      h(
        "select",
        {
          key: both[0],
          "aria-label": `Which ${dateTime(both[0]).slice(11, 16)}`,
          onchange: (/** @type {EventOn<HTMLSelectElement>} */ { target }) =>
            set(Number(target.value)),
        },
        both.map(option),
      ),
  );
}

const MONTH = 31 * DAY;
const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14].map((count) => count * DAY),
  ...[1, 2, 3, 6, 12].map((count) => count * MONTH),
].sort((a, b) => a - b);

/** The moments, about `step` apart, at which the clock or the calendar reads a round figure. */
/** @param {number} start @param {number} end @param {number} step */
function* roundMoments(start, end, step) {
  if (step >= MONTH) {
    const year = new Date(start * 1000).getFullYear();
    for (let month = 0, t = -Infinity; t <= end; month += step / MONTH) {
      t = new Date(year, month).getTime() / 1000;
      yield t;
    }
    return;
  }
  const monday = 4 * DAY; // the first of 1970
  // Each offset of the span gives its own round readings, which count while it is in force.
  for (const ahead of new Set([start, (start + end) / 2, end].map(offset))) {
    for (let t = start - ((start + ahead - monday) % step) - step; t <= end; t += step) {
      if (offset(t) === ahead) yield t;
    }
  }
}

/** About `most` marks for a time axis at most, each with its lines of text. */
/** @param {number} start @param {number} end @param {number} most */
export function timeTicks(start, end, most) {
  const least = (end - start) / most;
  const step = STEPS.find((each) => each >= least) ?? 12 * MONTH * Math.ceil(least / 12 / MONTH);
  const moments = [...roundMoments(start, end, step)]
    .filter((t) => start <= t && t <= end)
    .sort((a, b) => a - b)
    .filter((t, i, all) => !i || t - all[i - 1] > 0.8 * step); // two may crowd at a clock change
  return moments.map((moment, i) => {
    const [day, clock] = dateTime(moment).split(" ");
    if (step >= DAY) return { moment, lines: [step >= MONTH ? day.slice(0, 7) : day] };
    const [before = moment, after = moment] = [moments[i - 1], moments[i + 1]];
    const isNewDay = !i || !dateTime(before).startsWith(day);
    const isAtChange = offset(before) !== offset(after) || alike(moment).length > 1;
    const under = isAtChange ? [offsetName(moment)] : isNewDay ? [day] : [];
    return { moment, lines: [clock.slice(0, step < MINUTE ? 8 : 5), ...under] };
  });
}

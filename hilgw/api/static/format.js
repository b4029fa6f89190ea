// Numbers and times as text, and back.

/** A reading, to about four digits, and never with a separator that could pass for a point. */
/** @param {number} value */
export function figure(value) {
  const size = Math.abs(value);
  if (size >= 1e9 || (size && size < 1e-3)) return value.toExponential(2);
  return value.toFixed(size >= 1000 || !size ? 0 : size >= 100 ? 1 : size >= 0.1 ? 2 : 4);
}

/** A setting, with all the digits that someone may have typed. */
/** @param {number} value */
export const exact = (value) => String(Number(value.toPrecision(12)));

/** @param {Reading} value @param {string} unit */
export const withUnit = (value, unit) =>
  value == null ? "none" : `${exact(value)} ${unit}`.trim();

/** To the digits with which a limit is shown. */
/** @param {number} value */
export const asLimit = (value) => Number(value.toPrecision(7));

/** Throws unless it is. `said` is the limits in words. */
/** @param {number} value @param {Api.Limits} limits @param {string} said */
export function within(value, [low, high], said) {
  if (value < (low ?? -Infinity) || value > (high ?? Infinity)) {
    throw new Error(`${value} is outside its limits, ${said}.`);
  }
  return value;
}

/** A phone's keyboard for numbers may have no minus. */
/** @param {Api.Limits} limits */
export const keyboardFor = ([low]) => (low != null && low >= 0 ? "decimal" : undefined);

/** @param {Api.Limits} limits */
export function range([low, high], unit = "") {
  if (low == null) return high == null ? "" : `at most ${asLimit(high)} ${unit}`.trim();
  return `${high == null ? `at least ${asLimit(low)}` : `${asLimit(low)} to ${asLimit(high)}`} ${unit}`.trim();
}

const BOUNDS = {
  minimum: "at least",
  exclusiveMinimum: "above",
  maximum: "at most",
  exclusiveMaximum: "below",
};

/** @param {JsonSchema} schema */
export const boundsOf = (schema) =>
  Object.entries(BOUNDS)
    .filter(([bound]) => bound in schema)
    .map(([bound, words]) => `${words} ${Reflect.get(schema, bound)}`)
    .join(", ");

/** @param {Reading<number | boolean>} value */
export const numeric = (value) => (typeof value === "boolean" ? Number(value) : value);

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} name */
export const words = (name) => name.replaceAll("_", " ");

/** Takes a decimal point or comma, and refuses to guess whether "1,500" is 1.5 or 1500. */
/** @param {string} text */
export function readNumber(text) {
  let plain = text.replace("−", "-").replace(/(?<=\d)[\s'’](?=\d{3}(\D|$))/g, "");
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(plain)) {
    const readings = [plain.replace(",", "."), plain.replace(",", "")].map(Number);
    throw new Error(`“${text}” could be ${readings.join(" or ")}. Write one of those.`);
  }
  if (/^[+-]?\d{1,3}(\.\d{3})+,\d+$/.test(plain)) plain = plain.replaceAll(".", "");
  else if (/^[+-]?\d{1,3}(,\d{3})+\.\d+$/.test(plain)) plain = plain.replaceAll(",", "");
  plain = plain.replace(",", ".");
  if (!/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) || !Number.isFinite(Number(plain))) {
    throw new Error(text ? `“${text}” is not a number.` : "Enter a number.");
  }
  return Number(plain);
}

const SECONDS = { d: 86400, h: 3600, min: 60, s: 1, ms: 0.001 };

/** As the site file spells it. */
/** @param {number} seconds */
export function duration(seconds) {
  const whole = Object.entries(SECONDS).find(([, size]) => seconds >= size && !(seconds % size));
  const [unit, size] = whole ?? ["s", 1];
  return exact(seconds / size) + unit;
}

/** @param {number} number */
const two = (number) => String(number).padStart(2, "0");

/** In the browser's time zone. `time` is ISO text, or seconds since 1970. */
/** @param {string | number} time */
export function dateTime(time) {
  const at = new Date(typeof time === "number" ? time * 1000 : time);
  const day = [at.getFullYear(), at.getMonth() + 1, at.getDate()].map(two).join("-");
  return `${day} ${[at.getHours(), at.getMinutes(), at.getSeconds()].map(two).join(":")}`;
}

/** @param {string | number} time */
export const clockTime = (time) => dateTime(time).slice(11);

/** The inverse of `dateTime`, in seconds. Null for an empty field. */
/** @param {string} text */
export function readTime(text) {
  const [day, time = "00:00"] = text.split(/[ T]/);
  const seconds = new Date(`${day}T${time.length === 2 ? `${time}:00` : time}`).getTime() / 1000;
  return Number.isNaN(seconds) ? null : seconds;
}

/** From seconds since a Monday's midnight. */
/** @param {number} seconds */
export function weekTime(seconds) {
  const minutes = Math.floor(seconds / 60);
  const day = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"][Math.floor(minutes / 1440) % 7];
  return `${day} ${two(Math.floor(minutes / 60) % 24)}:${two(minutes % 60)}`;
}

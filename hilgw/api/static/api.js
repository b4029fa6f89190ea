// Requests to the gateway. The token travels in a header, and lasts as long as the tab.

const KEY = "hilgw.token";
const PATIENCE = 15_000;

export class Refusal extends Error {
  /** `status` is 0 if there was no answer. */
  /** @param {string} message */
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** @param {unknown} error */
export const statusOf = (error) => (error instanceof Refusal ? error.status : 0);

export const keptToken = () => sessionStorage.getItem(KEY);
export const hasToken = () => keptToken() !== null;

/** @param {string | null} token */
export function setToken(token) {
  if (token) sessionStorage.setItem(KEY, token);
  else sessionStorage.removeItem(KEY);
}

/** @param {string} text */
export function readToken(text) {
  if (!text) throw new Error("Enter your token.");
  if (!/^[!-~]+$/.test(text)) throw new Error("A token is one word, with no accents.");
  return text;
}

/** @param {string} cause @param {Asking} options */
function unanswered(cause, { method = "GET", changes = method !== "GET" }, status = 0) {
  const doubt = " The change may or may not have been made. Look before you try again.";
  return new Refusal(cause + (changes ? doubt : ""), status);
}

/**
 * The response, if it is no refusal. If the kept token is refused, the window has the event
 * "turnedaway", with the gateway's words as its detail.
 * @param {string} path @param {Asking} options
 */
export async function open(path, options = {}) {
  const { method, query = {}, body, signal, token = keptToken() } = options;
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const search = new URLSearchParams(
    given.flatMap(([name, value]) => [value].flat().map((each) => [name, String(each)])),
  );
  /** @type {Record<string, string>} */
  const headers = body ? { "Content-Type": "application/json" } : {};
  if (token) headers.Authorization = `Bearer ${token}`;
  let response;
  try {
    response = await fetch(`api/v1/${path}${String(search) && `?${search}`}`, {
      method,
      headers,
      body: body && JSON.stringify(body),
      signal: signal ?? AbortSignal.timeout(PATIENCE),
      cache: "no-store",
    });
  } catch {
    throw unanswered("The gateway does not answer.", options);
  }
  if (response.ok) return response;
  /** @type {Partial<Api.Refusal>} */
  const { detail } = await response.json().catch(() => ({}));
  const { status } = response;
  const cause = detail ?? `The gateway answered ${status}.`;
  if (status === 401 && token && token === keptToken()) {
    dispatchEvent(new CustomEvent("turnedaway", { detail: cause }));
  }
  // A proxy that has given up waiting cannot know what the gateway did.
  throw !detail && status >= 500 ? unanswered(cause, options, status) : new Refusal(cause, status);
}

/** The whole answer. */
/** @type {<T>(path: string, options?: Asking) => Promise<T>} */
export async function ask(path, options = {}) {
  const response = await open(path, options);
  return response.json().catch(() => {
    throw unanswered("The gateway’s answer was cut off.", options);
  });
}

/**
 * `names` fill the path's braces.
 * @template {keyof Api.Answers} P
 * @param {P} path @param {Query} [query] @param {Record<string, string>} names
 * @returns {Promise<Api.Answers[P]>}
 */
export function get(path, query, names = {}) {
  const filled = path.replace(/\{(\w+)\}/, (_, key) => encodeURIComponent(names[key]));
  return ask(filled, { query });
}

/** @type {<T>(method: string, path: string, body: object) => Promise<T>} */
export const send = (method, path, body) => ask(path, { method, body });

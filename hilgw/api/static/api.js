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

export const hasToken = () => sessionStorage.getItem(KEY) !== null;

/** @param {string | null} token */
export function setToken(token) {
  if (token) sessionStorage.setItem(KEY, token);
  else sessionStorage.removeItem(KEY);
}

/**
 * The response, if it is no refusal.
 * @param {string} path
 * @param {{method?: string, query?: Query, body?: object, signal?: AbortSignal, token?: string | null}} options
 */
export async function open(path, { method = "GET", query = {}, body, signal, token } = {}) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  /** @type {Record<string, string>} */
  const headers = body ? { "Content-Type": "application/json" } : {};
  token ??= sessionStorage.getItem(KEY);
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
    const doubt = method === "GET" ? "" : " The change may or may not have been made.";
    throw new Refusal(`The gateway does not answer.${doubt}`);
  }
  if (response.ok) return response;
  /** @type {Partial<Api.Refusal>} */
  const { detail } = await response.json().catch(() => ({}));
  throw new Refusal(detail ?? `The gateway answered ${response.status}.`, response.status);
}

/**
 * `names` fill the path's braces.
 * @template {keyof Api.Answers} P
 * @param {P} path @param {Query} [query] @param {Record<string, string>} names
 * @returns {Promise<Api.Answers[P]>}
 */
export async function get(path, query, names = {}) {
  const filled = path.replace(/\{(\w+)\}/, (_, key) => encodeURIComponent(names[key]));
  return (await open(filled, { query })).json();
}

/** @type {<T>(method: string, path: string, body: object) => Promise<T>} */
export const send = async (method, path, body) => (await open(path, { method, body })).json();

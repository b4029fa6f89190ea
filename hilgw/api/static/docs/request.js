// A request as it has been filled in, and its answer as it comes.

/** An answer is read no further than so many characters, or so many events of a stream. */
const [MOST, MOST_EVENTS] = [200_000, 3];
/** In ms. */
const PATIENCE = 60_000;

/** @param {Route} route */
export const changes = (route) => route["x-changes"] ?? route.method !== "GET";

/** Throws if the form cannot be sent. */
/** @param {Route} route @param {FormData} form @returns {Draft} */
export function draft({ method, path, parameters = [], requestBody }, form) {
  const query = new URLSearchParams();
  let target = path;
  for (const { name, in: place, schema } of parameters) {
    const text = String(form.get(`${place}.${name}`) ?? "").trim();
    if (place === "path") {
      // A browser would take dots for a step to another route.
      if (/^\.{0,2}$/.test(text)) throw new Error(`Enter a name for “${name}”.`);
      target = target.replace(`{${name}}`, encodeURIComponent(text));
    } else {
      const values = schema.type === "array" ? text.split(/\s*\n\s*/) : [text];
      for (const value of values.filter(Boolean)) query.append(name, value);
    }
  }
  const body = requestBody && String(form.get("body"));
  return { method, target: String(query) ? `${target}?${query}` : target, body };
}

/** @param {string} text */
function indented(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

/**
 * Calls `tell` whenever more is known. The last answer has `ended`.
 * @param {Draft} request @param {{token: string, isChange: boolean, stop: AbortSignal}} options
 * @param {(answer: Answer) => void} tell
 */
export async function perform({ method, target, body }, { token, isChange, stop }, tell) {
  const headers = {
    ...(token && { Authorization: `Bearer ${token}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const signal = AbortSignal.any([stop, AbortSignal.timeout(PATIENCE)]);
  /** @type {Answer} */
  const answer = { text: "" };
  try {
    const response = await fetch(`.${target}`, {
      ...{ method, headers, body, signal },
      ...{ cache: "no-store", redirect: "error" },
    });
    answer.status = `${response.status} ${response.statusText}`;
    answer.type = response.headers.get("content-type")?.split(";")[0];
    tell(answer);
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
      answer.text += part.value;
      const events = answer.type === "text/event-stream" ? answer.text.split("\n\n") : [];
      if (events.length > MOST_EVENTS) {
        answer.text = events.slice(0, MOST_EVENTS).join("\n\n");
        answer.note = `The stream was closed after ${MOST_EVENTS} events.`;
      }
      if (answer.text.length > MOST) {
        answer.text = answer.text.slice(0, MOST);
        answer.note = `Only the first ${MOST} characters were read.`;
      }
      if (answer.note) {
        await reader?.cancel();
        break;
      }
      tell(answer);
    }
    if (answer.type === "application/json") answer.text = indented(answer.text);
  } catch {
    const failure = answer.status ? "The answer was cut off." : "The gateway does not answer.";
    const doubt = isChange ? " The change may or may not have been made." : "";
    answer.note = (stop.aborted ? "Stopped." : failure) + doubt;
  }
  tell({ ...answer, text: answer.text.replaceAll("\r\n", "\n"), ended: true });
}

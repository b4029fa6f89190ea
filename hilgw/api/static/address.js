// The address after its "#", such as "#/tags?q=pump&offset=50". The path names a screen, and the
// parameters hold what the user has chosen there, so that Back, a reload and a link all keep it.
// A screen is made anew whenever the user follows a link or goes back, but not by `setParameters`.

import { update } from "./state.js";

function split() {
  const [path, ...query] = location.hash.split("?");
  return { path: path || "#/", query: new URLSearchParams(query.join("?")) };
}

/** The screen's name, and then its subject. A mangled address has no parts. */
export function pathParts() {
  try {
    return split().path.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

/** Anyone can edit an address, so the text may be anything. */
/** @param {string} name */
export const parameter = (name, absent = "") => split().query.get(name) ?? absent;

/** Null unless it is a whole number, from 0 up. */
/** @param {string} name */
export const wholeParameter = (name) =>
  /^\d{1,15}$/.test(parameter(name)) ? Number(parameter(name)) : null;

/**
 * Changes these, keeps the others, and draws the page again. Null or undefined removes one, and so
 * does the value that `defaults` gives it, which is otherwise empty text. Back gains no step.
 * @param {Query} changes @param {Query} defaults
 */
export function setParameters(changes, defaults = {}) {
  const { path, query } = split();
  for (const [name, value] of Object.entries(changes)) {
    if (value == null || value === (defaults[name] ?? "")) query.delete(name);
    else query.set(name, String(value));
  }
  history.replaceState(null, "", String(query) ? `${path}?${query}` : path);
  update();
}

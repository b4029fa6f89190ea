// The page at /docs: every route of the gateway's OpenAPI document, and a way to try it.

import { ask, keptToken, readToken, setToken, statusOf } from "../api.js";
import { find, h, render } from "../dom.js";
import { messageOf } from "../format.js";
import { drawWith, update } from "../state.js";
import { button, panel, plantMark, refusal } from "../widgets.js";
import { routePanel } from "./route.js";

const view = {
  /** As it is typed. That of the operator's page is there at first. */
  token: keptToken() ?? "",
  user: /** @type {Api.Me | null} */ (null),
  version: "",
  routes: /** @type {ReturnType<typeof routePanel>[]} */ ([]),
  search: "",
  error: "",
};

const caller = {
  token: () => view.token && readToken(view.token),
  /** It is asked for each change, since a rehearsal may have become the live plant. */
  async plant() {
    /** @type {Record<string, Api.Plc>} */
    const plcs = await ask("plcs", { token: caller.token() });
    return plantMark(Object.values(plcs));
  },
};

/** @param {string} token */
async function loadRoutes(token) {
  /** @type {OpenApi} */
  const api = await ask("../../openapi.json", { token });
  view.version = api.info.version;
  view.routes = Object.entries(api.paths).flatMap(([path, operations]) =>
    Object.entries(operations).map(([method, operation]) =>
      routePanel(api, { ...operation, method: method.toUpperCase(), path }, caller),
    ),
  );
}

/** A token that the gateway knows is kept, for the operator's page too. */
async function load() {
  Object.assign(view, { user: null, error: "" });
  try {
    const token = caller.token();
    if (!view.routes.length) await loadRoutes(token);
    const user = token ? await ask("me", { token }) : null;
    if (token === view.token) {
      view.user = /** @type {Api.Me | null} */ (user);
      setToken(token);
    }
  } catch (error) {
    const isLocked = statusOf(error) === 401 && !view.token;
    view.error = isLocked ? "This gateway shows its routes only with a token." : messageOf(error);
  }
  update();
}

/** @param {Event} event */
function onsubmit(event) {
  event.preventDefault();
  load();
}

/** @param {string} label @param {"token" | "search"} name @param {Props} props */
function field(label, name, props) {
  /** @param {EventOn<HTMLInputElement>} event */
  const oninput = ({ target }) => {
    view[name] = target.value.trim();
    if (name === "token") view.user = null;
    update();
  };
  return h("label.grow", label, h("input", { ...props, autocomplete: "off", oninput }));
}

/** Not as an attribute, where the token would be part of the document. */
/** @param {HTMLInputElement} input */
function fill(input) {
  if (document.activeElement !== input) input.value = view.token;
}

drawWith(() => {
  const { user, version, routes, search, error } = view;
  const sought = search.toLowerCase().split(/\s+/);
  render(find("#page", Element), [
    h(
      "header.bar.plain",
      h("h1.site", `hilgw ${version} API`),
      h("nav", h("a", { href: "./" }, "The operator’s page")),
    ),
    h(
      "main.docs",
      panel(
        "Try a request",
        {},
        h(
          "p",
          "Requests go to this gateway, and are real. One that makes a change is marked, needs a " +
            "token from “hilgw token add”, and waits for Confirm.",
        ),
        h(
          "form.row.filters",
          { onsubmit },
          field("Token", "token", { type: "password", own: fill }),
          button("Check", load),
        ),
        refusal(error),
        user && h("p.user", { role: "status" }, `${user.name} ${user.role}`),
        routes.length > 0 &&
          h("div.row.filters", field("Find a route", "search", { type: "search" })),
      ),
      routes.map((route) => route(sought)),
    ),
  ]);
});

update();
load();

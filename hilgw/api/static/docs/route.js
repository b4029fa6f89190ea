// One route: what it takes and gives, and a form that sends it.

import { h } from "../dom.js";
import { messageOf } from "../format.js";
import { update } from "../state.js";
import { button, refusal } from "../widgets.js";
import { changes, draft, perform } from "./request.js";
import { blank, members, prose, resolved, summary } from "./schema.js";

/** @param {OpenApi} api @param {Parameter} parameter */
function entry(api, { name, in: place, required, description, schema }) {
  const { enum: listed, type } = resolved(api, schema);
  const choices = listed ?? (type === "boolean" ? [true, false] : null);
  const props = { name: `${place}.${name}`, "aria-label": name };
  const typed = { ...props, autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  /** @param {unknown} choice */
  const option = (choice) => h("option", String(choice));
  return h(
    "label.field",
    h("span", h("code", name), " ", summary(api, schema, required)),
    h("span.aside", prose(description ?? schema.description)),
    choices
      ? h("select", props, ["", ...choices].map(option))
      : type === "array"
        ? h("textarea", { ...typed, rows: 2, placeholder: "One on each line" })
        : h("input", typed),
  );
}

/** @param {OpenApi} api @param {Route} route */
function answers(api, { responses }) {
  /** The statuses that have the same body. */
  /** @type {Map<string, string[]>} */
  const alike = new Map();
  for (const [status, { description, content = {} }] of Object.entries(responses)) {
    const body = JSON.stringify(content);
    const name = status === "default" ? "any other" : `${status} ${description}`;
    alike.set(body, [...(alike.get(body) ?? []), name]);
  }
  /** @param {[string, Content[string]]} entry */
  const content = ([type, { schema = {} }]) => [
    h("p", h("code", type), " ", summary(api, schema)),
    members(api, schema),
  ];
  return [...alike].map(([body, names]) =>
    h("details", h("summary", names.join(", ")), Object.entries(JSON.parse(body)).map(content)),
  );
}

/** @param {Answer} answer */
const shown = ({ status, type, text, note, ended }) =>
  h(
    "section",
    { "aria-label": "Answer" },
    h(
      "p",
      { role: "status" },
      h("strong", status ?? (!ended && "Waiting…")),
      type && h("span.quiet", ` ${type}`),
      note && ` ${note}`,
    ),
    text && h("pre", { tabindex: 0 }, text),
  );

/** `plant` finds out which plant a change would reach, and describes it. */
/** @param {OpenApi} api @param {Route} route @param {{token(): string, plant(): Promise<Child>}} caller */
export function routePanel(api, route, caller) {
  const { method, path, parameters = [], requestBody, description } = route;
  const isChange = changes(route);
  const effect = path.includes("/alarms/") ? "Changes an alarm" : "Changes the plant";
  const schema = requestBody && (Object.values(requestBody.content)[0]?.schema ?? {});
  /** @type {{opened?: boolean, error?: string, pending?: {request: Draft, plant: Child} | null, answer?: Answer | null}} */
  const view = {};
  let stopper = new AbortController();
  let edits = 0;
  /** @param {typeof view} changed */
  function set(changed) {
    Object.assign(view, changed);
    update();
  }
  const isBusy = () => Boolean(view.answer && !view.answer.ended);

  /** @param {() => unknown} step */
  async function attempt(step) {
    try {
      await step();
    } catch (error) {
      set({ error: messageOf(error), pending: null });
    }
  }

  /** @param {Draft} request */
  function send(request) {
    stopper = new AbortController();
    const options = { token: caller.token(), isChange, stop: stopper.signal };
    set({ error: "", pending: null, answer: { text: "" } });
    return perform(request, options, (answer) => set({ answer }));
  }

  /** What was reviewed is no longer what the form says. */
  function oninput() {
    edits++;
    if (view.pending) set({ pending: null });
  }

  /** @param {EventOn<HTMLFormElement>} event */
  function onsubmit(event) {
    event.preventDefault();
    if (isBusy()) return;
    attempt(async () => {
      const [request, before] = [draft(route, new FormData(event.target)), edits];
      if (!isChange) return send(request);
      const plant = await caller.plant();
      if (edits === before && !isBusy())
        set({ error: "", answer: null, pending: { request, plant } });
    });
  }

  /** @param {{request: Draft, plant: Child}} pending */
  const review = ({ request, plant }) =>
    h(
      "section.pending",
      { "aria-label": "To be sent" },
      h("p.row", h("strong", `${effect}, at once.`), plant),
      h("pre", `${method} ${request.target}`, request.body && `\n${request.body}`),
      h(
        "div.buttons",
        button("Cancel", oninput),
        button("Confirm", () => attempt(() => send(request)), { class: "primary" }),
      ),
    );

  const form = () =>
    h(
      "form",
      { onsubmit, oninput },
      parameters.length > 0 && [h("h3", "Parameters"), parameters.map((one) => entry(api, one))],
      schema && [
        h("h3", "Body, as JSON"),
        members(api, schema, { isSent: true }),
        h(
          "textarea",
          {
            name: "body",
            "aria-label": "Body",
            rows: 5,
            autocapitalize: "off",
            spellcheck: "false",
          },
          blank(api, schema),
        ),
      ],
      h(
        "div.buttons",
        h("button.primary", { "aria-disabled": isBusy() }, isChange ? "Review" : "Send"),
        isBusy() && button("Stop", () => stopper.abort()),
      ),
      refusal(view.error),
      view.pending && review(view.pending),
      view.answer && shown(view.answer),
      h("div", h("h3", "What it may answer"), answers(api, route)),
    );

  /** @param {string[]} sought */
  return (sought) => {
    const text = `${method} ${path} ${description}`.toLowerCase();
    return h(
      "details.panel.route",
      {
        key: `${method} ${path}`,
        "aria-label": `${method} ${path}`,
        class: isChange && "changes",
        hidden: !sought.every((word) => text.includes(word)),
        ontoggle: () => set({ opened: true }),
      },
      h(
        "summary",
        h("span.method", method),
        " ",
        h("code", path),
        isChange && h("strong.odd", effect),
        h("span.aside", prose(description ?? route.summary)),
      ),
      view.opened && form(),
    );
  };
}

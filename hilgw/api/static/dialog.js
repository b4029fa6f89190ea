// The one dialog: enter values, see old against new, confirm, and read any refusal.

import { statusOf } from "./api.js";
import { find, h, keepFocus } from "./dom.js";
import { messageOf } from "./format.js";
import { notify, state, update } from "./state.js";
import { plantMark } from "./widgets.js";

/** @type {Talk | null} */
let talk = null;

/** Resolves when the dialog closes. */
/** @template {Field[]} const F @param {Conversation<F>} conversation @returns {Promise<void>} */
export function converse(conversation) {
  const { fields = [], ...rest } = /** @type {Conversation<Field[], object>} */ (conversation);
  closeDialog();
  return new Promise((resolve) => {
    const values = fields.length ? null : {};
    const restoreFocus = keepFocus();
    talk = {
      ...rest,
      fields,
      values,
      restoreFocus,
      resolve,
      error: "",
      busy: false,
      key: Math.random(),
    };
    update();
    find("dialog", HTMLDialogElement).showModal();
    focusFirst();
    if (values && talk.check) checkAtOnce(talk, talk.check(values));
  });
}

/** A dialog with no fields opens at its review, which it must not pass if it would be refused. */
/** @param {Talk} mine @param {Promise<void>} verdict */
async function checkAtOnce(mine, verdict) {
  mine.busy = true;
  update();
  await verdict.catch((error) => {
    mine.blocker = () => messageOf(error);
  });
  mine.busy = false;
  update();
}

function focusFirst() {
  const first = find(talk?.values ? "dialog .primary" : "dialog [name]", HTMLElement);
  first.focus();
  if (first instanceof HTMLInputElement) first.select();
}

export function closeDialog() {
  if (!talk) return;
  const { restoreFocus, resolve } = talk;
  find("dialog", HTMLDialogElement).close();
  talk = null;
  update();
  restoreFocus();
  resolve();
}

/** @param {EventOn<HTMLFormElement>} event */
async function submit(event) {
  event.preventDefault();
  const mine = talk;
  if (!mine || mine.busy || mine.blocker?.()) return;
  const reviewed = mine.values !== null || !mine.review;
  try {
    /** @param {Field} field */
    const text = (field) => String(new FormData(event.target).get(field.name) ?? "").trim();
    /** @param {Field} field */
    const read = (field) => [field.name, (field.read ?? String)(text(field))];
    const values = mine.values ?? Object.fromEntries(mine.fields.map(read));
    if (!reviewed && mine.check) {
      Object.assign(mine, { error: "", busy: true });
      update();
      await mine.check(values);
      if (talk !== mine) return;
    }
    Object.assign(mine, { error: "", busy: reviewed, values: mine.review ? values : mine.values });
    update();
    if (!reviewed) return focusFirst();
    const done = await mine.act(values);
    if (talk === mine) closeDialog();
    if (done) notify(done);
  } catch (error) {
    if (talk !== mine) return reviewed && statusOf(error) !== 401 && notify(messageOf(error));
    Object.assign(mine, { error: messageOf(error), busy: false });
    if (mine.fields.length) mine.values = null;
    update();
    focusFirst();
  }
}

/** @param {Field} field */
function field({ name, label, value, hint, unit, type, choices, inputmode }) {
  const common = { name, id: `field-${name}`, "aria-describedby": `hint-${name}` };
  /** @param {string} choice */
  const option = (choice) => h("option", { value: choice, selected: choice === value }, choice);
  return h(
    "div.field",
    h("label", { for: common.id }, label),
    h(
      "div.entry",
      choices
        ? h("select", common, choices.map(option))
        : h("input", {
            ...common,
            value,
            type,
            inputmode,
            autocomplete: "off",
            autocapitalize: "off",
            spellcheck: "false",
          }),
      unit && h("span", unit),
    ),
    h("p.quiet", { id: `hint-${name}` }, hint),
  );
}

/** @param {Comparison} comparison */
function comparison({ from, to, note }) {
  return [
    h(
      "div.comparison",
      h("div", h("span.quiet", "Now"), h("strong.old", from)),
      h("span", { "aria-hidden": true }, "→"),
      h("div", h("span.quiet", "New"), h("strong.new", to)),
    ),
    note && h("p", note),
  ];
}

export function dialog() {
  if (!talk) return null;
  const { key, title, remark, fields, values, review, error, busy, action } = talk;
  const blocker = talk.blocker?.();
  const problem = blocker || error;
  // Neither a key that is held down nor a double click may carry a change through its review.
  /** @param {MouseEvent} event */
  const onclick = (event) => event.detail > 1 && event.preventDefault();
  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => event.repeat && event.key === "Enter" && event.preventDefault();
  /** @param {Event} event */
  const oncancel = (event) => {
    event.preventDefault();
    closeDialog();
  };
  return h(
    "dialog",
    { key, "aria-labelledby": "dialog-title", oncancel, onkeydown },
    h(
      "form",
      { onsubmit: submit },
      h("h2", { id: "dialog-title" }, title),
      review && state.picture && plantMark(Object.values(state.picture.plcs)),
      remark && h("p", remark),
      h("div", { hidden: values !== null }, fields.map(field)),
      values && review && !blocker && comparison(review(values)),
      problem && h("p.refusal", { role: "alert" }, problem),
      h(
        "div.buttons",
        h("button", { type: "button", onclick: closeDialog }, "Cancel"),
        h(
          "button.primary",
          { "aria-disabled": busy || Boolean(blocker), onclick },
          review && !values ? "Review" : (action ?? "Confirm"),
        ),
      ),
    ),
  );
}

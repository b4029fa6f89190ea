// A loop's parameters, laid out from the model that its controller declares.

import { h } from "../dom.js";
import { exact, readNumber } from "../format.js";
import { change } from "../session.js";
import { control, panel, reading, table } from "../widgets.js";
import { patchLoop } from "./faceplate.js";
import { loopNamed } from "./values.js";

const BOUNDS = {
  minimum: "at least",
  exclusiveMinimum: "above",
  maximum: "at most",
  exclusiveMaximum: "below",
};

/** @param {unknown} value */
function spelt(value) {
  if (value === null) return "not set";
  if (typeof value === "number") return exact(value);
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** One parameter's schema, without its references and its option of being null. */
/** @param {JsonSchema} schema @param {string} key */
function declared(schema, key) {
  const outer = schema.properties?.[key] ?? {};
  const inner = outer.anyOf?.find((option) => option.type !== "null") ?? outer;
  const { description, ...named } = schema.$defs?.[inner.$ref?.split("/").at(-1) ?? ""] ?? {};
  return { ...named, ...inner, description: (outer.description ?? "").replaceAll("`", "") };
}

/** @param {string} text */
function readJson(text) {
  // The gateway takes null to mean the site file's value, which the review would not show.
  if (text === "null") throw new Error("Enter a value, or use Revert.");
  try {
    return JSON.parse(text);
  } catch {
    throw new Error(`“${text}” is not JSON, such as [1, 2].`);
  }
}

/**
 * @param {string} key @param {JsonSchema} schema @param {unknown} value
 * @returns {Field & {name: "value", read(text: string): unknown}}
 */
function field(key, schema, value) {
  const type = schema.type ?? (value === null ? "object" : typeof value);
  const choices = schema.enum ?? (type === "boolean" ? [true, false] : null);
  const bounds = Object.entries(BOUNDS).filter(([bound]) => bound in schema);
  const allowed = bounds
    .map(([bound, words]) => `${words} ${Reflect.get(schema, bound)}`)
    .join(", ");
  const examples = schema.examples && `Such as ${schema.examples.join(" or ")}.`;
  /** @type {Record<string, (text: string) => unknown>} */
  const readers = { number: readNumber, integer: readNumber, string: String };
  return {
    name: "value",
    label: key,
    value: value === null ? "" : spelt(value),
    hint: [schema.description, allowed && `Limits: ${allowed}.`, examples]
      .filter(Boolean)
      .join(" "),
    choices: choices?.map(spelt),
    read: choices ? (text) => choices.find((c) => spelt(c) === text) : (readers[type] ?? readJson),
  };
}

/**
 * With no field, the parameter goes back to the site file's value.
 * @param {string} name @param {string} key @param {ReturnType<typeof field>[]} fields
 * @param {unknown} [file]
 */
function set(name, key, fields, file) {
  change({
    title: `Parameter ${key} of ${name}`,
    fields,
    review: ({ value = file }) => ({
      from: spelt(loopNamed(name)[0].parameters[key]),
      to: spelt(value),
      note: fields.length
        ? "It overrides the site file, and outlasts a restart."
        : "As the site file has it.",
    }),
    async act({ value = null }) {
      const { parameters } = await patchLoop(name, { parameters: { [key]: value } });
      return `${key} of ${name} is now ${spelt(parameters[key])}.`;
    },
  });
}

/** @param {string} name */
export function parameters(name) {
  const [loop, outline] = loopNamed(name);
  /** @param {[string, unknown]} entry */
  const row = ([key, value]) => {
    const schema = declared(outline.parameters, key);
    const override = loop.overrides[`parameters.${key}`];
    const revert = () => set(name, key, [], override.file);
    const edit = () => set(name, key, [field(key, schema, value)]);
    return h(
      "tr",
      { key },
      h("th", { scope: "row" }, key, h("span.aside", schema.description)),
      h(
        "td.number",
        reading(value === undefined ? value : spelt(value), "", { show: String }),
        override && h("span.override", `Overridden; file: ${spelt(override.file)}`),
      ),
      h(
        "td.actions",
        override && control("Revert", revert, { "aria-label": `Revert ${key}` }),
        control("Change", edit, { "aria-label": `Change ${key}` }),
      ),
    );
  };
  const rows = Object.entries(loop.parameters).map(row);
  return panel("Parameters", {}, table(["Name", "Value#", ""], rows, "This controller has none."));
}

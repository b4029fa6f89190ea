// A loop's parameters, laid out from the model that its controller declares.

import { parameter, setParameters } from "../address.js";
import { ask } from "../api.js";
import { h } from "../dom.js";
import { boundsOf, duration, exact, range, readNumber } from "../format.js";
import { change } from "../session.js";
import { lacks } from "../state.js";
import { button, control, panel, reading, table } from "../widgets.js";
import { patchLoop } from "./faceplate.js";
import { loopNamed } from "./values.js";

/** @param {unknown} value */
function spelt(value) {
  if (value === null) return "not set";
  if (typeof value === "number") return exact(value);
  if (Array.isArray(value)) return `[${value.map((each) => JSON.stringify(each)).join(", ")}]`;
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

/** The site file wants text in quotes, so they are allowed here too. */
/** @param {string} text */
const readText = (text) => text.replace(/^["'“”„‘’](.*)["'“”‘’]$/, "$1").trim();

/** @param {string} entered */
function readDuration(entered) {
  const text = readText(entered);
  if (text === "0" || /\d.*[a-z]$/i.test(text)) return text;
  const count = /^\d+([.,]\d+)?$/.test(text) ? text : "5";
  throw new Error(`Enter a number with its unit, such as ${count}s, ${count}min or ${count}h.`);
}

/** @param {JsonSchema} schema @param {Api.Limits} limits */
const limitsText = (schema, [low, high]) =>
  schema["x-duration"] && low !== null && high !== null
    ? `${duration(low)} to ${duration(high)}`
    : range([low, high]);

/**
 * `limits` are the site file's.
 * @param {string} key @param {JsonSchema} schema @param {unknown} value
 * @param {Api.Limits | null} limits
 * @returns {Field & {name: "value", read(text: string): unknown}}
 */
function field(key, schema, value, limits) {
  const type = schema.type ?? (value === null ? "object" : typeof value);
  const choices = schema.enum ?? (type === "boolean" ? [true, false] : null);
  const allowed = limits ? limitsText(schema, limits) : boundsOf(schema);
  const examples = schema.examples && `Such as ${schema.examples.join(" or ")}.`;
  /** @type {Record<string, (text: string) => unknown>} */
  const readers = {
    number: readNumber,
    integer: readNumber,
    string: schema["x-duration"] ? readDuration : readText,
  };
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
  change(
    {
      title: `Parameter ${key} of ${name}`,
      fields,
      async check({ value = null }) {
        const body = { parameters: { [key]: value } };
        const path = `loops/${encodeURIComponent(name)}/check`;
        /** @type {Api.Verdict} */
        const { faults } = await ask(path, { method: "POST", body, changes: false });
        if (faults.length) throw new Error(faults.join("\n").replace(/^parameters(\.|: )/gm, ""));
      },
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
    },
    "tune",
  );
}

/** What would make a parameter apply, or nothing if it does. */
/** @param {JsonSchema} schema @param {string} key @param {Loop["parameters"]} values */
function unmet(schema, key, values) {
  return Object.entries(schema["x-only-if"]?.[key] ?? {})
    .filter(([other, wanted]) => values[other] !== undefined && !wanted.includes(values[other]))
    .map(([other, wanted]) => `${other} = ${wanted.join(" or ")}`)
    .join(" and ");
}

/** @param {string} name */
export function parameters(name) {
  const [loop, outline] = loopNamed(name);
  /** @param {string} key */
  const condition = (key) => unmet(outline.parameters, key, loop.parameters);
  const forbidden = lacks("tune");
  /** @param {string} key */
  const row = (key) => {
    const [schema, value] = [declared(outline.parameters, key), loop.parameters[key]];
    const limits = Object.hasOwn(outline.parameter_limits, key) && outline.parameter_limits[key];
    const override = loop.overrides[`parameters.${key}`];
    const fixed = outline.parameters["x-fixed"]?.includes(key);
    const revert = () => set(name, key, [], override.file);
    const edit = () => set(name, key, [field(key, schema, value, limits || null)]);
    return h(
      "tr",
      { key },
      h(
        "th",
        { scope: "row" },
        key,
        h("span.aside", schema.description),
        limits && h("span.aside", `Limits ${limitsText(schema, limits)}`),
        condition(key) && h("span.aside", `It applies only with ${condition(key)}.`),
      ),
      h(
        "td.number.setting",
        reading(value === undefined ? value : spelt(value), "", { show: String }),
        override && h("span.override", `Overridden; file: ${spelt(override.file)}`),
      ),
      h(
        "td.actions",
        !forbidden && override && control("Revert", revert, { "aria-label": `Revert ${key}` }),
        !forbidden && !fixed && control("Change", edit, { "aria-label": `Change ${key}` }),
        fixed && h("span.aside", "Site file only"),
      ),
    );
  };
  const keys = Object.keys(loop.parameters);
  // They can be reached, since another law may need one to be set before it can be chosen.
  const idle = keys.filter(condition);
  const all = parameter("parameters") === "all";
  const rows = [...keys.filter((key) => !condition(key)), ...(all ? idle : [])].map(row);
  const toggle = () => setParameters({ parameters: all ? null : "all" });
  return panel(
    "Parameters",
    {},
    forbidden && rows.length > 0 && h("p.quiet", forbidden),
    table(["Name", "Value#", ""], rows, "This controller has none."),
    idle.length > 0 && button(`Show ${idle.length} not in use`, toggle, { "aria-pressed": all }),
  );
}

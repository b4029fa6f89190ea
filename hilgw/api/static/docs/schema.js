// A JSON schema, in words.

import { h } from "../dom.js";
import { boundsOf } from "../format.js";

/** Text from the gateway, with what it has between backticks as code. */
export const prose = (text = "") =>
  text.split("`").map((part, i) => (i % 2 ? h("code", part) : part));

/** @param {OpenApi} api @param {JsonSchema} schema @returns {JsonSchema} */
export function resolved(api, schema) {
  const { $ref, ...rest } = schema;
  return $ref ? { ...api.components.schemas[$ref.split("/").at(-1) ?? ""], ...rest } : schema;
}

/** @param {OpenApi} api @param {JsonSchema} given @returns {string} */
function kind(api, given) {
  const schema = resolved(api, given);
  const { anyOf, prefixItems, items, additionalProperties: each, type } = schema;
  const choices = schema.enum ?? ("const" in schema ? [schema.const] : null);
  if (choices) return choices.map((choice) => JSON.stringify(choice)).join(" or ");
  if (anyOf) return anyOf.map((option) => kind(api, option)).join(" or ");
  if (prefixItems) return `[${prefixItems.map((item) => kind(api, item)).join(", ")}]`;
  if (items) return `list, each ${kind(api, items)}`;
  if (typeof each === "object") return `by name, each ${kind(api, each)}`;
  return [type ?? "any value", boundsOf(schema)].filter(Boolean).join(", ");
}

/** Its kind, and what else is said of it. */
/** @param {OpenApi} api @param {JsonSchema} schema */
export function summary(api, schema, required = false) {
  const { default: usual, examples } = schema;
  const facts = [
    kind(api, schema),
    required && "required",
    usual != null && String(usual) && `default ${JSON.stringify(usual)}`,
    examples && `such as ${examples.join(" or ")}`,
  ];
  return h("span.quiet", facts.filter(Boolean).join("; "));
}

/** The keys of an object, or of the objects in a list, to any depth. */
/** @param {OpenApi} api @param {JsonSchema} given @param {{isSent?: boolean}} options @param {string[]} within @returns {Child} */
export function members(api, given, { isSent = false } = {}, within = []) {
  if (given.$ref && within.includes(given.$ref)) return null;
  const { properties, required, anyOf = [], items, additionalProperties } = resolved(api, given);
  /** @param {JsonSchema | boolean} [inner] */
  const deeper = (inner) =>
    typeof inner === "object" && members(api, inner, { isSent }, [...within, given.$ref ?? ""]);
  if (!properties) return [...anyOf, items, additionalProperties].map(deeper);
  /** @param {[string, JsonSchema]} entry */
  const member = ([name, schema]) =>
    h(
      "li",
      h("code", name),
      " ",
      summary(api, schema, isSent && required?.includes(name)),
      h("span.aside", prose(schema.description)),
      deeper(schema),
    );
  return h("ul.members", Object.entries(properties).map(member));
}

/** A body to start from. It has no values, so that none can be sent by mistake. */
/** @param {OpenApi} api @param {JsonSchema} schema */
export function blank(api, schema) {
  const { required = [] } = resolved(api, schema);
  return JSON.stringify(Object.fromEntries(required.map((name) => [name, null])), null, 2);
}

// Describes elements, and brings the document into line with a description. Elements are changed
// in place, so focus, typing and selections outlast an update. Text only ever becomes text nodes.

const SVG = "http://www.w3.org/2000/svg";
// What would be invisible, or reverse the text that follows it.
const UNSHOWABLE = /(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
/** @type {WeakMap<Node, {id: string, props?: Props}>} */
const described = new WeakMap();

/** @param {unknown} text */
export function visible(text) {
  /** @param {string} found */
  const spelt = (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return String(text).replace(UNSHOWABLE, spelt);
}

/**
 * `h("td.number", { title }, ...children)`. Properties are attributes, except `key` (identity among
 * siblings), `on…` (handlers) and `own` (a function that fills the element itself).
 * @param {string} selector @param {...(Props | Child)} rest
 */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const given = /** @type {Props} */ (rest[0]?.constructor === Object ? rest.shift() : {});
  const props = { ...given, class: [...classes, given.class].filter(Boolean).join(" ") || null };
  return new Description(tag, props, /** @type {Child[]} */ (rest));
}

export class Description {
  /** @param {string} tag @param {Props} props @param {Child[]} children */
  constructor(tag, props, children) {
    this.tag = tag;
    this.props = props;
    this.children = children;
  }
}

/** @type {<T extends Element>(selector: string, kind: new () => T) => T} */
export function find(selector, kind) {
  const found = document.querySelector(selector);
  if (found instanceof kind) return found;
  throw new Error(`The page has no “${selector}”.`);
}

/** @param {Element | null} element */
export function refocus(element) {
  if (element instanceof HTMLElement || element instanceof SVGElement)
    element.focus({ preventScroll: true });
}

/** Gives a function that puts the focus back where it is now or, if that has gone, next to it. */
export function keepFocus() {
  /** @type {Element[]} */
  const line = [];
  for (let at = document.activeElement; at && at !== document.body; at = at.parentElement) {
    line.push(at);
  }
  return () => {
    const nearest = line.find((element) => element.isConnected);
    if (!nearest || nearest === line[0]) return refocus(nearest ?? null);
    const heir = nearest.querySelector(':scope > button, :scope > * > [aria-pressed="true"]');
    if (!heir) nearest.setAttribute("tabindex", "-1");
    refocus(heir ?? nearest);
  };
}

/** @param {Element} parent @param {Child[]} children */
export function render(parent, children) {
  const restoreFocus = keepFocus();
  patchChildren(parent, children);
  if (document.activeElement === document.body) restoreFocus(); // it has moved, or gone
}

/** Without a key, a child is known by its place in the description, in which gaps count. */
/** @param {Child[]} children @returns {Generator<[string, Description | string]>} */
function* identified(children, path = "") {
  for (const [index, child] of children.entries()) {
    if (Array.isArray(child)) yield* identified(child, `${path}${index}.`);
    else if (child instanceof Description) {
      yield [`${child.tag} ${path} ${child.props.key ?? `#${index}`}`, child];
    } else if (child || child === 0) yield [`text ${path}${index}`, visible(child)];
  }
}

/** @param {Element} parent @param {Child[]} children */
function patchChildren(parent, children) {
  const wanted = new Map(identified(children));
  /** @type {Map<string, ChildNode>} */
  const kept = new Map();
  for (const node of [...parent.childNodes]) {
    const id = described.get(node)?.id;
    if (id && wanted.has(id)) kept.set(id, node);
    else node.remove();
  }
  let next = parent.firstChild;
  for (const [id, child] of wanted) {
    const node = kept.get(id) ?? create(parent, child);
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    const isText = typeof child === "string";
    if (!isText) patch(/** @type {Element} */ (node), child);
    else if (node.nodeValue !== child) node.nodeValue = child;
    described.set(node, { id, props: isText ? undefined : child.props });
  }
}

/** @param {Element} parent @param {Description | string} child */
function create(parent, child) {
  if (typeof child === "string") return document.createTextNode("");
  const { tag } = child;
  const drawn = tag === "svg" || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, tag) : document.createElement(tag);
}

/** @param {Element} element @param {Description} description */
function patch(element, { props, children }) {
  const old = described.get(element)?.props ?? {};
  for (const name of Object.keys({ ...old, ...props })) {
    const value = props[name];
    if (value === old[name] || name === "key" || name === "own") continue;
    if (name.startsWith("on")) {
      /** @param {Event} event */
      const handler = (event) => void (typeof value === "function" && value(event));
      Reflect.set(element, name, value && handler);
    } else if (value == null || (value === false && !name.startsWith("aria-"))) {
      element.removeAttribute(name);
    } else element.setAttribute(name, String(value));
  }
  if (typeof props.own === "function") props.own(element);
  else patchChildren(element, children);
}

// The types that the page's files share. They serve `make lint` and editors, and are not shipped.

/** While the page is not live, a loop or a PLC keeps only what cannot pass for a live value. */
type Lasting<T, Lost extends keyof T> = Omit<T, Lost> & Partial<Pick<T, Lost>>;
type Loop = Lasting<
  Api.LiveLoop,
  | "mode"
  | "state"
  | "setpoint"
  | "setpoint_source"
  | "own_setpoint"
  | "proposed_setpoint"
  | "notice"
  | "reason_age"
  | "command"
>;
type Plc = Lasting<Api.Plc, Exclude<keyof Api.Plc, "url" | "emulated">>;
type Picture = Omit<Api.Picture, "loops" | "plcs"> & {
  loops: Record<string, Loop>;
  plcs: Record<string, Plc>;
};

/** Null is a bad value, and undefined is one that is not known. */
type Reading<T = number> = T | null | undefined;
/** A list gives its key once for each item. */
type Query = Record<string, Reading<string | number> | string[]>;

type Right = Api.Me["may"][number];

interface Asking {
  method?: string;
  query?: Query;
  body?: object;
  signal?: AbortSignal;
  token?: string | null;
  /** By default, whatever is not a GET does. */
  changes?: boolean;
}

interface Polled<T> {
  data?: T;
  error?: string;
  /** When it was asked for, by the browser's clock. */
  time: number;
  query: Query;
  loading: boolean;
}

/** What can be drawn. Null, undefined, false and empty text draw nothing. */
type Child =
  import("../hilgw/api/static/dom.js").Description | Reading<string | number | false> | Child[];

interface Props {
  key?: string | number;
  class?: Reading<string | number | boolean>;
  [attribute: string]: unknown;
}

type EventOn<Target> = Event & { target: Target };

interface Field {
  name: string;
  label: string;
  value?: string;
  hint?: string;
  unit?: string;
  type?: string;
  choices?: string[];
  /** Which keyboard a phone shows. */
  inputmode?: string;
  /** It throws at bad text. Without it, the value is the text. */
  read?(text: string): unknown;
}

type Values<Fields extends Field[]> = {
  [F in Fields[number] as F["name"]]: F extends { read(text: string): infer T } ? T : string;
};

interface Comparison {
  from?: string;
  to: string;
  note?: string;
}

interface Conversation<Fields extends Field[], V = Values<Fields>> {
  title: string;
  remark?: string;
  fields?: Fields;
  /** It throws at values that the gateway would refuse, before they are reviewed. */
  check?(values: V): Promise<void>;
  /** The label of the button that confirms. */
  action?: string;
  /** What is to be confirmed. It is asked again at each update. */
  review?(values: V): Comparison;
  /** Does it, and returns the words that say so. */
  act(values: V): Promise<string | undefined>;
  /** Why it cannot be done now, if so. Meanwhile `review` is not asked. */
  blocker?(): string | undefined;
}

/** The conversation that is open. It has `values` once they have been entered. */
interface Talk extends Conversation<Field[], Record<string, unknown>> {
  fields: Field[];
  values: Record<string, unknown> | null;
  restoreFocus(): void;
  resolve(): void;
  error: string;
  busy: boolean;
  key: number;
}

interface Line {
  name: string;
  label: string;
  style?: "target" | "limit";
}

type RecordedLine = Line & { series: Api.Trend };

interface Plot {
  title: string;
  lines: Line[];
  tall?: boolean;
  /** Whether the user chose it. */
  added?: boolean;
}

interface MeterOptions {
  width?: number;
  note?: string;
  show?(value: number): string;
  /** Its name in the key of a small picture, where its place says less. */
  entry?: string;
}

/** A line of a small picture's key. */
interface Entry {
  name: string;
  value?: Child;
  note?: string;
  faulty?: boolean;
}

/** Why a loop needs attention. */
interface Trouble {
  name: string;
  cause: string;
  priority?: Api.Priority;
}

type Drawing = (
  loop: Loop,
  outline: Api.LoopOutline,
  /** Whether there is too little room for its text. */
  small: boolean,
) => { parts: Child; width?: number; height?: number; below?: Child };

/** An input of a loop or a calculation. A loop's set point is the role "setpoint". */
interface Feed {
  role: string;
  from: Api.Source;
}

/** One part of the control scheme, as it is drawn. */
interface Box {
  part: Api.Source;
  /** Counted from the right, and from the top. */
  column: number;
  row: number;
  /** What feeds it is not drawn here. */
  cut?: boolean;
  /** It stands for those inputs of `part` that have no box. */
  rest?: boolean;
}

interface Wire {
  from: Box;
  to: Box;
  /** One, unless it comes from the rest of the inputs. */
  roles: string[];
}

interface Strand {
  title: string;
  boxes: Box[];
  wires: Wire[];
  rows: number;
  columns: number;
  parts: Map<string, Api.Source>;
}

/** What a box says now. */
interface Look {
  title?: string;
  text: string;
  note?: string;
  about?: string;
  faulty?: boolean;
  odd?: boolean;
}

interface WasteLayout {
  containers: { id: string; capacity: number }[];
  additives: string[];
  reactors: { id: string; capacity: number; turn: number }[];
  high_level: number;
}

interface JsonSchema {
  type?: string;
  description?: string;
  enum?: unknown[];
  examples?: unknown[];
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  exclusiveMaximum?: number;
  anyOf?: JsonSchema[];
  properties?: Record<string, JsonSchema>;
  $defs?: Record<string, JsonSchema>;
  $ref?: string;
  items?: JsonSchema;
  prefixItems?: JsonSchema[];
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  default?: unknown;
  const?: unknown;
  "x-duration"?: boolean;
  /** By parameter: the values that others must have for it to apply. */
  "x-only-if"?: Record<string, Record<string, unknown[]>>;
  /** The parameters that only the site file can change. */
  "x-fixed"?: string[];
}

/** The parts of the OpenAPI document that are shown. */
interface OpenApi {
  info: { version: string };
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, JsonSchema> };
}

type Content = Record<string, { schema?: JsonSchema }>;

interface Operation {
  summary?: string;
  description?: string;
  parameters?: Parameter[];
  requestBody?: { content: Content };
  responses: Record<string, { description: string; content?: Content }>;
  "x-changes"?: boolean;
}

interface Parameter {
  name: string;
  in: string;
  required?: boolean;
  description?: string;
  schema: JsonSchema;
}

interface Route extends Operation {
  method: string;
  path: string;
}

interface Draft {
  method: string;
  /** From the gateway's root, with the query. */
  target: string;
  body?: string;
}

/** As much of an answer as has come. */
interface Answer {
  status?: string;
  type?: string;
  text: string;
  note?: string;
  ended?: boolean;
}

interface PlotElement extends Element {
  on(event: "plotly_relayout", listener: (changed: Record<string, string>) => void): void;
}

/** The part of plotly.js that is used. */
declare var Plotly: Record<
  "newPlot" | "react",
  (element: Element, traces: object[], layout: object, options: object) => Promise<PlotElement>
> & { purge(element: Element): void };

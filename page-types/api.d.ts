// What the gateway sends to the page. tests/hilgw/api/test_page_types.py holds the fields and the
// words below to the gateway's own models.

declare namespace Api {
  type Mode = "off" | "shadow" | "manual" | "auto";
  type State = "idle" | "tracking" | "requesting" | "controlling" | "holding" | "released";
  type Holder = "controller" | "operator" | "plc" | "slave" | "other" | "unknown";
  type Priority = "high" | "medium" | "low";
  type Quality = "good" | "uncertain" | "bad";
  type TokenRole = "viewer" | "operator" | "engineer";
  /** Low and high. Null is no limit. */
  type Limits = [number | null, number | null];

  /** The answer to a GET, by its path under /api/v1. */
  interface Answers {
    "calc/{calc}": CalcDetail;
    events: Event[];
    "events/names": EventNames;
    faults: Faults;
    history: Trend[];
    me: Me;
    site: Outline;
    tags: Found;
  }

  /** One event of the stream. */
  interface Picture {
    run: string;
    time: number;
    loops: Record<string, LiveLoop>;
    calcs: Record<string, LiveCalc>;
    plcs: Record<string, Plc>;
    alarms: Alarm[];
  }

  interface Loop {
    controller: string;
    plc: string | null;
    mode: Mode;
    state: State;
    reason: string;
    setpoint: number | null;
    setpoint_source: string | null;
    own_setpoint: number | null;
    proposed_setpoint: number | null;
    inputs: Record<string, boolean | number | null>;
    far: Record<string, FarInput>;
    outputs: Record<string, number | null>;
    active: Record<string, number | null>;
    derived: Record<string, number>;
    units: Record<string, string>;
    limits: Record<string, Limits>;
    parameters: Record<string, unknown>;
    overrides: Record<string, { value: unknown; file: unknown }>;
    notice: string;
    reason_age: number | null;
  }

  interface LiveLoop extends Loop {
    holder: Holder;
    faults: Record<string, string>;
    profiles: Record<string, number[]>;
    command: { name: string; status: string } | null;
  }

  interface FarInput {
    source: string;
    value: boolean | number | null;
    quality: Quality;
    reason: string;
    unit: string;
    age: number | null;
  }

  interface Calc {
    value: number | null;
    quality: Quality;
    reason: string;
    unit: string;
  }

  interface LiveCalc extends Calc {
    substituted: boolean;
    inputs: Record<string, boolean | number | null>;
    faults: Record<string, string>;
  }

  interface CalcDetail extends Calc {
    description: string;
    expression: string | null;
    schedule: string | null;
    substituted: boolean;
    inputs: Record<string, CalcInput>;
    feeds: Source[];
  }

  interface CalcInput {
    signal: string;
    source: Source;
    value: boolean | number | null;
    quality: Quality;
    reason: string;
    unit: string;
    age: number | null;
  }

  interface Source {
    kind: "tag" | "calc" | "loop";
    plc: string;
    name: string;
  }

  interface CalcOutline {
    definition: string;
    unit: string;
    inputs: Record<string, Source>;
    units: Record<string, string>;
    frozen: Record<string, number>;
  }

  interface Plc {
    url: string;
    connected: boolean;
    error: string;
    scans: number;
    overruns: number;
    timeouts: number;
    reconnects: number;
    writes: number;
    scan_time: number;
    emulated: boolean;
    speed: number;
    plant_time: number;
  }

  interface Alarm {
    source: string;
    condition: string;
    priority: Priority;
    message: string;
    since: string;
    active: boolean;
    acknowledged: boolean;
    shelved_until: string | null;
    shelved_by: string | null;
    shelved_reason: string | null;
  }

  interface Named {
    source: string;
    condition: string;
  }

  interface Acknowledged {
    acknowledged: Named[];
    skipped: Named[];
  }

  interface Outline {
    name: string;
    version: string;
    run: string;
    loops: Record<string, LoopOutline>;
    calcs: Record<string, CalcOutline>;
    calc_count: number;
    faults: boolean;
    shelf_times: string[];
  }

  interface LoopOutline {
    controller: string;
    plc: string | null;
    master: string | null;
    setpoint_from: Source | null;
    modes: Mode[];
    controlled: string | null;
    inputs: Record<string, Signal>;
    outputs: Record<string, Signal>;
    derived: Record<string, Signal>;
    shown: Record<string, Shown>;
    parameters: JsonSchema;
    parameter_limits: Record<string, Limits>;
    layout: unknown;
  }

  interface Shown {
    unit: string;
    factor: number;
    offset: number;
  }

  interface Signal {
    title: string;
    description: string;
    unit: string;
    kind: "number" | "count" | "flag";
    alarm: Priority | null;
    tag: string | null;
    source: Source | null;
    range: Limits;
    frozen: number | null;
  }

  interface Event {
    id: number;
    time: string;
    kind: string;
    source: string;
    message: string;
    user: string | null;
    key: string | null;
    old: unknown;
    new: unknown;
  }

  interface EventNames {
    kinds: string[];
    sources: string[];
    users: string[];
    keys: string[];
  }

  interface Faults {
    tags: string[];
    failed: string[];
    cables: string[];
    sensors: Record<string, string[]>;
  }

  interface Trend {
    name: string;
    unit: string;
    loop: string | null;
    plc: string | null;
    tag: string | null;
    time: number[];
    value: (number | string | null)[];
  }

  interface Me {
    name: string;
    role: TokenRole;
    may: ("operate" | "tune")[];
    expires: string | null;
  }

  interface Found {
    total: number;
    tags: FoundTag[];
  }

  interface FoundTag {
    plc: string;
    name: string;
    description: string;
    address: string;
    type: string;
    writable: boolean;
    owner: string | null;
    min: number | null;
    max: number | null;
    value: boolean | number | null;
    quality: Quality;
    reason: string;
    unit: string;
    age: number | null;
    calc: CalcDetail | null;
  }

  interface Value {
    value: boolean | number;
  }

  interface Verdict {
    faults: string[];
  }

  interface Refusal {
    detail: string;
  }
}

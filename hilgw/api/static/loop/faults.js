// Breaking the emulated plant on purpose.

import { send } from "../api.js";
import { h } from "../dom.js";
import { duration } from "../format.js";
import { poller } from "../poll.js";
import { plcsUnder, sensorsOf, spelt } from "../scheme/sources.js";
import { change } from "../session.js";
import { known } from "../state.js";
import { control, panel } from "../widgets.js";

const MOST_SENSORS = 8;
/** For each fault of a sensor: what sets it, what the sensor then is, and what ends it. */
const SPOILT = {
  "sensor-frozen": ["Freeze", "frozen", "Unfreeze"],
  "sensor-nan": ["Fail", "failed", "Mend"],
};

/** Whether a check on the way to a loop will notice that a sensor stands still, and when. */
/** @param {Api.Outline} site @param {string} name @param {Api.Source} sensor */
function freezeNote(site, name, sensor) {
  /** @type {{source: Api.Source, frozen: number}[]} */
  const checks = [];
  /** @type {Map<string, boolean>} */
  const visited = new Map();
  /** Whether the source rests on the sensor. */
  /** @param {{source: Api.Source | null, frozen?: number | null}} input @returns {boolean} */
  function visit({ source, frozen }) {
    if (!source) return false;
    if (source.kind === "calc" && !visited.has(source.name)) {
      const calc = site.calcs[source.name];
      const inputs = Object.entries(calc.inputs);
      const found = inputs.map(([key, source]) => visit({ source, frozen: calc.frozen[key] }));
      visited.set(source.name, found.includes(true));
    }
    const rests =
      source.kind === "calc" ? visited.get(source.name) : spelt(source) === spelt(sensor);
    if (rests && frozen) checks.push({ source, frozen });
    return Boolean(rests);
  }
  const { inputs, setpoint_from } = site.loops[name];
  [...Object.values(inputs), { source: setpoint_from }].forEach(visit);
  checks.sort((a, b) => a.frozen - b.frozen);
  const direct = checks.find(({ source }) => source.kind === "tag");
  if (direct) return `A check will call it bad after ${duration(direct.frozen)} of plant time.`;
  if (checks.length) {
    return `It will go unnoticed, unless ${spelt(checks[0].source)} then stands still too.`;
  }
  return `It will go unnoticed: ${name} has no “frozen” check on it, and will trust the stale number.`;
}

/** @param {string} name */
export function faultsPanel(name) {
  const poll = poller("faults");

  /**
   * @param {string} title @param {string} from @param {string} to
   * @param {{do: string, plc: string, signal?: string}} fault
   */
  const set = (title, from, to, fault, remark = "") =>
    change({
      title,
      review: () => ({ from, to, note: `This happens in the emulator alone. ${remark}` }),
      async act() {
        await send("POST", "faults", fault);
        poll.expire();
        return `${title}: done.`;
      },
    });

  return () => {
    const { site } = known();
    const { cables = [], tags = [], failed = [] } = poll({}, 3).data ?? {};
    const sensors = sensorsOf(site, name);
    const plcs = [...new Set([...plcsUnder(site, name), ...sensors.map(({ plc }) => plc)])];

    /** @param {string} plc */
    function cable(plc) {
      const pulled = cables.includes(plc);
      const [verb, from, to, action] = pulled
        ? ["Restore", "pulled", "plugged in", "cable-mend"]
        : ["Pull", "plugged in", "pulled", "cable-pull"];
      const title = `${verb} the cable of ${plc}`;
      const act = () => set(title, from, to, { do: action, plc });
      const label = plcs.length > 1 ? title : `${verb} the cable`;
      return control(label, act, { key: plc, class: pulled && "on" });
    }

    /** @param {Api.Source} source */
    function sensor(source) {
      const { plc, name: signal } = source;
      const tag = plc === site.loops[name].plc ? signal : spelt(source);
      const standing =
        (tags.includes(spelt(source)) && "sensor-frozen") ||
        (failed.includes(spelt(source)) && "sensor-nan");
      /** @param {[string, string[]]} entry */
      const choice = ([action, [spoil, state, mend]]) => {
        const on = standing === action;
        const act = () =>
          on
            ? set(`${mend} ${tag}`, state, "working", { do: "sensor-mend", plc, signal })
            : set(
                `${spoil} ${tag}`,
                standing ? "faulty" : "working",
                state,
                {
                  do: action,
                  plc,
                  signal,
                },
                action === "sensor-frozen" ? freezeNote(site, name, source) : "",
              );
        const verb = on ? mend : spoil;
        return control(verb, act, { "aria-label": `${verb} ${tag}`, class: on && "on" });
      };
      const choices = h("div.segments", Object.entries(SPOILT).map(choice));
      return h("div.sensor", { key: spelt(source) }, tag, choices);
    }

    return panel(
      "Try a fault in the emulator",
      {},
      h("div.row", plcs.map(cable), sensors.slice(0, MOST_SENSORS).map(sensor)),
    );
  };
}

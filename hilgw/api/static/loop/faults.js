// Breaking the emulated plant on purpose.

import { send } from "../api.js";
import { h } from "../dom.js";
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

/** @param {string} name */
export function faultsPanel(name) {
  const poll = poller("faults");

  /**
   * @param {string} title @param {string} from @param {string} to
   * @param {{do: string, plc: string, signal?: string}} fault
   */
  const set = (title, from, to, fault) =>
    change({
      title,
      review: () => ({ from, to, note: "This happens in the emulator alone." }),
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
            : set(`${spoil} ${tag}`, standing ? "faulty" : "working", state, {
                do: action,
                plc,
                signal,
              });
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

// Breaking the emulated plant on purpose.

import { send } from "../api.js";
import { h } from "../dom.js";
import { poller } from "../poll.js";
import { change } from "../session.js";
import { control, panel } from "../widgets.js";
import { loopNamed } from "./values.js";

const MOST_SENSORS = 6;

/** @param {string} name */
export function faultsPanel(name) {
  const poll = poller("faults");

  /**
   * @param {string} title @param {string} from @param {string} to
   * @param {{do: string, loop?: string, plc?: string, signal?: string}} fault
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
    const [, outline] = loopNamed(name);
    const { cables = [], tags = [], plcs = [], behind = {} } = poll({ loop: name }, 3).data ?? {};
    /** @param {string} plc */
    const cable = (plc) => {
      const pulled = cables.includes(plc);
      const [verb, from, to, action] = pulled
        ? ["Restore", "pulled", "plugged in", "cable-mend"]
        : ["Pull", "plugged in", "pulled", "cable-pull"];
      const title = `${verb} the cable of ${plc}`;
      const act = () => set(title, from, to, { do: action, plc });
      return control(plcs.length > 1 ? title : `${verb} the cable`, act, {
        key: plc,
        class: pulled && "on",
      });
    };
    /** Each probe behind an input is frozen by itself. @param {[string, string]} probe */
    const sensor = ([tag, role]) => {
      const frozen = tags.includes(tag);
      const [verb, from, to, action] = frozen
        ? ["Unfreeze", "frozen", "working", "sensor-mend"]
        : ["Freeze", "working", "frozen", "sensor-frozen"];
      const title = `${verb} ${tag.startsWith(`${plcs[0]}:`) ? tag.slice(plcs[0].length + 1) : tag}`;
      const target = behind[role].length > 1 ? { signal: tag } : { loop: name, signal: role };
      return control(title, () => set(title, from, to, { do: action, ...target }), {
        key: tag,
        title: outline.inputs[role].description,
        class: frozen && "on",
      });
    };
    /** @type {Map<string, string>} */
    const probes = new Map();
    for (const [role, input] of Object.entries(outline.inputs)) {
      if (input.kind !== "number" || !Object.hasOwn(behind, role)) continue;
      for (const tag of behind[role]) if (!probes.has(tag)) probes.set(tag, role);
    }
    return panel(
      "Try a fault in the emulator",
      {},
      h("div.row", plcs.map(cable), [...probes].slice(0, MOST_SENSORS).map(sensor)),
    );
  };
}

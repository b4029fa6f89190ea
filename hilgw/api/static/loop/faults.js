// Breaking the emulated plant on purpose.

import { send } from "../api.js";
import { h } from "../dom.js";
import { poller } from "../poll.js";
import { change } from "../session.js";
import { control, panel } from "../widgets.js";
import { loopNamed } from "./values.js";

/** @param {string} name */
export function faultsPanel(name) {
  const poll = poller("faults");

  /**
   * @param {string} title @param {string} from @param {string} to
   * @param {{do: string, signal?: string}} fault
   */
  const set = (title, from, to, fault) =>
    change({
      title,
      review: () => ({ from, to, note: "This happens in the emulator alone." }),
      async act() {
        await send("POST", "faults", { loop: name, ...fault });
        poll.expire();
        return `${title}: done.`;
      },
    });

  return () => {
    const [loop, outline] = loopNamed(name);
    const { cables = [], sensors = {} } = poll({}, 3).data ?? {};
    const pulled = cables.includes(loop.plc);
    const cable = () =>
      pulled
        ? set(`Restore the cable of ${loop.plc}`, "pulled", "plugged in", { do: "cable-mend" })
        : set(`Pull the cable of ${loop.plc}`, "plugged in", "pulled", { do: "cable-pull" });
    /** @param {string} signal */
    const sensor = (signal) => {
      const { tag, description } = outline.inputs[signal];
      const frozen = Object.hasOwn(sensors, name) && sensors[name].includes(signal);
      const [verb, from, to, action] = frozen
        ? ["Unfreeze", "frozen", "working", "sensor-mend"]
        : ["Freeze", "working", "frozen", "sensor-frozen"];
      const act = () => set(`${verb} ${tag}`, from, to, { do: action, signal });
      return control(`${verb} ${tag}`, act, {
        key: signal,
        title: description,
        class: frozen && "on",
      });
    };
    return panel(
      "Try a fault in the emulator",
      {},
      h(
        "div.row",
        control(pulled ? "Restore the cable" : "Pull the cable", cable, { class: pulled && "on" }),
        Object.keys(outline.inputs)
          .filter((role) => outline.inputs[role].kind === "number")
          .slice(0, 4)
          .map(sensor),
      ),
    );
  };
}

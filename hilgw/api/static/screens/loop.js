// One loop: faceplate, picture, trends, signals and parameters.

import { worst } from "../alarms.js";
import { h } from "../dom.js";
import { plantMark } from "../frame.js";
import { faceplate } from "../loop/faceplate.js";
import { faultsPanel } from "../loop/faults.js";
import { parameters } from "../loop/parameters.js";
import { inTagUnits, loopPlots } from "../loop/plots.js";
import { signals } from "../loop/signals.js";
import { picture } from "../pictures/index.js";
import { poller } from "../poll.js";
import { known } from "../state.js";
import { trendsPanel } from "../trends.js";
import { link, panel, priorityMark } from "../widgets.js";
import { eventTable } from "./events.js";

export function loopScreen(name = "") {
  const trends = trendsPanel({ loop: name }, loopPlots(name), inTagUnits(name));
  const faults = faultsPanel(name);
  const events = poller("events");
  const source = `loop.${name}`;

  /** @param {[string, Api.LoopOutline]} entry */
  const tab = ([other, { plc }]) => {
    const alarm = worst(`loop.${other}`, `plc.${plc}`);
    const props = {
      key: other,
      href: link("loop", other),
      "aria-current": other === name ? "page" : null,
    };
    return h("a", props, alarm && priorityMark(alarm), other);
  };

  return () => {
    const { loops } = known().site;
    if (!Object.hasOwn(loops, name)) return h("p.empty", `There is no loop “${name}”.`);
    const { controller, plc } = loops[name];
    return [
      h(
        "div.heading",
        h("h1", name),
        h("span.quiet", `${controller} controller on ${plc}`),
        plantMark([known().picture.plcs[plc]]),
        h("nav.tabs", { "aria-label": "Loops" }, Object.entries(loops).map(tab)),
      ),
      h("div.loop", faceplate(name), panel("Process", { class: "process" }, picture(name))),
      known().site.faults && faults(),
      trends(),
      panel(
        "Latest events",
        { aside: h("a", { href: link("events", source) }, "All events of this loop") },
        eventTable(events({ source, limit: 5 }, 2)),
      ),
      h("div.halves", signals(name), parameters(name)),
    ];
  };
}

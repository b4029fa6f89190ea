// One loop: faceplate, picture, connections, trends, signals and parameters.

import { loopAlarm } from "../alarms.js";
import { h } from "../dom.js";
import { faceplate } from "../loop/faceplate.js";
import { faultsPanel } from "../loop/faults.js";
import { parameters } from "../loop/parameters.js";
import { inTagUnits, loopPlots } from "../loop/plots.js";
import { signals } from "../loop/signals.js";
import { picture } from "../pictures/index.js";
import { poller } from "../poll.js";
import { diagram } from "../scheme/diagram.js";
import { strandOf } from "../scheme/layout.js";
import { listed, named, plcsUnder, slavesOf, sourceAnchor, spelt } from "../scheme/sources.js";
import { known } from "../state.js";
import { trendsPanel } from "../trends.js";
import { link, panel, plantMark, priorityMark } from "../widgets.js";
import { eventTable } from "./events.js";

/** With more loops than this, only those of the same cascade have a tab. */
const MOST_TABS = 16;

export function loopScreen(name = "") {
  const trends = trendsPanel({ loop: name }, loopPlots(name), inTagUnits(name));
  const faults = faultsPanel(name);
  const events = poller("events");
  const source = `loop.${name}`;

  /** @param {string} other */
  const tab = (other) => {
    const alarm = loopAlarm(other);
    const props = {
      key: other,
      href: link("loop", other),
      "aria-current": other === name ? "page" : null,
    };
    return h("a", props, alarm && priorityMark(alarm), other);
  };

  return () => {
    const { site, picture: live } = known();
    const { loops } = site;
    if (!Object.hasOwn(loops, name)) {
      return h(
        "p.empty",
        `The site has no loop “${name}”. `,
        h("a", { href: link("") }, "See its loops"),
        ".",
      );
    }
    const { controller, plc } = loops[name];
    const slaves = slavesOf(loops[name]).map((slave) => sourceAnchor(named("loop", slave), slave));
    const strand = strandOf(site, name);
    const all = Object.keys(loops);
    const near = all.length > MOST_TABS ? all.filter((n) => strand.parts.has(`loop:${n}`)) : all;
    const tied = [...strand.parts.values()].some((part) =>
      part.kind === "tag" ? part.plc !== plc : spelt(part) !== `loop:${name}`,
    );
    return [
      h(
        "div.heading",
        h("h1", name),
        h(
          "span.quiet",
          `${controller} controller`,
          plc && ` on ${plc}`,
          slaves.length > 0 && [", master of ", listed(slaves)],
        ),
        plantMark(plcsUnder(site, name).map((each) => live.plcs[each])),
        h("nav.tabs", { "aria-label": "Loops" }, near.map(tab)),
      ),
      h("div.loop", faceplate(name), panel("Process", { class: "process" }, picture(name))),
      tied &&
        panel(
          "Who feeds whom",
          { aside: h("a", { href: link("scheme") }, "The whole scheme") },
          diagram(strand, (part) => spelt(part) === `loop:${name}`),
        ),
      site.faults && faults(),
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

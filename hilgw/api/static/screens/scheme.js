// The whole control scheme: who feeds whom, a page of strands at a time.

import { parameter, setParameters, wholeParameter } from "../address.js";
import { h } from "../dom.js";
import { diagram, troubled } from "../scheme/diagram.js";
import { strands } from "../scheme/layout.js";
import { spelt } from "../scheme/sources.js";
import { known } from "../state.js";
import { button, link, panel } from "../widgets.js";

const PAGE = 12;
/** Up to so many columns, which fit a laptop, the diagrams of a page are lined up. */
const ALIGNED = 4;
const LEGEND =
  "Tags are plain boxes, calculations are rounded, and loops are grey. A dashed line is a set " +
  "point or an output that is not in force. A source that feeds several loops is drawn at each.";

export function schemeScreen(search = "") {
  /** @param {Query} changes */
  const set = (changes) => setParameters({ offset: 0, ...changes }, { q: search, offset: 0 });
  /** @param {EventOn<HTMLInputElement>} event */
  const oninput = ({ target }) => set({ q: target.value });

  return () => {
    const { site } = known();
    const view = {
      search: parameter("q", search),
      troubled: parameter("only") === "problems",
      offset: wholeParameter("offset") ?? 0,
    };
    const sought = view.search.toLowerCase().split(/\s+/).filter(Boolean);
    /** @param {Api.Source} part */
    const matches = (part) =>
      sought.length > 0 && sought.every((word) => spelt(part).toLowerCase().includes(word));
    const found = strands(site)
      .filter(({ parts }) => !sought.length || [...parts.values()].some(matches))
      .filter((strand) => !view.troubled || troubled(strand));
    const offset = view.offset < found.length ? view.offset : 0;
    const shown = found.slice(offset, offset + PAGE);
    const columns = Math.min(Math.max(...shown.map((strand) => strand.columns)), ALIGNED);
    /** @param {string} label @param {boolean} possible @param {number} offset */
    const turn = (label, possible, offset) =>
      button(label, () => possible && set({ offset }), { "aria-disabled": !possible });
    const omitted = site.calc_count - Object.keys(site.calcs).length;
    return [
      h("h1.unseen", "Scheme"),
      panel(
        "Who feeds whom",
        {},
        h(
          "div.row.filters",
          h(
            "label.grow",
            "Find a loop, a calculation, a tag or a PLC",
            h("input", { type: "search", maxlength: 200, value: view.search, oninput }),
          ),
          button("Only with a problem", () => set({ only: view.troubled ? null : "problems" }), {
            "aria-pressed": view.troubled,
          }),
          found.length > PAGE && [
            h("span.quiet.tally", `${offset + 1} to ${offset + shown.length} of ${found.length}`),
            turn("Previous", offset > 0, Math.max(offset - PAGE, 0)),
            turn("Next", offset + PAGE < found.length, offset + PAGE),
          ],
        ),
        h("p.quiet.legend", LEGEND),
        shown.map((strand) =>
          h(
            "div.strand",
            { key: `${strand.title} ${strand.boxes.at(-1)?.part.kind}` },
            h("h3", strand.title),
            diagram(strand, matches, columns),
          ),
        ),
        !shown.length && h("p.empty", "Nothing matches."),
        omitted > 0 &&
          h(
            "p.empty",
            `${omitted} more calculations feed no loop. They are on the screen `,
            h("a", { href: link("tags", "calc") }, "Tags"),
            ".",
          ),
      ),
    ];
  };
}

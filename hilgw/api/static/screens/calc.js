// One calculation: its value, how it follows from its inputs, who uses it, and its trend.

import { h } from "../dom.js";
import { figure } from "../format.js";
import { poller } from "../poll.js";
import { linkTo, listed, sourceAnchor } from "../scheme/sources.js";
import { state } from "../state.js";
import { tagTrends } from "../trends.js";
import { age, link, panel, quality, reading, refusal, table } from "../widgets.js";

/** In ms: values that were fetched longer ago than this are not shown. */
const OLDEST = 4000;

/** @param {Api.CalcDetail} calc @param {boolean} live */
function summary(calc, live) {
  /** @param {string} name @param {Child} value */
  const row = (name, value) => h("tr", h("th", { scope: "row" }, name), h("td", value));
  return h(
    "table.sheet",
    h(
      "tbody",
      row("Value", reading(live ? calc.value : undefined, calc.unit)),
      row("Quality", live ? quality(calc) : reading()),
      calc.expression !== null && row("Expression", h("code", calc.expression)),
      calc.schedule !== null && row("Schedule", calc.schedule),
      row("Feeds", calc.feeds.length ? listed(calc.feeds.map((s) => sourceAnchor(s))) : "Nothing"),
    ),
  );
}

/** @param {Api.CalcDetail} calc @param {boolean} live */
function inputs(calc, live) {
  /** @param {[string, Api.CalcInput]} entry */
  const row = ([name, input]) =>
    h(
      "tr",
      { key: name },
      h("th", { scope: "row" }, name),
      h("td", h("a", { href: linkTo(input.source) }, input.signal)),
      h("td.number", reading(live ? input.value : undefined, input.unit, { show: figure })),
      h("td.number", age(live ? input.age : undefined)),
      h("td.quality", live ? quality(input) : reading()),
    );
  const headings = ["Name", "Source", "Value#", "Age#", "Quality"];
  return table(headings, Object.entries(calc.inputs).map(row), "It has none.");
}

export function calcScreen(name = "") {
  const poll = poller("calc/{calc}", { calc: name });
  const trends = tagTrends("calc", name);
  const recorded = poller("history");
  const unrecorded = "This calculation is not recorded. Name it under [history.tags], as calc.";
  return () => {
    const series = recorded({}, 30).data;
    const trended = series?.some((one) => one.plc === "calc" && one.tag === name);
    const { data, error, time } = poll({}, 0.9);
    const live = !state.stale && performance.now() - time < OLDEST;
    return [
      h(
        "div.heading",
        h("h1", name),
        h("span.quiet", data?.description || "calculation"),
        h("a", { href: link("scheme", `calc:${name}`) }, "Show in the scheme"),
      ),
      refusal(error),
      data && [
        h(
          "div.halves",
          panel("Calculation", {}, summary(data, live)),
          panel("Inputs", { class: "inputs" }, inputs(data, live)),
        ),
        trended ? trends() : series && panel("Trends", {}, h("p.empty", unrecorded)),
      ],
    ];
  };
}

// Draws recorded series with plotly, which is fetched when the first is wanted.

import { visible } from "./dom.js";
import { dateTime, messageOf, readTime } from "./format.js";

const INKS = ["#1c2126", "#46688c", "#7d858c", "#1c2126", "#46688c", "#7d858c"];
const STYLES = {
  target: { color: "#46688c", width: 1.5, dash: "5px,3px" },
  limit: { color: "#8b9298", width: 1, dash: "dot" },
};
/** @type {{words: unknown[], paper: string, ink?: string, hatch?: string}} */
const OTHER = { words: [], paper: "#d5d8db" };
/** How a band shows its word. @type {(typeof OTHER)[]} */
const LOOKS = [
  { words: ["auto", "controlling"], paper: "#b4bac0" },
  { words: ["manual"], paper: "#4a5158", ink: "#fff" },
  { words: ["holding"], paper: "#f2c14e", hatch: "/" },
  { words: ["released"], paper: "#f09a4a", hatch: "x" },
];

/** @type {Map<Element, object>} */
const drawn = new Map();
/** @type {Promise<typeof Plotly> | null} */
let loading = null;

/** Plotly reads tags and entities, `%{...}` as a template and `$...$` as TeX. */
/** @param {unknown} text */
const plotText = (text) => visible(text).replace(/[&<>%$]/g, (c) => `&#${c.charCodeAt(0)};`);

/** @param {unknown} text */
const wrapped = (text) =>
  (String(text).match(/.{1,70}(\s|$)|.{70}/g) ?? []).map(plotText).join("<br>");

/** @param {number} seconds */
const stamp = (seconds) => `${dateTime(seconds)}${(seconds % 1).toFixed(3).slice(1)}`;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "page/plotly.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("The plotting library could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

/** A value holds until the next, and null breaks the line. */
/** @param {RecordedLine} line @param {number} index */
function trace({ label, style, series }, index) {
  const plain = {
    color: INKS[index % INKS.length],
    width: 1.6,
    dash: index > 2 ? "3px,2px" : "solid",
  };
  return {
    x: series.time.map(stamp),
    y: series.value,
    ...{ type: "scatter", mode: "lines", name: plotText(label), connectgaps: false },
    line: { ...(style ? STYLES[style] : plain), shape: "hv" },
    // Limits are drawn when asked for in the legend, since they would flatten the rest.
    visible: style === "limit" ? "legendonly" : true,
    hovertemplate: `%{y:.6~g} ${plotText(series.unit ?? "")}`,
  };
}

/** A strip of words, each as long as it lasted. */
/** @param {RecordedLine} line */
function band({ label, series: { time, value } }) {
  const starts = value.map((_, i) => i).filter((i) => !i || value[i] !== value[i - 1]);
  const spans = starts
    .map((i, n) => ({ word: value[i], from: time[i], to: time[starts[n + 1]] ?? time.at(-1) }))
    .filter(({ word }) => word !== null);
  /** @param {typeof spans[number]} span */
  const lookOf = ({ word }) => LOOKS.find(({ words }) => words.includes(word)) ?? OTHER;
  /** @param {typeof OTHER} look @param {typeof spans} some */
  const bars = ({ paper, ink = INKS[0], hatch = "" }, some) => ({
    ...{
      type: "bar",
      orientation: "h",
      textposition: "inside",
      insidetextanchor: "middle",
      textangle: 0,
    },
    y: some.map(() => plotText(label)),
    base: some.map(({ from }) => stamp(from)),
    x: some.map(({ from, to }) => 1000 * (to - from)),
    text: some.map(({ word }) => plotText(word)),
    hovertext: some.map(({ word, from }) => `${dateTime(from)}<br>${wrapped(word)}`),
    hoverinfo: "text",
    marker: {
      color: paper,
      pattern: { shape: hatch, fillmode: "overlay", fgopacity: 0.15 },
      line: { color: "#f8f9f9", width: 0.5 },
    },
    textfont: { color: ink },
  });
  const looks = [...new Set(spans.map(lookOf))];
  return looks.map((look) =>
    bars(
      look,
      spans.filter((span) => lookOf(span) === look),
    ),
  );
}

/** @param {{bands: boolean}} description @param {[number, number]} span */
function layout({ bands }, [start, end]) {
  const axis = { gridcolor: "#d9dcdf", linecolor: "#9aa1a7", zeroline: false };
  return {
    margin: { l: 56, r: 12, t: bands ? 2 : 24, b: 36 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#3a4046" },
    ...{ paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "#f8f9f9", uirevision: "kept" },
    separators: ".\u2009",
    xaxis: {
      ...axis,
      type: "date",
      range: [stamp(start), stamp(end)],
      uirevision: `${start} ${end}`,
    },
    yaxis: {
      ...{ ...axis, fixedrange: true, exponentformat: "none" },
      ...(bands
        ? { type: "category", autorange: "reversed", showgrid: false }
        : { type: "linear" }),
    },
    ...{ showlegend: !bands, barmode: "overlay", bargap: 0.12 },
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    uniformtext: { mode: "hide", minsize: 11 },
    hovermode: bands ? "closest" : "x unified",
    hoverlabel: { namelength: -1, bgcolor: "#fff" },
    // On a touch screen, a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
}

/**
 * Draws once for each `version`. `onZoom` gets the seconds that were dragged over.
 * @param {Element} element @param {{lines: RecordedLine[], bands: boolean}} description
 * @param {[number, number]} span @param {object} version
 * @param {(from: number, to: number) => void} onZoom
 */
export async function plot(element, description, span, version, onZoom) {
  if (drawn.get(element) === version) return;
  const fresh = !drawn.has(element);
  drawn.set(element, version);
  const Plotly = await plotly().catch((error) => {
    drawn.delete(element);
    element.textContent = messageOf(error);
  });
  if (!Plotly) return;
  for (const old of drawn.keys()) if (!old.isConnected && drawn.delete(old)) Plotly.purge(old);
  if (!element.isConnected) return;
  if (fresh) element.replaceChildren();
  const traces = description.bands ? description.lines.flatMap(band) : description.lines.map(trace);
  const options = { displayModeBar: false, showTips: false, doubleClick: false, responsive: true };
  const plotted = await Plotly.react(element, traces, layout(description, span), options);
  if (!fresh) return;
  plotted.on("plotly_relayout", (changed) => {
    const ends = [changed["xaxis.range[0]"], changed["xaxis.range[1]"]];
    const [from, to] = ends.map((end) => (end ? readTime(end) : null));
    if (from !== null && to !== null) onZoom(from, to);
  });
}

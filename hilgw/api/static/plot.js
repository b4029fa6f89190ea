// Draws recorded series with plotly, which is fetched when the first is wanted. Plotly's own time
// axis knows no time zone, so the axis is in seconds since 1970, and is labelled here.

import { visible } from "./dom.js";
import { messageOf } from "./format.js";
import { localTime, timeTicks } from "./local-time.js";

const INKS = ["#1c2126", "#46688c", "#7d858c", "#1c2126", "#46688c", "#7d858c"];
const STYLES = {
  target: { color: "#46688c", width: 1.5, dash: "5px,3px" },
  limit: { color: "#8b9298", width: 1, dash: "dot" },
};
const PURPLE = "#92208f";
/** How a band shows its word. Where brief ones overlap, a later look covers an earlier. */
/** @type {Record<string, {paper: string, ink?: string, hatch?: string, edge?: number}>} */
const LOOKS = {
  other: { paper: "#d5d8db", edge: 0.5 },
  usual: { paper: "#b4bac0" },
  deliberate: { paper: "#4a5158", ink: "#fff" },
  doubtful: { paper: "#f2c14e", hatch: "/" },
  released: { paper: "#f09a4a", hatch: "x" },
  bad: { paper: PURPLE, ink: "#fff", hatch: "x" },
};
const WORDS = new Map([
  ["auto", LOOKS.usual],
  ["controlling", LOOKS.usual],
  ["manual", LOOKS.deliberate],
  ["holding", LOOKS.doubtful],
  ["released", LOOKS.released],
]);
/** In pixels: the margins, the room for a label of the time axis, and the least width of a spell. */
const [SIDES, TICK, BRIEF] = [{ l: 56, r: 12 }, 72, 4];

/** @type {Map<Element, {version: object, width: number}>} */
const drawn = new Map();
/** @type {Promise<typeof Plotly> | null} */
let loading = null;

/** Plotly reads tags and entities, `%{...}` as a template and `$...$` as TeX. */
/** @param {unknown} text */
const plotText = (text) => visible(text).replace(/[&<>%$]/g, (c) => `&#${c.charCodeAt(0)};`);

/** @param {unknown} text */
const wrapped = (text) =>
  (String(text).match(/.{1,70}(\s|$)|.{70}/g) ?? []).map(plotText).join("<br>");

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

/** Each stretch of time over which `kindOf` gives the same for the values. */
/** @template T @param {Api.Trend} series @param {(value: Api.Trend["value"][number]) => T} kindOf */
function spells({ time, value }, kindOf) {
  const kinds = value.map(kindOf);
  const starts = [...kinds.keys()].filter((i) => !i || kinds[i] !== kinds[i - 1]);
  return starts.map((first, n) => {
    const to = time[starts[n + 1]] ?? time[time.length - 1];
    return { kind: kinds[first], first, from: time[first], to };
  });
}

/** @param {number} index */
const inkOf = (index) => INKS[index % INKS.length];

/** A value holds until the next, and null breaks the line. */
/** @param {RecordedLine} line @param {number} index */
function trace({ label, style, series }, index) {
  const plain = {
    color: inkOf(index),
    width: 1.6,
    dash: index > 2 ? "3px,2px" : "solid",
  };
  return {
    x: series.time,
    y: series.value,
    ...{ type: "scatter", mode: "lines", name: plotText(label), connectgaps: false },
    line: { ...(style ? STYLES[style] : plain), shape: "hv" },
    // Limits are drawn when asked for in the legend, since they would flatten the rest.
    visible: style === "limit" ? "legendonly" : true,
    hovertemplate: `%{y:.6~g} ${plotText(series.unit ?? "")}`,
  };
}

/** What lasts less than `least` seconds: a gap gets an upright line, and values between gaps a dot. */
/** @param {RecordedLine[]} lines @param {number} least */
function briefMarks(lines, least) {
  const common = { type: "scatter", showlegend: false, hoverinfo: "skip" };
  return lines.flatMap(({ style, series }, index) => {
    if (style) return [];
    const all = spells(series, (value) => value === null);
    const brief = all.filter(({ from, to }) => to - from < least);
    // A record that begins with a gap has merely not begun.
    const gaps = brief.filter(({ kind, first, from, to }) => kind && first && to > from);
    const dots = brief.filter(({ kind }) => !kind);
    return [
      {
        ...{ ...common, name: "brief gaps", mode: "lines", yaxis: "y2", opacity: 0.5 },
        x: gaps.flatMap(({ from }) => [from, from, from]),
        y: gaps.flatMap(() => [0, 1, null]),
        line: { color: PURPLE, width: 1.5 },
      },
      {
        ...{ ...common, mode: "markers", marker: { color: inkOf(index), size: BRIEF } },
        x: dots.map(({ from }) => from),
        y: dots.map(({ first }) => series.value[first]),
      },
    ].filter(({ x }) => x.length);
  });
}

/** @param {string} series @param {string} word */
function lookOf(series, word) {
  if (series === "command") return LOOKS.deliberate;
  if (!series.startsWith("quality.")) return WORDS.get(word) ?? LOOKS.other;
  if (word === "good") return LOOKS.other;
  return word.startsWith("running on a substitute") ? LOOKS.doubtful : LOOKS.bad;
}

/** A strip of words, each as long as it lasted. A briefer one is drawn `least` long, and on top. */
/** @param {RecordedLine} line @param {[number, number]} span @param {number} least */
function band({ label, series }, [, end], least) {
  const all = spells(series, (word) => word).flatMap(({ kind, from, to }) => {
    const [word, isBrief] = [String(kind), to - from < least];
    return kind === null ? [] : [{ word, from, to, isBrief, look: lookOf(series.name, word) }];
  });
  /** @param {(typeof LOOKS)[string]} look @param {typeof all} some */
  const bars = ({ paper, ink = INKS[0], hatch = "", edge = 0 }, some) => ({
    ...{ type: "bar", orientation: "h" },
    ...{ textposition: "inside", insidetextanchor: "middle", textangle: 0 },
    y: some.map(() => plotText(label)),
    base: some.map(({ from }) => Math.min(from, end - least)),
    x: some.map(({ from, to }) => Math.max(to - from, least)),
    text: some.map(({ word }) => plotText(word)),
    hovertext: some.map(
      ({ word, from, to }) => `${localTime(from)} to ${localTime(to)}<br>${wrapped(word)}`,
    ),
    hoverinfo: "text",
    marker: {
      color: paper,
      pattern: { shape: hatch, fillmode: "overlay", fgopacity: 0.15 },
      line: { color: "#f8f9f9", width: edge },
    },
    textfont: { color: ink },
  });
  return [false, true].flatMap((isBrief) =>
    Object.values(LOOKS).flatMap((look) => {
      const some = all.filter((spell) => spell.look === look && spell.isBrief === isBrief);
      return some.length ? [bars(look, some)] : [];
    }),
  );
}

/** @param {{lines: RecordedLine[], bands: boolean}} description @param {[number, number]} span @param {number} width */
function layout({ lines, bands }, [start, end], width) {
  const ticks = timeTicks(start, end, Math.max(width / TICK, 3));
  const moments = bands ? [] : [...new Set(lines.flatMap(({ series }) => series.time))];
  const axis = { gridcolor: "#d9dcdf", linecolor: "#9aa1a7", zeroline: false };
  return {
    margin: { ...SIDES, t: bands ? 2 : 24, b: 36 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#3a4046" },
    ...{ paper_bgcolor: "rgba(0,0,0,0)", plot_bgcolor: "#f8f9f9", uirevision: "kept" },
    separators: ".\u2009",
    xaxis: {
      ...axis,
      ...{ type: "linear", range: [start, end], tickangle: 0, automargin: "bottom" },
      tickvals: ticks.map(({ moment }) => moment),
      ticktext: ticks.map(({ lines }) => lines.join("<br>")),
      hoverformat: ".3f",
      labelalias: Object.fromEntries(moments.map((t) => [t.toFixed(3), localTime(t)])),
      uirevision: `${start} ${end}`,
    },
    yaxis: {
      ...{ ...axis, fixedrange: true, exponentformat: "none", automargin: "left" },
      ...(bands
        ? {
            ...{ type: "category", autorange: "reversed", showgrid: false },
            categoryarray: lines.map(({ label }) => plotText(label)),
            showticklabels: lines.length > 1, // the caption names a single strip
          }
        : { type: "linear" }),
    },
    yaxis2: { overlaying: "y", range: [0, 1], fixedrange: true, visible: false },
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
 * Draws once for each `version` and width. `onZoom` gets the seconds that were dragged over.
 * @param {Element} element @param {{lines: RecordedLine[], bands: boolean}} description
 * @param {[number, number]} span @param {object} version
 * @param {(from: number, to: number) => void} onZoom
 */
export async function plot(element, description, span, version, onZoom) {
  const width = element.clientWidth - SIDES.l - SIDES.r;
  if (drawn.get(element)?.version === version && drawn.get(element)?.width === width) return;
  const fresh = !drawn.has(element);
  drawn.set(element, { version, width });
  const Plotly = await plotly().catch((error) => {
    drawn.delete(element);
    element.textContent = messageOf(error);
  });
  if (!Plotly) return;
  for (const old of drawn.keys()) if (!old.isConnected && drawn.delete(old)) Plotly.purge(old);
  if (!element.isConnected) return;
  if (fresh) element.replaceChildren();
  const { lines, bands } = description;
  const least = (BRIEF * (span[1] - span[0])) / Math.max(width, 100);
  const traces = bands
    ? lines.flatMap((line) => band(line, span, least))
    : [...lines.map(trace), ...briefMarks(lines, least)];
  const options = { displayModeBar: false, showTips: false, doubleClick: false, responsive: true };
  const plotted = await Plotly.react(element, traces, layout(description, span, width), options);
  if (!fresh) return;
  plotted.on("plotly_relayout", (changed) => {
    const [from, to] = [changed["xaxis.range[0]"], changed["xaxis.range[1]"]].map(Number);
    if (from < to) onZoom(from, to);
  });
}

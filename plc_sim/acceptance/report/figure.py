"""A trend as a plotly.js figure, in plain dictionaries."""

import math
from collections.abc import Sequence
from itertools import cycle, groupby
from typing import Any

from hilgw.reports.escaping import plot_text
from hilgw.reports.thinning import SLICES, thin
from plc_sim.acceptance.report.text import time_unit
from plc_sim.acceptance.results import CaseResult, Series, Trend

Json = dict[str, Any]

# Pixels. The width is that of A4 less its margins, so paper shows what the screen does.
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 680, 68, 12, 20, 38
_PANEL, _LEGEND_ROW, _BAND = 120, 22, 20
_PLOT_WIDTH = _WIDTH - _LEFT - _RIGHT
#: Marks that are closer than this share a label.
_LABEL = 30
#: An axis spans at least this share of its values, so that rounding does not look like a step.
_LEAST_SPAN = 0.01

_INK, _GRID, _AMBER = "#222222", "#ececec", "#c98a1b"
#: Series often coincide, so the first is broad and pale and the others show on top of it.
_LINES = (
    {"color": "#b8b8b8", "width": 4},
    {"color": _INK, "width": 1.2},
    {"color": "#555555", "width": 1.4, "dash": "6px,4px"},
    {"color": _INK, "width": 1.6, "dash": "2px,3px"},
    {"color": "#777777", "width": 2, "dash": "10px,3px,2px,3px"},
)
#: Fill and hatching by state. Only abnormal states have colour, and each has its own hatching.
_FILLS = {
    "controlling": ("#555555", ""),
    "remote": ("#555555", ""),
    "requesting": ("#a5a5a5", ""),
    "tracking": ("#d2d2d2", ""),
    "holding": ("#fdf0d5", "\\"),
    "released": ("#fdf0d5", "/"),
    "no gateway": ("#fdf0d5", "x"),
    "faulty gateway": ("#fdf0d5", "+"),
    "stopped": ("#fdf0d5", "|"),
}
_PLAIN = ("#f1f1f1", "")


def figure(case: CaseResult, trend: Trend) -> Json:
    if case.shows_link_time:
        clock, seconds, marked = "Link", trend.link_times, [m.link_time for m in case.marks]
    else:
        clock, seconds, marked = "Plant", trend.plant_times, [m.plant_time for m in case.marks]
    end = max([*seconds[-1:], *marked, 0.0]) or 1.0
    unit, size = time_unit(end)
    # Room after the last sample, where a case's final change of state usually falls.
    times, end = [_rounded(t / size) for t in seconds], 1.02 * end / size

    panels: dict[str, list[Series]] = {}
    for series in trend.series:
        panels.setdefault(series.panel, []).append(series)
    states = dict.fromkeys([*trend.states, *trend.plc_states])
    rows = [(_legend_height([s.name for s in group]), _PANEL) for group in panels.values()]
    rows.append((_legend_height(list(states)), 2 * _BAND))
    height = sum(map(sum, rows))

    layout = _layout(height, f"{clock} time ({unit})", end, f"y{len(rows)}")
    data: list[Json] = []
    top = height
    for number, (members, (legend, body)) in enumerate(
        zip([*panels.values(), None], rows, strict=True), 1
    ):
        suffix = str(number) if number > 1 else ""
        top -= legend + body
        if members:
            axis = _value_axis(members)
            traces = [_line(s, times, style) for s, style in zip(members, cycle(_LINES))]
        else:
            axis, traces = _band_axis(), _bands(trend, times, end)
        data += [{**trace, "yaxis": f"y{suffix}", "legend": f"legend{suffix}"} for trace in traces]
        layout[f"yaxis{suffix}"] = {**axis, "domain": [top / height, (top + body) / height]}
        layout[f"legend{suffix}"] = _legend((top + body) / height)
    layout |= _marks([t / size for t in marked], [mark.text for mark in case.marks], end)
    return {"data": data, "layout": layout}


def _rounded(value: float) -> float:
    return float(f"{value:.7g}")


def _layout(height: int, title: str, end: float, lowest_axis: str) -> Json:
    return {
        "width": _WIDTH,
        "height": _TOP + height + _BOTTOM,
        "margin": {"l": _LEFT, "r": _RIGHT, "t": _TOP, "b": _BOTTOM, "autoexpand": False},
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 10, "color": _INK},
        "showlegend": True,
        "barmode": "overlay",
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1, "bgcolor": "white", "font": {"size": 11, "color": _INK}},
        "uniformtext": {"mode": "hide", "minsize": 9},
        "xaxis": {
            "title": {"text": title, "standoff": 4, "font": {"size": 10}},
            "range": [-0.015 * end, end],
            "anchor": lowest_axis,
            "ticks": "outside",
            "ticklen": 3,
            "showgrid": False,
            "zeroline": False,
            "hoverformat": ".5~g",
        },
    }


def _legend(bottom: float) -> Json:
    return {
        "orientation": "h",
        "x": 0,
        "y": bottom,
        "yanchor": "bottom",
        "bgcolor": "white",
        "traceorder": "normal",
        "maxheight": 400,
    }


def _legend_height(names: Sequence[str]) -> int:
    """Plotly sets a legend that overflows in columns as wide as its widest entry."""
    widths = [46 + 5 * len(name) for name in names]
    if sum(widths) <= _PLOT_WIDTH:
        return _LEGEND_ROW + 4
    return _LEGEND_ROW * math.ceil(len(names) / max(_PLOT_WIDTH // max(widths), 1)) + 4


def _value_axis(members: Sequence[Series]) -> Json:
    units = ", ".join(dict.fromkeys(series.unit for series in members if series.unit))
    good = [v for series in members for v in series.values if v is not None and math.isfinite(v)]
    low, high = min(good, default=0.0), max(good, default=0.0)
    middle = low / 2 + high / 2
    half = 1.15 * max(high / 2 - low / 2, _LEAST_SPAN / 2 * abs(middle)) or 1.0
    return {
        "title": {"text": plot_text(units), "standoff": 6, "font": {"size": 10}},
        "type": "linear",
        "range": [middle - half, middle + half],
        "nticks": 5,
        "gridcolor": _GRID,
        "zeroline": False,
        "showline": True,
        "mirror": True,
        "linecolor": "#bbbbbb",
        "exponentformat": "e",
        "minexponent": 5,
        "hoverformat": ".6~g",
    }


def _line(series: Series, times: Sequence[float], style: Json) -> Json:
    values = [v if v is not None and math.isfinite(v) else None for v in series.values]
    kept = thin(times, values)
    y = [None if (value := values[i]) is None else _rounded(value) for i in kept]
    trace: Json = {
        "type": "scatter",
        "mode": "lines",
        "name": plot_text(series.name),
        "x": [times[i] for i in kept],
        "y": y,
        "line": style,
    }
    # A line cannot show a sample that has a gap on both sides.
    around = zip([None, *y], y, [*y[1:], None], strict=False)
    dots = [4 * (this is not None and last is None and then is None) for last, this, then in around]
    if any(dots):
        marker = {"size": dots, "color": style["color"], "opacity": 1, "line": {"width": 0}}
        trace |= {"mode": "lines+markers", "marker": marker}
    return trace


def _band_axis() -> Json:
    return {
        "type": "linear",
        "range": [-0.5, 1.5],
        "tickvals": [1, 0],
        "ticktext": ["Gateway ", "PLC "],
        "fixedrange": True,
        "showgrid": False,
        "zeroline": False,
    }


def _bands(trend: Trend, times: Sequence[float], end: float) -> list[Json]:
    bands = []
    for row, states in ((1, trend.states), (0, trend.plc_states)):
        for state, spells in _spells(states, times, end).items():
            fill, hatching = _FILLS.get(state, _PLAIN)
            pattern = {"shape": hatching, "bgcolor": fill, "fgcolor": _AMBER, "size": 8}
            bands.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": plot_text(state),
                    "base": [start for start, _ in spells],
                    "x": [_rounded(stop - start) for start, stop in spells],
                    "y": [row] * len(spells),
                    "width": 0.88,
                    "text": plot_text(state),
                    "textposition": "inside",
                    "insidetextanchor": "middle",
                    "textangle": 0,
                    "textfont": {"size": 9},
                    "hoverinfo": "skip",
                    # The outline keeps a spell of one scan in sight.
                    "marker": {
                        "color": fill,
                        "pattern": {**pattern, "solidity": 0.15, "fgopacity": 0.7},
                        "line": {"color": _AMBER if hatching else "#888888", "width": 0.7},
                    },
                }
            )
    return bands


def _spells(
    states: Sequence[str], times: Sequence[float], end: float
) -> dict[str, list[tuple[float, float]]]:
    """When each state held. In a long flicker, spells too close to tell apart are joined."""
    changes = [next(run) for _, run in groupby(zip(states, times, strict=True), lambda s: s[0])]
    least_gap = end / SLICES if len(changes) > SLICES else 0.0
    spells: dict[str, list[tuple[float, float]]] = {}
    for (state, start), (_, stop) in zip(changes, [*changes[1:], ("", end)], strict=False):
        own = spells.setdefault(state, [])
        if own and start - own[-1][1] < least_gap:
            start = own.pop()[0]
        own.append((start, stop))
    return spells


def _marks(times: Sequence[float], texts: Sequence[str], end: float) -> Json:
    """A line for each mark, and its number. The page lists the texts by those numbers."""
    clusters: list[list[int]] = []
    for n, time in enumerate(times):
        if clusters and abs(time - times[clusters[-1][0]]) < _LABEL / _PLOT_WIDTH * end:
            clusters[-1].append(n)
        else:
            clusters.append([n])
    line: Json = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    line["line"] = {"color": "#777777", "width": 0.8, "dash": "2px,2px"}
    return {
        "shapes": [{**line, "x0": time, "x1": time} for time in dict.fromkeys(times)],
        "annotations": [
            {
                "x": times[cluster[0]],
                "y": 1,
                "yref": "paper",
                "yanchor": "bottom",
                "showarrow": False,
                "text": "–".join(dict.fromkeys((str(cluster[0] + 1), str(cluster[-1] + 1)))),
                "bordercolor": "#777777",
                "hovertext": "<br>".join(plot_text(texts[n]) for n in cluster),
            }
            for cluster in clusters
        ],
    }

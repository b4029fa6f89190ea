"""A plain report: a title, then headings, paragraphs, tables and line plots in order."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

from hilgw.reports.escaping import plot_text
from hilgw.reports.offline import render
from hilgw.reports.thinning import thin

#: Okabe and Ito's, which stay apart for the colour-blind.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_WIDTH, _HEIGHT = 680, 260
_MOST_TICKS = 6


@dataclass(frozen=True, slots=True)
class Line:
    """`x` ascends. A `y` that is not finite leaves a gap."""

    name: str
    x: Iterable[float]
    y: Iterable[float]
    #: A limit or a target, drawn dashed and dark.
    is_reference: bool = False
    #: Measurements or separate cases, drawn as markers that no line joins.
    is_points: bool = False
    #: Markers that can be told from the others on paper without colour.
    is_hollow: bool = False


class Page:
    """The report that a command writes when it is given `--report`.

    The command adds blocks in the order in which they are to appear, and `write` makes one HTML
    file of them. All text is shown as it is given; none is taken for markup.
    """

    def __init__(self, title: str, *, emulated: bool = False) -> None:
        """With `emulated`, every printed sheet says that it is not about a real plant."""
        self._title, self._emulated = title, emulated
        self._blocks: list[tuple[str, object]] = []

    def heading(self, text: str) -> None:
        self._blocks.append(("heading", text))

    def paragraph(self, text: str) -> None:
        self._blocks.append(("paragraph", text))

    def finding(self, text: str) -> None:
        """A paragraph that the reader must not miss."""
        self._blocks.append(("finding", text))

    def table(
        self,
        header: Sequence[str],
        rows: Iterable[Sequence[str]],
        labels: int = 1,
        *,
        has_prose: bool = False,
    ) -> None:
        """The first `labels` columns hold words, and the others figures.

        With `has_prose` some cells are sentences, and the brief ones are not wrapped for them.
        """
        table = {"header": header, "rows": list(rows), "labels": labels, "has_prose": has_prose}
        self._blocks.append(("table", table))

    def plot(
        self,
        caption: str,
        x_title: str,
        y_title: str,
        lines: Iterable[Line],
        ticks: Mapping[float, str] | None = None,
    ) -> None:
        """Long lines are thinned to what the page can show, and keep their peaks.

        `ticks` has words for some values of x, such as dates, to be shown in place of numbers.
        """
        colours = cycle(_COLOURS)
        dashed = {"color": "#222222", "dash": "6px,4px"}
        data = [
            _trace(line, dashed if line.is_reference else {"color": next(colours)})
            for line in lines
        ]
        layout = _layout(x_title, y_title)
        places = {x for trace in data for x in trace["x"]}
        if ticks:
            shown = list(ticks)[:: -(-len(ticks) // _MOST_TICKS)]
            layout["xaxis"] |= {"tickvals": shown, "ticktext": [plot_text(ticks[x]) for x in shown]}
        elif len(places) < 12 and all(map(float.is_integer, places)):
            layout["xaxis"]["tickvals"] = sorted(places)
        figure = {"data": data, "layout": layout}
        self._blocks.append(("plot", {"caption": caption, "figure": figure}))

    def write(self, folder: Path) -> Path:
        """Write `report.html`, and return its path. Raises OSError."""
        context = {"title": self._title, "blocks": self._blocks, "emulated": self._emulated}
        html = render(__package__, "page", context)
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / "report.html"
        path.write_bytes(html.encode())
        return path


def _trace(line: Line, style: dict[str, str]) -> dict[str, Any]:
    x = [float(f"{value:.10g}") for value in line.x]
    y = [float(f"{value:.6g}") if math.isfinite(value) else None for value in line.y]
    kept = range(len(x)) if line.is_points else thin(x, y)
    circle = "circle-open" if line.is_hollow else "circle"
    return {
        "type": "scatter",
        "mode": "markers" if line.is_points else "lines",
        "marker": {
            "color": style["color"],
            "symbol": "x-thin-open" if line.is_reference else circle,
        },
        "name": plot_text(line.name),
        "x": [x[i] for i in kept],
        "y": [y[i] for i in kept],
        "line": {**style, "width": 1.3},
    }


def _layout(x_title: str, y_title: str) -> dict[str, Any]:
    axis = {"gridcolor": "#ececec", "zeroline": False, "showline": True, "linecolor": "#bbbbbb"}
    return {
        "width": _WIDTH,
        "height": _HEIGHT,
        "margin": {"l": 64, "r": 12, "t": 28, "b": 40},
        "font": {"family": "Helvetica, Arial, sans-serif", "size": 11, "color": "#222222"},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "xaxis": {**axis, "title": {"text": plot_text(x_title), "standoff": 6}},
        "yaxis": {**axis, "title": {"text": plot_text(y_title), "standoff": 6}},
    }

"""The report of BSM1's evaluation, and its tables as CSV."""

from collections.abc import Sequence

from hilgw.files.spreadsheet import csv_text
from hilgw.reports.page import Line, Page
from plc_sim.plants.activated_sludge.evaluation import LIMITS
from plc_sim.processes.activated_sludge.bsm1.benchmark import CONTROLS, Run, summary, table

_PLOTS = (
    ("effluent_flow", "Effluent flow", "m³/d"),
    ("S_NH", "Effluent ammonium", "g N/m³"),
    ("TN", "Effluent total nitrogen", "g N/m³"),
    ("TSS", "Effluent suspended solids", "g/m³"),
)
_ACTUATORS = (
    ("kla_5", "Aeration of tank 5, KLa", "1/d"),
    ("internal_recycle", "Internal recycle", "m³/d"),
)


def bsm1_page(runs: Sequence[Run]) -> Page:
    page = Page("BSM1 evaluation")
    page.paragraph(summary(runs))
    for control, title in CONTROLS.items():
        own = [run for run in runs if run.control == control]
        page.heading(title)
        header, *rows = table(own)
        page.table(header, rows)
        for name, caption, unit in _ACTUATORS + _PLOTS[1:] if control == "closed_loop" else _PLOTS:
            lines = [Line(run.weather.title(), run.series["day"], run.series[name]) for run in own]
            if name in LIMITS:
                ends = own[0].series["day"][[0, -1]]
                lines.append(Line("Limit", ends, [LIMITS[name]] * 2, is_reference=True))
            page.plot(caption, "Day", unit, lines)
    return page


def bsm1_tables(runs: Sequence[Run]) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    figures = [["control", "weather", "figure", "value", "published"]]
    series = [["control", "weather", *runs[0].series]]
    for run in runs:
        case = [run.control, run.weather]
        for name, value in run.figures().items():
            figures.append([*case, name, f"{value:.8g}", str(run.published.get(name, ""))])
        for row in zip(*run.series.values(), strict=True):
            series.append([*case, *(f"{value:.8g}" for value in row)])
    return {"figures.csv": csv_text(figures), "series.csv": csv_text(series)}

"""The report of the aeration benchmark, and its tables as CSV."""

from hilgw.files.spreadsheet import csv_text
from hilgw.reports.page import Line, Page
from plc_sim.plants.activated_sludge.evaluation import LIMITS
from plc_sim.plants.activated_sludge.states import Array
from plc_sim.processes.aeration.benchmark import RULE, Comparison
from plc_sim.processes.aeration.trial import CONSTANT_OXYGEN, Run

#: The report shows the means of so many samples, which are a minute apart.
_MEAN_OF = 15


def aeration_page(result: Comparison) -> Page:
    page = Page("Aeration benchmark")
    page.paragraph(result.method())
    header, *rows = result.table()
    page.table(header, rows)
    for verdict in result.verdicts():
        page.paragraph(verdict)
    page.paragraph(
        f"The default is the plant's own control, and constant holds {CONSTANT_OXYGEN:g} mg/l of "
        "oxygen in every aerated tank. A saving counts only if none of these is worse than the "
        f"default's: {', '.join(name for name, _ in RULE.values())}. Each of the two times may "
        "be 0.5 percentage points more."
    )
    series = {control: _means(run) for control, run in result.runs.items()}
    days = series["default"]["day"]
    page.heading("The scored days")
    page.plot(
        "Effluent flow", "Day", "m³/d", [Line("Flow", days, series["default"]["effluent_flow"])]
    )
    plots = [
        ("S_NH", "Effluent ammonium", "mg N/l"),
        ("TN", "Effluent total nitrogen", "mg N/l"),
        ("blower_power", "Power of the blowers", "kW"),
        *((f"do_{n}", f"Oxygen in tank {n}", "mg/l") for n in result.lane.plant.aerated),
        ("internal_recycle", "Internal recycle", "m³/d"),
    ]
    for name, caption, unit in plots:
        lines = [Line(control, days, columns[name]) for control, columns in series.items()]
        if name in LIMITS:
            lines.append(Line("limit", days[[0, -1]], [LIMITS[name]] * 2, is_reference=True))
        page.plot(caption, "Day", unit, lines)
    return page


def aeration_tables(result: Comparison) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    default = result.runs["default"]
    figures = [["control", *default.figures(), "saving", "worse"]]
    series = [["control", *default.series]]
    for control, found in result.results().items():
        numbers = (f"{found[name]:.8g}" for name in figures[0][1:-1])
        figures.append([control, *numbers, " ".join(found["worse"])])
        for row in zip(*_means(result.runs[control]).values(), strict=True):
            series.append([control, *(f"{value:.6g}" for value in row)])
    return {"figures.csv": csv_text(figures), "series.csv": csv_text(series)}


def _means(run: Run) -> dict[str, Array]:
    count = len(run.series["day"]) // _MEAN_OF * _MEAN_OF
    return {name: x[:count].reshape(-1, _MEAN_OF).mean(axis=1) for name, x in run.series.items()}

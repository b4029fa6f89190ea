"""The report of the tower benchmark."""

from hilgw.reports.page import Line, Page
from plc_sim.processes.tower.benchmark import Comparison


def tower_page(result: Comparison) -> Page:
    page = Page("Tower benchmark")
    header, *rows = result.table()
    page.table(header, rows)
    page.paragraph(result.summary())
    page.heading("The learning day")
    hours, true = result.learning.trend["hour"], result.sorption.exponent
    lines = [
        Line("In use", hours, result.learning.trend["exponent"]),
        Line("The plant's", (0, hours[-1]), (true, true), is_reference=True),
    ]
    page.plot("Sorption exponent", "Hour", "Exponent", lines)
    page.heading("The scored run")
    runs = {"Constant liquid flow": result.constant, "Optimiser": result.optimiser}
    for signal, caption, unit in (
        ("true_do", "Dissolved oxygen", "mg/l"),
        ("liquid_flow", "Liquid flow", "m³/h"),
        ("air_flow", "Air flow", "m³/h"),
        ("power", "Power of compressor and pump", "kW"),
    ):
        lines = [Line(name, run.trend["hour"], run.trend[signal]) for name, run in runs.items()]
        page.plot(caption, "Hour", unit, lines)
    return page

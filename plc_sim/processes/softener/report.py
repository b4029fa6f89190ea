"""The page of `plc-sim benchmark softener`."""

import numpy as np

from hilgw.files.profile import Profile
from hilgw.reports.page import Line, Page
from plc_sim.plants.softener import LIMIT
from plc_sim.processes.softener.benchmark import Run, footnotes, table


def softener_page(load: Profile, runs: dict[str, Run], *, aged: bool) -> Page:
    page = Page(f"Softener benchmark, with {'aged' if aged else 'new'} resin")
    header, *rows = table(runs)
    page.table(header, rows)
    for note in footnotes(runs):
        page.paragraph(note)
    hours = np.arange(len(runs["adaptive"].blend)) / 60
    limit = Line("limit", (0, load.length), (LIMIT, LIMIT), is_reference=True)
    blends = [Line(name, hours, run.blend) for name, run in runs.items()]
    page.plot("Hardness delivered", "Hour", "mg/l", [*blends, limit])
    page.plot("Salt drawn", "Hour", "kg", [Line(n, hours, run.salt) for n, run in runs.items()])
    for column, caption, unit in (("flow", "Demand", "m3/h"), ("hardness", "Raw water", "mg/l")):
        page.plot(caption, "Hour", unit, [Line(column, hours, load.at(column, hours))])
    return page

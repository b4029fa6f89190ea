"""The report of the settler's benchmark."""

from collections.abc import Mapping, Sequence

from hilgw.files.profile import Profile
from hilgw.reports.page import Line, Page
from plc_sim.processes.settler.benchmark import SETPOINT, Run


def settler_page(
    load: Profile, runs: Mapping[str, Run], table: Sequence[Sequence[str]], *, mismatch: bool
) -> Page:
    def lines(quantity: str) -> list[Line]:
        return [Line(name, run.hours, getattr(run, quantity)) for name, run in runs.items()]

    page = Page("Settler benchmark")
    page.paragraph(
        f"{load.length:g} hours, with solids that settle {'worse than' if mismatch else 'as'} the "
        "controller's model says. The figures are true values, not the sensors' readings."
    )
    page.table(table[0], table[1:])
    target = Line("set point", (0, load.length), (SETPOINT, SETPOINT), is_reference=True)
    page.plot("Solids in the underflow", "Hours", "g/m3", [*lines("underflow"), target])
    page.plot("Underflow pump", "Hours", "m3/d", lines("pump"))
    page.plot("Solids in the effluent", "Hours", "g/m3", lines("effluent"))
    for name, unit in (("flow", "m3/d"), ("solids", "g/m3")):
        page.plot(f"Feed {name}", "Hours", unit, [Line(name, load.hours, load.columns[name])])
    return page

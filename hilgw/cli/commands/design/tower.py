"""`hilgw design tower`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, write_report
from hilgw.cli.text import rounded, table
from hilgw.physics.injector import RATED_AIR, Sorption, Tower

if TYPE_CHECKING:
    from hilgw.reports.page import Page
    from hilgw.sizing.tower import Duty

_LABELS = {
    "injectors": ("Injectors", ""),
    "air": ("Air", "Nm3/h"),
    "liquid": ("Liquid", "m3/h"),
    "compressor_kw": ("Compressor", "kW"),
    "pump_kw": ("Pump", "kW"),
    "power_kw": ("Total power", "kW"),
    "efficiency": ("Efficiency", "kg/kWh"),
    "off_gas": ("Oxygen in the off-gas", "%"),
    "utilisation": ("Oxygen used", "%"),
    "best_height": ("Most efficient height", "m"),
}
_CAUTION = (
    "The default sorption constants are a fit to two published points. "
    "Before sizing real plant, measure your own with hilgw calibrate tower."
)
_TOWER, _LAW = Tower(), Sorption()


def tower(
    oxygen: Annotated[float, typer.Option(help="To be transferred, kg/h.")],
    height: Annotated[float, typer.Option(help="Of the liquid, m.")] = _TOWER.height,
    injectors: Annotated[
        int | None, typer.Option(help=f"[default: the fewest, at {RATED_AIR} Nm3/h of air each]")
    ] = None,
    do: Annotated[float, typer.Option(help="Dissolved oxygen, mg/l.")] = 2.0,
    alpha: Annotated[float, typer.Option(help="The liquor's coalescence factor.")] = 1.0,
    coefficient: Annotated[float, typer.Option(help="Of the sorption law.")] = _LAW.coefficient,
    exponent: Annotated[float, typer.Option(help="Of the sorption law.")] = _LAW.exponent,
    nozzle: Annotated[float, typer.Option(help="Diameter of a jet nozzle, m.")] = _TOWER.nozzle,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The air and liquid flows that transfer a duty of oxygen at the least power."""
    from hilgw.sizing import tower as sizing

    sizing.check_limits(
        oxygen=oxygen,
        height=height,
        injectors=injectors,
        do=do,
        alpha=alpha,
        coefficient=coefficient,
        exponent=exponent,
        nozzle=nozzle,
    )
    law, shape = Sorption(coefficient, exponent).scaled(alpha), Tower(height, nozzle=nozzle)
    shape = replace(shape, injectors=injectors or sizing.injectors_for(shape, oxygen, do, law))
    duty = sizing.cheapest(shape, oxygen, do, law)
    figures = duty.figures() | {"best_height": sizing.best_height(shape, do, law)}
    rows = [(label, rounded(figures[key]), unit) for key, (label, unit) in _LABELS.items()]
    warn(duty.warnings())
    if report:
        write_report(_page(duty, do, law, rows), report)
    if as_json:
        print_json(figures)
        return
    print(table(rows))
    if (coefficient, exponent) == (_LAW.coefficient, _LAW.exponent):
        print(_CAUTION)


def _page(duty: "Duty", do: float, law: Sorption, rows: list[tuple[str, str, str]]) -> "Page":
    from hilgw.reports.page import Line, Page
    from hilgw.sizing import tower as sizing

    shape = duty.tower
    page = Page("Tower design")
    page.paragraph(
        f"For {duty.oxygen:g} kg/h of oxygen at {do:g} mg/l, in {shape.height:g} m of liquid, with "
        f"Y = {law.coefficient:.3g} X^{law.exponent:.3g}. {_CAUTION}"
    )
    page.table(("", "Unit", "Value"), ((name, unit, value) for name, value, unit in rows), 2)
    liquids, powers = zip(*sizing.power_curve(duty, do, law), strict=True)
    page.plot("Power for this duty", "Liquid, m³/h", "kW", [Line("Total", liquids, powers)])
    heights = range(2, 41)
    best = [sizing.at_rated_air(replace(shape, height=h), do, law).efficiency for h in heights]
    line = Line(f"At {RATED_AIR} Nm³/h of air for each injector", heights, best)
    page.plot("Efficiency against height", "Height, m", "kg/kWh", [line])
    return page

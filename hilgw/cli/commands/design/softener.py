"""`hilgw design softener`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.report import ReportOption, write_report
from hilgw.cli.text import table
from hilgw.problems import RunError

if TYPE_CHECKING:
    from hilgw.reports.page import Page
    from hilgw.sizing.softener import Design, Duty

_Rows = Sequence[Sequence[str]]

#: Each figure's title, decimals and unit.
_FIGURES = {
    "bypass": ("Bypass", 4, "of the flow"),
    "blend": ("Blended hardness", 1, "mg/l"),
    "columns": ("Columns", 0, ""),
    "working_columns": ("Of these, in service", 0, ""),
    "resin_volume": ("Resin in each", 3, "m3"),
    "area": ("Area of each", 3, "m2"),
    "bed_depth": ("Bed depth", 2, "m"),
    "service_rate": ("Service rate", 1, "bed volumes/h"),
    "service_hours": ("Service time", 1, "h"),
    "backwash_rate": ("Backwash rate", 1, "m/h"),
    "backwash_minutes": ("Backwash time", 1, "min"),
    "expansion": ("Bed expansion", 1, "%"),
    "brine_rate": ("Brine rate", 1, "bed volumes/h"),
    "brine_minutes": ("Brine time", 1, "min"),
    "regenerations": ("Regenerations", 0, "a year"),
    "salt_kg": ("Salt", 0, "kg a year"),
    "waste_water_m3": ("Waste water", 0, "m3 a year"),
    "energy_kwh": ("Pumping", 0, "kWh a year"),
}


def softener(
    flow: Annotated[float, typer.Option(help="Of blended water, m3/h.")],
    hardness: Annotated[float, typer.Option(help="Of the raw water, mg/l as CaCO3.")],
    limit: Annotated[float, typer.Option(help="The hardest blend allowed, mg/l.")],
    temperature: Annotated[float, typer.Option(help="Of the water, C.")] = 20.0,
    salt_price: Annotated[float, typer.Option(help="For a kg.")] = 0.09,
    resin_price: Annotated[float, typer.Option(help="For a m3.")] = 5400.0,
    vessel_price: Annotated[float, typer.Option(help="For each vessel, of any size.")] = 10_000.0,
    vessel_volume_price: Annotated[float, typer.Option(help="And for each m3 of it.")] = 2200.0,
    land_price: Annotated[float, typer.Option(help="For a m2.")] = 100.0,
    pumps_price: Annotated[float, typer.Option(help="For all the pumps.")] = 24_000.0,
    power_price: Annotated[float, typer.Option(help="For a kWh.")] = 0.10,
    water_price: Annotated[float, typer.Option(help="For a m3 of waste water.")] = 0.50,
    interest: Annotated[float, typer.Option(help="% a year.")] = 8.0,
    life: Annotated[float, typer.Option(help="Of the plant, years.")] = 20.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the genetic algorithm.")] = 1,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The least-cost softener for a duty. Prices are in any one currency; defaults are dollars."""
    from hilgw.sizing.softener import Duty, InfeasibleError, Prices, design

    duty = Duty(flow, hardness, limit, temperature)
    prices = Prices(
        salt=salt_price,
        resin=resin_price,
        vessel=vessel_price,
        vessel_volume=vessel_volume_price,
        land=land_price,
        pumps=pumps_price,
        power=power_price,
        water=water_price,
        interest=interest,
        life=life,
    )
    try:
        best = design(duty, prices, seed)
    except InfeasibleError as error:
        raise RunError(str(error)) from error

    cost = sum(best.costs.values())
    sizes = [["Design", "", ""]]
    sizes += [[t, _figure(best.figures[key], n), unit] for key, (t, n, unit) in _FIGURES.items()]
    costs = [["Cost", "A year, in the prices' currency"]]
    costs += [[n.title(), f"{value:,.0f}"] for n, value in (*best.costs.items(), ("total", cost))]
    if report:
        write_report(_page(duty, best, sizes, costs), report)
    if as_json:
        print_json({"cost": cost, **best.figures, "costs": best.costs})
    else:
        print(table(sizes), table(costs), sep="\n\n")


def _figure(value: float, decimals: int) -> str:
    return (
        f"{value:.2g}"
        if 0 < value < 10.0 ** (1 - decimals) and decimals
        else f"{value:,.{decimals}f}"
    )


def _page(duty: "Duty", best: "Design", sizes: _Rows, costs: _Rows) -> "Page":
    from hilgw.reports.page import Line, Page

    page = Page("Softener design")
    page.paragraph(
        f"For {duty.flow:g} m3/h at {duty.temperature:g} C, softened from {duty.hardness:g} to "
        f"{duty.limit:g} mg/l as CaCO3."
    )
    page.table(costs[0], costs[1:])
    search = Line("best feasible design", range(len(best.history)), best.history)
    page.plot("Progress of the search", "Generation", "Cost of a year", [search])
    page.table(("Design", "Unit", "Value"), [(t, u, value) for t, value, u in sizes[1:]], labels=2)
    return page

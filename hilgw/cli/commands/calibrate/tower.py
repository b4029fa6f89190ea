"""`hilgw calibrate tower`."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, write_report
from hilgw.cli.text import table
from hilgw.physics.injector import Sorption, Tower

if TYPE_CHECKING:
    from hilgw.reports.page import Page
    from hilgw.sizing.tower_fit import Point

_TOWER = Tower()
#: A standard error of the exponent that is too large to choose the liquid flow by.
_VAGUE = 0.05


def tower(
    file: Annotated[
        Path,
        typer.Argument(help="Steady points: air (Nm3/h), liquid (m3/h), off_gas (%), do (mg/l)."),
    ],
    height: Annotated[float, typer.Option(help="Of the liquid, m.")] = _TOWER.height,
    injectors: Annotated[int, typer.Option(help="How many share the flows.")] = _TOWER.injectors,
    nozzle: Annotated[float, typer.Option(help="Diameter of a jet nozzle, m.")] = _TOWER.nozzle,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The coefficient and exponent of a tower's sorption law."""
    from hilgw.sizing.tower import check_limits
    from hilgw.sizing.tower_fit import fit_sorption, off_gas_error, read_points

    check_limits(height=height, injectors=injectors, nozzle=nozzle)
    shape = Tower(height, injectors, nozzle)
    points = read_points(file, shape)
    fit = fit_sorption(points, shape)
    law, default = fit.sorption, Sorption()
    miss, default_miss = (off_gas_error(points, shape, each) for each in (law, default))
    rows = [
        ("", "Fitted", "Default"),
        ("Coefficient, with alpha", f"{law.coefficient:.4g}", f"{default.coefficient:.4g}"),
        ("Exponent", f"{law.exponent:.4f}", f"{default.exponent:.4f}"),
        ("Its standard error", f"{fit.exponent_error:.4f}", "-"),
        ("RMS error of the off-gas, % O2", f"{miss:.3f}", f"{default_miss:.3f}"),
    ]
    if fit.exponent_error > _VAGUE:
        warn(["the exponent is poorly determined; take more points, over a wider liquid range"])
    if report:
        write_report(_page(points, shape, law, rows), report)
    if not as_json:
        print(table(rows))
        return
    constants = {"coefficient": law.coefficient, "exponent": law.exponent}
    errors = {"exponent_error": fit.exponent_error, "rms": miss, "default_rms": default_miss}
    print_json({**constants, **errors, "points": len(points)})


def _page(
    points: Sequence["Point"], shape: Tower, law: Sorption, rows: Sequence[Sequence[str]]
) -> "Page":
    from hilgw.reports.page import Line, Page

    page = Page("Tower calibration")
    page.table(rows[0], rows[1:])
    x, y = zip(*sorted(point.numbers(shape) for point in points), strict=True)
    lines = [Line("Measured", x, y, is_points=True)]
    for name, each in (("Fitted", law), ("Default", Sorption())):
        predicted = [math.log(each.coefficient) + each.exponent * value for value in x]
        lines.append(Line(name, x, predicted, is_reference=name == "Default"))
    page.plot("Sorption number Y against dispersion number X", "ln X", "ln Y", lines)
    return page

"""`hilgw calibrate settler`."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.commands import settler_options as options
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, write_report
from hilgw.cli.text import rounded, table
from hilgw.problems import InputError

_TITLES = {"before": "Before", "fitted": "Fitted", "constant_removal": "Constant removal"}
_UNITS = {"v0": "m/d", "r_h": "m3/g", "r_p": "m3/g"}


def settler(
    file: Annotated[
        Path,
        typer.Argument(help="Steady runs: flow and pump in m3/d, solids and effluent in g/m3."),
    ],
    area: Annotated[float, typer.Option(help="Of the tank, m2.")],
    depth: Annotated[float, typer.Option(help="Of the tank, m.")],
    fit: Annotated[
        list[str] | None,
        typer.Option(help="f_ns, v0, r_h, r_p or n. May be repeated.  [default: f_ns, or v0]"),
    ] = None,
    run: Annotated[
        list[int] | None,
        typer.Option(help="Fit to this run, counted from 1. May be repeated.  [default: all]"),
    ] = None,
    settling: options.Preset = "published",
    velocity_law: options.Law = "takacs",
    v0: options.V0 = None,
    v_max: options.VMax = None,
    r_h: options.Rh = None,
    r_p: options.Rp = None,
    f_ns: options.Fns = None,
    n: options.N = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the settling parameters to steady runs, and compare with constant removal."""
    from hilgw.physics.thickener import Tank
    from hilgw.sizing import settler_fit

    law = {"velocity_law": velocity_law, "v0": v0, "v_max": v_max, "r_h": r_h, "r_p": r_p, "n": n}
    share = options.non_settleable(settling, f_ns)
    tank = options.checked(Tank, **law, f_ns=share, area=area, depth=depth)
    runs = settler_fit.read_runs(file, area)
    numbers = range(1, len(runs) + 1)
    if wrong := [number for number in run or () if number not in numbers]:
        raise InputError(f"--run must be from 1 to {len(runs)}, not {wrong[0]}")
    used = sorted(set(run or numbers))
    result = settler_fit.fit(
        tank, runs, [f.replace("-", "_") for f in fit or ()], [i - 1 for i in used]
    )
    warn(result.warnings)

    measured = [each.effluent for each in runs]
    misses = {name: settler_fit.errors(runs, values) for name, values in result.predicted.items()}
    rows = [["Effluent, g/m3", "Measured", *_TITLES.values()]]
    for number, *values in zip(numbers, measured, *result.predicted.values(), strict=True):
        rows.append(
            [f"Run {number}{'' if number in used else ', held out'}", *map(rounded, values)]
        )
    rows.append(["Mean error", "", *(f"{each.mean():.1%}" for each in misses.values())])
    rows.append(["Worst error", "", *(f"{each.max():.1%}" for each in misses.values())])
    found = ", ".join(
        f"{k} = {rounded(v, _UNITS.get(k, ''))}" for k, v in result.parameters.items()
    )
    summary = f"Fitted: {found}. Constant removal takes out {result.removal:.1%}."

    if report:
        from hilgw.reports.page import Line, Page

        page = Page("Settler calibration")
        for text in (summary, *(f"Note: {warning}." for warning in result.warnings)):
            page.paragraph(text)
        page.table(rows[0], rows[1:])
        lines = [
            Line(_TITLES[name], numbers, values, is_points=True)
            for name, values in result.predicted.items()
        ]
        lines.append(Line("Measured", numbers, measured, is_reference=True, is_points=True))
        page.plot("Solids in the effluent", "Run", "g/m3", lines)
        write_report(page, report)
    if as_json:
        scores = {
            name: {
                "mean_error": e.mean(),
                "worst_error": e.max(),
                "effluent": result.predicted[name],
            }
            for name, e in misses.items()
        }
        print_json({"parameters": result.parameters, "removal": result.removal, **scores})
    else:
        print(table(rows), summary, sep="\n\n")

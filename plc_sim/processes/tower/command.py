"""`plc-sim benchmark tower`."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.console import print_table
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, make_folder, write_report
from hilgw.problems import InputError


def tower(
    profile: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Columns hour, demand (kg/h) and alpha."),
    ] = None,
    mismatch: Annotated[
        bool, typer.Option("--mismatch", help="The plant's sorption exponent is 1/3, not 0.15.")
    ] = False,
    exponent: Annotated[
        float | None, typer.Option(help="Any other exponent for the plant, from 0.05 to 0.6.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the instruments' noise.")] = 1,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The energy of the injector controller, after a day of learning, against constant flow."""
    from hilgw.physics.injector import Sorption
    from plc_sim.plants.tower import MISMATCHED, read_load, reference_day, sorption_with
    from plc_sim.processes.tower.benchmark import compare

    if exponent is None:
        sorption = MISMATCHED if mismatch else Sorption()
    elif mismatch:
        raise InputError("--mismatch is an exponent of 1/3; give either it or --exponent")
    elif 0.05 <= exponent <= 0.6:
        sorption = sorption_with(exponent)
    else:
        raise InputError(f"--exponent must be from 0.05 to 0.6, not {exponent:g}")
    load = read_load(profile) if profile else reference_day()
    warn(load.warnings)
    make_folder(report)
    result = compare(sorption, load, seed)

    if (least := result.optimiser.figures()["do_min"]) < 0.5:
        warn([f"oxygen fell to {least:.2g} mg/l: this load may be too much for the tower"])
    if report:
        from plc_sim.processes.tower.report import tower_page

        write_report(tower_page(result), report)
    if as_json:
        more = {
            "learning_day": result.learning.figures(),
            "learnt_exponent": result.learning.trend["exponent"][-1],
            "steady_optimum_kwh": result.steady_optimum_kwh,
        }
        optimiser = {**result.optimiser.figures(), **more}
        print_json({"constant": result.constant.figures(), "optimiser": optimiser})
    else:
        print_table(result.table())
        print(result.summary())

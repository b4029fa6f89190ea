"""`plc-sim benchmark softener`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.console import print_table
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, make_folder, write_report


def softener(
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="CSV",
            help="Columns hour, flow (m3/h) and hardness (mg/l).  [default: the reference week]",
        ),
    ] = None,
    mismatch: Annotated[
        bool, typer.Option("--mismatch", help="The resin has aged, and no controller is told.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the instruments' noise.")] = 1,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The salt that the softener's controller uses, against a timer and a water meter."""
    from plc_sim.plants.softener import read_load, reference_week
    from plc_sim.processes.softener.benchmark import compare, footnotes, table

    load = read_load(profile) if profile else reference_week()
    warn(load.warnings)
    make_folder(report)
    runs = compare(load, aged=mismatch, seed=seed)
    if report:
        from plc_sim.processes.softener.report import softener_page

        write_report(softener_page(load, runs, aged=mismatch), report)
    if as_json:
        print_json({n: asdict(run.score) | {"setting": run.setting} for n, run in runs.items()})
    else:
        print_table(table(runs))
        print(*footnotes(runs), sep="\n")

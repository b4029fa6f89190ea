"""`plc-sim benchmark settler`."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.console import print_table
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, make_folder, write_report

#: For each figure, its heading and its format.
_COLUMNS = {
    "rms": ("RMS error, g/m3", ".0f"),
    "in_band": ("Within 10 %", ".1%"),
    "lost_kg": ("Solids lost, kg", ".0f"),
    "travel": ("Pump travel, m3/d", ".0f"),
    "blanket": ("Highest blanket, layers", ".0f"),
}


def settler(
    profile: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="hour, flow (m3/d), solids (g/m3).  [default: 3 days]"),
    ] = None,
    mismatch: Annotated[
        bool, typer.Option("--mismatch", help="The solids settle worse than the model says.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the sensors' noise.")] = 1,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """How steadily each strategy holds a settler's underflow at 7000 g/m3."""
    from hilgw.physics.thickener import read_load
    from plc_sim.plants.settler import reference_load
    from plc_sim.processes.settler.benchmark import STRATEGIES, run

    load = read_load(profile) if profile else reference_load()
    warn(load.warnings)
    make_folder(report)
    runs = {name: run(name, load, mismatch=mismatch, seed=seed) for name in STRATEGIES}
    figures = {name: each.figures() for name, each in runs.items()}
    rows = [["Strategy", *(heading for heading, _ in _COLUMNS.values())]]
    for name, each in figures.items():
        rows.append([name, *(format(each[key], form) for key, (_, form) in _COLUMNS.items())])

    if report:
        from plc_sim.processes.settler.report import settler_page

        write_report(settler_page(load, runs, rows, mismatch=mismatch), report)
    if as_json:
        print_json(figures)
    else:
        print_table(rows)

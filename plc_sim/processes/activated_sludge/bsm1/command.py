"""`plc-sim benchmark bsm1`."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from hilgw.cli.console import print_table, progress
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportWithCsvOption, make_folder, write_report
from hilgw.cli.text import printable


def bsm1(
    influent: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Holds the IWA's dry, rain and storm files. Otherwise the weather is generated.",
        ),
    ] = None,
    report: ReportWithCsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """BSM1's effluent quality, energy and violations in dry, rain and storm weather."""
    from plc_sim.processes.activated_sludge.bsm1.weather import generated, read_folder

    weathers = read_folder(influent) if influent else generated()
    warn(f"{w.source}: {note}" for w in weathers.values() for note in w.influent.notes)
    warn(f"{influent} has no file for {w} weather" for w in ("rain", "storm") if w not in weathers)
    make_folder(report)

    from plc_sim.processes.activated_sludge.bsm1.benchmark import CONTROLS, evaluate, summary, table

    runs = []
    with progress("BSM1", len(CONTROLS) * len(weathers)) as advance:
        for run in evaluate(weathers):
            runs.append(run)
            advance(1)
    if report:
        from plc_sim.processes.activated_sludge.bsm1.report import bsm1_page, bsm1_tables

        write_report(bsm1_page(runs), report, bsm1_tables(runs))
    if as_json:
        result: dict[str, dict[str, Any]] = {control: {} for control in CONTROLS}
        for run in runs:
            more = {"influent": run.source, "published": run.published}
            result[run.control][run.weather] = asdict(run.score) | more
        print_json(result)
        return
    for control, title in CONTROLS.items():
        print(title)
        print_table(table([run for run in runs if run.control == control]))
        print()
    print(textwrap.fill(printable(summary(runs)), 96))

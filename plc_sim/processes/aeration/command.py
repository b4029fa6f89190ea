"""`plc-sim benchmark aeration`, and this process's parts of `plc-sim tune` and `gain`."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.console import print_table, progress
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportWithCsvOption, make_folder, write_report
from hilgw.problems import InputError, Problem
from plc_sim.catalogue.declaration import Retuning
from plc_sim.plants.base import Plant
from plc_sim.processes.aeration.lane import with_bsm1_defaults

if TYPE_CHECKING:
    from plc_sim.calibration.question import Answer, Question
    from plc_sim.processes import Loop


def aeration(
    plant: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The keys of an activated-sludge plant. Default: BSM1."),
    ] = None,
    influent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="An IWA or CSV file, or week, rain-week or storm-week. Repeat the option to play "
            "several in turn. Default: six weeks of the plant's own.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the sensors' noise.")] = 0,
    report: ReportWithCsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The energy and the effluent of each aeration law, beside the plant's own control."""
    from plc_sim.benchmarks.plant_file import read_plant_keys
    from plc_sim.processes.aeration.benchmark import CONTROLS, compare, lane_from

    keys = read_plant_keys(plant, with_bsm1_defaults) if plant else {}
    try:
        lane = lane_from(keys, influent or [], seed)
    except InputError as error:
        placed = (p if p.file or not plant else Problem(p.message, plant) for p in error.problems)
        raise InputError(*placed) from error
    warn(f"influent: {note}" for note in lane.influent.notes)
    make_folder(report)
    with progress("Aeration", len(CONTROLS) * int(lane.days)) as advance:
        result = compare(lane, advance)

    if report:
        from plc_sim.processes.aeration.report import aeration_page, aeration_tables

        write_report(aeration_page(result), report, aeration_tables(result))
    if as_json:
        print_json(result.results())
        return
    print_table(result.table())
    for paragraph in ("", *result.verdicts(), "", result.method()):
        print(textwrap.fill(paragraph, 96))


def tune(loop: "Loop", plant: Plant, advance: Callable[[float], object]) -> Retuning | str:
    from plc_sim.processes.aeration.tuning import tune_cascade  # loads numba and scipy

    return tune_cascade(loop, plant, advance)


def on_record(question: "Question", tick: Callable[[], object]) -> "Answer":
    from plc_sim.processes.aeration.on_record import law_beside_record  # loads numba

    return law_beside_record(question, tick)

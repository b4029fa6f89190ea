"""`plc-sim benchmark waste`."""

from dataclasses import asdict
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.console import print_table, progress
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportOption, make_folder, write_report
from hilgw.cli.text import printable
from hilgw.controllers.waste.heuristic import ReactorChoice
from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.step import Objective
from hilgw.problems import InputError, Problem

_MONTHS, _SEED = 12, 1


class _Controller(StrEnum):
    MANUAL = "manual"
    HEURISTIC = "heuristic"
    PLANNER = "planner"


def waste(
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: the reference plant]")
    ] = None,
    trace: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Hourly inflow.  [default: worst-case and random]"),
    ] = None,
    controller: Annotated[
        list[_Controller] | None,
        typer.Option(help="May be repeated.  [default: heuristic and planner]"),
    ] = None,
    drift: Annotated[
        bool, typer.Option("--drift", help="Wastes vary in strength, and titrations are noisy.")
    ] = False,
    months: Annotated[
        int | None, typer.Option(min=1, max=120, help=f"Without a trace.  [default: {_MONTHS}]")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, help=f"Of the random inflow.  [default: {_SEED}]")
    ] = None,
    objective: Annotated[
        Objective | None, typer.Option(help="Of the heuristic.  [default: throughput]")
    ] = None,
    reactor_choice: Annotated[
        ReactorChoice | None, typer.Option(help="Of the heuristic.  [default: cycle]")
    ] = None,
    retitrate_above: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The heuristic titrates more after such a surprise."),
    ] = None,
    no_safety: Annotated[
        bool, typer.Option("--no-safety", help="The heuristic without the worst-case check.")
    ] = False,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The additive that waste strategies buy, against the lower bound."""
    from hilgw.controllers.waste.plant_file import read_plant
    from plc_sim.benchmarks.parallel import run_all
    from plc_sim.processes.galvanising import study

    controllers = list(dict.fromkeys(map(str, controller or ("heuristic", "planner"))))
    given = {
        "objective": objective,
        "reactor_choice": reactor_choice,
        "retitrate_above": retitrate_above,
        "safety": False if no_safety else None,
    }
    options = {name: value for name, value in given.items() if value is not None}
    if trace and (months, seed) != (None, None):
        raise InputError("--months and --seed are for generated inflow, not for --trace")
    if options and "heuristic" not in controllers:
        raise InputError("the heuristic's options need --controller heuristic")
    if retitrate_above is not None and not 0 <= retitrate_above <= 1:
        raise InputError(f"--retitrate-above must be from 0 to 1, not {retitrate_above:g}")

    model = read_plant(plant or Path(str(files("hilgw.examples") / "galvanising.json")))
    if trace:
        inflows = {trace.name: _read_trace(trace, model)}
        periods = [len(inflows[trace.name])]
    else:
        inflows = study.patterns(model, months or _MONTHS, _SEED if seed is None else seed)
        periods = study.periods(months or _MONTHS)
    make_folder(report)
    cases = [
        study.Case(model, name, inflow, who, drift, options if who == "heuristic" else {})
        for name, inflow in inflows.items()
        for who in controllers
    ]
    with progress("Simulating", len(cases) * periods[-1]) as advance:
        runs = run_all(cases, advance)
    figures = [run.figures(hours) for run in runs for hours in periods]

    if report:
        from plc_sim.processes.galvanising.report import waste_page

        write_report(waste_page(runs, figures), report)
    if as_json:
        print_json(asdict(figures[0]) if len(figures) == 1 else list(map(asdict, figures)))
    else:
        print_table(study.table(figures))
        for note in study.footnotes(figures):
            print(printable(note))


def _read_trace(path: Path, plant: WastePlant) -> Array:
    from plc_sim.plants.galvanising.inflow import read_trace

    inflow = read_trace(path, plant)
    beyond = inflow > [plant.most_inflow(hour) for hour in range(len(inflow))]
    for container, hours in zip(plant.containers, beyond.T, strict=True):
        if hours.any():
            message = (
                f"{container.id} gets more than the plant file allows, first in hour "
                f"{hours.argmax()}; no strategy keeps room for that"
            )
            warn([Problem(message, path)])
    return inflow

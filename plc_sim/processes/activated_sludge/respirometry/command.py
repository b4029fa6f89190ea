"""`plc-sim benchmark respirometry`."""

import textwrap
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hilgw.cli.console import print_table, progress
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportWithCsvOption, make_folder, write_report
from hilgw.cli.text import printable
from hilgw.problems import InputError, RunError
from plc_sim.benchmarks.plant_file import read_plant_keys
from plc_sim.catalogue.model_keys import is_file, merged_keys

if TYPE_CHECKING:
    from plc_sim.benchmarks.respirometry import Result, Study

# A round of the search has four runs, and the tests some thirty: more workers only cost memory.
_MOST_WORKERS = 16
#: Where a flag is not named after its field of `Study`.
_FLAGS = {
    ("plant", "layout"): "--layout",
    ("plant", "influent"): "--influent",
    ("prices",): "--price",
    ("parameters",): "--parameter",
}


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def respirometry(
    layout: Annotated[
        str | None, _option("NAME", "carbon (default), nitrification, denitrification or bsm1.")
    ] = None,
    influent: Annotated[
        str | None, _option("FILE", "Dry weather, an IWA or CSV file. Default: a generated week.")
    ] = None,
    storm: Annotated[
        str | None, _option("FILE", "Storm weather. Default: a generated storm week.")
    ] = None,
    plant: Annotated[
        list[str] | None,
        _option("FILE|KEY=VALUE", "A plant file, or a change to the plant, as in wastage=400."),
    ] = None,
    tank: Annotated[int | None, _option("N", "The measured tank. Default: the last.")] = None,
    manipulate: Annotated[
        str | None,
        _option("INPUT", "wastage (default), return-sludge, internal-recycle or step-feed."),
    ] = None,
    feed_tank: Annotated[int | None, _option("N", "The tank of the step feed. Default: 2.")] = None,
    controller: Annotated[
        str | None, _option("NAME", "Any that is installed. Default: the built-in PID.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        _option("KEY=VALUE", "Of the controller, as in ti=2d.", "--parameter", "-p"),
    ] = None,
    period: Annotated[
        str | None, _option("TIME", "Between the controller's steps. Default: 15min.")
    ] = None,
    tuning: Annotated[
        str | None,
        _option(
            "SOURCE",
            "given, reference (kp=-200, ti=3d) or found. Default: what is given; or else for "
            "wastage the reference, with a found one beside it; or else a found one.",
        ),
    ] = None,
    search: Annotated[
        list[str] | None, _option("KEY", "A parameter to find. Default: a PID's kp and ti.")
    ] = None,
    max_travel: Annotated[
        float | None, _option("N", "Of a found tuning's output, in ranges a day. Default: 4.")
    ] = None,
    setpoint: Annotated[
        float | None, _option("RATE", "In mg/l/h. Default: 22 for tank 3 by wastage.")
    ] = None,
    step_to: Annotated[
        list[float] | None, _option("RATE", "Another set point for test 2. Repeat for more.")
    ] = None,
    sweep: Annotated[
        list[float] | None, _option("RATE", "A set point for test 5. Repeat for more.")
    ] = None,
    pump_flow: Annotated[float | None, _option("FLOW", "Of the on/off law, in m3/d.")] = None,
    respirometer: Annotated[
        list[str] | None,
        _option("KEY=VALUE", "interval, delay, lag, noise or seed. Default: a perfect one."),
    ] = None,
    price: Annotated[
        list[str] | None,
        _option("KEY=VALUE", "fine, organic_weight, nutrient_weight, electricity or sludge."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    report: ReportWithCsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune a respiration loop and run the five tests of Spanjers et al. (1998)."""
    filed, changed = _plant(plant or [], layout=layout, influent=influent)
    # The study holds the instrument and its tank apart from the plant.
    filed_tank, meter = filed.pop("tank", None), filed.pop("respirometer", {})
    study = _study(
        plant=merged_keys(filed, changed),
        storm=storm,
        tank=filed_tank if tank is None else tank,
        manipulate=manipulate,
        feed_tank=feed_tank,
        controller=controller,
        parameters=_pairs("--parameter", parameter),
        period=period,
        tuning=tuning,
        search=search,
        max_travel=max_travel,
        setpoint=setpoint,
        step_to=step_to,
        sweep=sweep,
        pump_flow=pump_flow,
        respirometer=meter | _pairs("--respirometer", respirometer),
        prices=_pairs("--price", price),
    )
    make_folder(report)
    result = _run(study, jobs)
    if report:
        from plc_sim.processes.activated_sludge.respirometry.csv_files import csv_files
        from plc_sim.processes.activated_sludge.respirometry.report import respirometry_page

        write_report(respirometry_page(result), report, csv_files(result))
    if as_json:
        warn(finding.text for finding in result.verdict)
        print_json(result.figures())
    else:
        _print(result)


def _plant(texts: list[str], **flags: str | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of the plant file, and those of the options, which override them."""
    files = [text for text in texts if _names_a_file(text)]
    if len(files) > 1:
        raise InputError(f"--plant: give one file, not {' and '.join(map(repr, files))}")
    named = {key: value for key, value in flags.items() if value is not None}
    changed = _pairs("--plant", [text for text in texts if text not in files])
    if twice := sorted(named.keys() & changed.keys()):
        raise InputError(*(f"--plant: {key} is also given by --{key}" for key in twice))
    filed = read_plant_keys(Path(files[0])) if files else {}
    if probes := filed.get("probe"):
        meters = [n for n, it in probes.items() if it.get("measures", n) == "respirometer"]
        warn(f"{files[0]}: probe.{name} is not used; see --respirometer" for name in meters)
        filed["probe"] = {name: it for name, it in probes.items() if name not in meters}
    return filed, changed | named


def _names_a_file(text: str) -> bool:
    """A bare word that is no file is taken for a key that lacks its value."""
    return is_file(Path(text)) or ("=" not in text and any(mark in text for mark in "./\\"))


def _pairs(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """A value is read as in a site file, but text needs no quotes. Dots lead into tables."""
    pairs: dict[str, Any] = {}
    for text in texts or ():
        key, equals, raw = (part.strip() for part in text.partition("="))
        if not (key and equals and raw):
            raise InputError(f"{flag}: {text!r} is not of the form KEY=VALUE")
        try:
            (value,) = tomllib.loads(f"value = {raw}").values()
        except ValueError:
            value = raw
        *outer, last = key.split(".")
        table = pairs
        for name in outer:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise InputError(f"{flag}: {name} is given twice")
        if last in table:
            raise InputError(f"{flag}: {key} is given twice")
        table[last] = value
    return pairs


def _study(**given: object) -> "Study":
    from pydantic import ValidationError

    from hilgw.files.validation import Keys, dotted, explain
    from plc_sim.benchmarks.respirometry import Study

    def flag(keys: Keys) -> str:
        first, *rest = (str(key) for key in keys if isinstance(key, str))
        if (whole := (first, *rest)) in _FLAGS:
            return _FLAGS[whole]
        name = _FLAGS.get((first,), "--" + first.replace("_", "-"))
        return f"{name} {dotted(tuple(rest))}".rstrip()

    try:
        return Study.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        raise InputError(*(f"{flag(keys)}: {why}" for keys, why in explain(error, Study))) from None


def _run(study: "Study", jobs: int | None) -> "Result":
    from concurrent.futures import BrokenExecutor

    from plc_sim.benchmarks.parallel import cores, process_pool
    from plc_sim.benchmarks.respirometry import run_protocol
    from plc_sim.benchmarks.respirometry.steady import warm_up

    shown = 0
    workers = jobs or min(cores(), _MOST_WORKERS)
    with process_pool(workers) as pool, progress("Tuning and testing", 100) as advance:

        def show(share: float) -> None:
            nonlocal shown
            advance(round(100 * share) - shown)
            shown = round(100 * share)

        try:
            if pool:  # its workers start while this process finds the steady state
                for _ in range(workers):
                    pool.submit(warm_up)
            return run_protocol(study, pool, show)
        except BrokenExecutor as error:
            raise RunError("a worker process died; try again with --jobs 1") from error


def _print(result: "Result") -> None:
    from plc_sim.processes.activated_sludge.respirometry import tables

    def section(title: str, *lines: str, rows: tables.Rows | None = None) -> None:
        print(f"\n{title}")
        for line in lines:
            print(textwrap.fill(printable(line), 100, subsequent_indent="  "))
        if rows:
            print_table(rows)

    for name, text in tables.setup(result):
        print(f"{name:14}{printable(text)}")
    section("Test 1: open-loop step", tables.open_loop(result))
    section("Tuning", *tables.tuning(result))
    section("Test 2: set-point step", rows=tables.setpoint_steps(result))
    for weather in result.varying_load:
        section("Test 3: varying load", rows=tables.varying_load(result, weather))
    section("Test 4: frequency response", rows=tables.frequency(result))
    section("Test 5: set-point sweep", rows=tables.sweep(result.sweep))
    if result.notes:
        section("Notes", *(f"- {note}" for note in result.notes))
    section("Verdict", *tables.verdict(result))

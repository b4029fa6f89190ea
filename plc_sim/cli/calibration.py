"""`plc-sim calibrate` and `plc-sim gain`."""

import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.console import print_table, progress
from hilgw.cli.history import EmulatedFlag
from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.report import ReportWithCsvOption, make_folder, write_report
from hilgw.cli.text import printable
from hilgw.problems import InputError, Problem, suggest

if TYPE_CHECKING:
    from plc_sim.calibration.summary import Block
    from plc_sim.calibration.works import Works

_LAWS = ("cascade", "predictive", "respiration")

_History = Annotated[
    Path,
    typer.Argument(
        metavar="HISTORY",
        help="The record: a CSV file, a workbook, or a site file for its history.",
    ),
]
_Since = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Use the record from this time on.")
]
_To = Annotated[str | None, typer.Option(metavar="TIME", help="Use the record up to this time.")]
_State = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The state folder, if HISTORY is a site file.")
]


def calibrate(
    plant: Annotated[
        Path, typer.Argument(metavar="PLANT", help="An activated-sludge plant file with [history].")
    ],
    history: _History,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FITTED", help="Write the fitted plant here.")
    ],
    until: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Fit up to this time, such as 2026-03-14 or 21d, and validate on the rest. "
            "Default: the last quarter is held out.",
        ),
    ] = None,
    since: _Since = None,
    to: _To = None,
    state: _State = None,
    emulated: EmulatedFlag = False,
    report: ReportWithCsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a plant file to a works' own record, and validate it on the days held out."""
    from plc_sim.calibration import advice, calibration, summary
    from plc_sim.calibration.fitted_file import write_fitted

    for given in (plant, history):
        if output.is_dir() or (output.exists() and given.exists() and output.samefile(given)):
            raise InputError(Problem("-o: must name another file, so that nothing is lost", output))
    works = _open(plant, history, since, to, state, emulated)
    make_folder(output.parent)
    make_folder(report)
    with progress("Fitting", 1) as advance:
        result = calibration.calibrate(works, until, advance)
    write_fitted(works.file, result.changes, output)
    warn(advice.oddities(result))
    if report:
        from plc_sim.calibration.report import calibration_report

        page, tables = calibration_report(result)
        write_report(page, report, tables)
    if as_json:
        print_json(summary.calibration_json(result))
    else:
        _print([*summary.calibration_blocks(result), f"The fitted plant is {output}"])


def gain(
    fitted: Annotated[
        Path, typer.Argument(metavar="FITTED", help="The plant file that `calibrate` wrote.")
    ],
    history: _History,
    law: Annotated[str, typer.Option(metavar="|".join(_LAWS), help="Of `aeration`.")] = "cascade",
    setpoint: Annotated[
        float | None,
        typer.Option(help="For ammonium, mg/l. Default: a little below what the works achieved."),
    ] = None,
    min_oxygen: Annotated[
        float | None, typer.Option(help="The lowest oxygen that the sludge will bear, mg/l.")
    ] = None,
    keep_recycle: Annotated[
        bool, typer.Option("--keep-recycle", help="Leave the internal recycle as it was run.")
    ] = False,
    since: _Since = None,
    to: _To = None,
    state: _State = None,
    emulated: EmulatedFlag = False,
    report: ReportWithCsvOption = None,
    as_json: JsonFlag = False,
) -> None:
    """What `aeration` would have saved on that record, if the fit can be trusted."""
    if law not in _LAWS:
        raise InputError(f"--law: there is no {law!r}{suggest(law, _LAWS)}")
    for option, value, most in (("--setpoint", setpoint, 100), ("--min-oxygen", min_oxygen, 4)):
        if value is not None and not 0.1 <= value <= most:
            raise InputError(f"{option}: must be from 0.1 to {most} mg/l, not {value:g}")
    if setpoint and law == "respiration":
        raise InputError("--setpoint: the law 'respiration' does not look at ammonium")

    from plc_sim.calibration import advice, summary
    from plc_sim.calibration.gain import estimate_gain
    from plc_sim.calibration.question import Choice

    works = _open(fitted, history, since, to, state, emulated)
    if "fit" not in works.keys:
        warn([Problem("has not been fitted; run `plc-sim calibrate` first", fitted)])
    make_folder(report)
    choice = Choice(law=law, setpoint=setpoint, recycle=not keep_recycle, min_oxygen=min_oxygen)
    with progress("Comparing", 1) as advance:
        result = estimate_gain(works, choice, advance)
    warn(advice.misfit_of_solids(result.modelled, result.replica))
    if report:
        from plc_sim.calibration.report import gain_report

        page, tables = gain_report(result)
        write_report(page, report, tables)
    if as_json:
        print_json(summary.gain_json(result))
    else:
        _print(summary.gain_blocks(result))


def _open(
    plant: Path, path: Path, since: str | None, to: str | None, state: Path | None, emulated: bool
) -> "Works":
    from plc_sim.calibration.history import Request
    from plc_sim.calibration.works import open_works

    works = open_works(
        plant, Request(path=path, since=since, to=to, state=state, emulated=emulated)
    )
    warn(works.history.warnings)
    return works


def _print(blocks: Iterable["Block"]) -> None:
    from plc_sim.calibration.summary import Finding, Points

    for n, block in enumerate(blocks):
        print(end="\n" if n else "")
        if isinstance(block, list):
            print_table(block)
        elif isinstance(block, Points):
            print(f"{block.heading}:")
            for sentence in block.sentences:
                print(textwrap.fill(sentence, 96, initial_indent="- ", subsequent_indent="  "))
        else:
            text = block.text if isinstance(block, Finding) else block
            print(
                textwrap.fill(printable(text), 96, break_long_words=False, break_on_hyphens=False)
            )

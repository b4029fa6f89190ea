"""`hilgw replay`: what a controller would have asked for, with other parameters."""

import csv
import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.history import EmulatedFlag, choose_history
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.report import ReportOption, make_folder, write_report
from hilgw.cli.text import printable, table
from hilgw.files.spreadsheet import ENCODING
from hilgw.problems import InputError, RunError, writing


def replay(
    site: SiteArgument,
    loop: Annotated[str, typer.Argument(metavar="LOOP", help="Its name in the site file.")],
    since: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help="In UTC unless it has an offset, such as 2026-03-14T08:00+01:00. Default: a day "
            "before --to.",
        ),
    ] = None,
    until: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="Likewise. Default: the end of the history."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Replace a parameter, such as ti=30s."),
    ] = None,
    emulated: EmulatedFlag = False,
    table_file: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Write every step here.")
    ] = None,
    report: ReportOption = None,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run recorded inputs through other parameters. It is open loop, and touches no PLC."""
    from hilgw.commissioning.replay import replay as replaying
    from hilgw.commissioning.replay import report as shown
    from hilgw.store.database import reading
    from hilgw.store.history.moments import parse_moment
    from hilgw.store.history.reader import Reader
    from hilgw.store.history.trace import HOUR, Source

    spec, changes = open_site(site).loop(loop), dict(map(_setting, settings or ()))
    start = None if since is None else parse_moment("--from", since)
    end = None if until is None else parse_moment("--to", until) + 1
    if start is not None and end is not None and start >= end:
        raise InputError("--from: must not be later than --to")
    path, emulated = choose_history(state_folder(site, state), "replays", emulated=emulated)
    make_folder(report)
    try:
        with reading("history", path):
            reader = Reader.of_file(path, Source(loop))
            end = end or max((last for _, last in reader.hours(0, 2**62)), default=0)
            start = end - 24 * HOUR if start is None else start
            result = replaying.replay(reader, spec, start, end, changes)
    except replaying.ReplayError as error:
        raise RunError(str(error)) from error
    result.emulated = emulated
    if not result.rows:
        cause = "; ".join(result.skipped) or "a controller decides only in shadow and in auto"
        raise RunError(f"{path} has no step of loop {loop!r} to replay in that time: {cause}")

    if table_file:
        with writing(table_file), table_file.open("w", encoding=ENCODING, newline="") as file:
            csv.writer(file).writerows(shown.steps(result))
    if report:
        write_report(shown.replay_page(result), report)
    figures = shown.summary(result, in_tag_units=not as_json)
    if as_json:
        print_json(figures)
        return
    print(printable(shown.headline(figures)), end="\n\n")
    if spec.limits:
        print(table(shown.comparison(figures)), end="\n\n")
    print(*map(printable, shown.findings(figures)), replaying.OPEN_LOOP, sep="\n")


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals and value):
        raise InputError(f"--set: {text!r} is not a name and a value, such as kp=2.5")
    name = name.removeprefix("parameters.")
    if re.fullmatch(r"[+-]?(\d+,\d\d?|\d*\.\d+|\d+\.)", value):
        return name, float(value.replace(",", "."))
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value

"""`hilgw report`: how the loops performed, and what a trial shows that the gateway saved."""

import datetime
import os
import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hilgw.cli.arguments import SiteArgument, StateOption, open_site, state_folder
from hilgw.cli.console import progress
from hilgw.cli.history import EmulatedFlag, FromOption, ToOption, choose_history, local_span
from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.report import ReportWithCsvOption, make_folder, write_report
from hilgw.cli.text import printable, table
from hilgw.problems import InputError

if TYPE_CHECKING:
    from hilgw.commissioning.performance.report import Report


def report(
    site: SiteArgument,
    since: FromOption = None,
    until: ToOption = None,
    report: ReportWithCsvOption = None,
    loops: Annotated[
        list[str] | None,
        typer.Option(
            "--loop",
            metavar="NAME",
            help="Only this loop; may be repeated. In a trial, these are the loops that count. "
            "Default: all, and in a trial those that were switched.",
        ),
    ] = None,
    powers: Annotated[
        list[str] | None,
        typer.Option(
            "--power",
            metavar="SIGNAL",
            help="For a trial: a power or an energy counter, as TAG, PLC:TAG or calc:NAME. "
            "Several are added up.",
        ),
    ] = None,
    loads: Annotated[
        list[str] | None,
        typer.Option(
            "--load",
            metavar="SIGNAL",
            help="For a trial: what to adjust for, such as the inflow. May be repeated.",
        ),
    ] = None,
    day_start: Annotated[
        str | None,
        typer.Option(metavar="HH:MM", help="When a trial's day begins. Default: midnight."),
    ] = None,
    settle_days: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Leave out so many days after each switch."),
    ] = 0,
    emulated: EmulatedFlag = False,
    state: StateOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Report how the loops performed, and what a trial saved. It touches no PLC."""
    from hilgw.commissioning.performance import gathering, page, tables
    from hilgw.commissioning.performance import report as figures
    from hilgw.store.database import database_path, reading

    if (powers or loads or day_start or settle_days) and not (powers and loads):
        raise InputError("a trial needs both --power and --load")
    loaded, state = open_site(site), state_folder(site, state)
    request = gathering.Request(
        *local_span(since, until, loaded.timezone),
        loops or (),
        powers or (),
        loads or (),
        _time_of_day(day_start or "0"),
        settle_days,
    )
    emulated = _is_emulated(state, asked=emulated)
    make_folder(report)
    with progress("Reading the history", 1) as advance:
        now = round(1000 * time.time())
        found = gathering.gather(loaded, state, request, now, advance, emulated=emulated)
    if report:
        files = tables.csv_files(found)
        with reading("state database", database_path(state, emulated=emulated)):
            write_report(page.report_page(found, files), report, files)
    if as_json:
        print_json(figures.as_json(found))
    else:
        _show(found)


def _time_of_day(text: str) -> datetime.time:
    if not (match := re.fullmatch(r"([01]?[0-9]|2[0-3])(?::([0-5][0-9]))?", text.strip())):
        raise InputError(f"--day-start: {text[:60]!r} is not a time of day; write it as 08:00")
    return datetime.time(int(match[1]), int(match[2] or 0))


def _is_emulated(state: Path, *, asked: bool) -> bool:
    """As for a replay. But a gateway that keeps no history still has its events to report."""
    from hilgw.store.database import database_path, reading
    from hilgw.store.event_file import read_events
    from hilgw.store.history import history_path

    events = database_path(state, emulated=asked)
    if os.path.lexists(events) and not os.path.lexists(history_path(state, emulated=asked)):
        with reading("state database", events):
            if any(read_events(events, kind="gateway")):
                return asked
    return choose_history(state, "reports", emulated=asked)[1]


def _show(found: "Report") -> None:
    from hilgw.commissioning.performance import wording

    journal = found.journal
    lines = [wording.EMULATED] * found.emulated + [wording.headline(found), *found.notes, ""]
    if found.loops:
        lines += [*table(wording.summary_rows(found)).splitlines(), ""]
    alarms = f"Alarms raised: {sum(alarm.raised for alarm in journal.alarms)}."
    for first in (alarm for alarm in journal.alarms[:1] if alarm.raised):
        alarms += f" The commonest, with {first.raised}, is {first.source}: {first.message}"
    makers = [
        f"{made.total()} by {user or 'the gateway'}" for user, made in journal.changes_by.items()
    ]
    lines += [alarms, f"Changes: {', '.join(makers) or 'none'}."]
    if trial := found.trial:
        lines += ["", *wording.trial_findings(trial), *wording.trial_remarks(trial)]
    print(*map(printable, lines), sep="\n")

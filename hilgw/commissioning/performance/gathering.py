"""Makes a report from the files of a state folder."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import time
from pathlib import Path

from hilgw.commissioning.performance.journal import Journal, event_span
from hilgw.commissioning.performance.loops import gather_loops
from hilgw.commissioning.performance.meters import find_meter
from hilgw.commissioning.performance.period import Period, choose_period
from hilgw.commissioning.performance.report import Report
from hilgw.commissioning.performance.signals import find_loop
from hilgw.commissioning.performance.trial import Plan, run_trial
from hilgw.problems import InputError, Problem, RunError
from hilgw.site.model import Site
from hilgw.store.database import database_path, reading
from hilgw.store.history import history_path
from hilgw.store.history.local_time import iso_local
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Series


@dataclass(frozen=True, slots=True)
class Request:
    """The options of `hilgw report`. Times are milliseconds since 1970."""

    start: int | None = None
    end: int | None = None
    loops: Sequence[str] = ()
    powers: Sequence[str] = ()
    loads: Sequence[str] = ()
    day_start: time = time.min
    settle_days: int = 0


def gather(
    site: Site,
    state: Path,
    request: Request,
    now: int,
    advance: Callable[[float], object],
    *,
    emulated: bool,
) -> Report:
    """`advance` is given shares of the work that add up to 1. Raises InputError or RunError."""
    history, events = (at(state, emulated=emulated) for at in (history_path, database_path))
    with reading("history", history):
        reader = Reader.of_file(history) if history.is_file() else Reader(None, ())
        listed, first = reader.series(), reader.known_from()
        known = (first, reader.known_until()) if first else None
    sources = {series.source for series in listed}
    chosen = [find_loop("--loop", name, site, sources).loop for name in request.loops]
    plan = _plan(site, request, listed) if request.powers else None
    with reading("state database", events):
        known = known or (event_span(events) if events.is_file() else None)
        if known is None:
            raise InputError(Problem("there is no history yet; `hilgw run` records it", history))
        if not (period := choose_period(request.start, request.end, known, now, site.timezone)):
            span = " to ".join(iso_local(moment, site.timezone) for moment in known)
            raise RunError(f"nothing was recorded in that time; the record runs from {span}")
        journal = Journal(events if events.is_file() else None, period)
    with reading("history", history):
        loops = gather_loops(site, reader, period, journal, chosen, advance)
        if absent := [name for name in chosen if all(loop.name != name for loop in loops)]:
            raise RunError(f"loop {absent[0]!r} has no record in that time")
        trial = run_trial(reader, period, loops, plan, all_count=bool(chosen)) if plan else None

    notes = list(_notes(request, period, known, journal))
    missing = [name for name in site.loops if all(loop.name != name for loop in loops)]
    if not first:
        notes.append("There is no history, so this report has only the alarms and the changes.")
    elif period.end > known[1]:
        notes.append(
            f"The record ends at {period.text(known[1])}. The time after that counts as down."
        )
    if first and missing and not chosen:
        notes.append(f"These loops have no record in the period: {', '.join(missing)}.")
    if not events.is_file():
        notes.append(f"There is no {events.name}, so the alarms and the changes are not known.")
    return Report(site.name, emulated, period, loops, journal, trial, notes)


def _plan(site: Site, request: Request, listed: Sequence[Series]) -> Plan:
    meters = {}
    faults: list[Problem] = []
    for option, texts in (("--power", request.powers), ("--load", request.loads)):
        for text in texts:
            try:
                meter = find_meter(option, text, site, listed)
            except InputError as error:
                faults += error.problems
                continue
            if meter.name in meters:
                faults.append(Problem(f"{option}: {meter.name} is given twice"))
            meters[meter.name] = meter
    if faults:
        raise InputError(*faults)
    found, powers = list(meters.values()), len(request.powers)
    return Plan(found[:powers], found[powers:], request.day_start, request.settle_days)


def _notes(
    request: Request, period: Period, known: tuple[int, int], journal: Journal
) -> Iterator[str]:
    if request.start is not None and request.start < known[0]:
        yield (
            f"The period was to begin at {period.text(request.start)}, but the record begins at "
            f"{period.text(known[0])}. Only the alarms and the changes may go back further."
        )
    if journal.kept_from:
        yield f"The alarms before {period.text(journal.kept_from)} have made way for newer events."

"""Finds the columns that give each row its time."""

import re
from typing import NamedTuple

from hilgw.files.record.cells import text_of
from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import (
    TIME_WORDS,
    listed,
    matching,
    name_and_unit,
    seconds_in,
    words_of,
)
from hilgw.files.record.source import Timing
from hilgw.files.record.table.columns import Columns
from hilgw.files.record.times.time_of_day import counts_up, numbers_in, way_of_writing
from hilgw.files.table import fold
from hilgw.problems import InputError, Problem, suggest

DATE_WORDS = {"date", "datum", "fecha", "dato"}
_DAY_WORDS, _HOUR_WORDS = DATE_WORDS | {"day", "days"}, {"hour", "hours", "stunde"}
_CLOCK_WORDS = TIME_WORDS | _HOUR_WORDS | {"t", "clock", "uhr"}


class TimeColumns(NamedTuple):
    #: One column, or a date and a time of day.
    places: tuple[int, ...]
    #: How the time of day is written, if it is a number.
    way: str = ""


def time_columns(table: Columns, timing: Timing, findings: Findings) -> TimeColumns:
    """Raises InputError."""
    chosen = _named(table, timing.column) if timing.column else _likeliest(table, timing, findings)
    for at in sorted(range(len(table.headings)), key=lambda at: abs(at - chosen))[1:]:
        for date, clock in ((at, chosen), (chosen, at)):
            if _are_date_and_clock(table, date, clock):
                return TimeColumns((date, clock))
            if _are_date_and_number(table, date, clock) and (
                way := way_of_writing(table, date, clock, timing, alone=clock == chosen)
            ):
                return TimeColumns((date, clock), way)
    return TimeColumns((chosen,))


def own_time(table: Columns, at: int, shared: TimeColumns) -> TimeColumns:
    """Some exports give each signal a time column of its own, before it.

    It is headed as the first one is, or it names the signal, as `Level Time` does `Level ValueY`.
    """
    main, cells = shared.places[-1], table.header.cells
    for before in range(at - 1, main + 1, -1):
        is_unheaded_time = not cells[before] and table.kind(before) == "stamp"
        if not (is_unheaded_time or words_of(cells[before]) & (TIME_WORDS | {"t"})):
            continue
        is_again = _letters(cells[before]) == _letters(cells[main])
        owner = fold(re.sub("|".join(sorted(TIME_WORDS, key=len)[::-1]), "", cells[before].lower()))
        names_it = before == at - 1 and owner and fold(cells[at]).startswith(owner)
        is_own = is_again or (names_it and table.kind(before) != "number")
        if is_own and table.kind(before) == table.kind(main):
            dates = shared.places[:-1]
            if dates and table.kind(before - 1) == "date":
                dates = (before - 1,)
            return TimeColumns((*dates, before), shared.way)
    return shared


def _is_warmth(unit: str) -> bool:
    return unit.lower().removeprefix("deg").strip("° ") in ("c", "f", "k")


def _letters(heading: str) -> str:
    return re.sub(r"\d", "", fold(heading))


def _holds_days(table: Columns, at: int) -> bool:
    """Dates, or whole numbers under a heading such as Day."""
    if table.kind(at) != "number":
        return table.kind(at) == "date"
    is_dated = bool(words_of(table.headings[at]) & _DAY_WORDS)
    return is_dated and all(map(str.isdigit, table.sample(at)))


def _are_date_and_clock(table: Columns, date: int, clock: int) -> bool:
    if table.kind(clock) != "clock":
        return False
    is_dated_stamp = table.kind(date) == "stamp" and words_of(table.headings[date]) & _DAY_WORDS
    is_beside = abs(date - clock) == 1 and table.kind(date) != "number"
    is_headed = bool(words_of(table.headings[clock]) & _CLOCK_WORDS)
    return (_holds_days(table, date) or bool(is_dated_stamp)) and (is_beside or is_headed)


def _are_date_and_number(table: Columns, date: int, clock: int) -> bool:
    """`Time` and `Hour` may be a time of day, and `Run time` or `T` is none."""
    name = fold(name_and_unit(table.headings[clock])[0]).removesuffix("ofday")
    is_headed = name in _CLOCK_WORDS - DATE_WORDS - {"t"}
    return is_headed and table.kind(clock) == "number" and _holds_days(table, date)


def _named(table: Columns, name: str) -> int:
    if len(found := matching(name, table.headings)) != 1:
        hint = suggest(name, filter(None, table.headings))
        raise InputError(table.problem(f"the time: there is no single column {name!r}{hint}"))
    return table.headings.index(found[0])


def _likeliest(table: Columns, timing: Timing, findings: Findings) -> int:
    """A column that never changes, such as the start of the export, comes last."""
    ranks = {at: rank for at in range(len(table.headings)) if (rank := _rank(table, at, timing))}
    if not ranks:
        raise InputError(_no_time(table, timing))
    best, *others = sorted(ranks, key=lambda at: (len(set(table.sample(at))) < 2, ranks[at]))
    if not (best and others and table.headings[best] == "T"):
        return best
    rival = table.label(others[0])
    if not timing.usual_first and words_of(rival) & TIME_WORDS:
        return others[0]
    advice = "if it is a temperature, put its unit in its heading"
    findings.warn(f"'T' is taken as the time, and not {rival!r}; {advice}", table.header.line)
    return best


def _rank(table: Columns, at: int, timing: Timing) -> int:
    """How surely this column is the time, from 1 for the surest. 0 if it is not."""
    heading, kind = table.headings[at], table.kind(at)
    name, words = name_and_unit(heading)[0], words_of(heading)
    if (kind == "text" and table.sample(at)) or _is_warmth(table.units[at]):
        return 0
    if timing.is_usual(heading):
        if kind == "number" and not counts_up(numbers_in(table, at)):
            return 9 if fold(name) == "t" else 7  # a temperature, or the day of the month
        return 3 if name != heading else 2 if name == "T" else 1
    if kind == "stamp":
        return 4
    if kind == "clock":
        return 5 if words & _CLOCK_WORDS else 10
    if kind == "date":
        return 6 if len(set(table.sample(at))) == len(table.sample(at)) else 12
    if words & TIME_WORDS:
        return 8
    if (name == "t" or (len(name) > 3 and seconds_in(name))) and counts_up(numbers_in(table, at)):
        return 11
    # Anywhere but first, T may be a temperature and h a height.
    timely = heading and ("t" in words or seconds_in(name) or seconds_in(table.units[at]))
    return 13 if timely and not any(table.headings[:at]) else 0


def _no_time(table: Columns, timing: Timing) -> Problem:
    for at, heading in enumerate(table.headings):
        if fold(name_and_unit(heading)[0]) in TIME_WORDS or timing.is_usual(heading):
            cell = text_of(table.grid.column(at)[0])
            if table.kind(at) == "text" and cell:
                cause = f"{heading}: {cell!r} is not a time; write a number, or 2025-03-14 09:30:00"
                return Problem(cause, table.path, table.grid.line(0))
    advice = [timing.advice.get("column", "head it Time"), timing.advice.get("interval", "")]
    return table.problem(
        "the time is missing: no column is clearly the time, among "
        f"{listed(table.headings)}; {', or '.join(filter(None, advice))}"
    )

"""Finds the columns that give each row its time."""

import re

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
from hilgw.files.table import fold
from hilgw.problems import InputError, suggest

DATE_WORDS = {"date", "datum", "fecha", "dato"}
_DAY_WORDS, _HOUR_WORDS = DATE_WORDS | {"day", "days"}, {"hour", "hours", "stunde"}
_CLOCK_WORDS = TIME_WORDS | _HOUR_WORDS | {"t", "clock", "uhr"}


def time_columns(table: Columns, timing: Timing) -> tuple[int, ...]:
    """One column, or a date and a time of day. Raises InputError."""
    chosen = _named(table, timing.column) if timing.column else _likeliest(table, timing)
    if chosen is None:
        advice = [timing.advice.get("column", "head it Time"), timing.advice.get("interval", "")]
        cause = (
            "the time is missing: no column is clearly the time, among "
            f"{listed(table.headings)}; {', or '.join(filter(None, advice))}"
        )
        raise InputError(table.problem(cause))
    nearest = sorted(range(len(table.headings)), key=lambda at: abs(at - chosen))[1:]
    pairs = (pair for at in nearest for pair in ((at, chosen), (chosen, at)))
    return next((pair for pair in pairs if _are_date_and_clock(table, *pair)), (chosen,))


def own_time(table: Columns, at: int, shared: tuple[int, ...]) -> tuple[int, ...]:
    """Some exports give each signal a time column of its own, before it.

    It is headed as the first one is, or it names the signal, as `Level Time` does `Level ValueY`.
    """
    main, cells = shared[-1], table.header.cells
    for before in range(at - 1, main + 1, -1):
        if not words_of(cells[before]) & (TIME_WORDS | {"t"}):
            continue
        is_again = _letters(cells[before]) == _letters(cells[main])
        owner = fold(re.sub("|".join(sorted(TIME_WORDS, key=len)[::-1]), "", cells[before].lower()))
        names_it = before == at - 1 and owner and fold(cells[at]).startswith(owner)
        is_own = is_again or (names_it and table.kind(before) != "number")
        if is_own and table.kind(before) == table.kind(main):
            paired = len(shared) == 2 and _are_date_and_clock(table, before - 1, before)
            return (before - 1, before) if paired else (*shared[:-1], before)
    return shared


def _is_warmth(unit: str) -> bool:
    return unit.lower().removeprefix("deg").strip("° ") in ("c", "f", "k")


def _letters(heading: str) -> str:
    return re.sub(r"\d", "", fold(heading))


def _are_date_and_clock(table: Columns, date: int, clock: int) -> bool:
    dates, clocks = table.kind(date), table.kind(clock)
    dated = words_of(table.headings[date]) & _DAY_WORDS
    words = words_of(table.headings[clock])
    if clocks == "number":
        return dates == "date" and bool(words & _HOUR_WORDS)
    if clocks != "clock":
        return False
    if dates == "number":
        return bool(dated and words & _CLOCK_WORDS) and all(map(str.isdigit, table.sample(date)))
    is_date = dates == "date" or (dates == "stamp" and bool(dated))
    return is_date and (abs(date - clock) == 1 or bool(words & _CLOCK_WORDS))


def _named(table: Columns, name: str) -> int:
    if len(found := matching(name, table.headings)) != 1:
        hint = suggest(name, filter(None, table.headings))
        raise InputError(table.problem(f"the time: there is no single column {name!r}{hint}"))
    return table.headings.index(found[0])


def _likeliest(table: Columns, timing: Timing) -> int | None:
    ranks = {at: _rank(table, at, timing) for at in range(len(table.headings))}
    return min((at for at in ranks if ranks[at]), key=ranks.__getitem__, default=None)


def _rank(table: Columns, at: int, timing: Timing) -> int:
    """How surely this column is the time, from 1 for the surest. 0 if it is not."""
    heading, kind = table.headings[at], table.kind(at)
    name, words = name_and_unit(heading)[0], words_of(heading)
    if (kind == "text" and table.sample(at)) or _is_warmth(table.units[at]):
        return 0
    is_first = not any(table.headings[:at])
    if fold(name) in map(fold, timing.usual):
        from_zero = bool(re.fullmatch(r"0[.,]?0*", "".join(table.sample(at)[:1])))
        return 1 if name != "T" or is_first or from_zero else 6  # it may be a temperature
    if kind == "stamp":
        return 2
    if kind == "clock":
        return 3 if words & _CLOCK_WORDS else 7
    if kind == "date":
        return 4 if len(set(table.sample(at))) == len(table.sample(at)) else 8
    if words & TIME_WORDS:
        return 5
    # Anywhere but first, t may be tonnes and h a height.
    timely = heading and ("t" in words or seconds_in(name) or seconds_in(table.units[at]))
    return 9 if is_first and timely else 0

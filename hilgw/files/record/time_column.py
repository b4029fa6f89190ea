"""Finds the columns that give each row its time."""

from hilgw.files.record.columns import Columns
from hilgw.files.record.headings import (
    TIME_WORDS,
    listed,
    matching,
    name_and_unit,
    seconds_in,
    words_of,
)
from hilgw.files.record.source import Timing
from hilgw.files.table import fold
from hilgw.problems import InputError, suggest

DATE_WORDS = {"date", "datum", "fecha", "dato"}
_STAMPS = ("stamp", "clock", "date")


def time_columns(table: Columns, timing: Timing) -> tuple[int, ...]:
    """One column, or a date and a time of day. Raises InputError."""
    places = range(len(table.headings))
    kinds = [table.kind(at) for at in places]
    chosen = _named(table, timing.column) if timing.column else _likeliest(table, timing, kinds)
    if chosen is None:
        advice = [timing.advice.get("column", "head it Time"), timing.advice.get("interval", "")]
        cause = (
            "the time is missing: no column is clearly the time, among "
            f"{listed(table.headings)}; {', or '.join(filter(None, advice))}"
        )
        raise InputError(table.problem(cause))

    def first(kind: str, words: set[str] | None = None) -> int | None:
        fitting = (at for at in places if at != chosen and kinds[at] == kind)
        worded = (at for at in fitting if not words or words_of(table.headings[at]) & words)
        return min(worded, key=lambda at: abs(at - chosen), default=None)

    days, words = DATE_WORDS | {"day"}, words_of(table.headings[chosen])
    date: int | None = chosen
    clock: int | None = chosen
    if kinds[chosen] == "clock":
        dates = (first("date"), first("stamp", days), first("number", days))
        date = next((at for at in dates if at is not None), None)
    elif kinds[chosen] == "date" or (kinds[chosen] == "number" and words & days):
        clock = first("clock")
        if clock is None and kinds[chosen] == "date":
            clock = first("number", {"hour", "hours", "stunde"})
    elif kinds[chosen] == "number" and words & {"hour", "hours"}:
        date = first("date")
    return (chosen,) if date is None or clock is None or date == clock else (date, clock)


def own_time(table: Columns, at: int, shared: tuple[int, ...]) -> tuple[int, ...]:
    """Some exports give each signal a time column of its own, just before it."""
    before, main = at - 1, shared[-1]
    if len(shared) == 1 and before > main + 1 and table.kind(before) == table.kind(main):
        words = words_of(table.headings[before]) & words_of(table.headings[main])
        if words & (TIME_WORDS | {"t"}):
            return (before,)
    return shared


def _named(table: Columns, name: str) -> int:
    if len(found := matching(name, table.headings)) != 1:
        hint = suggest(name, filter(None, table.headings))
        raise InputError(table.problem(f"the time: there is no single column {name!r}{hint}"))
    return table.headings.index(found[0])


def _likeliest(table: Columns, timing: Timing, kinds: list[str]) -> int | None:
    """A documented heading, then timestamps, then a heading that speaks of time."""
    headings, keys = table.headings, {fold(name) for name in timing.usual}
    timely = [
        at
        for at, heading in enumerate(headings)
        if kinds[at] in _STAMPS or (heading and _may_be_time(table, at, kinds[at]))
    ]
    stamps = sorted(
        (at for at in timely if kinds[at] in _STAMPS), key=lambda at: kinds[at] == "date"
    )
    usual = [at for at in timely if fold(name_and_unit(headings[at])[0]) in keys]
    named = [at for at in timely if words_of(headings[at]) & TIME_WORDS]
    # Beside another time, T is a temperature. Anywhere but first, so is T, and h is a height.
    usual = [at for at in usual if fold(name_and_unit(headings[at])[0]) != "t" or at == min(timely)
             or headings[at].startswith("t") or not (stamps or named or usual[1:])]  # fmt: skip
    first = next((at for at, heading in enumerate(headings) if heading), 0)
    if first in timely and not (usual or stamps or named):
        name = name_and_unit(headings[first])[0]
        if "t" in words_of(name) or seconds_in(name) or seconds_in(table.units[first]):
            return first
    return next(iter([*usual, *stamps, *named]), None)


def _may_be_time(table: Columns, at: int, kind: str) -> bool:
    """Not a column of words, such as the days of the week, or of temperatures."""
    is_warmth = table.units[at].lower().removeprefix("deg").strip("° ") in ("c", "f", "k")
    return not is_warmth and (kind == "number" or not table.sample(at))

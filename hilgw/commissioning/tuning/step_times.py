"""Finds the time of each row of a step test."""

import re
from collections.abc import Sequence

from hilgw.commissioning.tuning.step_cells import (
    find_column,
    first_of,
    unit_in_cells,
    without_unit,
    words_of,
)
from hilgw.commissioning.tuning.timestamps import (
    DateOrder,
    TimeError,
    is_date_alone,
    is_stamp,
    stamp_seconds,
)
from hilgw.files.numbers import parse_number
from hilgw.files.table import Row, Table
from hilgw.problems import InputError, Problem
from hilgw.units import UnitError, conversion

#: A spreadsheet counts days from 1900. These are 1982 and 2119.
_SERIAL_DAYS = (30_000, 80_000)
TIME_WORDS = {"time", "timestamp", "datetime", "date", "elapsed", "zeit", "uhrzeit", "datum"}
TIME_WORDS |= {"zeitstempel", "temps", "heure", "tijd", "tiempo", "hora", "fecha"}


def time_columns(table: Table, rows: Sequence[Row], wanted: str | None) -> list[str]:
    """One column, or a date and a time of day."""
    stamps = [name for name in table.columns if _mostly_stamps(rows, name)]
    days = [name for name in stamps if all(is_date_alone(r[name]) for r in rows[:20] if r[name])]
    days = days or [name for name in stamps if words_of(name) & {"date", "datum", "fecha"}]
    named = [name for name in table.columns if words_of(name) & TIME_WORDS]
    first = table.columns[0]  # anywhere else, T is a temperature and h a height
    named += [first] if "t" in words_of(first) or _seconds_in(first) else []
    if wanted:
        chosen = find_column(table, wanted, table.columns, "--time")
    elif likely := [name for name in (*stamps, *named) if name not in days] or days:
        chosen = likely[0]
    else:
        cause = f"no column is clearly the time; give --time, one of: {', '.join(table.columns)}"
        raise InputError(table.header_problem(cause))
    undated = all(is_stamp(f"2000-01-01 {row[chosen]}") for row in rows[:20])
    return [days[0], chosen] if days and chosen in stamps and undated else [chosen]


def row_times(
    table: Table,
    rows: Sequence[Row],
    columns: list[str],
    unit: str,
    dates: DateOrder | None,
    warnings: list[Problem],
) -> dict[int, float]:
    """By line. A row that has no time, such as a footer, is left out."""
    name, stamped = columns[-1], _mostly_stamps(rows, columns[-1])
    timed = [row for row in rows if re.search(r"\d", row[name])]
    lines = {row.line for row in timed}
    untimed = (row for row in rows if row.line not in lines)
    warnings += first_of([table.problem(row, "left out a row with no time") for row in untimed])
    if stamped:
        # A spreadsheet's date is a timestamp at midnight.
        texts = [
            " ".join([*(row[day].removesuffix(" 00:00:00") for day in columns[:-1]), row[name]])
            for row in timed
        ]
        try:
            seconds = stamp_seconds(texts, dates)
        except TimeError as error:
            raise InputError(table.problem(timed[error.index], f"{name}: {error}")) from None
        if all(re.fullmatch(r"\d+:\d\d", text) for text in texts):
            if unit.lower() in ("s", "mm:ss"):
                seconds = [second / 60 for second in seconds]
            elif not unit:
                cause = (
                    f"{name!r} is taken as hours:minutes; for minutes:seconds, give --time-unit s"
                )
                warnings.append(table.header_problem(cause))
    else:
        numbers, suffix = [], unit_in_cells(timed, name)
        for row in timed:
            try:
                numbers.append(parse_number(without_unit(row[name], suffix), table.decimal_mark))
            except ValueError as error:
                raise InputError(table.problem(row, f"{name}: {error}")) from None
        in_name = (word for word in sorted(words_of(name)) if word != "m" and _seconds_in(word))
        if not (unit := unit or next(in_name, "")):
            serial = all(_SERIAL_DAYS[0] < number < _SERIAL_DAYS[1] for number in numbers)
            unit = "days" if serial and not all(map(float.is_integer, numbers)) else "seconds"
            cause = f"{name!r} is taken to be in {unit}; if it is not, give --time-unit"
            warnings.append(table.header_problem(cause))
        if (factor := _seconds_in(unit)) is None:
            cause = f"{unit!r} is not a unit of time; give --time-unit ms, s, min, h or d"
            raise InputError(table.header_problem(cause))
        seconds = [number * factor for number in numbers]
    origin = min(seconds, default=0.0)
    return {row.line: second - origin for row, second in zip(timed, seconds, strict=True)}


def refuse_own_clock(table: Table, column: str, clock: list[str]) -> None:
    """Some exports give each signal its own time column, just before it."""
    at = table.columns.index(column)
    before = table.columns[at - 1]
    is_own = at - 1 > table.columns.index(clock[-1]) + 1 and words_of(before) & TIME_WORDS
    for row in table.rows if is_own else ():
        if row[before] != row[clock[-1]]:
            cause = f"{column!r} has times of its own; export the signals on one time column"
            raise InputError(table.problem(row, cause))


def _mostly_stamps(rows: Sequence[Row], column: str) -> bool:
    cells = [row[column] for row in rows[:20] if row[column]]
    return 2 * sum(map(is_stamp, cells)) > len(cells)


def _seconds_in(unit: str) -> float | None:
    try:
        return conversion("min" if unit == "m" else unit, "s").factor
    except UnitError:
        return None

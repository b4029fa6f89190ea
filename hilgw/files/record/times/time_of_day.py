"""A time of day that is written as a number, in a column beside the date."""

import numpy as np

from hilgw.files.record.cells import Array
from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import seconds_in, time_unit_in
from hilgw.files.record.source import Timing
from hilgw.files.record.stamps import DAY
from hilgw.files.record.table.columns import Columns

_UNITS = {"days": DAY, "hours": 3600, "minutes": 60, "seconds": 1}


def numbers_in(table: Columns, at: int) -> Array:
    """Without the cells that hold none."""
    values = table.numbers(at, Findings(table.path))[0].values
    return values[np.isfinite(values)]


def counts_up(numbers: Array) -> bool:
    """As elapsed time does. Each number may come twice, for a step."""
    steps = np.diff(numbers)
    return bool(steps.any() and (steps >= 0).all() and 2 * (steps > 0).sum() + 2 >= len(numbers))


def way_of_writing(table: Columns, date: int, at: int, timing: Timing, *, alone: bool) -> str:
    """A unit, "hhmm" or "hhmmss". It is empty if the numbers are not a time of day.

    `alone` says that the column would serve as the time by itself.
    """
    numbers = numbers_in(table, at)
    if not len(numbers) or numbers.min() < 0:
        return ""
    most, starts_again = numbers.max(), _starts_again(table, date, at)
    counts_on = alone and not starts_again
    if counts_on and timing.is_usual(table.headings[at]):
        return ""
    if unit := timing.stated or table.units[at] or time_unit_in(table.headings[at]):
        fits = most * (seconds_in(unit) or np.inf) <= DAY
        return unit if fits and not counts_on else ""
    if most <= 1 and (numbers % 1).any():
        return "days"
    if not (numbers % 1).any() and (numbers % 100 < 60).all() and np.ptp(numbers // 100):
        is_wide = all(len(cell) > 4 for cell in table.sample(at))
        if starts_again and most <= 2400:
            return "hhmm"
        if (starts_again or is_wide) and most <= 240_000 and (numbers // 100 % 100 < 60).all():
            return "hhmmss"
    fitting = (unit for unit, size in _UNITS.items() if starts_again and most * size <= DAY)
    return next(fitting, "")


def _starts_again(table: Columns, date: int, at: int) -> bool:
    """Whether it does so on the second date. Elapsed time counts on."""
    numbers = table.numbers(at, Findings(table.path))[0].values
    dates, numbers = table.grid.column(date)[np.isfinite(numbers)], numbers[np.isfinite(numbers)]
    is_other = (dates != b"") & (dates != dates[0])
    if not is_other.any() or counts_up(numbers) or counts_up(numbers[::-1]):
        return False
    first, others = numbers[dates == dates[0]], numbers[is_other]
    if ((others >= first.min()) & (others <= first.max())).any():
        return True
    steps, change = np.diff(numbers), int(np.argmax(is_other)) - 1
    return bool(steps[change] * np.sign(np.delete(steps, change)).sum() < 0)


def seconds_of_day(numbers: Array, way: str) -> Array:
    """A fraction of a day has too few digits for a second, so it is rounded to the millisecond."""
    if size := None if way.startswith("hhmm") else seconds_in(way):
        return np.round(numbers * size, 3)
    packed = numbers * 100 if way == "hhmm" else numbers
    return packed // 10_000 * 3600 + packed // 100 % 100 * 60 + packed % 100

"""A load profile: some quantities by the hour, interpolated linearly."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilgw.files.table import Ranges, read_table
from hilgw.problems import InputError, Problem

#: A year; anything longer is more likely in minutes or seconds.
_MOST_HOURS = 8784


@dataclass(frozen=True, slots=True)
class Profile:
    """A load that varies over time, such as the feed of a settler.

    Plant models and design calculators ask `at` for its values at any hour.
    """

    #: From 0, ascending. Two equal hours make a step.
    hours: NDArray[np.float64]
    columns: Mapping[str, NDArray[np.float64]]

    @property
    def length(self) -> float:
        return float(self.hours[-1])

    def at(self, column: str, hours: ArrayLike) -> NDArray[np.float64]:
        """Beyond its end the profile repeats."""
        times = np.asarray(hours, np.float64)
        wrapped = np.where(times > self.length, times % self.length, times)
        return np.asarray(np.interp(wrapped, self.hours, self.columns[column]))


def read_profile(path: Path, ranges: Ranges) -> Profile:
    """`ranges` lists the columns besides `hour`.

    Time counts from the first row. Raises InputError with every fault.
    """
    problems: list[Problem] = []
    names = {"hour": ("hours", "h", "time", "t"), **dict.fromkeys(ranges, ())}
    table = read_table(path, names, list(names), ignore_unknown=True, problems=problems)
    values = np.full((len(table.rows), len(names)), np.nan)
    limits = {"hour": (-np.inf, np.inf, "h"), **ranges}
    for i, row in enumerate(table.rows):
        found = table.numbers(row, limits, problems)
        values[i] = [found.get(name, np.nan) for name in names]
        if i and values[i, 0] < values[i - 1, 0]:
            problems.append(table.problem(row, "hour: is earlier than in the row above"))
    length = values[-1, 0] - values[0, 0] if len(values) else 0.0
    if not problems and not 0 < length <= _MOST_HOURS:
        cause = f"it spans {length:g} hours; a profile needs more than 0 and at most {_MOST_HOURS}"
        problems.append(Problem(cause, path))
    if problems:
        raise InputError(*problems)
    return Profile(values[:, 0] - values[0, 0], dict(zip(ranges, values.T[1:].copy(), strict=True)))

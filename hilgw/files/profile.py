"""A load profile: some quantities by the hour, interpolated linearly."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilgw.files.record import Column, Timing, collect, open_file
from hilgw.files.table import Ranges
from hilgw.problems import InputError, Problem

#: A year; anything longer is more likely in minutes or seconds.
_MOST_HOURS = 8784
_TIMING = Timing(
    usual=("hour", "hours", "h", "time", "t"),
    usual_first=True,
    unit="h",
    elapsed=True,
    repeats="step",
)


@dataclass(frozen=True, slots=True)
class Profile:
    """A load that varies over time, such as the feed of a settler.

    Plant models and design calculators ask `at` for its values at any hour.
    """

    #: From 0, ascending. Two equal hours make a step.
    hours: NDArray[np.float64]
    columns: Mapping[str, NDArray[np.float64]]
    #: What was left out of its file or put in order, for the user to know.
    warnings: tuple[str, ...] = ()

    @property
    def length(self) -> float:
        return float(self.hours[-1])

    def at(self, column: str, hours: ArrayLike) -> NDArray[np.float64]:
        """Beyond its end the profile repeats."""
        times = np.asarray(hours, np.float64)
        wrapped = np.where(times > self.length, times % self.length, times)
        return np.asarray(np.interp(wrapped, self.hours, self.columns[column]))


def read_profile(path: Path, ranges: Ranges) -> Profile:
    """`ranges` lists the columns besides `hour`. Raises InputError with every fault."""
    columns = {
        name: Column(name, unit, limits=(low, high)) for name, (low, high, unit) in ranges.items()
    }
    record = collect(open_file(path, _TIMING, columns), columns)
    hours, values = record.table(3600.0)
    if not 0 < hours[-1] <= _MOST_HOURS:
        needs = f"a profile needs more than 0 and at most {_MOST_HOURS}"
        raise InputError(Problem(f"it spans {hours[-1]:g} hours; {needs}", path))
    return Profile(hours, values, tuple(map(str, record.warnings)))

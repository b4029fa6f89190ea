"""The slow means from which the controller learns what is usual on its plant."""

import math
from dataclasses import dataclass, field

DAY = 86400.0
WEEK = 7


def approach(value: float, target: float, seconds: float, time_constant: float) -> float:
    """A first-order lag."""
    return target + (value - target) * math.exp(-seconds / time_constant)


@dataclass(slots=True)
class Usual:
    """The mean of all that it has seen, and later of about the last two weeks."""

    value: float = 0.0
    seconds: float = 0.0

    def add(self, value: float, seconds: float) -> None:
        if self.seconds >= DAY and self.value > 0:  # so that a storm does not become usual
            value = min(value, 2 * self.value)
        self.seconds = min(self.seconds + seconds, 2 * WEEK * DAY)
        self.value += (value - self.value) * (seconds / self.seconds if self.seconds else 1.0)

    def excess(self, value: float) -> float:
        """By what share of the usual a value is above it."""
        return value / self.value - 1 if self.value > 0 else 0.0


@dataclass(slots=True)
class WeekMean:
    """A weighted mean of the last seven whole days, which has no daily or weekly swing."""

    #: For each day the sums of the weighted values and of the weights. The last is not yet whole.
    days: list[list[float]] = field(default_factory=lambda: [[0.0, 0.0]])
    seconds: float = 0.0

    def add(self, value: float, weight: float, seconds: float) -> bool:
        """Returns whether that has ended a day."""
        today = self.days[-1]
        today[0] += value * weight * seconds
        today[1] += weight * seconds
        self.seconds += seconds
        if self.seconds < DAY - 1e-3:
            return False
        self.days, self.seconds = [*self.days[-WEEK:], [0.0, 0.0]], self.seconds - DAY
        return True

    def mean(self) -> float | None:
        """During the first day, the mean so far."""
        days = self.days[:-1] or self.days
        weight = sum(day[1] for day in days)
        return sum(day[0] for day in days) / weight if weight > 0 else None

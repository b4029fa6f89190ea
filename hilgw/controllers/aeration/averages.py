"""The slow means from which the controller learns what is usual on its plant."""

import statistics
from dataclasses import dataclass, field

DAY = 86400.0
WEEK = 7
#: A day is wet if its flow is above the usual by this share.
_WET = 0.12


@dataclass(slots=True)
class Usual:
    """The median of the last fourteen daily means, so that a storm does not become usual.

    During the first day it is the mean so far.
    """

    value: float = 0.0
    days: list[float] = field(default_factory=list)
    today: float = 0.0
    seconds: float = 0.0

    def add(self, value: float, seconds: float) -> None:
        self.seconds += seconds
        self.today += (value - self.today) * (seconds / self.seconds if self.seconds else 1.0)
        if self.seconds >= DAY - 1e-3:
            self.days, self.seconds = [*self.days[1 - 2 * WEEK :], self.today], 0.0
            self.value = statistics.median(self.days)
        elif not self.days:
            self.value = self.today

    def excess(self, value: float) -> float:
        """By what share of the usual a value is above it."""
        return value / self.value - 1 if self.value > 0 else 0.0


@dataclass(slots=True)
class DryWeek:
    """Flow-weighted means over the last seven dry days, which have no daily or weekly swing.

    A wet day does not count, and nor does the next, on which sludge returns from the settler. The
    same days of the week before stand in for them.
    """

    #: For each day its mean flow, and the means of its ammonium and of the trim, times that flow.
    days: list[list[float]] = field(default_factory=list)
    today: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    seconds: float = 0.0
    wet: bool = False

    def add(self, flow: Usual, now: tuple[float, float, float], seconds: float) -> bool:
        """`now` is the flow, the ammonium and the trim. Returns whether a day has ended."""
        water = now[0] * seconds / DAY
        for i, value in enumerate((1.0, *now[1:])):
            self.today[i] += water * value
        self.seconds += seconds
        if self.seconds < DAY - 1e-3:
            return False
        was_wet, self.wet = self.wet, flow.excess(self.today[0] * DAY / self.seconds) > _WET
        if not (was_wet or self.wet):
            self.days = [*self.days[1 - WEEK :], self.today]
        elif len(self.days) == WEEK:
            self.days = [*self.days[1:], self.days[0]]
        self.today, self.seconds = [0.0, 0.0, 0.0], self.seconds - DAY
        return True

    def means(self) -> tuple[float, float] | None:
        """Of the ammonium and the trim. During the first day, they are the means so far."""
        water, ammonium, trim = map(sum, zip(*self.days or [self.today], strict=True))
        return (ammonium / water, trim / water) if water > 0 else None

"""A ceiling on the wastage that keeps one figure, such as ammonium, on the safe side of a limit."""

import math
from dataclasses import dataclass

from hilgw.controllers.lag import lagged

_DAY = 86400.0
#: The time constants of the figure's mean, which takes out the daily swing, and of the wastage's.
_FIGURE_TIME, _WASTAGE_TIME = _DAY, 5 * _DAY
#: Within the limit the wastage's mean falls only this slowly, so that the ceiling stays above the
#: peaks of an output that swings.
_IDLE_TIME = 30 * _DAY
#: A wild reading counts as no more than so many times the limit.
_MOST_STRAIN = 10.0
#: A pump that has stood still has no mean to grow from, so it has this share of what is asked.
_START = 0.1


@dataclass(slots=True)
class WastageCap:
    """An override controller, whose integral is the mean of the wastage that was really applied.

    The ceiling is above that mean while the figure is within its limit, and below it otherwise.
    So it cannot wind up while it is not in force. While the figure is bad, it stands still.
    """

    limit: float
    #: Whether the limit is a least value. The mean is then that of the figure's reciprocal, which
    #: for the sludge age is in proportion to the wastage.
    is_least: bool
    #: None until there has been a good reading.
    load: float | None = None
    wastage: float = 0.0

    @property
    def mean(self) -> float:
        """Of the figure, in its own unit."""
        assert self.load is not None
        return 1 / self.load if self.is_least else self.load

    @property
    def strain(self) -> float:
        """1 at the limit, and more beyond it."""
        return (self.load or 0.0) / self._load(self.limit)

    def follow(self, reading: float | None, applied: float, elapsed: float) -> None:
        if reading is None:
            return
        load = min(self._load(reading), _MOST_STRAIN * self._load(self.limit))
        if self.load is None:
            self.load, self.wastage = load, applied
            self.admit(applied)
        else:
            self.load = lagged(self.load, load, elapsed, _FIGURE_TIME)
            is_idle = self.strain < 1 and applied < self.wastage
            time = _IDLE_TIME if is_idle else _WASTAGE_TIME
            self.wastage = lagged(self.wastage, applied, elapsed, time)

    def admit(self, applied: float) -> None:
        """Lift the ceiling to this flow if it is lower, so that a takeover has no bump."""
        self.wastage = max(self.wastage, applied / self._factor())

    def relimit(self, limit: float) -> None:
        """The ceiling moves on from where it is."""
        before, self.limit = self._factor(), limit
        self.wastage *= before / self._factor()

    def ceiling(self, asked: float) -> float:
        if self.load is None:
            return math.inf
        factor = self._factor()
        scale = max(self.wastage, _START * asked) if factor > 1 else self.wastage
        return self.wastage + scale * (factor - 1)

    def _factor(self) -> float:
        strain = self.strain
        return 2 - strain if strain < 1 else 1 / strain

    def _load(self, figure: float) -> float:
        if not self.is_least:
            return max(figure, 0.0)
        return 1 / figure if figure > 0 else math.inf

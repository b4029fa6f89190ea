"""What the planner has learnt of the plant: arrivals, shares, and how far a draw may miss."""

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.strategy import Turn

#: The mean follows about a week of a stream, and at least this many deliveries of a bath.
_MEMORY_HOURS, _MEMORY_ARRIVALS = 168, 6
#: A draw is always allowed to miss by this share, and by more once it has been seen to.
_LEAST_DOUBT = 0.025
#: A draw that misses by more was not run as ordered, and says nothing about the analyser.
_MOST_MISS = 0.15
_DOUBT_PER_MISS, _DOUBT_KEPT = 1.5, 0.998
#: Smaller draws, as shares of the capacity, drown in the error of the level reading.
_LEAST_TELLING_DRAW = 0.02


class Estimates:
    """`Planner` shows it each turn's levels and inflow, and plans with what it has learnt."""

    def __init__(self, plant: WastePlant) -> None:
        self._plant = plant
        #: For each container, the litres expected of one arrival.
        self.arrival = np.array([c.inflow for c in plant.containers], float)
        #: Of one arrival, in litres squared.
        self.variance = np.zeros(len(plant.containers))
        #: Reactions by substances. Titrations update them in place.
        self.shares = plant.shares.copy()
        #: The share by which a true draw may differ from the one computed from a titration.
        self.doubt = 2 * _LEAST_DOUBT
        self._seen = np.ones(len(plant.containers))
        self._memory = np.array(
            [max(_MEMORY_HOURS / c.period, _MEMORY_ARRIVALS) for c in plant.containers]
        )
        self._hour: int | None = None
        self._ordered: tuple[Array, Array] | None = None

    def observe(self, turn: Turn) -> None:
        """An hour that is asked again is counted once."""
        ordered, self._ordered = self._ordered, None
        before, self._hour = self._hour, turn.hour
        if turn.inflow is None or turn.hour == before:
            return
        due = (self._plant.most_inflow(turn.hour - 1) > 0) & np.isfinite(turn.inflow)
        self._seen = np.minimum(self._seen + due, self._memory)
        surprise = np.where(due, np.maximum(turn.inflow, 0) - self.arrival, 0)
        self.arrival += surprise / self._seen
        self.variance += due * (surprise**2 * (1 - 1 / self._seen) - self.variance) / self._seen
        if ordered is not None and before == turn.hour - 1:
            levels, draws = ordered
            telling = draws > _LEAST_TELLING_DRAW * self._plant.capacities
            misses = np.abs((levels + turn.inflow - turn.levels)[telling] / draws[telling] - 1)
            miss = float(misses[misses < _MOST_MISS].max(initial=0))
            self.doubt = max(_LEAST_DOUBT, _DOUBT_KEPT * self.doubt, _DOUBT_PER_MISS * miss)

    def ordered(self, levels: Array, draws: Array) -> None:
        self._ordered = (levels.copy(), draws)

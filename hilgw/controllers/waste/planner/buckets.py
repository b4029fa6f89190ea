"""The planning horizon, cut into buckets that grow longer with distance."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant

#: After the single hours, buckets end after this many cycles of the reactors.
_CYCLES = (2, 4, 12, 48)
#: So many deliveries of each bath end a bucket. Later ones are spread over theirs.
_DELIVERIES = 4
#: Room for a bath is made this many cycles early, since a turn may be unable to form a batch.
_LEAD_CYCLES = 4
#: From this many leads before a bath, its room is made if that costs next to nothing.
_NOTICE = 3


@dataclass(frozen=True, slots=True)
class Buckets:
    """Each array has a row for each bucket. The first bucket is the present hour."""

    #: Hours from now to the bucket's start and end. A bucket may be empty.
    starts: Array
    ends: Array
    #: By reactor.
    turns: Array
    #: By container, numbers of arrivals: in the bucket, in its last hour, in the last two cycles
    #: up to its end, so soon after it that their room should be ready, and next after those.
    arrivals: Array
    last: Array
    recent: Array
    imminent: Array
    approaching: Array


class Calendar:
    """Gives the same number of buckets in every hour, so that one basis starts the next solve."""

    def __init__(self, plant: WastePlant, horizon: int) -> None:
        self._cycle = cycle = len(plant.reactors)
        self._turns = np.array([reactor.first for reactor in plant.reactors])
        self._periods = np.array([c.period for c in plant.containers])
        self._firsts = np.array([c.first for c in plant.containers])
        self._leads = np.minimum(_LEAD_CYCLES * cycle, self._periods // 4)
        self.horizon = horizon
        self._fixed = np.array([*range(cycle + 2), *(n * cycle + 1 for n in _CYCLES), horizon])
        deliveries = [
            (j, n * c.period + 1)
            for j, c in enumerate(plant.containers)
            if c.period > cycle and c.inflow > 0
            for n in range(min(_DELIVERIES, ceil(horizon / c.period)))
        ]
        self._baths, self._delays = np.array(deliveries, int).reshape(-1, 2).T
        self.count = len(self._fixed) - 1 + len(deliveries)

    def buckets(self, hour: int) -> Buckets:
        waits = (self._firsts - hour) % self._periods
        edges = np.concatenate([self._fixed, waits[self._baths] + self._delays])
        edges = np.sort(np.minimum(edges, self.horizon))[:, None]
        starts, ends = edges[:-1], edges[1:]

        def arrived(until: Array) -> Array:
            count: Array = np.ceil((until - waits) / self._periods)
            return count

        by_end = arrived(ends)
        turns = np.ceil((edges - (self._turns - hour) % self._cycle) / self._cycle)
        return Buckets(
            starts=starts[:, 0],
            ends=ends[:, 0],
            turns=np.diff(turns, axis=0),
            arrivals=by_end - arrived(starts),
            last=by_end - arrived(np.maximum(ends - 1, starts)),
            recent=by_end - arrived(np.maximum(ends - 2 * self._cycle, 0)),
            imminent=arrived(ends + self._leads) - by_end,
            approaching=arrived(ends + _NOTICE * self._leads) - arrived(ends + self._leads),
        )

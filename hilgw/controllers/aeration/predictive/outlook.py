"""What will flow in: the daily curves that the plant has seen, and today's departure from them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hilgw.controllers.aeration.averages import DAY
from hilgw.controllers.aeration.predictive.model import Array
from hilgw.controllers.lag import lagged

_SLOTS = 96
#: For each quarter of an hour from Monday on, its slot. Those of the weekend follow the weekdays'.
_WEEK = np.concatenate([np.arange(_SLOTS) + _SLOTS * (day >= 5) for day in range(7)])
#: How far a slot moves in a day, and the most that one day may differ from it as it is learnt.
_LEARNING, _ODD = 0.15, 0.4
#: No rain raises the flow so far, so the curve must be wrong. A departure counts as no more.
_RISEN = 1.5
#: In seconds: how long a departure of the flow lasts, and of the loads of nitrogen and COD.
_FADING = np.array([6 * 3600.0, 3 * 3600.0, 3 * 3600.0])
#: The flow's reading is noisy, and its departure is filtered for so long.
_FLOW_LAG = 600.0


class Outlook:
    """It works on the logarithms of the flow, and of the loads of nitrogen and of COD."""

    def __init__(self) -> None:
        self._curve = np.zeros((2 * _SLOTS, 3))
        #: For each slot, how many days have gone into it.
        self._seen = np.zeros(2 * _SLOTS)
        self._now = np.zeros(3)
        self._time: float | None = None

    def observe(
        self, time: float, seconds: float, feed: tuple[float, float, float], trickle: float
    ) -> None:
        """`feed` is the flow, and its nitrogen and COD. Nothing is learnt from a mere `trickle`."""
        flow, nitrogen, cod = feed
        if self._time is not None and seconds:
            flow = lagged(math.exp(self._now[0]), flow, seconds, _FLOW_LAG)
        flow = max(flow, trickle)
        self._now[:] = math.log(flow), math.log(flow * nitrogen), math.log(flow * cod)
        self._time = time
        slot, days = _WEEK[round(time / DAY * _SLOTS) % len(_WEEK)], min(seconds / DAY * _SLOTS, 1)
        if days and flow > trickle:
            seen = self._seen[slot] = min(self._seen[slot] + days, 1 / _LEARNING)
            change = self._now - self._curve[slot]
            if seen > 2 and change[0] < _RISEN:
                change = change.clip(-_ODD, _ODD)
            self._curve[slot] += days / seen * change

    def ahead(self, seconds: Array) -> Array:
        """A row for each of these times from now: the flow, and the nitrogen and COD in it."""
        assert self._time is not None
        curve, unseen = self._curve, self._seen[:, None] == 0
        if unseen.any():  # the other kind of day stands in, and else the present
            other = np.roll(np.where(unseen, self._now, curve), _SLOTS, axis=0)
            curve = np.where(unseen, other, curve)
        share, slots = np.modf((self._time + np.append(0.0, seconds)) / DAY * _SLOTS)
        before, after = (curve[_WEEK.take(slots.astype(int) + n, mode="wrap")] for n in (0, 1))
        usual = before + share[:, None] * (after - before)
        departure = (self._now - usual[0]).clip(-_RISEN, _RISEN)
        logs = usual[1:] + departure * np.exp(-seconds[:, None] / _FADING)
        logs[:, 1:] -= logs[:, :1]
        inflow: Array = np.exp(logs)
        return inflow

    def stored(self) -> dict[str, Any]:
        figures = {"curve": self._curve, "seen": self._seen, "now": self._now}
        return {name: each.round(4).tolist() for name, each in figures.items()} | {"at": self._time}

    def restore(self, stored: Mapping[str, Any]) -> None:
        self._curve[:], self._seen[:], self._now[:] = stored["curve"], stored["seen"], stored["now"]
        self._time = stored["at"]

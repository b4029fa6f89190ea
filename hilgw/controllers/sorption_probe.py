"""Measures a tower's sorption exponent while it runs, by a square wave on the liquid flow.

The off-gas and the dissolved oxygen give the sorption number Y whatever the demand, and the flows
give the dispersion number X. In ln Y = ln(alpha a) + b ln X the coalescence factor alpha is
unknown and moves, so b is taken from the second difference over three dwells of the wave, which
a steady drift does not enter. The median of many such slopes ignores the sudden changes too.
"""

import math
import statistics
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from hilgw.physics.injector import AIR_OXYGEN, Tower, equilibrium_off_gas

#: The estimate is the median of the latest so many slopes, once there are enough.
_MEMORY, _ENOUGH = 36, 5
#: Off-gas within this of equilibrium or of air, as a mole fraction, says too little about Y.
MARGIN = 0.002


class Reading(NamedTuple):
    air: float
    liquid: float
    off_gas: float
    do: float

    def towards(self, other: "Reading", share: float) -> "Reading":
        return Reading(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


class _Dwell(NamedTuple):
    """Logarithms of the means over its settled half."""

    liquid: float
    dispersion: float
    sorption: float


class SorptionProbe:
    """`Injector` gives it each reading, and sets the liquid flow high or low as `side` says."""

    def __init__(self, slopes: Iterable[float] = ()) -> None:
        self.slopes = deque(slopes, maxlen=_MEMORY)
        #: 1 while the liquid flow is to be above its optimum, and -1 while below.
        self.side = 1
        self._age = 0.0
        self._readings: list[Reading] = []
        self._dwells: deque[_Dwell] = deque(maxlen=3)

    @property
    def exponent(self) -> float | None:
        return statistics.median(self.slopes) if len(self.slopes) >= _ENOUGH else None

    def interrupt(self) -> None:
        """The wave or the readings have a gap. What has been learnt stays."""
        self._age = 0.0
        self._readings.clear()
        self._dwells.clear()

    def observe(
        self, tower: Tower, reading: Reading, elapsed: float, depth: float, dwell: float
    ) -> None:
        """`depth` is the wave's amplitude as a share of the flow, and `dwell` its half period."""
        self._age += elapsed
        if self._age > dwell / 2:  # by now the gas and the analyser have caught up
            self._readings.append(reading)
        if self._age < dwell:
            return
        mean = Reading(*map(statistics.fmean, zip(*self._readings, strict=True)))
        if equilibrium_off_gas(mean.do) + MARGIN < mean.off_gas < AIR_OXYGEN - MARGIN:
            x = tower.dispersion_number(mean.air, mean.liquid)
            y = tower.sorption_number(mean.off_gas, mean.do)
            self._dwells.append(_Dwell(math.log(mean.liquid), math.log(x), math.log(y)))
            self._learn(depth)
        else:
            self._dwells.clear()
        self.side, self._age = -self.side, 0.0
        self._readings.clear()

    def _learn(self, depth: float) -> None:
        if len(self._dwells) < 3:
            return
        swing = _Dwell(
            *(self.side * (a - 2 * b + c) for a, b, c in zip(*self._dwells, strict=True))
        )
        # The wave gives 4 depths in the flow and 12 in X. With under half of that, the pump did
        # not follow, as in shadow, or the load hid the wave.
        if swing.liquid > 2 * depth and swing.dispersion > 6 * depth:
            self.slopes.append(swing.sorption / swing.dispersion)

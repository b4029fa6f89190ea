"""The slow trim, which holds a week's mean of ammonium at the set point."""

import math
from dataclasses import dataclass, field

from hilgw.controllers.aeration.averages import DAY, WeekMean, approach


@dataclass(slots=True)
class Trim:
    """Once a day it compares the week's ammonium with the trim that gave it, and aims anew.

    So it never corrects an error twice, as an integrator would while a week's mean catches up.
    More of its `value` must give less ammonium.
    """

    value: float = 0.0
    target: float = 0.0
    ammonium: WeekMean = field(default_factory=WeekMean)
    applied: WeekMean = field(default_factory=WeekMean)

    def advance(self, ammonium: float, weight: float, seconds: float) -> bool:
        """Returns whether it is time to `aim`."""
        self.applied.add(self.value, 1.0, seconds)
        self.value = approach(self.value, self.target, seconds, DAY / 4)
        return self.ammonium.add(ammonium, weight, seconds)

    def aim(self, setpoint: float, gain: float, low: float, high: float) -> None:
        """`gain` is the change of `value` for each factor of e between ammonium and set point."""
        mean, applied = self.ammonium.mean(), self.applied.mean()
        if mean is not None and applied is not None:
            error = math.log(max(mean, 0.01) / max(setpoint, 0.01))
            self.target = min(max(applied + gain * min(max(error, -0.5), 1.0), low), high)

    def forget(self) -> None:
        """The ammonium that it has seen says nothing of the present. The value stays."""
        self.ammonium, self.applied, self.target = WeekMean(), WeekMean(), self.value

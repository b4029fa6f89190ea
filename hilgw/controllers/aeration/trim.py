"""The slow trim, which holds the ammonium of a dry week at the set point."""

import math
from dataclasses import dataclass, field

from hilgw.controllers.aeration.averages import DAY, DryWeek
from hilgw.controllers.lag import lagged


@dataclass(slots=True)
class Trim:
    """Once a day it compares the week's ammonium with the trim that gave it, and aims anew.

    So it never corrects an error twice, as an integrator would while a week's mean catches up.
    More of its `value` must give less ammonium.
    """

    value: float = 0.0
    target: float = 0.0
    week: DryWeek = field(default_factory=DryWeek)

    def advance(self, seconds: float) -> None:
        self.value = lagged(self.value, self.target, seconds, DAY / 4)

    def aim(self, setpoint: float, gain: float, low: float, high: float) -> None:
        """`gain` is the change of `value` for each factor of e between ammonium and set point."""
        if self.week.days and (means := self.week.means()):
            ammonium, applied = means
            error = math.log(max(ammonium, 0.01) / max(setpoint, 0.01))
            self.target = min(max(applied + gain * min(max(error, -0.5), 1.0), low), high)

    def forget(self) -> None:
        """The ammonium that it has seen says nothing of the present. The value stays."""
        self.week, self.target = DryWeek(), self.value

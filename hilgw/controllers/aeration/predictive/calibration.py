"""Ties the model's ammonium to the probe's, so that the set point means what operators read."""

from dataclasses import dataclass

from hilgw.controllers.aeration.averages import DAY, WEEK

#: The probe is taken to be right until the law has been in control for so many seconds.
_TRUSTED = 2 * WEEK * DAY


@dataclass(slots=True)
class Calibration:
    """The model has a small bias of its own, which must not be taken for an error of the probe.

    So at first this learns by how much the probe reads above the model. Only a later change in
    that difference counts as drift.
    """

    bias: float = 0.0
    #: The water that `bias` was learnt on, which fades within a week, and the seconds in control.
    water: float = 0.0
    seconds: float = 0.0

    def learn(self, difference: float, flow: float, seconds: float, *, in_control: bool) -> None:
        if self.seconds < _TRUSTED and flow * seconds > 0:
            self.water += flow * seconds - self.water * seconds / (WEEK * DAY / 2)
            self.bias += (difference - self.bias) * flow * seconds / self.water
            self.seconds += seconds * in_control

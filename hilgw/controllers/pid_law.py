"""The discrete PID law that every feedback controller here is built on."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator, Field

from hilgw.settings import Duration, Number, PositiveDuration, Settings


def _not_zero(gain: float) -> float:
    if gain == 0:
        raise ValueError("must not be 0, or the controller does nothing")
    return gain


Gain = Annotated[Number, AfterValidator(_not_zero)]


class Tuning(Settings):
    kp: Gain
    """Output per unit of error, where error = set point - measurement. A negative gain reverses
    the action."""
    ti: Duration = 0.0
    """Integral time. 0 turns integral action off."""
    td: Duration = 0.0
    """Derivative time, acting on the measurement. 0 turns it off."""
    derivative_filter: Annotated[Number, Field(ge=1, le=100)] = 10.0
    """N: the derivative is filtered with the time constant td / N."""
    tt: PositiveDuration | None = None
    """How fast the integral unwinds against a limit. The default is ti."""


@dataclass(slots=True)
class PidLaw:
    """Ideal form, with back-calculation against the output that the PLC really applied.

    That one feedback covers the gateway's limits, the PLC's range and its slew alike. Each built-in
    feedback controller owns one, and passes its own `track`, `step` and `retune` on to it.
    """

    tuning: Tuning
    integral: float = 0.0
    #: The filtered rate of change of the measurement, per second.
    slope: float = 0.0
    error: float = 0.0
    measurement: float = 0.0
    output: float = 0.0

    def track(self, setpoint: float, measurement: float, applied: float) -> None:
        self.error, self.measurement, self.slope = setpoint - measurement, measurement, 0.0
        self.output = applied
        self.integral = applied - self._proportional_and_derivative()

    def step(
        self,
        setpoint: float,
        measurement: float,
        applied: float,
        limits: tuple[float, float],
        elapsed: float,
        shift: float = 0.0,
    ) -> float:
        """`shift` is what feed-forward adds to the output in this step, and leaves there."""
        tuning = self.tuning
        if tuning.ti:
            # Integrate over the interval just past, during which the old error and output held.
            excess = applied - self._unlimited()
            self.integral += tuning.kp * self.error * elapsed / tuning.ti
            self.integral += excess * min(1.0, elapsed / (tuning.tt or tuning.ti))
        self.integral += shift
        if elapsed:
            lag = tuning.td / tuning.derivative_filter
            self.slope = (lag * self.slope + measurement - self.measurement) / (lag + elapsed)
        self.error, self.measurement = setpoint - measurement, measurement
        self.output = min(max(self._unlimited(), limits[0]), limits[1])
        return self.output

    def retune(self, tuning: Tuning) -> None:
        # Start from the limited output: how far the old gain pushed beyond a limit means nothing
        # under the new one, and a smaller gain would inherit it as wind-up.
        before = self.output
        self.tuning = tuning
        self.integral = before - self._proportional_and_derivative()

    def _proportional_and_derivative(self) -> float:
        return self.tuning.kp * (self.error - self.tuning.td * self.slope)

    def _unlimited(self) -> float:
        return self.integral + self._proportional_and_derivative()


def explain(error: float, output: float, limits: tuple[float, float]) -> str:
    """A feedback controller's reason."""
    where = "below" if error > 0 else "above"
    text = f"{abs(error):.3g} {where} the set point" if error else "at the set point"
    if output <= limits[0]:
        return f"{text}; the output is at its low limit"
    return f"{text}; the output is at its high limit" if output >= limits[1] else text

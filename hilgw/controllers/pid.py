"""Controller `pid`: one measurement, one output and a feed-forward, in the units of their tags."""

from hilgw.controllers.base import Controller, Decision, Role, Roles, Step
from hilgw.controllers.pid_law import PidLaw, Tuning, explain
from hilgw.settings import Duration, Number

_PV = Role("pv", description="The measurement")
_FF = Role("ff", description="A disturbance that is fed forward", optional=True)
_OUT = Role("out", description="The output to the actuator")


class PidParameters(Tuning):
    kff: Number = 0.0
    """What the output gains for each unit by which `ff` rises."""
    ff_lead: Duration = 0.0
    """The lead time of the feed-forward, for an actuator that is slower than the disturbance."""
    ff_lag: Duration = 0.0
    """Its lag time, for a disturbance that takes a while to be felt."""


class FeedForward:
    """A lead and a lag, of whose result only the changes count.

    So a signal that is lost leaves the output where it is, and one that returns does not move it.
    """

    def __init__(self) -> None:
        #: The latest signal. None while it is bad.
        self._signal: float | None = None
        #: How far the result lies above that signal after the lag, and after the lead as well.
        self._lagged = self._led = 0.0

    def track(self, signal: float | None, lead: float, lag: float, elapsed: float) -> None:
        """Take no notice of how the signal has moved, but keep the answer that is under way."""
        self.change(self._signal, lead, lag, elapsed)
        self._signal = signal

    def change(self, signal: float | None, lead: float, lag: float, elapsed: float) -> float:
        if signal is None or self._signal is None:
            self._signal, self._lagged, self._led = signal, 0.0, 0.0
            return 0.0
        if not elapsed:
            return 0.0
        rise, before = signal - self._signal, self._led
        slope = (rise - self._lagged) / (lag + elapsed)
        self._lagged += slope * elapsed - rise
        self._signal, self._led = signal, self._lagged + lead * slope
        return rise + self._led - before


class Pid(Controller[Tuning]):
    """Holds one measurement at its set point with one output, by `PidLaw`."""

    Parameters = PidParameters
    fast = True

    def __init__(self, parameters: Tuning) -> None:
        super().__init__(parameters)
        self._law = PidLaw(parameters)
        self._feed_forward = FeedForward()

    @classmethod
    def roles(cls, parameters: Tuning) -> Roles:
        return Roles(inputs=(_PV, _FF), outputs=(_OUT,), setpoint=_PV)

    def track(self, step: Step) -> None:
        assert step.setpoint is not None
        self._law.track(step.setpoint, step.inputs["pv"], step.active["out"])
        if isinstance(given := self.parameters, PidParameters):
            ff = step.inputs.get("ff")
            self._feed_forward.track(ff, given.ff_lead, given.ff_lag, step.elapsed)

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        limits, ff, given = step.limits["out"], step.inputs.get("ff"), self.parameters
        shift, remark = 0.0, ""
        if isinstance(given, PidParameters):  # A subclass may have parameters of its own.
            change = self._feed_forward.change(ff, given.ff_lead, given.ff_lag, step.elapsed)
            shift = given.kff * change
            remark = "; there is no good ff to feed forward" if given.kff and ff is None else ""
        out = self._law.step(
            step.setpoint, step.inputs["pv"], step.active["out"], limits, step.elapsed, shift
        )
        return Decision({"out": out}, f"pv is {explain(self._law.error, out, limits)}{remark}")

    def retune(self, parameters: Tuning) -> None:
        super().retune(parameters)
        self._law.retune(parameters)

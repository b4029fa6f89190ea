"""Controller `pid`: one measurement, one output, in the units of their tags."""

from hilgw.controllers.base import Controller, Decision, Role, Roles, Step
from hilgw.controllers.pid_law import PidLaw, Tuning, explain

_PV = Role("pv", description="The measurement")
_OUT = Role("out", description="The output to the actuator")


class Pid(Controller[Tuning]):
    """Holds one measurement at its set point with one output, by `PidLaw`."""

    Parameters = Tuning
    fast = True

    def __init__(self, parameters: Tuning) -> None:
        super().__init__(parameters)
        self._law = PidLaw(parameters)

    @classmethod
    def roles(cls, parameters: Tuning) -> Roles:
        return Roles(inputs=(_PV,), outputs=(_OUT,), setpoint=_PV)

    def track(self, step: Step) -> None:
        assert step.setpoint is not None
        self._law.track(step.setpoint, step.inputs["pv"], step.active["out"])

    def step(self, step: Step) -> Decision:
        assert step.setpoint is not None
        limits = step.limits["out"]
        out = self._law.step(
            step.setpoint, step.inputs["pv"], step.active["out"], limits, step.elapsed
        )
        return Decision({"out": out}, f"pv is {explain(self._law.error, out, limits)}")

    def retune(self, parameters: Tuning) -> None:
        super().retune(parameters)
        self._law.retune(parameters)

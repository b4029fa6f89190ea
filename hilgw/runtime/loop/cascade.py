"""What passes between a master and its slaves, so that neither bumps nor winds up."""

import math
from collections.abc import Callable, Mapping
from functools import partial

from hilgw.controllers.base import Step
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.setpoint import Offer, Setpoint, Stance
from hilgw.site.model import Loop
from hilgw.site.schema import Mode

Limits = Mapping[str, tuple[float, float]]


class Slaves:
    """A master's side of a cascade. Values are by its output roles, and in their units.

    A slave's set point in force is the master's value in use, as a PLC's active value is for any
    other loop. So whatever tracks a PLC, or unwinds against its limits, does so against a slave.
    """

    def __init__(
        self,
        loop: Loop,
        setpoints: Mapping[str, Setpoint],
        handover: Handover,
        outputs: Callable[[], Mapping[str, float]],
    ) -> None:
        #: Which slave kept the latest decision from being passed on whole, or nothing.
        self.restraint = ""
        #: The limits to which that decision was held.
        self.narrowed: Limits = {}
        self._slaves = loop.slaves
        self._setpoints = setpoints
        self._handover = handover
        self._outputs = outputs
        self._has_plc = loop.has_plc
        for role, setpoint in setpoints.items():
            setpoint.ask_master = partial(self._offer, role)

    def absence(self) -> tuple[str, str]:
        """For a master with no slave to command: a reason to track, or else a reason to hold."""
        if self._has_plc:
            return "", ""
        stances = {self._slaves[role].loop: each.stance for role, each in self._setpoints.items()}
        if Stance.OPEN in stances.values():
            return "", ""
        holding = [name for name, stance in stances.items() if stance is Stance.HOLDING]
        if holding and self._handover.state in (State.CONTROLLING, State.HOLDING):
            return "", f"loop {holding[0]!r} is holding"
        names = " or ".join(map(repr, stances))
        return f"following the set point of loop {names}, until that is controlling in auto", ""

    def unheeded(self) -> dict[str, float]:
        """The set points in force of the slaves that have another source than this master."""
        return {
            role: self._in_force(role)
            for role, setpoint in self._setpoints.items()
            if not setpoint.follows_master
        }

    def is_joined(self) -> bool:
        """Whether a slave is about to take the master's value in place of another's."""
        return any(
            each.stance is Stance.OPEN and not each.follows_master
            for each in self._setpoints.values()
        )

    def narrow(self, limits: Limits, wanted: Mapping[str, float]) -> Limits:
        """The limits of a decision: a set point may not move where its slave cannot follow."""
        narrowed, self.restraint = dict(limits), ""
        for role, setpoint in self._setpoints.items():
            (low, high), name = limits[role], self._slaves[role].loop
            present = min(max(self._in_force(role), low), high)
            if setpoint.stance is not Stance.OPEN and self._handover.mode is Mode.AUTO:
                narrowed[role] = present, present
            elif setpoint.pinned:
                narrowed[role] = (low, present) if setpoint.pinned > 0 else (present, high)
                if setpoint.pinned * (wanted[role] - present) > 0:
                    self.restraint = f"the output of loop {name!r} is at a limit"
        self.narrowed = narrowed
        return narrowed

    def _in_force(self, role: str) -> float:
        value = self._setpoints[role].value
        assert value is not None
        return self._slaves[role].conversion.apply(value)

    def _offer(self, role: str) -> Offer:
        handover, value = self._handover, self._outputs().get(role)
        value = None if value is None else self._slaves[role].conversion.invert(value)
        if not handover.mode.engaged:
            return Offer(proposal=value if handover.mode is Mode.SHADOW else None)
        if value is not None and (handover.state is State.CONTROLLING or handover.paused):
            return Offer(value)
        return Offer(fault=handover.reason)


class Saturation:
    """A slave's side: finds which way its set point cannot usefully move."""

    def __init__(self, loop: Loop) -> None:
        self._measured = loop.roles.setpoint.name if loop.roles.setpoint else ""
        self._outputs: Mapping[str, float] = {}
        self._active: Mapping[str, float] = {}

    def direction(
        self, step: Step, outputs: Mapping[str, float], derived: Mapping[str, float], limits: Limits
    ) -> int:
        """As `Setpoint.pinned`, after a step that gave these outputs.

        An output is also at a limit if the PLC has stopped short of it, and moves no nearer.
        """
        stuck = [
            not limits[name][0] < value < limits[name][1]
            or self._active.get(name) == step.active[name] != self._outputs[name]
            for name, value in outputs.items()
        ]
        self._outputs, self._active = outputs, step.active
        measured = step.inputs.get(self._measured, derived.get(self._measured))
        if not (stuck and all(stuck)) or measured is None or step.setpoint is None:
            return 0
        return int(math.copysign(1, step.setpoint - measured))

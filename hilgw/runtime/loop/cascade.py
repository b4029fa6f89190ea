"""What passes between a master and its slaves, so that neither bumps nor winds up."""

from collections.abc import Callable, Mapping
from functools import partial

from hilgw.controllers.pid_law import Tuning
from hilgw.runtime.handover.handover import Handover
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.setpoint import Offer, Setpoint, Stance
from hilgw.runtime.loop.status import Call
from hilgw.settings import Settings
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
        self._handover = handover
        self._outputs = outputs
        self._has_plc = loop.has_plc
        #: The outputs for which the controller's state has parted from the slave's set point.
        self._adrift: set[str] = set()
        #: Those that the latest decision pushed against a slave's limit, and which way.
        self._pushed: dict[str, int] = {}
        self.reload(loop, setpoints)

    def reload(self, loop: Loop, setpoints: Mapping[str, Setpoint]) -> None:
        self._slaves, self._setpoints = loop.slaves, setpoints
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
        """The set points in force of the slaves that hold, or have another source."""
        return {
            role: self._in_force(role)
            for role, setpoint in self._setpoints.items()
            if not (setpoint.follows_master and setpoint.stance is Stance.OPEN)
        }

    def must_track(self) -> bool:
        """Whether a slave follows again, after a time in which it did not or could not.

        What the controller has built up in that time must not reach the set point. This is asked
        once in each scan, and remembers, since a slave may join between two of them.
        """
        self._adrift.update(r for r, each in self._setpoints.items() if not each.follows_master)
        joined = self._adrift - self.standing(Stance.HOLDING, Stance.AWAY)
        self._adrift -= joined
        if freed := any(self._setpoints[role].pinned != way for role, way in self._pushed.items()):
            self._pushed = {}
        return freed or bool(joined)

    def standing(self, *stances: Stance) -> set[str]:
        """The outputs whose slaves have one of these stances."""
        return {role for role, each in self._setpoints.items() if each.stance in stances}

    def narrow(self, limits: Limits, wanted: Mapping[str, float]) -> Limits:
        """The limits of a decision: a set point may not move where its slave cannot follow."""
        narrowed, self.restraint, self._pushed = dict(limits), "", {}
        for role, setpoint in self._setpoints.items():
            (low, high), name = limits[role], self._slaves[role].loop
            present = min(max(self._in_force(role), low), high)
            if setpoint.stance is not Stance.OPEN and self._handover.mode is Mode.AUTO:
                narrowed[role] = present, present
                self._adrift.add(role)
            elif setpoint.pinned:
                narrowed[role] = (low, present) if setpoint.pinned > 0 else (present, high)
                if setpoint.pinned * (wanted[role] - present) > 0:
                    self.restraint = f"the output of loop {name!r} is at a limit"
                    self._pushed[role] = setpoint.pinned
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

    def __init__(self, loop: Loop, stale: float) -> None:
        self._stale = stale
        self._measured = loop.roles.setpoint.name if loop.roles.setpoint else ""
        self._outputs: Mapping[str, float] = {}
        #: For each output its active value, and when a step first saw that.
        self._standing: dict[str, tuple[float, float]] = {}

    def direction(
        self,
        call: Call,
        parameters: Settings,
        outputs: Mapping[str, float],
        derived: Mapping[str, float],
        limits: Limits,
        now: float,
    ) -> int:
        """As `Setpoint.pinned`, after a call that gave these outputs.

        The sign of a PID law's gain tells which way the set point pushes its output. Of any other
        controller it is assumed that the error is what holds the outputs at their limits.
        """
        step = call.step
        if call.tracks:
            self._standing = {}
        stops = [
            {way for way, limit in zip((-1, 1), limits[name], strict=True) if value == limit}
            | self._stopped_short(name, step.active[name], now)
            for name, value in outputs.items()
        ]
        self._outputs = outputs
        if not (stops and all(stops)):
            return 0
        if isinstance(parameters, Tuning) and len(stops) == len(stops[0]) == 1:
            return _sign(parameters.kp) * stops[0].pop()
        measured = step.inputs.get(self._measured, derived.get(self._measured))
        return 0 if measured is None or step.setpoint is None else _sign(step.setpoint - measured)

    def _stopped_short(self, name: str, active: float, now: float) -> set[int]:
        """The way in which the PLC will not move an output, if any: 1 for up, and -1 for down.

        For `stale`, it may only be late in taking the output or in telling of it.
        """
        before, since = self._standing.get(name, (None, now))
        if active != before:
            self._standing[name] = active, now
        elif now - since > self._stale and active != self._outputs[name]:
            return {_sign(self._outputs[name] - active)}
        return set()


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)

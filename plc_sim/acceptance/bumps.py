"""Tells a bump of a loop's outputs from the moves that its controller makes anyway."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from hilgw.controllers.base import Decision
from hilgw.controllers.pid_law import Tuning
from hilgw.runtime.loop.status import Call, LoopStatus
from hilgw.site.model import Loop
from plc_sim.acceptance.standing_checks import Finding
from plc_sim.acceptance.subject_trial import tolerance

#: It stands beside the roles, among what an event changes.
SETPOINT = "set point"
#: So many steps before an event show how a loop moves when nothing is wrong.
USUAL_STEPS = 3
#: A bump is more than so many times the usual move, plus this share of the output's range.
_TIMES_USUAL, _SHARE = 2, 0.01


def is_pid(loop: Loop) -> bool:
    """Such a controller moves nothing in a step that it begins by tracking."""
    return isinstance(loop.parameters, Tuning) and getattr(loop.parameters, "law", "pid") == "pid"


def reach(limits: tuple[float, float], value: float) -> float:
    """The range of a value. For one with no limits to speak of, a stand-in."""
    low, high = limits
    return high - low if high - low < 1e9 else max(2 * abs(value), 1.0)


class Stepped(NamedTuple):
    #: At which look the controller was called.
    look: int
    call: Call
    before: Mapping[str, float]
    after: Mapping[str, float]
    #: The error in the step before, and how the set point and the measurement have changed since,
    #: leaving out any change of the set point's source. Each is 0 if it is not known.
    error: float
    setpoint_change: float
    measured_change: float


class StepLog:
    """Every step of one loop's controller. It must be shown the loop after each event."""

    def __init__(self, loop: Loop) -> None:
        self.steps: list[Stepped] = []
        self._loop = loop
        self._measured = loop.roles.setpoint.name if loop.roles.setpoint else ""
        self._call: Call | None = None
        #: The call whose decision is awaited, with its look, and the outputs and the drift then.
        self._asked: tuple[int, Call, Mapping[str, float], float] | None = None
        #: The set point with its source, and how far sources have moved it since the last step.
        self._setpoint, self._drift = ("", 0.0), 0.0
        self._decision: Decision | None = None
        self._outputs: Mapping[str, float] = {}
        #: What the outputs were up to each look at which they changed.
        self._earlier: list[tuple[int, Mapping[str, float]]] = []

    def observe(self, look: int, status: LoopStatus) -> None:
        if status.decision is not self._decision and status.busy:  # the next call is under way
            self._note_step(status)
        (source, setpoint), self._setpoint = (
            self._setpoint,
            (status.setpoint_source, status.setpoint or 0.0),
        )
        if source == status.setpoint_source:
            self._drift += self._setpoint[1] - setpoint
        if (call := status.call) is not self._call:
            self._asked = (look, call, self._outputs, self._drift) if call and call.acts else None
            self._call, self._drift = call, 0.0
        if not status.busy:
            self._note_step(status)
        if status.outputs != self._outputs:
            self._earlier.append((look, self._outputs))
            self._outputs = dict(status.outputs)
        self._decision = status.decision

    def first_since(self, look: int) -> Stepped | None:
        return next((step for step in self.steps if step.look >= look), None)

    def findings(self, look: int, when: str, changed: Collection[str]) -> Iterator[Finding]:
        """For each output, whether it jumped from that look to the end of the next step.

        `changed` are the inputs that the event changes. What the real change of the others
        accounts for is no bump.
        """
        step = self.first_since(look)
        assert step is not None
        ordinary = (each for each in self.steps if each.look < look and not each.call.tracks)
        earlier = list(ordinary)[-USUAL_STEPS:]
        start = next((was for at, was in self._earlier if at >= look), self._outputs)
        for role, after in step.after.items():
            before, shown = start.get(role, after), self._loop.display(role)
            unit = f" {shown.unit}".rstrip()
            usual = max((self._unexplained(each, role, changed) for each in earlier), default=0.0)
            allowed = _TIMES_USUAL * usual + _SHARE * reach(self._loop.limits[role], before)
            allowed += tolerance(self._loop, role, before)
            moved = self._unexplained(step._replace(before=start), role, changed)
            measured = f"{shown.move(before, after)}{unit} in its next step"
            if moved < abs(after - before):
                measured += f", of which {shown.size(moved, 3)} is not accounted for"
            yield (
                f"{role} does not jump {when}: it moves by at most {shown.size(allowed, 3)}{unit} "
                "more than its error accounts for",
                moved <= allowed,
                measured,
            )

    def _note_step(self, status: LoopStatus) -> None:
        if not (self._asked and status.decision):
            return
        (look, call, before, drift), self._asked = self._asked, None
        last = self.steps[-1].call.step if self.steps else call.step
        was, now = (step.inputs.get(self._measured, math.nan) for step in (last, call.step))
        error, change = (
            0.0 if math.isnan(x) else x for x in ((last.setpoint or 0.0) - was, now - was)
        )
        self.steps.append(Stepped(look, call, before, dict(status.outputs), error, drift, change))

    def _unexplained(self, step: Stepped, role: str, changed: Collection[str]) -> float:
        """How far an output moved, beyond what proportional and integral action could do."""
        after, active = step.after[role], step.call.step.active
        # The PLC may still be on its way to the last output, and a return to it is no jump.
        start, end = sorted(each.get(role, after) for each in (step.before, active))
        move = after - min(max(after, start), end)
        tuning = self._loop.parameters
        if not isinstance(tuning, Tuning) or (step.call.tracks and is_pid(self._loop)):
            return abs(move)
        changes = {SETPOINT: step.setpoint_change, self._measured: -step.measured_change}
        errors = [change for name, change in changes.items() if name not in changed]
        errors += [step.error * step.call.step.elapsed / tuning.ti] if tuning.ti else []
        along = sum(abs(tuning.kp * each) for each in errors if tuning.kp * each * move > 0)
        return max(abs(move) - along, 0.0)

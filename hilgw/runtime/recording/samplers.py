"""What is recorded of a loop, a tag and a calculation.

This runs inside the scan, for every loop. So what seldom changes is compared before it is put.
"""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Self

from hilgw.controllers.base import Decision, Outcome
from hilgw.runtime.handover.states import State
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.status import Call, LoopStatus
from hilgw.runtime.plc.image import ProcessImage
from hilgw.runtime.sources.calculator import Calculator
from hilgw.site.model import CALC, Calc, Loop
from hilgw.site.schema import Mode
from hilgw.store.history import History
from hilgw.store.history.channel import Channel
from hilgw.store.history.trace import Series, Source

_GOOD = "good"
#: Not the digits of a name, such as LT101.
_FIGURE = re.compile(r"(?<!\w)-?\d[\d.]*(?:e[+-]\d+)?")
#: Calls are counted round to this, which the file holds exactly.
_NUMBERS = 2**16
#: Seconds between looks at why a calculation is still bad, or still on a substitute.
_EXPLAIN_EVERY = 1.0


def _say(channel: Channel, time: int, text: str) -> None:
    """A cause that quotes a moving value stays as it was first given."""
    old = channel.value
    if text != old and (old is None or _FIGURE.sub("", text) != _FIGURE.sub("", old)):
        channel.put(time, text)


class TagSampler:
    def __init__(self, history: History, plc: str, image: ProcessImage, name: str) -> None:
        self._image, self._index = image, image.tags.index[name]
        self.source = source = Source(plc=plc, tag=name)
        self._value = history.channel(Series(source, name, image.tags[self._index].unit))
        self._quality = history.channel(Series(source, f"quality.{name}", words=True))
        self.channels = {self._value, self._quality}

    def look(self, time: int, now: float, interval: float) -> None:
        value = self._image.good(self._index, now)
        self._value.sample(time, value, interval)
        if value is None:
            _say(self._quality, time, self._image.reason(self._index, now))
        else:
            self._quality.put(time, _GOOD)


class CalcSampler:
    """A calculation is recorded as a tag of the PLC `calc`."""

    def __init__(self, history: History, calculator: Calculator, calc: Calc) -> None:
        self._calculator, self._index = calculator, calculator.index[calc.name]
        self.source = source = Source(plc=CALC, tag=calc.name)
        self._value = history.channel(Series(source, calc.name, calc.unit))
        self._quality = history.channel(Series(source, f"quality.{calc.name}", words=True))
        self.channels = {self._value, self._quality}
        self._explained_at = -math.inf

    def look(self, time: int, now: float, interval: float) -> None:
        calculator, was_bad = self._calculator, self._value.value is None
        value = calculator.good(self._index, now)
        self._value.sample(time, value, interval)
        if value is not None and not calculator.is_substituted(self._index):
            if self._quality.value is not _GOOD:
                self._quality.put(time, _GOOD)
                self._explained_at = -math.inf
        elif was_bad != (value is None) or now - self._explained_at >= _EXPLAIN_EVERY:
            self._explained_at = now
            _say(self._quality, time, calculator.reason(self._index, now))


def _outline(loop: Loop) -> object:
    """What a reload may change of the series of a loop that runs on."""
    return loop.limits, loop.setpoint_sources


class LoopSampler:
    def __init__(self, history: History, loop: RunningLoop) -> None:
        spec, source = loop.spec, Source(loop.spec.name)
        self.loop, self._history, self.source = loop, history, source
        self._derived: dict[str, Channel] = {}
        self.channels: set[Channel] = set()
        self._outline = _outline(spec)
        bound = spec.bound

        def numbers(name: str, role: str = "") -> Channel:
            return self._channel(Series(source, name, bound[role].unit if role else ""))

        def words(name: str) -> Channel:
            return self._channel(Series(source, name, words=True))

        active_roles = loop.signals.active_roles
        setpoint = Series(source, "setpoint", spec.setpoint_unit)
        self._setpoint = self._channel(setpoint) if spec.roles.setpoint else None
        self._setpoint_source = words("setpoint_source") if spec.setpoint_sources else None
        self._measured_source = spec.setpoint_from.label if spec.setpoint_from else ""
        self._mode, self._state, self._reason = words("mode"), words("state"), words("reason")
        self._inputs = [(role, numbers(f"inputs.{role}", role)) for role in spec.checks]
        self._outputs = [(role, numbers(f"outputs.{role}", role)) for role in active_roles]
        active = [(role, numbers(f"active.{name}", name)) for name, role in active_roles.items()]
        #: What is read: its role, value and quality, and whether it has checks to pass.
        self._readings = [
            (role, channel, words(f"quality.{role}"), channels is self._inputs)
            for channels in (self._inputs, active)
            for role, channel in channels
        ]
        self._command = words("command") if spec.roles.commands else None
        self._parameters = words("parameters")
        tags = {r: bound[r].label for r, _ in (*self._inputs, *active, *self._outputs)}
        self._fixed: list[tuple[Channel, object]] = [
            (words("controller"), spec.controller_name),
            (words("signals"), json.dumps(tags, ensure_ascii=False)),
        ]
        for role, limits in spec.limits.items():
            for side, limit in zip(("low", "high"), limits, strict=True):
                if math.isfinite(limit):
                    self._fixed.append((numbers(f"limits.{role}.{side}", role), limit))

        self._number, self._decided = numbers("step.number"), numbers("step.decided")
        self._kind, self._outcome = words("step.kind"), words("step.outcome")
        self._time = self._channel(Series(source, "step.time", "s"))
        self._elapsed = self._channel(Series(source, "step.elapsed", "s"))
        self._told = [(role, numbers(f"step.active.{role}", role)) for role in active_roles]
        # A slave in shadow is told its master's proposal, and a signal moves between two calls.
        told = Series(source, "step.setpoint", spec.setpoint_unit)
        self._told_setpoint = self._channel(told) if spec.setpoint_sources else None
        #: For each end of an output that a slave may narrow: the role, the end and its own limit.
        self._narrowed = [
            (role, end, spec.limits[role][end], numbers(f"step.{side}.{role}", role))
            for role in spec.slaves
            for end, side in enumerate(("low", "high"))
        ]
        self._configuration: Configuration | None = None
        self._call: Call | None = loop.status().call
        self._decision: Decision | None = None
        self._last_outcome: Outcome | None = None
        self._last_mode: Mode | None = None
        self._last_state: State | None = None

    def take_over(self, former: Self) -> None:
        """From the one that the same loop had before a reload."""
        self._derived, self._call = former._derived, former._call
        self.channels.update(self._derived.values())

    @property
    def fits(self) -> bool:
        """Whether it can go on recording its loop after a reload."""
        return _outline(self.loop.spec) == self._outline

    def _channel(self, series: Series) -> Channel:
        self.channels.add(channel := self._history.channel(series))
        return channel

    def was_called(self, status: LoopStatus) -> bool:
        return status.call is not self._call

    def note_call(self, status: LoopStatus, time: int, interval: float) -> None:
        """Keep just what the controller was told, so that it can be told again."""
        self._call = call = status.call
        assert call is not None
        step = call.step
        for role, channel in self._inputs:
            channel.sample(time, step.inputs.get(role), interval)
            channel.pin()
        for role, channel in self._told:
            channel.put(time, step.active.get(role))
        if self._told_setpoint:
            self._told_setpoint.put(time, step.setpoint)
        self._number.put(time, ((self._number.value or 0) + 1) % _NUMBERS)
        kind = ("start" if call.tracks else "step") if call.acts else "track"
        if kind != self._kind.value:
            self._kind.put(time, kind)
        self._time.put(time, round(step.time * 1024) / 1024)  # a binary fraction packs better
        self._elapsed.put(time, step.elapsed)
        if step.outcome is not self._last_outcome:
            self._last_outcome = outcome = step.outcome
            self._outcome.put(time, outcome and json.dumps(asdict(outcome), default=float))

    def note_state(self, time: int, state: State) -> None:
        self._last_state = state
        self._state.put(time, state.value)

    def look(self, status: LoopStatus, time: int, now: float, interval: float) -> None:
        loop, decision = self.loop, status.decision
        if loop.configuration is not self._configuration:
            self._note_configuration(time, loop.configuration)
        if self._setpoint_source:
            self._note_setpoint(time, status, interval)
        if status.mode is not self._last_mode:
            self._last_mode = status.mode
            self._mode.put(time, status.mode.value)
        if status.state is not self._last_state:
            self.note_state(time, status.state)
        for role, channel, quality, checked in self._readings:
            value = loop.signals.read(role, now)
            if value is None:
                _say(quality, time, loop.signals.first_bad([role], now))
            elif checked and role not in status.inputs:
                value = None
                _say(quality, time, status.failed_checks[role] or "not checked yet")
            elif quality.value is not _GOOD:
                quality.put(time, _GOOD)
            channel.sample(time, value, interval)
        for role, channel in self._outputs:
            channel.sample(time, status.outputs.get(role), interval)
            if decision or status.state.asks:  # else it only follows the PLC's value
                channel.pin()
        if decision is not self._decision:
            self._note_decision(time, status)
        if cause := status.blocker:
            _say(self._reason, time, cause)
        elif decision:
            self._reason.put(time, decision.reason)
        else:
            _say(self._reason, time, status.reason)

    def _note_configuration(self, time: int, configuration: Configuration) -> None:
        self._configuration = configuration
        if self._setpoint and not self._setpoint_source:
            self._setpoint.put(time, configuration.setpoint)
        self._parameters.put(time, configuration.parameters.model_dump_json())
        for channel, value in self._fixed:
            channel.put(time, value)

    def _note_setpoint(self, time: int, status: LoopStatus, interval: float) -> None:
        """One that follows a signal may move at every scan, and is kept as a measurement is."""
        assert self._setpoint is not None
        assert self._setpoint_source is not None
        if status.setpoint_source == self._setpoint_source.value == self._measured_source:
            self._setpoint.sample(time, status.setpoint, interval)
        else:
            self._setpoint.put(time, status.setpoint)
            self._setpoint_source.put(time, status.setpoint_source)

    def _note_decision(self, time: int, status: LoopStatus) -> None:
        self._decision = decision = status.decision
        for role, end, own, channel in self._narrowed if decision else ():
            limit = status.narrowed[role][end]
            channel.put(time, None if limit == own else limit)
        if self._derived or (decision and decision.derived):
            self._note_derived(time, decision.derived if decision else {})
        if decision and self._number.value is not None:
            # A slow controller may be at work on the next call already.
            self._decided.put(time, (self._number.value - status.busy) % _NUMBERS)
        if self._command:
            command = decision and decision.command
            self._command.put(time, command and json.dumps(asdict(command), default=float))

    def _note_derived(self, time: int, derived: Mapping[str, float]) -> None:
        for name in derived:
            if name not in self._derived:
                self._derived[name] = self._channel(Series(self.source, f"derived.{name}"))
        for name, channel in self._derived.items():
            channel.put(time, float(derived[name]) if name in derived else None)

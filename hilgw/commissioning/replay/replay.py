"""Gives a controller what another was told, and sets their outputs side by side."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hilgw.commissioning.replay.calls import RecordedCall, recorded_calls
from hilgw.controllers.base import Command, Outcome, Step
from hilgw.controllers.invoke import Invoker, StartError, objection
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
from hilgw.settings import Settings
from hilgw.site.model import Loop
from hilgw.store.history.reader import Reader

OPEN_LOOP = (
    "This is open loop: the inputs are those that the recorded outputs caused. It shows what the "
    "controller would have asked for, not how the plant would have answered."
)


class ReplayError(Exception):
    """The controller failed."""


class Row(NamedTuple):
    #: Milliseconds since 1970.
    time: int
    #: Plant seconds since the first call.
    plant_time: float
    #: Whether it comes after a break.
    resumes: bool
    setpoint: float | None
    inputs: Mapping[str, float]
    recorded: Mapping[str, float]
    replayed: Mapping[str, float]
    commands: tuple[str | None, str | None]


@dataclass(slots=True)
class Replay:
    loop: Loop
    #: The parameters that were replaced.
    changes: Mapping[str, Any]
    rows: list[Row] = field(default_factory=list)
    #: Calls that could not be replayed, by cause.
    skipped: Counter[str] = field(default_factory=Counter)
    #: The history is that of runs against the emulator.
    emulated: bool = False


def replay(reader: Reader, loop: Loop, start: int, end: int, changes: Mapping[str, Any]) -> Replay:
    """With the parameters in force at each call, under `changes`.

    Raises InputError, StoreError or ReplayError.
    """
    result = Replay(loop, changes)
    player = _Player(loop, changes, result.skipped)
    plant_time, before, resumes = 0.0, None, False
    for call in recorded_calls(reader, loop, start, end, result.skipped):
        if before and call.follows:
            plant_time += call.step.elapsed
        elif before:  # an emulator's time starts anew with it
            plant_time += max(call.step.time - before.step.time, (call.time - before.time) / 1000)
        before, resumes = call, resumes or call.tracks or not call.follows
        if (made := player.play(call)) and call.outputs is not None:
            seen, commands = (call.step.setpoint, call.step.inputs), (call.command, made[1])
            result.rows.append(
                Row(call.time, plant_time, resumes, *seen, call.outputs, made[0], commands)
            )
            resumes = False
    return result


class _Player:
    def __init__(self, loop: Loop, changes: Mapping[str, Any], skipped: Counter[str]) -> None:
        self._loop, self._changes, self._skipped = loop, changes, skipped
        self._invoker: Invoker | None = None
        # A bad change is refused even where nothing is recorded.
        self._recorded_parameters, self._parameters = "{}", self._changed({})
        #: By how much each of the latest outputs exceeded the recorded one.
        self._excess: dict[str, float] = {}
        self._command: Command | None = None
        self._objected = False

    def play(self, call: RecordedCall) -> tuple[dict[str, float], str | None] | None:
        """The outputs and the command, if it decides."""
        if call.parameters != self._recorded_parameters:
            self._recorded_parameters = call.parameters
            self._parameters = self._changed(json.loads(call.parameters))
        kind, parameters, step = self._loop.controller, self._parameters, call.step
        follows = call.follows and not self._objected
        self._objected = call.acts and bool(objection(kind, parameters, step.inputs))
        if self._objected:
            self._skipped["the controller objects to the readings"] += 1
            return None
        if step.outcome and self._command:  # its own command meets the recorded one's fate
            step = replace(step, outcome=Outcome(self._command, step.outcome.status))
        excess: Mapping[str, float] = {}
        if not (call.tracks or follows):
            # Its state is not known. Take the one that leads to what was decided.
            step = replace(step, active=call.outputs or step.active)
        elif not call.tracks and step.commands_allowed:
            step, excess = self._obeyed(step), self._excess
        self._excess, track = {}, call.tracks or not follows
        try:
            self._invoker = self._invoker or Invoker(kind, parameters)
            decision = self._invoker.invoke(step, parameters, track=track, act=call.acts)
        except InputError:
            raise
        except Exception as error:
            cause = error if isinstance(error, StartError) else repr(error)
            raise ReplayError(f"the controller failed: {cause}") from error
        if decision is None:
            return None
        outputs = {
            name: _limited(decision.outputs[name], call.narrowed[name], excess.get(name, 0), limits)
            for name, limits in step.limits.items()
        }
        self._excess = {name: outputs[name] - value for name, value in (call.outputs or {}).items()}
        self._command = decision.command or self._command
        return outputs, decision.command.name if decision.command else None

    def _obeyed(self, step: Step) -> Step:
        """As if the PLC had followed the replayed outputs as closely as it did the recorded ones.

        Told the recorded values in use, anti-windup would drag any tuning back to them.
        """
        active = {name: value + self._excess.get(name, 0) for name, value in step.active.items()}
        return replace(step, active=active)

    def _changed(self, recorded: Mapping[str, Any]) -> Settings:
        file = self._loop.parameters.model_dump(mode="json")
        wanted = {key: value for key, value in recorded.items() if file.get(key, value) != value}
        changes = {f"parameters.{k}": v for k, v in (wanted | dict(self._changes)).items()}
        # A replay writes nothing, and the record may be older than the limits.
        unlimited = replace(self._loop, parameter_limits={})
        return Configuration.from_file(unlimited).changed(changes).parameters


def _limited(
    value: float,
    narrowed: tuple[float | None, float | None],
    excess: float,
    limits: tuple[float, float],
) -> float:
    """A slave at a limit kept its set point from moving on, from wherever the replay has it."""
    low, high = narrowed
    value = value if low is None else max(value, low + excess)
    value = value if high is None else min(value, high + excess)
    return min(max(value, limits[0]), limits[1])

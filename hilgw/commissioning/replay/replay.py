"""Gives a controller what another was told, and sets their outputs side by side."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from hilgw.commissioning.replay.calls import RecordedCall, recorded_calls
from hilgw.controllers.base import Command, Controller, Outcome, Step
from hilgw.problems import InputError
from hilgw.runtime.loop.configuration import Configuration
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


def replay(reader: Reader, loop: Loop, start: int, end: int, changes: Mapping[str, Any]) -> Replay:
    """With the parameters in force at each call, under `changes`.

    Raises InputError, StoreError or ReplayError.
    """
    result, player = Replay(loop, changes), _Player(loop, changes)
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
    def __init__(self, loop: Loop, changes: Mapping[str, Any]) -> None:
        self._loop, self._changes = loop, changes
        self._controller: Controller[Any] | None = None
        self._recorded_parameters = ""
        #: By how much each of the latest outputs exceeded the recorded one.
        self._excess: dict[str, float] = {}
        self._command: Command | None = None
        self._parameters({})  # so that a bad change is refused even where nothing is recorded

    def play(self, call: RecordedCall) -> tuple[dict[str, float], str | None] | None:
        """The outputs and the command, if it decides."""
        try:
            controller, step = self._tuned(call.parameters), call.step
            if step.outcome and self._command:  # its own command meets the recorded one's fate
                step = replace(step, outcome=Outcome(self._command, step.outcome.status))
            if call.tracks:
                controller.track(step)
                step = replace(step, elapsed=0.0)
            elif not call.follows:
                # Its state is not known. Take the one that leads to what was decided.
                step = replace(step, active=call.outputs or step.active)
                controller.track(step)
                step = replace(step, elapsed=0.0)
            elif step.commands_allowed:
                step = self._obeyed(step)
            self._excess = {}
            if not call.acts:
                return None
            decision = controller.step(step)
            outputs = {
                name: min(max(float(decision.outputs[name]), low), high)
                for name, (low, high) in step.limits.items()
            }
        except InputError:
            raise
        except Exception as error:
            raise ReplayError(f"the controller failed: {error!r}") from error
        self._excess = {name: outputs[name] - value for name, value in (call.outputs or {}).items()}
        self._command = decision.command or self._command
        return outputs, decision.command.name if decision.command else None

    def _obeyed(self, step: Step) -> Step:
        """As if the PLC had followed the replayed outputs as closely as it did the recorded ones.

        Told the recorded values in use, anti-windup would drag any tuning back to them.
        """
        active = {name: value + self._excess.get(name, 0) for name, value in step.active.items()}
        return replace(step, active=active)

    def _tuned(self, recorded: str) -> Controller[Any]:
        if self._controller is None:
            self._controller = self._loop.controller(self._parameters(json.loads(recorded)))
        elif recorded != self._recorded_parameters:
            self._controller.retune(self._parameters(json.loads(recorded)))
        self._recorded_parameters = recorded
        return self._controller

    def _parameters(self, recorded: Mapping[str, Any]) -> Any:
        file = self._loop.parameters.model_dump(mode="json")
        wanted = {key: value for key, value in recorded.items() if file.get(key, value) != value}
        changes = {f"parameters.{k}": v for k, v in (wanted | dict(self._changes)).items()}
        return Configuration.from_file(self._loop).changed(changes).parameters

"""Calls a controller, and trusts nothing that it gives back or raises.

No other code calls a controller's `track` or `step`. So it is run in the same way in the gateway's
process, in a process of its own, in a replay and in a benchmark.
"""

import json
import math
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from hilgw.controllers.base import Command, Controller, Decision, Outcome, Roles, Step
from hilgw.settings import Settings

#: The characters at which a reason, an objection or an error is cut, and a traceback.
LONGEST_TEXT, _LONGEST_TRACE = 1000, 10_000
#: The most names that a controller may give to its derived figures and profiles, in all its steps.
MOST_NAMES = 1000
LONGEST_NAME = 200
#: The most figures in the profiles of one decision.
MOST_FIGURES = 100_000
#: In bytes of JSON.
LARGEST_SNAPSHOT = 16 * 2**20
#: A snapshot must be readable with so many levels of nesting to spare.
_SPARE_DEPTH = 300


@dataclass(frozen=True, slots=True)
class Answer:
    """What came of one call."""

    #: None if the controller only tracked, or failed.
    decision: Decision | None = None
    #: As JSON, which the gateway only stores. Empty if there is none, and None if the call failed.
    snapshot: str | None = None
    #: What went wrong, for the operator, and where, for the log.
    fault: str = ""
    trace: str = ""
    out_of_memory: bool = False


class StartError(Exception):
    """A controller could not be built."""


class Invoker:
    """One instance of a controller, and the checks on what it decides.

    The gateway uses `call`, in which whatever the controller raises, even SystemExit, becomes a
    fault. A replay or a benchmark uses `invoke`, which lets errors and Ctrl-C through.
    """

    def __init__(self, kind: type[Controller[Any]], parameters: Settings) -> None:
        """Raises StartError."""
        try:
            self.controller, self.roles = kind(parameters), kind.roles(parameters)
        except BaseException as error:
            raise StartError(describe(error)) from error
        self._parameters = parameters
        self._names: set[str] = set()
        #: The controller's own command objects, with our copies: the last told of, and the latest.
        self._commands: list[tuple[Command, Command]] = []

    def restore(self, snapshot: str) -> str:
        """Returns why the controller did not take it back, or nothing. Raises StartError."""
        try:
            if snapshot:
                self.controller.restore(json.loads(snapshot))
        except BaseException as error:
            self.controller = Invoker(type(self.controller), self._parameters).controller
            return describe(error)
        return ""

    def call(self, step: Step, parameters: Settings, *, track: bool, act: bool) -> Answer:
        try:
            return Answer(self.invoke(step, parameters, track=track, act=act), self.snapshot())
        except BaseException as error:
            return failure(error)

    def invoke(
        self,
        step: Step,
        parameters: Settings,
        *,
        track: bool,
        act: bool,
        outputs_only: bool = False,
    ) -> Decision | None:
        """Retune, track and step, as far as each is asked for. It takes no snapshot.

        Raises what the controller raises, and ValueError or TypeError for a bad decision. With
        `outputs_only`, nothing else in the decision is checked.
        """
        if parameters is not self._parameters:
            self._parameters = parameters
            self.controller.retune(parameters)
        step = self._with_own_command(step)
        if track:
            self.controller.track(step)
        if not act:
            return None
        given = self.controller.step(replace(step, elapsed=0.0) if track else step)
        if outputs_only:
            _verified(Decision(given.outputs, ""), self.roles)
            return given
        decision = _verified(given, self.roles)
        self._note_names(decision)
        if given.command and decision.command:
            self._commands[1:] = [(decision.command, given.command)]
        return decision

    def snapshot(self) -> str:
        """As JSON, for `restore`. It is empty if the controller keeps nothing."""
        return _as_json(self.controller.snapshot())

    def _with_own_command(self, step: Step) -> Step:
        """An outcome names the very object that the controller gave, so that `is` works on it."""
        for copy, own in reversed(self._commands):
            if step.outcome and step.outcome.command == copy:
                self._commands = [(copy, own)]
                return replace(step, outcome=Outcome(own, step.outcome.status))
        return step

    def _note_names(self, decision: Decision) -> None:
        """The history keeps a series for each name, so ever new ones would fill the memory."""
        if new := {*decision.derived, *decision.profiles} - self._names:
            if len(self._names) + len(new) > MOST_NAMES:
                raise ValueError(f"it has given its figures more than {MOST_NAMES} names")
            self._names |= new


def objection(
    kind: type[Controller[Any]], parameters: Settings, inputs: Mapping[str, float]
) -> str:
    """Why the controller will not act on these inputs, or nothing."""
    try:
        cause = kind.objection(parameters, inputs)
        return printable(str(cause)) if cause else ""
    except BaseException as error:
        return f"the controller could not judge its inputs: {describe(error)}"


def failure(error: BaseException) -> Answer:
    frames = "".join(traceback.format_tb(error.__traceback__, -20))
    return Answer(
        fault=f"the controller failed: {describe(error)}",
        trace=printable(frames, _LONGEST_TRACE),
        out_of_memory=isinstance(error, MemoryError),
    )


def describe(error: BaseException) -> str:
    try:
        detail = str(error)
    except BaseException:
        detail = ""
    return printable(type(error).__name__ + (f": {detail}" if detail else ""))


def printable(text: str, longest: int = LONGEST_TEXT) -> str:
    """Text that JSON, SQLite and a terminal can all take."""
    cut = text if len(text) <= longest else text[: longest - 1] + "…"
    return cut.encode(errors="replace").decode().replace("\0", "?")


def _verified(decision: Decision, roles: Roles) -> Decision:
    """A copy in plain floats and text, which the controller cannot change later."""
    if set(decision.outputs) != {role.name for role in roles.outputs}:
        raise ValueError(f"its outputs {sorted(decision.outputs)} are not those it declared")
    reason: object = "" if decision.reason is None else decision.reason
    if not isinstance(reason, str):
        raise TypeError(f"its reason is of type {type(reason).__name__}, and must be text")
    if command := decision.command:
        if command.name not in roles.commands:
            raise ValueError(f"it declared no command {command.name!r}")
        if unknown := set(command.arguments) - {role.name for role in roles.arguments}:
            raise ValueError(f"it declared no argument {unknown.pop()!r}")
        command = Command(command.name, _figures(command.arguments))
    profiles, room = {}, MOST_FIGURES
    for name, row in decision.profiles.items():
        profiles[_name(name)] = figures = [_finite(name, x) for x in islice(row, room + 1)]
        if (room := room - len(figures)) < 0:
            raise ValueError(f"its profiles have more than {MOST_FIGURES} figures")
    outputs, derived = _figures(decision.outputs), _figures(decision.derived)
    return Decision(outputs, printable(reason), command or None, derived, profiles)


def _figures(named: Mapping[str, float]) -> dict[str, float]:
    return {_name(name): _finite(name, value) for name, value in named.items()}


def _name(name: object) -> str:
    text = name if isinstance(name, str) else str(name)
    plain = len(text) <= LONGEST_NAME and text.isprintable()
    return text if plain else printable(text, LONGEST_NAME)


def _finite(name: str, value: float) -> float:
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}")
    return float(value)


def _as_json(snapshot: dict[str, Any]) -> str:
    if not snapshot:
        return ""
    if len(text := json.dumps(snapshot)) > LARGEST_SNAPSHOT:
        raise ValueError(f"its snapshot is larger than {LARGEST_SNAPSHOT >> 20} MiB")
    if text.count("{") + text.count("[") > _SPARE_DEPTH:
        json.loads("[" * _SPARE_DEPTH + text + "]" * _SPARE_DEPTH)
    return text

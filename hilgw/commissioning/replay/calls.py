"""The calls of a loop's controller, as the history has them."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hilgw.controllers.base import Command, CommandStatus, Outcome, Step
from hilgw.site.model import Loop
from hilgw.store.history.codec import shown
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Series, Trace


@dataclass(frozen=True, slots=True)
class RecordedCall:
    #: Milliseconds since 1970.
    time: int
    step: Step
    tracks: bool
    acts: bool
    #: Whether the call before it was given too.
    follows: bool
    #: As JSON.
    parameters: str
    #: What came of it, unless no decision did.
    outputs: dict[str, float] | None
    command: str | None
    #: By output, the low and the high limit that a slave set on that decision, if it set one.
    narrowed: Mapping[str, tuple[float | None, float | None]]


def recorded_calls(
    reader: Reader, loop: Loop, start: int, end: int, skipped: Counter[str]
) -> Iterator[RecordedCall]:
    """Those that do not fit the loop as it is now are counted in `skipped`, by cause."""
    seen = given = None
    for first, last in reader.hours(start, end):
        # From just before, to tell a call from the count that stood; and on to a late decision.
        traces = reader.read(first - 1, last + round(1000 * loop.deadline) + 60_000)
        for time, told, decided in _rows(traces, first, last):
            number = told["step.number"]
            if number == seen:
                continue
            seen = number
            if cause := _misfit(loop, traces, time, told):
                skipped[cause] += 1
                continue
            follows, given = given is not None and number in (given + 1, 0), number
            yield _call(loop, time, told, decided, follows=follows)


def _rows(
    traces: Mapping[Series, Trace], start: int, end: int
) -> Iterator[tuple[int, dict[str, Any], dict[str, Any]]]:
    """For each call: its time, the values then, and those when its decision came."""
    named = {series.name: trace for series, trace in traces.items()}
    if not (calls := named.get("step.number")):
        return
    calls = calls.take(~calls.gaps() & (calls.times >= start) & (calls.times < end))
    answered = np.zeros_like(calls.times)
    if answers := named.get("step.decided"):
        for later in (1, 0):  # the first to follow a call may answer the call before it
            index = (answers.times.searchsorted(calls.times) + later).clip(
                0, len(answers.times) - 1
            )
            found = answers.take(index)
            matches = (found.values == calls.values) & (found.times >= calls.times)
            answered[matches] = found.times[matches]

    def values(times: Any, *prefixes: str) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [{} for _ in times]
        for series, trace in traces.items():
            if series.name.startswith(prefixes):
                for row, value in zip(rows, shown(Trace(times, trace.at(times), 0)), strict=True):
                    if value is not None:
                        row[series.name] = value
        return rows

    told = ("step.", "inputs.", "limits.", "setpoint", "mode", "parameters", "controller")
    yield from zip(
        calls.times.tolist(),
        values(calls.times, *told),
        values(answered, "outputs.", "command", "step.decided", "step.low.", "step.high."),
        strict=True,
    )


def _misfit(loop: Loop, traces: Mapping[Series, Trace], time: int, told: dict[str, Any]) -> str:
    needed = ["controller", "parameters", "mode", "step.kind", "step.time", "step.elapsed"]
    if told.get("controller", loop.controller_name) != loop.controller_name:
        return f"the loop's controller was {told['controller']!r} then"
    needed += [f"inputs.{role.name}" for role in loop.roles.inputs if not role.optional]
    needed += [f"step.active.{role.name}" for role in loop.roles.outputs]
    needed += ["setpoint"] if loop.roles.setpoint else []
    if missing := [name for name in needed if name not in told]:
        return f"{missing[0]} was not recorded"
    bound = loop.bound
    for series, trace in traces.items():
        kind, _, role = series.name.partition(".")
        if kind in ("inputs", "outputs") and role in bound:
            unit = bound[role].unit
            if series.unit != unit and trace.times[0] <= time < trace.until:
                return f"{role} was in {series.unit!r} then, and is in {unit!r} now"
    return ""


def _call(
    loop: Loop, time: int, told: dict[str, Any], decided: dict[str, Any], *, follows: bool
) -> RecordedCall:
    names = [role.name for role in loop.roles.outputs]
    outcome = None
    if text := told.get("step.outcome"):
        fields = json.loads(text)
        outcome = Outcome(Command(**fields["command"]), CommandStatus(fields["status"]))
    step = Step(
        inputs={r: told[f"inputs.{r}"] for r in loop.checks if f"inputs.{r}" in told},
        active={name: told[f"step.active.{name}"] for name in names},
        limits={
            n: (told.get(f"limits.{n}.low", -math.inf), told.get(f"limits.{n}.high", math.inf))
            for n in names
        },
        setpoint=told.get("step.setpoint", told.get("setpoint")),
        elapsed=told["step.elapsed"],
        time=told["step.time"],
        outcome=outcome,
        commands_allowed=told["mode"] == "auto",
    )
    outputs = {name: decided[key] for name in names if (key := f"outputs.{name}") in decided}
    return RecordedCall(
        time,
        step,
        tracks=told["step.kind"] != "step",
        acts=told["step.kind"] != "track",
        follows=follows,
        parameters=told["parameters"],
        outputs=outputs if decided and len(outputs) == len(names) else None,
        command=json.loads(decided["command"])["name"] if "command" in decided else None,
        narrowed={n: (decided.get(f"step.low.{n}"), decided.get(f"step.high.{n}")) for n in names},
    )

"""How well a loop held its set point, and what that asked of its outputs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.commissioning.performance.control import Control
from hilgw.controllers.registry import find_controller
from hilgw.site.display import Display
from hilgw.site.model import Loop
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Trace

#: What is read at one go, which bounds the memory.
_PIECE = 96 * HOUR
#: The history keeps seven digits.
_ROUNDING = 1e-6
#: For each end of an output's range, the sign with which beyond it is above.
_ENDS = {"low": -1, "high": 1}


@dataclass(frozen=True, slots=True)
class Error:
    """The measurement less the set point in force, while the controller acts."""

    #: The role's name.
    measurement: str
    #: No instrument reads it: it is the controller's own figure.
    estimated: bool
    unit: str
    seconds: float
    mean: float
    mean_absolute: float
    rms: float
    largest: float


@dataclass(frozen=True, slots=True)
class Output:
    """While the gateway is in control. All but the travel are in seconds."""

    output: str
    unit: str
    seconds: float
    travel: float
    at_low: float
    at_high: float
    #: A master could not move it further, because its slave could not follow.
    held_by_slave: float


def measure(
    reader: Reader,
    own: Sequence[Series],
    loop: Loop | None,
    control: Control,
    pieces: Sequence[tuple[int, int]],
    advance: Callable[[float], object],
) -> tuple[list[Error], list[Output]]:
    """`own` has every series of the loop. With no `loop`, the site has it no longer.

    A reload may have given a loop other units or another controller. Each then has its own figures.
    """
    errors: dict[Series, NDArray[Any]] = {}
    outputs: dict[Series, NDArray[Any]] = {}
    roles = _ControlledRoles(reader, own, loop)
    for start, end in pieces:
        held, acting = (t.between(start, end) for t in (control.in_control, control.regulating))
        if held and acting and (held.values == 1).any():
            controlled = dict(roles.between(start, end))
            names = {f"{kind}.{role}" for kind in ("inputs", "derived") for role in controlled}
            wanted = [series for series in own if series.name in names or _is_needed(series)]
            # From just before, so that a move at the very start is seen as one.
            traces = reader.only(wanted).read(start - 1, end)
            for series, trace in traces.items():
                kind, _, role = series.name.partition(".")
                if kind == "outputs":
                    sums = _output_sums(series, traces, control.in_control, start, end)
                    outputs[series] = outputs.get(series, 0) + sums
                elif series.name in names and (setpoint := _setpoint_of(series, traces, own)):
                    when = _both(acting, controlled[role])
                    steps = None if kind == "derived" else _named(traces, "step.number")
                    sums = _error_sums(trace, traces[setpoint], steps, when)
                    before = errors.get(key := series._replace(unit=setpoint.unit), 0 * sums)
                    errors[key] = np.append(before[:-1] + sums[:-1], max(before[-1], sums[-1]))
        advance(1 / len(pieces))
    return (
        [_error(series, sums, loop) for series, sums in errors.items() if sums[0]],
        [_output(s, outputs[s], loop) for s in own if s in outputs and outputs[s][0]],
    )


def in_pieces(start: int, end: int) -> list[tuple[int, int]]:
    edges = [start, *range(start - start % HOUR + _PIECE, end, _PIECE), end]
    return list(pairwise(edges))


def _is_needed(series: Series) -> bool:
    prefixes = ("outputs.", "limits.", "step.low.", "step.high.")
    return series.name in ("setpoint", "step.number") or series.name.startswith(prefixes)


def _named(traces: Mapping[Series, Trace], name: str) -> Trace | None:
    return next((trace for series, trace in traces.items() if series.name == name), None)


class _ControlledRoles:
    """Finds what the set point was for, which the controller of the time decides."""

    def __init__(self, reader: Reader, own: Sequence[Series], loop: Loop | None) -> None:
        self._reader, self._own = reader, own
        self._roles: dict[str, str | None] = {}
        if loop:
            role = loop.roles.setpoint
            self._roles[loop.controller_name] = role.name if role else None

    def between(self, start: int, end: int) -> Iterator[tuple[str, Trace]]:
        """Each role, with a trace that is 1 while the set point was for it."""
        if not (controller := self._read("controller", start, end)):
            return
        names: dict[str, list[str]] = {}
        for time, name in zip(controller.times.tolist(), controller.values, strict=True):
            if name is not None and name not in self._roles:
                self._roles[name] = self._ask(name, time)
            if role := self._roles.get(name):
                names.setdefault(role, []).append(name)
        yield from ((role, controller.among(its)) for role, its in names.items())

    def _read(self, name: str, start: int, end: int) -> Trace | None:
        wanted = [series for series in self._own if series.name == name]
        return _named(self._reader.only(wanted).read(start, end), name)

    def _ask(self, name: str, time: int) -> str | None:
        """Of a controller that the loop has no longer, and that may not even be installed."""
        recorded = self._read("parameters", time, time + 1)
        try:
            kind = find_controller(name)
            parameters = kind.Parameters.model_validate_json(recorded.values[0] if recorded else "")
            role = kind.roles(parameters).setpoint
        except Exception:  # whatever another package's code raises
            return None
        return role.name if role else None


def _setpoint_of(
    measured: Series, traces: Mapping[Series, Trace], own: Sequence[Series]
) -> Series | None:
    """The controller's own figure has no recorded unit, and counts only where no input does."""
    kind, _, role = measured.name.partition(".")
    if kind == "derived" and any(series.name == f"inputs.{role}" for series in traces):
        return None
    setpoints = (series for series in reversed(own) if series.name == "setpoint")
    return next(
        (s for s in setpoints if s in traces and (kind == "derived" or s.unit == measured.unit)),
        None,
    )


def _both(one: Trace, other: Trace) -> Trace:
    times = np.union1d(one.times, other.times[other.times > one.times[0]])
    return Trace(times, one.at(times) * other.at(times), one.until)


def _merged(start: int, end: int, *traces: Trace | None) -> tuple[NDArray[Any], NDArray[Any]]:
    """The moments of the span at which any of them changes, and the time from each to the next."""
    moments = [np.array([start])]
    for trace in filter(None, traces):
        moments += [trace.times, np.array([trace.until])]
    times = np.sort(np.concatenate(moments), kind="stable")
    times = times[times.searchsorted(start) : times.searchsorted(end)]
    return times, np.diff(times, append=end)


def _error_sums(measured: Trace, setpoint: Trace, steps: Trace | None, when: Trace) -> NDArray[Any]:
    """The time; the integrals of the error, its size and its square; and its largest size.

    The history keeps the extremes of each interval, which would overstate the error of a noisy
    measurement. It also keeps the value at each step, and those are a fair sample.
    """
    start, end = int(when.times[0]), when.until
    sampled = (steps,) if steps else (measured, setpoint)
    times, lengths = _merged(start, end, when, *sampled)
    error = measured.at(times) - setpoint.at(times)
    counts = (when.at(times) == 1) & ~np.isnan(error)
    error, lengths = error[counts], lengths[counts]
    size, peaks = np.abs(error), np.abs(measured.values - setpoint.at(measured.times))
    largest = np.fmax.reduce(peaks[when.at(measured.times) == 1], initial=size.max(initial=0.0))
    sums = (np.sum(each * lengths) for each in (1.0, error, size, error**2))
    return np.array([*sums, largest])


def _output_sums(
    series: Series, traces: Mapping[Series, Trace], in_control: Trace, start: int, end: int
) -> NDArray[Any]:
    """The time, the travel, and the time at each limit and held by a slave."""
    output, role = traces[series], series.name.partition(".")[2]
    moved = output.times[1:]
    counts = (moved >= start) & (in_control.at(moved) == 1) & (in_control.at(moved - 1) == 1)
    travel = np.nansum(np.abs(np.diff(output.values))[counts])
    limits, narrowed = (
        {side: traces.get(series._replace(name=name.format(role, side))) for side in _ENDS}
        for name in ("limits.{}.{}", "step.{1}.{0}")
    )
    times, lengths = _merged(start, end, output, in_control, *limits.values(), *narrowed.values())
    values = output.at(times)
    lengths = lengths * ((in_control.at(times) == 1) & ~np.isnan(values))

    def reaches(limit: Trace | None, side: str) -> NDArray[np.bool_]:
        if limit is None:
            return np.zeros(len(times), bool)
        edge = limit.at(times)
        return np.asarray(_ENDS[side] * (values - edge) >= -_ROUNDING * np.abs(edge))

    low, high = (reaches(limits[side], side) for side in _ENDS)
    held = (reaches(narrowed["low"], "low") | reaches(narrowed["high"], "high")) & ~low & ~high
    return np.array([lengths.sum(), travel, *(lengths[each].sum() for each in (low, high, held))])


def _display(series: Series, role: str, loop: Loop | None) -> Display:
    """In the unit of the role's tag, unless the role has had another unit since."""
    if loop and role in loop.bound and loop.bound[role].unit == series.unit:
        return loop.display(role)
    return Display(series.unit)


def _error(series: Series, sums: NDArray[Any], loop: Loop | None) -> Error:
    kind, _, role = series.name.partition(".")
    shown = _display(series, role, loop)
    time, total, size, square, largest = sums.tolist()
    figures = (total / time, size / time, math.sqrt(square / time), largest)
    return Error(role, kind == "derived", shown.unit, time / 1000, *map(shown.difference, figures))


def _output(series: Series, sums: NDArray[Any], loop: Loop | None) -> Output:
    role = series.name.partition(".")[2]
    shown = _display(series, role, loop)
    time, travel, *limited = sums.tolist()
    return Output(
        role, shown.unit, time / 1000, shown.difference(travel), *(each / 1000 for each in limited)
    )

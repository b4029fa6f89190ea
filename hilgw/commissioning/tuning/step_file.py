"""Takes the input and the measurement of a step test from a record."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hilgw.commissioning.records import HistorySource, open_source
from hilgw.commissioning.tuning.step_fit import Series
from hilgw.files.record import Column, Samples, Source, Timing, collect
from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import TIME_WORDS, listed, matching, name_and_unit, words_of
from hilgw.files.record.source import Moment
from hilgw.files.record.stamps import DAY, DateOrder
from hilgw.files.table import fold
from hilgw.problems import InputError, Problem, suggest

_INPUT = {"input", "u", "mv", "op", "co", "actuator", "valve", "pump", "wastage"}
_OUTPUT = {"pv", "y", "measurement", "measured", "response"}
_SETPOINT, _COUNTER = {"sp", "setpoint"}, {"id", "no", "row", "index", "sample", "ndx"}
_TIMING = Timing(
    elapsed=True,
    repeats="step",
    advice={
        "column": "name it with --time",
        "interval": "give the time from row to row with --interval, such as 2s",
        "unit": "give --time-unit",
        "dates": "give --dates dmy or mdy",
    },
)
#: The most samples that are added to a measurement that was recorded only when it changed.
_MOST_FILLED = 5000
#: The fewest samples that stand for a measurement that was steady until the step.
_AT_REST = 10


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    #: Empty if the file gives none.
    unit: str
    #: In seconds from the first row.
    series: Series


@dataclass(frozen=True, slots=True)
class StepFile:
    actuator: Signal
    measurement: Signal
    warnings: tuple[Problem, ...]


def read_step_file(
    path: Path,
    *,
    time: str | None = None,
    actuator: str | None = None,
    measurement: str | None = None,
    time_unit: str | None = None,
    dates: DateOrder | None = None,
    interval: float | None = None,
    span: tuple[Moment, Moment] = (None, None),
    state: Path | None = None,
    emulated: bool = False,
    roles: tuple[str, str] = ("out", "pv"),
) -> StepFile:
    """Signals that are not named are found, where that is obvious. Raises InputError.

    In the gateway's history or its export, they are by default the `roles` of a loop.
    """
    timing = replace(_TIMING, column=time, stated=time_unit or "", dates=dates, interval=interval)
    named = {name: Column(name) for name in (actuator, measurement) if name}
    source = open_source(path, timing, named, state=state, emulated=emulated)
    source.narrow(*span)
    actuator = _find(source, actuator, "--input") or _of_role(source, roles[0])
    measurement = _find(source, measurement, "--measurement") or _of_role(source, roles[1])
    if actuator and actuator == measurement:
        raise InputError("--input and --measurement name the same column")
    if isinstance(source, HistorySource):
        if not (actuator and measurement):
            raise _undecided(source, source.headings, actuator, measurement, "--loop, or ")
        if span[0] is None:
            source.narrow(min(source.span[1], source.end) - DAY, span[1])
    if not (actuator and measurement):
        actuator, measurement = _choose(source, actuator, measurement)

    # An input may be logged only when it changes, so its empty cells and its gaps are no loss.
    moved = Column(actuator, missing="sparse", gaps=source.held)
    record = collect(source, {"u": moved, "y": Column(measurement, missing="sparse")})
    u, y = record.series["u"], record.series["y"]
    if record.held:
        u = _changes(u).good()
        y = _on_a_beat(_changes(y), first_move=u.times[min(1, len(u.times) - 1)])
    origin = min(u.times[0], y.times[0])
    signals = (
        Signal(name_and_unit(name)[0], each.unit, Series(each.times - origin, each.values))
        for name, each in ((actuator, u), (measurement, y))
    )
    return StepFile(next(signals), next(signals), tuple(record.warnings))


def _find(source: Source, name: str | None, option: str) -> str | None:
    if name and len(found := matching(name, source.headings)) != 1:
        hint = f"; it may be: {listed(found)}" if found else suggest(name, source.headings)
        cause = f"{option}: there is no single column {name!r}{hint}"
        raise InputError(Problem(cause, source.path, source.header_line))
    return found[0] if name else None


def _of_role(source: Source, role: str) -> str | None:
    found = matching(role, source.headings) if source.held else []
    return found[0] if len(found) == 1 else None


def _changes(held: Samples) -> Samples:
    """An export repeats each value whenever another signal changes."""
    changed = np.append(True, held.values[1:] != held.values[:-1])
    changed[-1] = True
    return held.take(changed)


def _on_a_beat(held: Samples, first_move: float) -> Samples:
    """A value that stood still was still measured, so a long hold counts as many samples.

    So does a brief one, if it is all that shows the level before the input's `first_move`.
    """
    if len(held.times) < 3:
        return held.good()
    steps = np.diff(held.times)
    beat = max(float(np.median(steps)), float(steps.sum()) / _MOST_FILLED, 1e-3)
    counts = np.append(np.where(steps > 10 * beat, steps // beat, 1), 1).astype(np.intp)
    beats = np.full(len(counts), beat)
    is_at_rest = held.times[0] + steps[0] / 2 <= first_move < held.times[1] + 1.5 * beat
    if is_at_rest and counts[0] < _AT_REST:
        counts[0], beats[0] = _AT_REST, steps[0] / _AT_REST
    filled = held.take(np.repeat(np.arange(len(counts)), counts))
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return replace(filled, times=filled.times + within * np.repeat(beats, counts)).good()


def _choose(source: Source, actuator: str | None, measurement: str | None) -> tuple[str, str]:
    """By their names, and by the way in which they move."""
    headings = [name for name in source.headings if name not in source.flags]
    if len(headings) < 2:  # an input that is on or off may be called a flag
        headings += [name for name in source.flags if not words_of(name) & {"quality", "status"}]
    findings = {name: Findings(source.path) for name in headings}
    found = {name: source.read(name, findings[name], "sparse").good().values for name in headings}
    moves = {name: int(np.count_nonzero(np.diff(values))) for name, values in found.items()}
    free = [
        name
        for name, values in found.items()
        if len(values) and name not in (actuator, measurement)
        if not (words_of(name) & TIME_WORDS or fold(name) in _COUNTER | _SETPOINT)
        if len(values) < 12 or not (np.abs(np.diff(values)) == 1).all()  # it counts the rows
    ]

    def take(fitting: Iterable[str]) -> str | None:
        if len(names := list(fitting)) != 1:
            return None
        free.remove(names[0])
        return names[0]

    actuator = actuator or take(name for name in free if words_of(name) & _INPUT)
    actuator = actuator or take(name for name in free if fold(name_and_unit(name)[0]) == "out")
    measurement = measurement or take(name for name in free if words_of(name) & _OUTPUT)
    if not actuator:  # the one that moves in a few steps
        busiest = max((moves.get(name or "", 0) for name in (*free, measurement)), default=0)
        actuator = take(name for name in free if 0 < 4 * moves[name] < busiest)
    if actuator or measurement:
        other = take(free) or take(name for name in free if moves[name])
        actuator, measurement = actuator or other, measurement or other
    if actuator and not measurement and (number := _loop_number(actuator)):
        measurement = take(name for name in free if _loop_number(name) == number)
        if measurement:
            cause = f"{measurement!r} is taken as the measurement, since it has the input's number"
            source.findings.warn(f"{cause}; if it is not, give --measurement", source.header_line)
    if actuator and measurement:
        return actuator, measurement
    bad = {
        name for name in found if any("its quality" in w.message for w in findings[name].warnings)
    }
    names = [
        name if len(values) else f"{name} ({'all of bad quality' if name in bad else 'no numbers'})"
        for name, values in found.items()
    ]
    raise _undecided(source, names, actuator, measurement, passed_over=findings)


def _loop_number(heading: str) -> list[str]:
    """P101 and LT101 belong to one loop."""
    return re.findall(r"\d+", name_and_unit(heading)[0])


def _undecided(
    source: Source,
    names: Iterable[str],
    actuator: str | None,
    measurement: str | None,
    first: str = "",
    passed_over: Mapping[str, Findings] | None = None,
) -> InputError:
    """With the faults for which a column may have been passed over."""
    missing = ["--input"] * (not actuator) + ["--measurement"] * (not measurement)
    advice = f"give {first}{' and '.join(missing)}, from: {listed(names)}"
    cause = f"cannot tell which column is which; {advice}"
    if len(source.headings) < 2:
        has = listed(names) or "no signal"
        cause = f"found no step test; it needs an input and a measurement, and has: {has}"
    faults = (fault for each in (passed_over or {}).values() for fault in each.faults[:1])
    return InputError(*dict.fromkeys(faults), Problem(cause, source.path, source.header_line))

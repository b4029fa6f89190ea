"""Reads a step test as historians and people export it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hilgw.commissioning.tuning.step_cells import (
    FIGURE,
    find_column,
    first_of,
    is_value,
    name_and_unit,
    unit_in_cells,
    without_unit,
    words_of,
)
from hilgw.commissioning.tuning.step_fit import Array, Series
from hilgw.commissioning.tuning.step_table import open_table
from hilgw.commissioning.tuning.step_times import (
    TIME_WORDS,
    refuse_own_clock,
    row_times,
    time_columns,
)
from hilgw.commissioning.tuning.timestamps import DateOrder
from hilgw.files.numbers import parse_number
from hilgw.files.table import Row, Table, fold
from hilgw.problems import InputError, Problem

#: Devices write the largest float for no value.
_LARGEST = 1e30
_INPUT = {"input", "u", "mv", "op", "co", "actuator", "valve", "pump", "wastage"}
_OUTPUT = {"pv", "y", "measurement", "measured", "response"}
_SETPOINT, _COUNTER = {"sp", "setpoint"}, {"id", "no", "row", "index", "sample"}
_QUALITY, _TAG = {"quality", "status"}, {"tag", "tagname", "name", "point", "item", "variable"}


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


@dataclass(frozen=True, slots=True)
class _Source:
    """Where one signal's values are."""

    column: str
    rows: Sequence[Row]
    quality: str = ""
    #: Filled as it is read: the values that were left out, and those that may not be.
    left_out: list[Problem] = field(default_factory=list)
    faults: list[Problem] = field(default_factory=list)


def read_step_file(
    path: Path,
    *,
    time: str | None = None,
    actuator: str | None = None,
    measurement: str | None = None,
    time_unit: str | None = None,
    dates: DateOrder | None = None,
) -> StepFile:
    """Columns that are not named are found, where that is obvious. Raises InputError."""
    table = open_table(path)
    rows, units = list(table.rows), {name: name_and_unit(name)[1] for name in table.columns}
    if not any(map(is_value, rows[0].pick(table.columns))):  # a row of units under the header
        below = rows.pop(0)
        units = {name: unit or below[name].strip("()[]") for name, unit in units.items()}
    units = {name: unit or unit_in_cells(rows, name) for name, unit in units.items()}

    warnings: list[Problem] = []
    clock = time_columns(table, rows, time)
    seconds = row_times(table, rows, clock, time_unit or units[clock[0]], dates, warnings)
    sources = _sources(table, [row for row in rows if row.line in seconds], clock)
    found = {name: _series(table, s, seconds, units[s.column]) for name, s in sources.items()}
    try:
        names = _choose(table, found, actuator, measurement)
    except InputError as error:  # a column may have been passed over for its faults
        faults = (fault for each in sources.values() for fault in first_of(each.faults))
        raise InputError(*dict.fromkeys(faults), *error.problems) from None
    signals = []
    for name in names:
        refuse_own_clock(table, sources[name].column, clock)
        if sources[name].faults:
            raise InputError(*first_of(sources[name].faults))
        if not len(found[name].times):
            empty = Problem(f"{name!r} holds no numbers", path)
            raise InputError(*sources[name].left_out[:1], empty)
        warnings += first_of(sources[name].left_out)
        signals.append(Signal(name_and_unit(name)[0], units.get(name, ""), found[name]))
    return StepFile(signals[0], signals[1], tuple(warnings))


def _sources(table: Table, rows: Sequence[Row], clock: list[str]) -> dict[str, _Source]:
    """A column for each signal, or a row for each value with its tag's name beside it."""
    others = [name for name in table.columns if name not in clock]
    flags = [name for name in others if words_of(name) & _QUALITY]
    tag = next((name for name in others if fold(name) in _TAG), None)
    value = next((name for name in others if fold(name_and_unit(name)[0]) == "value"), None)
    if tag and value:
        by_tag: dict[str, list[Row]] = {}
        for row in rows:
            by_tag.setdefault(row[tag], []).append(row)
        return {name: _Source(value, own, "".join(flags[:1])) for name, own in by_tag.items()}
    sources = {}
    for name, following in zip(others, [*others[1:], ""], strict=False):
        if name not in flags:
            shared = flags[0] if len(flags) == 1 and fold(flags[0]) in _QUALITY else ""
            sources[name] = _Source(name, rows, following if following in flags else shared)
    return sources


def _series(table: Table, source: _Source, seconds: Mapping[int, float], unit: str) -> Series:
    lines, values = [], []
    for row in source.rows:
        if not (cell := without_unit(row[source.column], unit)):
            continue
        flag = row[source.quality]
        cause = f"its quality is {flag!r}" if flag.lower().startswith(("bad", "uncertain")) else ""
        try:
            value = parse_number(cell, table.decimal_mark)
        except ValueError as error:
            if FIGURE.fullmatch(cell) and not cause:  # to leave out these would bias the rest
                source.faults.append(table.problem(row, f"{source.column}: {error}"))
            cause = cause or str(error)
        else:
            cause = cause or ("it is no reading" if abs(value) > _LARGEST else "")
        if cause:
            source.left_out.append(
                table.problem(row, f"left out a value of {source.column}: {cause}")
            )
        else:
            values.append(value)
            lines.append(row.line)
    times: Array = np.array([seconds[line] for line in lines])
    steps = np.diff(times)
    direction = -1 if np.sum(steps < 0) > np.sum(steps > 0) else 1  # newest first is common
    if len(back := np.flatnonzero(direction * steps < 0)):
        cause = "the time runs backwards here; sort the rows, and use UTC if the clocks changed"
        source.faults.append(Problem(cause, table.path, lines[back[0] + 1]))
    return Series(times[::direction], np.array(values)[::direction])


def _choose(
    table: Table, found: Mapping[str, Series], actuator: str | None, measurement: str | None
) -> tuple[str, str]:
    actuator = actuator and find_column(table, actuator, found, "--input")
    measurement = measurement and find_column(table, measurement, found, "--measurement")
    if actuator and actuator == measurement:
        raise InputError("--input and --measurement name the same column")
    free = [
        name
        for name, series in found.items()
        if len(series.times) and name not in (actuator, measurement)
        if not (words_of(name) & TIME_WORDS or fold(name) in _COUNTER | _SETPOINT)
    ]

    def take(fitting: Iterable[str]) -> str | None:
        if len(names := list(fitting)) != 1:
            return None
        free.remove(names[0])
        return names[0]

    def moves(name: str) -> int:
        return int(np.count_nonzero(np.diff(found[name].values)))

    actuator = actuator or take(name for name in free if words_of(name) & _INPUT)
    actuator = actuator or take(name for name in free if fold(name_and_unit(name)[0]) == "out")
    measurement = measurement or take(name for name in free if words_of(name) & _OUTPUT)
    if not actuator:  # the one that moves in a few steps
        busiest = max(map(moves, [*free, *filter(None, [measurement])]), default=0)
        actuator = take(name for name in free if 0 < 4 * moves(name) < busiest)
    if actuator or measurement:
        other = take(free) or take(name for name in free if moves(name))
        actuator, measurement = actuator or other, measurement or other
    if not (actuator and measurement):
        missing = ["--input"] * (not actuator) + ["--measurement"] * (not measurement)
        cause = f"cannot tell which column is which; give {' and '.join(missing)}, from: "
        names = (
            name if len(each.times) else f"{name} (no numbers)" for name, each in found.items()
        )
        raise InputError(table.header_problem(cause + ", ".join(names)))
    return actuator, measurement

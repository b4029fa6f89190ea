"""Reads an influent series: the IWA's weather files, or a user's CSV."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hilgw.files.table import Table, fold, read_table
from hilgw.problems import InputError, Problem
from plc_sim.plants.activated_sludge.settings import Composition
from plc_sim.plants.activated_sludge.states import STATES, Array
from plc_sim.plants.activated_sludge.temperature import WARMEST

_COLUMNS = {
    "t": ("day", "days", "time", "t (d)", "time (d)", "t [d]", "time [d]"),
    "Q": ("flow", "Q (m3/d)", "flow (m3/d)", "Q [m3/d]", "flow [m3/d]"),
    **dict.fromkeys(STATES, ()),
}
# Passed over. Any other heading is refused, or a misspelt state would pass for an absent one.
_UNUSED = {
    "TSS": (),
    "temperature": ("temp",),
    "remarks": ("remark", "comment", "comments", "note", "notes"),
}


#: The days from the first row, a row of figures for each, and notes.
Series = tuple[Array, Array, tuple[str, ...]]


def read_influent(path: Path, composition: Composition, temperature: str | None = None) -> Series:
    """Raises InputError with every fault.

    A row has the states, the flow, and then the column that `temperature` names, if any. A state
    that the file has no column for is taken from `composition`.
    """
    problems: list[Problem] = []
    extra = [temperature] if temperature else []
    if temperature and _is_called(temperature, _COLUMNS):
        message = f"temperature: {temperature!r} is taken for a column of time, flow or a state"
        raise InputError(Problem(f"{message}, since case does not count; rename it", path))
    unused = {
        name: aliases
        for name, aliases in _UNUSED.items()
        if not (temperature and _is_called(temperature, {name: aliases}))
    }
    used = _COLUMNS | dict.fromkeys(extra, ())
    file = read_table(path, used | unused, ("t", "Q", *extra), text=unused, problems=problems)
    series = {name: _numbers(file, name, problems) for name in file.columns if name in used}
    if temperature:
        problems += _check_warmth(file, temperature, series[temperature])
    problems += _check_order(file, series["t"])
    if len(file.rows) + len(file.refused) < 2:
        problems.append(Problem("an influent needs at least two rows", path))
    elif not problems and not series["Q"].any():
        problems.append(Problem("the flow is 0 in every row", path))
    if problems:
        raise InputError(*sorted(problems, key=lambda problem: problem.line or 0))

    absent = [name for name in STATES if name not in series]
    series |= {name: np.full(len(file.rows), getattr(composition, name)) for name in absent}
    passed_over = unused.keys() & file.columns
    notes = [f"{', '.join(absent)}: not in the file, so held constant"] if absent else []
    notes += [f"{name}: not used" for name in ("TSS", "temperature") if name in passed_over]
    table = np.column_stack([series[name] for name in (*STATES, "Q", *extra)])
    return *_close_cycle(series["t"] - series["t"][0], table), tuple(notes)


def _is_called(heading: str, columns: Mapping[str, tuple[str, ...]]) -> bool:
    return fold(heading) in {fold(it) for name, also in columns.items() for it in (name, *also)}


def _numbers(file: Table, column: str, problems: list[Problem]) -> Array:
    """A column, with NaN for each cell that is no number."""
    values = np.full(len(file.rows), np.nan)
    for i, row in enumerate(file.rows):
        try:
            values[i] = file.number(row, column)
        except ValueError as error:
            hint = "; time is a number of days, such as 0.25" if column == "t" else ""
            problems.append(file.problem(row, f"{error}{hint}"))
        if values[i] < 0 and column != "t":
            problems.append(file.problem(row, f"{column}: {row[column]} is negative"))
    return values


def _check_warmth(file: Table, column: str, celsius: Array) -> Iterator[Problem]:
    for i in np.flatnonzero(celsius > WARMEST).tolist():
        row = file.rows[i]
        yield file.problem(row, f"{column}: {row[column]} is above {WARMEST:g}; it must be in °C")


def _check_order(file: Table, days: Array) -> Iterator[Problem]:
    for i in np.flatnonzero(np.diff(days) <= 0).tolist():
        before, row = file.rows[i], file.rows[i + 1]
        yield file.problem(
            row, f"t: {row['t']} is not later than {before['t']}, on line {before.line}"
        )


def _close_cycle(days: Array, table: Array) -> tuple[Array, Array]:
    """A log of whole days often stops one row short. Repeated as it is, its clock would drift."""
    end, interval = days[-1], days[-1] - days[-2]
    whole = np.round(end + interval)
    if interval < 0.9 and abs(end + interval - whole) < 0.1 * interval:
        return np.append(days, whole), np.vstack([table, table[0]])
    return days, table

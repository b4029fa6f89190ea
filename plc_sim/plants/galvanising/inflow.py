"""What arrives in the containers, as hours by containers in litres."""

from pathlib import Path

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.files.table import Row, Table, read_table
from hilgw.problems import InputError, Problem

_MOST_FAULTS = 20


def generate_inflow(plant: WastePlant, hours: int, least_share: float, seed: int) -> Array:
    """Uniform between `least_share` of the most that can arrive and all of it.

    With the same seed, a longer series begins with the shorter one.
    """
    if not 0 <= least_share <= 1:
        raise ValueError(f"the least share must be from 0 to 1, not {least_share:g}")
    most, period, first = np.array([(c.inflow, c.period, c.first) for c in plant.containers]).T
    shares = np.random.default_rng(seed).uniform(least_share, 1.0, (hours, len(most)))
    inflow: Array = most * shares * (np.arange(hours)[:, None] % period == first)
    return inflow


def read_trace(path: Path, plant: WastePlant) -> Array:
    """A table with the column `hour`, from 0, and one for each container. Raises InputError.

    A trace may bring more than the plant file promises, to show what happens then.
    """
    columns = ["hour", *(container.id for container in plant.containers)]
    problems: list[Problem] = []
    table = read_table(path, columns, columns, problems=problems)
    rows: dict[int, list[float]] = {}
    lines: dict[int, int] = {}
    for row in table.rows:
        hour, *litres = (_amount(table, row, column, problems) for column in columns)
        if hour % 1 > 0:
            problems.append(table.problem(row, f"hour: {row['hour']!r} is not a whole number"))
        elif hour in rows:
            problems.append(table.problem(row, f"hour {hour:g} is also on line {lines[int(hour)]}"))
        elif hour >= 0:
            rows[int(hour)], lines[int(hour)] = litres, row.line
    hours = sorted(rows)
    if not problems:
        for before, hour in zip([-1, *hours], hours, strict=False):
            if hour > before + 1:
                gap = f"hour {hour - 1} is"
                if hour > before + 2:
                    gap = f"hours {before + 1} to {hour - 1} are"
                message = f"{gap} missing; a trace has a row for every hour from 0"
                problems.append(Problem(message, path, lines[hour]))
    if len(problems) > _MOST_FAULTS:
        problems[_MOST_FAULTS:] = [Problem(f"and {len(problems) - _MOST_FAULTS} more", path)]
    if problems or not rows:
        raise InputError(*problems or [Problem("the trace has no rows", path)])
    return np.array([rows[hour] for hour in hours])


def _amount(table: Table, row: Row, column: str, problems: list[Problem]) -> float:
    """NaN once the fault is added to `problems`."""
    try:
        value = table.number(row, column)
        if not 0 <= value <= 1e9:
            raise ValueError(
                f"{column}: {row[column]!r} is {'negative' if value < 0 else 'too large'}"
            )
    except ValueError as error:
        problems.append(table.problem(row, str(error)))
        return np.nan
    return value

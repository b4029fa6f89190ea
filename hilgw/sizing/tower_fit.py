"""Fits the sorption law of a tower to steady operating points."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hilgw.files.table import read_table
from hilgw.physics.injector import (
    AIR_OXYGEN,
    LIQUID_RANGE,
    Sorption,
    Tower,
    equilibrium_off_gas,
    off_gas_of,
)
from hilgw.problems import InputError, Problem
from hilgw.sizing.tower import AIR_LIMITS, LIMITS

#: The greatest dispersion number must be so many times the least: about 6 % in liquid flow.
_LEAST_SPREAD = 1.2


@dataclass(frozen=True, slots=True)
class Point:
    air: float
    liquid: float
    #: In %.
    off_gas: float
    do: float

    def numbers(self, tower: Tower) -> tuple[float, float]:
        """ln X and ln Y."""
        x = tower.dispersion_number(self.air, self.liquid)
        return math.log(x), math.log(tower.sorption_number(self.off_gas / 100, self.do))


@dataclass(frozen=True, slots=True)
class Fit:
    sorption: Sorption
    #: The standard error.
    exponent_error: float


def read_points(path: Path, tower: Tower) -> list[Point]:
    """Raises InputError with every fault."""
    count = tower.injectors
    ranges = {
        "air": (AIR_LIMITS[0] * count, AIR_LIMITS[1] * count, "Nm3/h"),
        "liquid": (LIQUID_RANGE[0] * count, LIQUID_RANGE[1] * count, "m3/h"),
        "off_gas": (0.5, 100 * AIR_OXYGEN - 0.1, "%"),
        "do": LIMITS["do"],
    }
    problems: list[Problem] = []
    table = read_table(path, list(ranges), list(ranges), ignore_unknown=True, problems=problems)
    points = []
    for row in table.rows:
        values = table.numbers(row, ranges, problems)
        if len(values) == len(ranges):
            points.append(point := Point(**values))
            if point.off_gas <= (floor := 100 * equilibrium_off_gas(point.do)) + 1e-6:
                cause = f"off_gas: must exceed {floor:.2f} %, its equilibrium with that do"
                problems.append(table.problem(row, cause))
    if not problems and len(points) < 3:
        problems.append(Problem(f"a fit needs at least 3 points, not {len(points)}", path))
    if problems:
        raise InputError(*problems)
    return points


def fit_sorption(points: Sequence[Point], tower: Tower) -> Fit:
    """Least squares in the logarithms. Raises InputError if the points give no usable law."""
    x, y = zip(*(point.numbers(tower) for point in points), strict=True)
    if max(x) - min(x) < math.log(_LEAST_SPREAD):
        raise InputError(
            f"the dispersion number must vary by a factor of at least {_LEAST_SPREAD}; "
            "step the liquid flow by 10 % or more"
        )
    slope, intercept = statistics.linear_regression(x, y)
    low, high, _ = LIMITS["exponent"]
    if not low <= slope <= high:
        raise InputError(
            f"the points give an exponent of {slope:.3g}, outside {low:g} to {high:g}; "
            "were they steady, and taken in the same liquor?"
        )
    squares = sum((b - intercept - slope * a) ** 2 for a, b in zip(x, y, strict=True))
    error = math.sqrt(squares / (len(x) - 2) / (len(x) * statistics.pvariance(x)))
    return Fit(Sorption(math.exp(intercept), slope), error)


def off_gas_error(points: Sequence[Point], tower: Tower, sorption: Sorption) -> float:
    """The RMS of predicted less measured off-gas, in percentage points."""
    misses = (
        100 * off_gas_of(p.air, tower.transfer(p.air, p.liquid, p.do, sorption)) - p.off_gas
        for p in points
    )
    return math.hypot(*misses) / math.sqrt(len(points))

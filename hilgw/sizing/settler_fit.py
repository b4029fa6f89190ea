"""Fits how solids settle to a settler's steady runs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from hilgw.files.table import read_table
from hilgw.physics.thickener import MOST_FLOW, MOST_LOADING, MOST_SOLIDS, Tank, Thickener
from hilgw.problems import InputError, Problem, suggest

_MOST_RUNS = 200
#: For each column, its limit and unit.
_COLUMNS = {
    "flow": (MOST_FLOW, "m3/d"),
    "pump": (MOST_FLOW, "m3/d"),
    "solids": (MOST_SOLIDS, "g/m3"),
    "effluent": (MOST_SOLIDS, "g/m3"),
}
#: For each law, what can be fitted and within what range. The first is fitted by default.
_FREE = {
    "takacs": {"f_ns": (0, 0.99), "v0": (1, 1e4), "r_h": (1e-5, 0.005), "r_p": (1e-4, 0.02)},
    "vesilind": {"v0": (1, 1e4), "n": (0.01, 3)},
    "yoshioka": {"v0": (0.01, 1e4), "n": (1.01, 3)},
}


@dataclass(frozen=True, slots=True)
class Run:
    flow: float
    pump: float
    solids: float
    effluent: float


@dataclass(frozen=True, slots=True)
class Fit:
    parameters: dict[str, float]
    #: The share of the feed's solids that the rival, constant removal, takes out.
    removal: float
    #: The effluent of each run, by the model before and after fitting and by that rival.
    predicted: dict[str, list[float]]
    #: What the user should know before trusting it.
    warnings: list[str]


def read_runs(path: Path, area: float) -> list[Run]:
    """Raises InputError with every fault."""
    problems: list[Problem] = []
    table = read_table(
        path, _COLUMNS.keys(), _COLUMNS, ignore_unknown=True, max_rows=_MOST_RUNS, problems=problems
    )
    runs = []
    for row in table.rows:
        try:
            runs.append(run := Run(*(table.number(row, name) for name in _COLUMNS)))
        except ValueError as error:
            problems.append(table.problem(row, str(error)))
        else:
            problems += (table.problem(row, fault) for fault in _faults(run, area))
    if problems or not runs:
        raise InputError(*problems or [Problem("it holds no runs", path)])
    return runs


def fit(tank: Tank, runs: Sequence[Run], names: Sequence[str], used: Collection[int]) -> Fit:
    """Least squares on the effluent of the `used` runs, counted from 0. Raises InputError."""
    free = _FREE[tank.velocity_law]
    names = list(dict.fromkeys(names or list(free)[:1]))
    if unknown := [name for name in names if name not in free]:
        raise InputError(*(f"--fit: cannot fit {name!r}{suggest(name, free)}" for name in unknown))
    chosen = [runs[index] for index in used]
    if len(chosen) < len(names):
        raise InputError(f"fitting {len(names)} parameters needs at least {len(names)} runs")
    fed, seen = np.array([(run.solids, run.effluent) for run in chosen]).T
    low, high = np.array([free[name] for name in names], np.float64).T

    def changed(values: NDArray[np.float64]) -> Tank:
        return tank.model_copy(update=dict(zip(names, values.tolist(), strict=True)))

    start = np.clip([getattr(tank, name) for name in names], low + 1e-3 * (low == 0), high)

    def residuals(scaled: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(_effluents(changed(scaled * start), chosen) - seen)

    result = least_squares(
        residuals,
        np.ones(len(names)),
        bounds=(low / start, high / start),
        diff_step=[1e-3] * len(names),  # well above the error of each steady state
        xtol=1e-4,
        max_nfev=40,
    )
    fitted, passing = changed(result.x * start), float(fed @ seen / (fed @ fed))
    if fitted.velocity_law == "takacs" and fitted.r_p <= fitted.r_h:
        raise InputError("these runs fit only with r_p below r_h, where nothing settles")
    warnings = [f"{names[i]} ended at its limit" for i in np.flatnonzero(result.active_mask)]
    if not result.success:
        warnings.append("the fit had not converged when it was stopped")
    predicted = {
        "before": _effluents(tank, runs),
        "fitted": _effluents(fitted, runs),
        "constant_removal": [passing * run.solids for run in runs],
    }
    if errors(runs, predicted["fitted"]).mean() > 0.8 * (
        errors(runs, predicted["constant_removal"]).mean()
    ):
        warnings.append("constant removal does about as well, so the runs do not confirm the law")
    return Fit({name: getattr(fitted, name) for name in names}, 1 - passing, predicted, warnings)


def errors(runs: Sequence[Run], predicted: Sequence[float]) -> NDArray[np.float64]:
    """The size of each, as a share of the measured effluent."""
    return np.array([abs(x / run.effluent - 1) for run, x in zip(runs, predicted, strict=True)])


def _effluents(tank: Tank, runs: Sequence[Run]) -> list[float]:
    model, found = Thickener(tank), []
    for run in runs:
        model.come_to_rest(run.flow, run.solids, run.pump)
        found.append(model.effluent)
    return found


def _faults(run: Run, area: float) -> list[str]:
    if beyond := [
        f"{name}: must be from 0.001 to {most:g} {unit}, not {getattr(run, name):g}"
        for name, (most, unit) in _COLUMNS.items()
        if not 0.001 <= getattr(run, name) <= most
    ]:
        return beyond
    most = MOST_LOADING * area
    rules = {
        f"pump: must be below the flow, {run.flow:g} m3/d": run.pump < run.flow,
        f"effluent: must be below the solids, {run.solids:g} g/m3": run.effluent < run.solids,
        f"flow: must be at most {most:g} m3/d for this area": run.flow <= most,
    }
    return [rule for rule, holds in rules.items() if not holds]

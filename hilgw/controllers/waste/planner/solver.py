"""One linear programme on HiGHS, solved again and again from the last basis."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.controllers.waste.model import Array

Indices = NDArray[np.int32]

_Options = dict[str, bool | float | str]

_DUAL, _PRIMAL = 1, 4
#: Most solves take a few pivots, which repay neither presolve, scaling nor perturbation. Each
#: programme has new costs and many ties, on which the dual simplex takes over twice the pivots.
_QUICK: _Options = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_strategy": _PRIMAL,
    "primal_simplex_bound_perturbation_multiplier": 0.0,
}
_CAREFUL: _Options = {
    "presolve": "on",
    "simplex_scale_strategy": 2,
    "simplex_strategy": _DUAL,
    "primal_simplex_bound_perturbation_multiplier": 1.0,
}
_BY_COLUMN = _MINIMISE = 1


class SolveError(Exception):
    """The solver ran out of time or came to no verdict."""


@dataclass(frozen=True, slots=True)
class Programme:
    """Minimise cost · x within the bounds on x and on the rows. The matrix is stored by column."""

    cost: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    starts: Indices
    rows: Indices
    values: Array


class Solver:
    """`Planner` loads a programme into it, and `Search` changes bounds and solves again."""

    def __init__(self) -> None:
        import highspy

        self._status = highspy.HighsModelStatus
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._bases: dict[Hashable, Any] = {}
        self._set({"output_flag": False, "threads": 1, "solver": "simplex", **_QUICK})

    def allow(self, seconds: float) -> None:
        """The solves from now on share this time."""
        # HiGHS holds its limit against the sum of all its runs.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)

    def load(self, programme: Programme, start: Hashable) -> None:
        """The next solve begins at the basis that was kept as `start`, if there is one."""
        p = programme
        sizes = (len(p.cost), len(p.row_lower), len(p.values))
        bounds = (p.lower, p.upper, p.row_lower, p.row_upper)
        matrix = (p.starts, p.rows, p.values)
        continuous = np.zeros(len(p.cost), np.int32)
        status = self._highs.passModel(
            *sizes, _BY_COLUMN, _MINIMISE, 0.0, p.cost, *bounds, *matrix, continuous
        )
        if status.name == "kError":
            raise SolveError("model error")
        if start in self._bases:
            self._highs.setBasis(self._bases[start])

    def keep_basis(self, name: Hashable) -> None:
        self._bases[name] = self._highs.getBasis()

    def bound_columns(self, columns: Indices, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        self._highs.changeRowBounds(row, lower, upper)

    def solve(self) -> float | None:
        """The least cost, or None if nothing is feasible."""
        verdicts = (self._status.kOptimal, self._status.kInfeasible)
        status = self._run()
        if status not in (*verdicts, self._status.kTimeLimit):
            # A warm start now and then ends undecided. HiGHS also refuses to run if other code
            # has sized this thread's pool otherwise; the simplex is serial in any pool.
            self._highs.clearSolver()
            self._set({"threads": 0, **_CAREFUL})
            status = self._run()
            self._set(_QUICK)
        if status not in verdicts:
            raise SolveError(self._highs.modelStatusToString(status).lower())
        return float(self._highs.getObjectiveValue()) if status == self._status.kOptimal else None

    def solution(self, count: int) -> tuple[Array, Array]:
        """The values and the reduced costs of the first `count` columns."""
        solution = self._highs.getSolution()
        return np.array(solution.col_value[:count]), np.array(solution.col_dual[:count])

    def _set(self, options: _Options) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run(self) -> Any:
        self._highs.run()
        return self._highs.getModelStatus()

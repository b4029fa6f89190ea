"""Small dense linear programs on HiGHS, which is loaded with the first of them."""

import math

import numpy as np

from hilgw.controllers.waste.model import Array

_MOST_NODES = 2000
_TOLERANCE = 1e-6


def minimise(
    costs: Array, matrix: Array, lower: Array, upper: Array, least: Array | None = None
) -> Array | None:
    """The cheapest x >= 0 with `lower` <= `matrix` x <= `upper`, or None if none is found.

    Each x is either 0 or at least its `least`. That takes a few branches at most, which cost far
    less than starting HiGHS's own branch and bound.
    """
    import highspy

    if np.isnan([*lower, *upper]).any() or not np.isfinite([*costs, *matrix.flat]).all():
        return None
    count = len(costs)
    least = np.zeros(count) if least is None else least
    everyone = np.arange(count, dtype=np.int32)
    rows, columns = (index.astype(np.int32) for index in np.nonzero(matrix))
    starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    nodes = [(np.zeros(count), np.full(count, math.inf))]
    statuses = (
        solver.addVars(count, *nodes[0]),
        solver.changeColsCost(count, everyone, costs),
        solver.addRows(
            len(matrix), lower, upper, len(rows), starts, columns, matrix[rows, columns]
        ),
    )
    if highspy.HighsStatus.kError in statuses:
        return None
    decided = (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
    best, best_cost = None, math.inf
    for _ in range(_MOST_NODES):
        if not nodes:
            break
        low, high = nodes.pop()
        solver.changeColsBounds(count, everyone, low, high)
        solver.run()
        if solver.getModelStatus() not in decided:  # a warm start can strand the simplex
            solver.clearSolver()
            solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            continue
        x = np.array(solver.getSolution().col_value)
        x[x <= _TOLERANCE] = 0.0
        if (cost := float(costs @ x)) >= best_cost - _TOLERANCE:
            continue
        if not (short := np.flatnonzero((x > 0) & (x < least - _TOLERANCE))).size:
            best, best_cost = x, cost
            continue
        is_branched = everyone == short[0]
        nodes += [(np.where(is_branched, least, low), high), (low, np.where(is_branched, 0, high))]
    return best

"""Branch and bound on the present hour: its batch size and its minimum amounts."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.planner.formulation import LITRE
from hilgw.controllers.waste.planner.solver import SolveError, Solver

#: Litres that count as none.
_NOTHING = 1e-5
#: Volumes keep this share clear of their limits, which is far more than float32 rounds by.
_MARGIN = 1e-5
#: A branch that can save less is not followed. The gap widens with each solve, so that only a
#: threatening overflow keeps the search going for long.
_GAP, _WIDENING = 0.02 * LITRE, 1.4
_MOST_SOLVES = 100


@dataclass(frozen=True, slots=True)
class Plan:
    #: The present hour's, by reaction.
    volumes: Mapping[int, float]
    reduced_costs: Array


@dataclass(frozen=True, slots=True)
class _Node:
    #: Its parent's cost.
    bound: float
    lower: Array
    upper: Array
    least: float


class Search:
    """Finds the best batch for `Planner`, in the programme that the solver holds."""

    def __init__(self, plant: WastePlant, solver: Solver, reactor: int, batch_row: int) -> None:
        self._solver, self._row = solver, batch_row
        self._least = plant.reactors[reactor].least * (1 + _MARGIN)
        self._most = plant.reactors[reactor].most * (1 - _MARGIN)
        if self._least > self._most:
            self._least = self._most = plant.reactors[reactor].most
        self._least_volumes = np.minimum(
            plant.least_volumes * (1 + _MARGIN), np.maximum(plant.least_volumes, self._most)
        )
        self._columns = np.arange(len(plant.reactions), dtype=np.int32)

    def best(self, reactions: Collection[int], shares: Array, stock: Array) -> Plan:
        """The best batch of these reactions that the plant accepts, or none."""
        upper = np.zeros(len(self._columns))
        upper[list(reactions)] = inf
        upper[(shares[:, : len(stock)] * self._least_volumes[:, None] > stock).any(axis=1)] = 0
        nodes = [_Node(-inf, np.zeros_like(upper), upper, 0.0)]
        best, least_cost, solves = None, inf, 0
        while nodes and solves < _MOST_SOLVES:
            node = nodes.pop()
            if node.bound >= least_cost - _GAP * _WIDENING**solves:
                continue
            solves += 1
            self._solver.bound_columns(self._columns, node.lower, node.upper)
            self._solver.bound_row(self._row, node.least, self._most)
            cost = self._solver.solve()
            if cost is None or cost >= least_cost:
                continue
            volumes, reduced_costs = self._solver.solution(len(self._columns))
            volumes[volumes < _NOTHING] = 0
            if branches := self._branches(replace(node, bound=cost), volumes):
                nodes += branches
            else:
                batch = {i: x for i, x in enumerate(volumes.tolist()) if x}
                best, least_cost = Plan(batch, reduced_costs), cost
                nodes.sort(key=lambda node: -node.bound)
        if best is None:
            raise SolveError("no plan found")
        return best

    def _branches(self, node: _Node, volumes: Array) -> list[_Node]:
        """None if the plant accepts these volumes. The last is followed first."""
        if 0 < volumes.sum() < self._least - _NOTHING:
            filled = replace(node, least=self._least)
            if node.lower.any():
                return [filled]
            return [filled, replace(node, upper=np.zeros_like(volumes))]
        short = np.flatnonzero((volumes > 0) & (volumes < self._least_volumes - _NOTHING))
        if not short.size:
            return []
        i = short[np.argmax(volumes[short] / self._least_volumes[short])]
        raised, barred = node.lower.copy(), node.upper.copy()
        raised[i], barred[i] = self._least_volumes[i], 0
        branches = [replace(node, upper=barred), replace(node, lower=raised)]
        return branches if 2 * volumes[i] > raised[i] else branches[::-1]

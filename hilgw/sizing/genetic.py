"""A real-coded genetic algorithm, for a small problem with bounds and constraints."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_POPULATION, _GENERATIONS, _ELITES = 60, 150, 2
_CROSSOVER, _MUTATION = 0.9, 0.1
#: As a part of each gene's range.
_MUTATION_SIZE = 0.1


@dataclass(frozen=True, slots=True)
class Evolution:
    best: Array
    #: The best cost of each generation; NaN while none is feasible.
    history: list[float]


def evolve(
    evaluate: Callable[[Array], tuple[Array, Array]], low: Array, high: Array, seed: int
) -> Evolution:
    """`evaluate` takes a row for each candidate, and gives their violations and their costs.

    Less violation ranks first, and then less cost, so there is no penalty weight to choose.
    """
    random = np.random.default_rng(seed)
    history: list[float] = []

    def ranked(population: Array) -> Array:
        violation, cost = evaluate(population)
        order = np.lexsort((cost, violation))
        history.append(np.nan if violation[order[0]] else float(cost[order[0]]))
        return population[order]

    population = ranked(random.uniform(low, high, (_POPULATION, len(low))))
    count, shape = _POPULATION - _ELITES, (_POPULATION - _ELITES, len(low))
    for _ in range(_GENERATIONS):
        # Of two that meet in a tournament, the one with the lower index wins.
        first, second = population[random.integers(_POPULATION, size=(2, count, 2)).min(axis=2)]
        weights = random.uniform(-0.5, 1.5, shape) * (random.random((count, 1)) < _CROSSOVER)
        jumps = random.normal(0, _MUTATION_SIZE * (high - low), shape)
        children = first + weights * (second - first) + jumps * (random.random(shape) < _MUTATION)
        population = ranked(np.vstack([population[:_ELITES], np.clip(children, low, high)]))
    return Evolution(population[0], history)

"""The general model of one step: the best batch for one reactor."""

import math
from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from hilgw.controllers.waste.linear import minimise
from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.precision import as_sent, margin

#: Taken off a reaction's value for each place down the file, to settle ties.
_TIE = 1e-4


class Objective(StrEnum):
    THROUGHPUT = "throughput"
    FREE_SPACE = "free-space"

    def prices(self, plant: WastePlant, weights: Array) -> Array:
        """What it is worth to use a litre of each substance, given their weights.

        Free space is counted in litres of the largest container, so that ties are settled alike
        under both objectives. It puts no price on additives.
        """
        if self is Objective.THROUGHPUT:
            return weights
        sizes = plant.capacities
        prices: Array = weights * np.pad(sizes.max() / sizes, (0, len(plant.additives)))
        return prices


def draws(plant: WastePlant, shares: Mapping[int, Array], volumes: Mapping[int, float]) -> Array:
    """The litres of each substance in a batch."""
    return sum((x * shares[i] for i, x in volumes.items()), np.zeros(len(plant.substances)))


def solve_step(
    plant: WastePlant,
    levels: Array,
    shares: Mapping[int, Array],
    prices: Array,
    *,
    least: Array | None = None,
    most: Array | None = None,
    wanted: Array | None = None,
) -> dict[int, float] | None:
    """The volumes worth most within stock, batch size and minimum amounts, or None if none fit.

    They keep a margin from those limits, and are float32 values. A failed solve gives None too.

    Args:
        plant: For the limits.
        levels: The stock in each container.
        shares: The reactions on offer, all of one reactor, each with its row over the substances.
        prices: The worth of using a litre of each substance.
        least: What must leave each container.
        most: What may leave each container.
        wanted: What should leave each container. Coming close to it goes before any price.
    """
    if not (reactions := sorted(shares)):
        return None
    wastes = len(levels)
    reactor = plant.reactors[plant.reactions[reactions[0]].reactor]
    rows = np.array([shares[i] for i in reactions])
    uses = rows[:, :wastes].T
    inset = min(float(margin(reactor.most)), (reactor.most - reactor.least) / 2)
    stock = usable(levels)
    floors = plant.least_volumes[reactions]

    costs = _TIE * np.array(reactions) - rows @ prices
    matrix = np.vstack([uses, np.ones(len(reactions))])
    smallest = reactor.least and reactor.least + inset
    lower = np.append(np.zeros(wastes) if least is None else least, smallest)
    upper = np.append(stock if most is None else np.minimum(stock, most), reactor.most - inset)
    floors = np.minimum(floors + margin(floors), np.maximum(floors, upper[-1]))
    if (lower > upper).any():
        return None
    if wanted is not None:  # a further column for what each container falls short
        penalty = 1e3 * (1 + abs(costs).max())
        costs = np.append(costs, np.full(wastes, penalty))
        matrix = np.block([[matrix, np.zeros((wastes + 1, wastes))], [uses, np.eye(wastes)]])
        lower, upper = np.append(lower, wanted), np.append(upper, np.full(wastes, math.inf))
        floors = np.append(floors, np.zeros(wastes))
    solution = minimise(costs, matrix, lower, upper, floors)
    if solution is None:
        return None
    return as_sent({i: x for i, x in zip(reactions, solution, strict=False) if x})


def usable(levels: Array) -> Array:
    """The stock that a batch may count on."""
    return np.maximum(levels - margin(levels), 0.0)

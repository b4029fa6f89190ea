"""Which containers press most: that orders the titrations, and explains the batch."""

from collections.abc import Iterable

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.planner.search import Plan


def hours_left(plant: WastePlant, hour: int, levels: Array) -> Array:
    """For each container, until it overflows if it is left alone and the most arrives."""
    return np.array(
        [
            (c.first - hour) % c.period + 1 + max(c.capacity - level, 0) // c.inflow * c.period
            if c.inflow
            else np.inf
            for c, level in zip(plant.containers, levels, strict=True)
        ]
    )


def by_importance(
    plant: WastePlant, hours: Array, plan: Plan, reactions: Iterable[int]
) -> list[int]:
    """Each container's main reaction, by urgency; the plan's others; those nearest to its use."""
    volumes = np.array([plan.volumes.get(i, 0.0) for i in range(len(plant.reactions))])
    taken = volumes[:, None] * plant.shares[:, : len(hours)]
    main = [int(taken[:, j].argmax()) for j in hours.argsort(kind="stable") if taken[:, j].any()]
    relief = taken @ (1 / plant.capacities)
    others = sorted(reactions, key=lambda i: (-relief[i], plan.reduced_costs[i]))
    return list(dict.fromkeys(main + others))


def cause_of(plant: WastePlant, hours: Array, taken: Array) -> str:
    """Of the containers that the batch draws on, or of all if it is none, the first to fill."""
    treated = taken[: len(hours)] > 0
    if treated.any():
        hours = np.where(treated, hours, np.inf)
    j = int(hours.argmin())
    if np.isinf(hours[j]):
        return "nothing is urgent"
    urgent = f"{plant.containers[j].id} is most urgent, and could be full in {hours[j]:.0f} h"
    return urgent if treated.any() else f"{urgent}, but the plan is to wait"

"""Names the container that a planned batch serves most urgently."""

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant


def cause_of(plant: WastePlant, hour: int, levels: Array, taken: Array) -> str:
    """Of the containers that the batch draws on, or of all if it is none, the first to fill."""
    hours = np.array(
        [
            (c.first - hour) % c.period + 1 + max(c.capacity - level, 0) // c.inflow * c.period
            if c.inflow
            else np.inf
            for c, level in zip(plant.containers, levels, strict=True)
        ]
    )
    treated = taken[: len(levels)] > 0
    if treated.any():
        hours[~treated] = np.inf
    j = int(hours.argmin())
    if np.isinf(hours[j]):
        return "nothing is urgent"
    urgent = f"{plant.containers[j].id} is most urgent, and could be full in {hours[j]:.0f} h"
    return urgent if treated.any() else f"{urgent}, but the plan is to wait"

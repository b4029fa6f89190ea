"""The off-line lower bound on additive."""

from hilgw.controllers.waste.linear import minimise
from hilgw.controllers.waste.model import Array, WastePlant


def lower_bound(plant: WastePlant, arrived: Array, room: Array | None = None) -> float | None:
    """The litres of additive if all waste were there at once, and nothing had a size.

    None if the reactions cannot treat these amounts at all, so that every run overflows.

    Args:
        plant: With its initial levels and the file's shares.
        arrived: All the inflow of the period, for each container.
        room: What may stay in each container at the end; by default its capacity.
    """
    wastes = len(plant.containers)
    total = arrived + [container.initial for container in plant.containers]
    costs = plant.additive_shares
    least = total - (plant.capacities if room is None else room)
    volumes = minimise(costs, plant.shares[:, :wastes].T, least, total)
    return None if volumes is None else float(costs @ volumes)

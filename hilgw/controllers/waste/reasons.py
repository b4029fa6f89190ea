"""A decision in the operator's words."""

from collections.abc import Mapping

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.safety import Need
from hilgw.controllers.waste.step import draws


def describe(
    plant: WastePlant, cause: str, shares: Mapping[int, Array], volumes: Mapping[int, float]
) -> str:
    """The cause, then the reactions and the litres of each additive."""
    if not volumes:
        return f"{cause}: idle"
    reactions = ", ".join(f"{x:.0f} l of {_mixture(plant, i)}" for i, x in volumes.items())
    bought = zip(
        plant.additives, draws(plant, shares, volumes)[len(plant.containers) :], strict=True
    )
    additives = ", ".join(f"{name} {litres:.1f} l" for name, litres in bought if litres)
    return f"{cause}: {reactions}; {f'additive {additives}' if additives else 'no additive'}"


def _mixture(plant: WastePlant, index: int) -> str:
    reaction = plant.reactions[index]
    parts = (name for name, share in zip(plant.substances, reaction.shares, strict=True) if share)
    return f"{' + '.join(parts)} ({reaction.id})"


def danger(plant: WastePlant, need: Need, taken: Array) -> str:
    """The cause of a batch that the worst-case check chose, and which takes `taken`."""
    pressing = zip(plant.containers, need.draws, strict=True)
    demands = ", ".join(f"{c.id} must lose {litres:.0f} l" for c, litres in pressing if litres)
    outcome = "" if need.is_met_by(taken) else ", which no batch achieves"
    return f"urgent at the most inflow, {demands}{outcome}"

"""Finds the wastes that no batch of a plant can ever treat."""

from collections.abc import Iterator

import numpy as np

from hilgw.controllers.waste.model import WastePlant

#: How many of a container's reactions are named.
_NAMED = 20


def untreatable(plant: WastePlant) -> Iterator[tuple[int, str]]:
    """Each container that waste arrives in and cannot leave, with the cause."""
    blockers = _blockers(plant)
    for j, container in enumerate(plant.containers):
        uses = np.flatnonzero(plant.shares[:, j]).tolist()
        if container.inflow and all(blockers[i] for i in uses):
            named = [f"{plant.reactions[i].id} {blockers[i]}" for i in uses[:_NAMED]]
            named += [f"and {len(uses) - _NAMED:,} more"] * (len(uses) > _NAMED)
            causes = "; ".join(named)
            yield j, f"nothing can treat {container.id!r}: {causes or 'no reaction uses it'}"


def _blockers(plant: WastePlant) -> list[str | None]:
    """For each reaction, why it can be part of no batch in the long run, if it cannot."""
    blockers = [_own_blocker(plant, i) for i in range(len(plant.reactions))]
    usable: dict[int, list[int]] = {}
    for i, reaction in enumerate(plant.reactions):
        if not blockers[i]:
            usable.setdefault(reaction.reactor, []).append(i)
    for index, reactions in usable.items():
        blocker = _reactor_blocker(plant, index, reactions)
        for i in reactions:
            blockers[i] = blocker
    return blockers


def _reactor_blocker(plant: WastePlant, index: int, usable: list[int]) -> str | None:
    reactor = plant.reactors[index]
    # Two bounds on a batch: each reaction has the containers to itself, or each litre of waste
    # goes to the reaction that makes most of it.
    shares = plant.shares[usable, : len(plant.containers)]
    yields = ((shares > 0) / shares.sum(axis=1, keepdims=True)).max(axis=0)
    largest = min(sum(_largest(plant, k) for k in usable), float(yields @ plant.capacities))
    if largest < reactor.least:
        return (
            f"runs in {reactor.id!r}, whose least batch is {reactor.least:g} l, "
            f"and full containers give at most {largest:.0f} l"
        )
    return None


def _own_blocker(plant: WastePlant, i: int) -> str | None:
    reaction, least = plant.reactions[i], plant.least_volumes[i]
    reactor = plant.reactors[reaction.reactor]
    for container, share in zip(plant.containers, reaction.shares, strict=False):
        if share and not container.inflow:
            return f"needs {container.id!r}, which never arrives"
    needs = f"needs {least:.0f} l to reach its minimum amounts"
    if least > reactor.most:
        return f"{needs}, and {reactor.id!r} holds {reactor.most:g} l"
    if least > _largest(plant, i):
        return f"{needs}, and full containers give {_largest(plant, i):.0f} l"
    return None


def _largest(plant: WastePlant, i: int) -> float:
    wastes = zip(plant.containers, plant.reactions[i].shares, strict=False)
    return min(container.capacity / share for container, share in wastes if share)

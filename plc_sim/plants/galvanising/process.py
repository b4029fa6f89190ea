"""Containers, reactors and analyser, an hour at a time. Volumes are litres."""

import hashlib
import math
from collections.abc import Iterable, Mapping

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant

#: A volume up to this is none.
_NOTHING = 1e-6
#: By how much a batch or a level may pass its limit.
_TOLERANCE = 1e-3
#: A batch is scaled down to the stock, but to no less than this.
_LEAST_SCALE = 0.95


def arriving_strength(plant: WastePlant, hours: int | Array) -> Array:
    """For each container, the strength of what arrives under drift; a row for each of `hours`."""
    amplitude, period, phase = np.array(
        [(c.drift.amplitude, c.drift.period, c.drift.phase) for c in plant.containers]
    ).T
    strength: Array = 1 + amplitude * np.sin(2 * np.pi * np.add.outer(hours, phase) / period)
    return strength


class Galvanising:
    """In each hour: any titrations, at most one batch, then `end_hour`.

    Args:
        plant: What is simulated.
        inflow: Hours by containers. It repeats.
        drift: The wastes vary in strength, and the analyser is noisy.
        any_reactor: A batch may run in any one reactor, not only in the one whose turn it is.
    """

    def __init__(
        self, plant: WastePlant, inflow: Array, drift: bool = False, *, any_reactor: bool = False
    ) -> None:
        self._wastes = len(plant.containers)
        self._inflow = np.array(inflow, np.float64)
        if self._inflow.shape[1:] != (self._wastes,) or not self._inflow.size:
            raise ValueError(f"the inflow must be one or more hours by {self._wastes} containers")
        self.plant = plant
        self.hour = 0
        self.levels: Array = np.array([c.initial for c in plant.containers], np.float64)
        #: What arrived at the end of the hour before; zeros at the start.
        self.last_inflow: Array = np.zeros(self._wastes)
        #: Litres used of each additive.
        self.additives: Array = np.zeros(len(plant.additives))
        #: One for each container and hour.
        self.overflows = 0
        self.spilled = 0.0
        self.rejected = 0
        self.batches = 0
        self._drift = drift
        self._any_reactor = any_reactor
        self._strength: Array = np.ones(len(plant.substances))
        self._titrated: set[int] = set()
        self._has_run = False

    @property
    def additive(self) -> float:
        return float(self.additives.sum())

    def titrate(self, reactions: Iterable[int]) -> Array:
        """The measured shares, as these reactions by substances."""
        chosen = list(reactions)
        if unknown := [i for i in chosen if not 0 <= i < len(self.plant.reactions)]:
            raise ValueError(f"there is no reaction {unknown[0]}")
        self._titrated.update(chosen)
        shares = self._true_shares(chosen)
        if self._drift:
            for row, j in np.argwhere(shares):
                shares[row, j] *= 1 + self._noise(chosen[row], j)
            shares /= shares.sum(axis=1, keepdims=True)
        return shares

    def run_batch(self, volumes: Mapping[int, float]) -> bool:
        """False if the batch is rejected, which changes nothing but the count. None is no fault."""
        batch = {i: x for i, x in volumes.items() if not abs(x) <= _NOTHING}
        if not batch:
            return True
        if self._is_allowed(batch):
            draws = np.array(list(batch.values())) @ self._true_shares(list(batch))
            wastes = draws[: self._wastes]
            scale = np.min(self.levels[wastes > 0] / wastes[wastes > 0], initial=1.0)
            if scale >= _LEAST_SCALE:
                self.levels = np.maximum(self.levels - scale * wastes, 0.0)
                self.additives = self.additives + scale * draws[self._wastes :]
                self.batches += 1
                self._has_run = True
                return True
        self.rejected += 1
        return False

    def end_hour(self, inflow_open: bool = True) -> None:
        """With the inflow shut, this hour's waste never comes."""
        arrival = self._inflow[self.hour % len(self._inflow)] * inflow_open
        levels = self.levels + arrival
        if self._drift:
            strength = self._strength[: self._wastes]
            load = self.levels * strength + arrival * arriving_strength(self.plant, self.hour)
            np.divide(load, levels, out=strength, where=arrival > 0)
        excess = levels - self.plant.capacities
        spills = excess[excess > _TOLERANCE]
        self.overflows += len(spills)
        self.spilled += float(spills.sum())
        self.levels = np.minimum(levels, self.plant.capacities)
        self.last_inflow = arrival
        self.hour += 1
        self._titrated.clear()
        self._has_run = False

    def _is_allowed(self, batch: Mapping[int, float]) -> bool:
        plant = self.plant
        if self._has_run or not self._titrated.issuperset(batch):
            return False
        index = plant.reactor_at(self.hour)
        if self._any_reactor:
            index = plant.reactions[next(iter(batch))].reactor
        reactor = plant.reactors[index]
        return (
            all(plant.reactions[i].reactor == index for i in batch)
            and all(x > 0 and x >= plant.least_volumes[i] - _TOLERANCE for i, x in batch.items())
            and reactor.least - _TOLERANCE <= math.fsum(batch.values()) <= reactor.most + _TOLERANCE
        )

    def _true_shares(self, reactions: list[int]) -> Array:
        shares: Array = self.plant.shares[reactions]
        if self._drift:
            shares /= self._strength
            shares /= shares.sum(axis=1, keepdims=True)
        return shares

    def _noise(self, reaction: int, substance: int) -> float:
        """A function of the hour, so that it does not depend on what else was titrated."""
        plant = self.plant
        names = f"{plant.reactions[reaction].id}:{plant.substances[substance]}"
        digest = hashlib.sha256(f"{plant.analyser.noise_key}:{self.hour}:{names}".encode()).digest()
        return plant.analyser.noise * (2 * int.from_bytes(digest[:4]) / 2**32 - 1)

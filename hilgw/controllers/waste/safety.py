"""The worst-case check: what must leave each container now, so that none can overflow later.

A strategy asks `Safety.need` before it titrates, and ends its turn through `Safety.secure`:

    need = safety.need(turn.hour, levels)
    titrations = Titrations(plant, estimates)
    titrations.reserved = safety.remedies(need)
    ...  # yield from titrations.order(...), and choose volumes
    volumes = yield from safety.secure(need, titrations, volumes, prices)

It may also put `need.draws` into its own model, as lower bounds on what the batch takes.
"""

from collections.abc import Generator, Mapping
from dataclasses import dataclass

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.precision import as_sent, margin
from hilgw.controllers.waste.step import draws, solve_step, usable
from hilgw.controllers.waste.titration import Titrations

#: The share of a planned draw that may stay behind. It covers titrations that are 2.5 % off,
#: first in the share itself and again where the plant scales a batch down to its stock.
_DOUBT = 0.1
#: The share of a later batch that is counted on, as the wastes may have grown stronger by then.
_LATER = 0.85
#: Turns to look ahead; and for a reactor that cannot keep up with the worst case in any event.
_TURNS, _TURNS_IF_OVERLOADED = 48, 4


@dataclass(frozen=True, slots=True)
class Need:
    """Litres that must leave each container in this turn, by the measured shares."""

    reactor: int
    levels: Array
    #: So that later turns can still cope. Zero for a container that this reactor does not treat.
    draws: Array
    #: The part of it without which a container may overflow before it can next be treated.
    imminent: Array

    def is_met_by(self, taken: Array) -> bool:
        """`taken` is over the containers, or over all substances."""
        return bool((taken[: len(self.draws)] >= self.draws - margin(self.draws) / 4).all())


class Safety:
    """Assumes the most inflow in every hour, and that no partner for a waste will be at hand.

    Each container is left to one reaction, in which it is the only waste if it has such a one.
    The reactors' later turns are then filled earliest deadline first, and what does not fit is due
    now. This is no guarantee for a waste that only another waste can treat, or that is too little
    to make a batch of.
    """

    def __init__(self, plant: WastePlant) -> None:
        self._plant = plant
        containers, turns = plant.containers, len(plant.reactors)
        self._uses = plant.shares[:, : len(containers)]
        self._room = plant.capacities - 2 * margin(plant.capacities)
        self._most, self._period, self._first = np.array(
            [(c.inflow, c.period, c.first) for c in containers]
        ).T
        self._ahead = np.arange(_TURNS * turns)
        #: For each reactor and container, the reactions that treat it there, the surest first.
        self._remedies = [
            [self._ranked(s, j) for j in range(len(containers))] for s in range(turns)
        ]
        #: For each reactor, the litres of batch that a litre from each of its containers takes.
        self._work = np.zeros((turns, len(containers)))
        self._sizes = np.array([reactor.most for reactor in plant.reactors]) * _LATER
        rates = self._most / self._period * turns
        for j in np.argsort(-rates, kind="stable"):
            self._assign(int(j), rates)
        overloaded = self._work @ rates > self._sizes
        self._hours = turns * np.where(overloaded, _TURNS_IF_OVERLOADED, _TURNS)

    def need(self, hour: int, levels: Array, reactor: int | None = None) -> Need:
        """For the reactor whose turn it is, unless another is named. Later turns keep the cycle."""
        plant = self._plant
        reactor = plant.reactor_at(hour) if reactor is None else reactor
        hours = hour + self._ahead
        arrivals = self._most * (hours[:, None] % self._period == self._first)
        excess = np.maximum(levels + arrivals.cumsum(axis=0) - self._room, 0.0) * (self._most > 0)
        due, imminent = np.zeros((2, len(levels)))
        for s, work in enumerate(self._work):
            later = (hours % len(plant.reactors) == plant.reactors[s].first) & (hours > hour)
            budget = later.cumsum()[: self._hours[s]] * self._sizes[s]
            own = excess[: self._hours[s]] * (work > 0)
            imminent += own[np.count_nonzero(budget == 0) - 1]
            due += _due_now(own, work, budget, levels)
        limit = usable(levels) * [bool(remedies) for remedies in self._remedies[reactor]]
        due, imminent = (np.minimum(part / (1 - _DOUBT), limit) for part in (due, imminent))
        return Need(reactor, levels, due, imminent)

    def remedies(self, need: Need) -> list[int]:
        """The reactions that meet a need whatever else is in stock, the most pressing first.

        Where they have too little stock for the reactor's least batch, others follow to fill it.
        """
        pressing = sorted(np.flatnonzero(need.draws).tolist(), key=lambda j: not need.imminent[j])
        chosen = list(dict.fromkeys(self._remedy(need, j) for j in pressing))
        if chosen:
            least = self._plant.reactors[need.reactor].least / (1 - _DOUBT)
            for i in self._fillers(need):
                if i not in chosen and sum(self._largest(need, k) for k in chosen) < least:
                    chosen.append(i)
        return chosen

    def secure(
        self,
        need: Need,
        titrations: Titrations,
        volumes: Mapping[int, float],
        prices: Array,
        most: Array | None = None,
    ) -> Generator[tuple[int, ...], Array, Mapping[int, float]]:
        """`volumes` itself if it meets the need, or else the batch that does or comes closest.

        Args:
            need: Of this turn.
            titrations: Of this turn. It titrates more if that is needed, and rounds are left.
            volumes: The strategy's own choice; empty for idling.
            prices: The worth of using a litre of each substance, to choose among safe batches.
            most: What the strategy would rather not exceed from each container.
        """
        plant, measured = self._plant, titrations.measured
        if need.is_met_by(draws(plant, measured, volumes)):
            return volumes
        most = None if most is None else np.maximum(most, need.draws)
        offers = [*self.remedies(need), *self._fillers(need)]
        while True:
            if safe := solve_step(
                plant, need.levels, measured, prices, least=need.draws, most=most
            ):
                return safe
            if not (yield from titrations.order(offers)):
                break
        for least, wanted in ((need.imminent, need.draws), (None, need.imminent)):
            if safe := solve_step(plant, need.levels, measured, prices, least=least, wanted=wanted):
                return safe
        return self._without_solver(need, measured) or volumes

    def _ranked(self, reactor: int, j: int) -> list[int]:
        plant, uses = self._plant, self._uses
        reactions = [
            i
            for i in plant.reactions_in(reactor)
            if uses[i, j] and plant.least_volumes[i] <= plant.reactors[reactor].most
        ]
        return sorted(reactions, key=lambda i: (np.count_nonzero(uses[i]) > 1, -uses[i, j]))

    def _assign(self, j: int, rates: Array) -> None:
        """Leave a container to the reactor that it loads least, if it has a choice."""
        options = [
            (
                np.count_nonzero(self._uses[i]) > 1,
                (self._work[s] @ rates + rates[j] / self._uses[i, j]) / self._sizes[s],
                s,
                i,
            )
            for s, remedies in enumerate(self._remedies)
            for i in remedies[j][:1]
        ]
        if options:
            *_, s, i = min(options)
            self._work[s, j] = 1 / self._uses[i, j]

    def _remedy(self, need: Need, j: int) -> int:
        """The surest reaction for which there is stock enough, or else the surest."""
        ranked = self._remedies[need.reactor][j]
        for i in ranked:
            volume = max(need.draws[j] / self._uses[i, j], self._plant.least_volumes[i])
            if volume <= self._largest(need, i):
                return i
        return ranked[0]

    def _fillers(self, need: Need) -> list[int]:
        """Each container's surest reaction, those with most stock first."""
        surest = {ranked[0] for ranked in self._remedies[need.reactor] if ranked}
        return sorted(surest, key=lambda i: (-self._largest(need, i), i))

    def _largest(self, need: Need, i: int) -> float:
        used = self._uses[i] > 0
        return float((need.levels[used] / self._uses[i, used]).min())

    def _without_solver(self, need: Need, measured: Mapping[int, Array]) -> dict[int, float]:
        """The remedies in turn: first for what is needed, then to make up the least batch."""
        reactor = self._plant.reactors[need.reactor]
        stock, left = usable(need.levels), need.draws.copy()
        inset = float(margin(reactor.most))
        volumes = {i: 0.0 for i in self.remedies(need) if i in measured}
        for filling in (False, True):
            for i in volumes:
                uses, total = measured[i][: len(stock)], sum(volumes.values())
                floor = self._plant.least_volumes[i] + inset - volumes[i]
                used = uses > 0
                aim = reactor.least + inset - total if filling else max(left[used] / uses[used])
                more = min(max(aim, floor), reactor.most - inset - total, *stock[used] / uses[used])
                if aim > 0 and more >= max(floor, 0):
                    volumes[i] += more
                    stock, left = stock - more * uses, left - more * uses
        if sum(volumes.values()) < reactor.least:
            return {}
        return as_sent({i: volume for i, volume in volumes.items() if volume})


def _due_now(excess: Array, work: Array, budget: Array, levels: Array) -> Array:
    """The litres from each container that one reactor's later turns have no room for.

    Args:
        excess: By the end of each hour ahead, what must have left each container.
        work: The litres of batch that a litre from each container takes.
        budget: By each hour ahead, the litres of batch that later turns offer.
        levels: No more than this can leave now.
    """
    shortfall = float((excess @ work - budget).max())
    # Row by row, what can be done now for the deadlines so far. Take rows until it is enough.
    doable = np.minimum(excess, levels)
    done = doable @ work
    if (row := int(np.searchsorted(done, shortfall))) == 0:
        return np.array(doable[0])
    if row == len(done):
        return np.array(doable[-1])
    part = (shortfall - done[row - 1]) / (done[row] - done[row - 1])
    return np.array(doable[row - 1] + part * (doable[row] - doable[row - 1]))

"""The six steps of Burkard, Pferschy and Rudolf."""

import math
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.precision import as_read, margin
from hilgw.controllers.waste.reasons import danger, describe
from hilgw.controllers.waste.safety import Safety
from hilgw.controllers.waste.step import Objective, draws, solve_step
from hilgw.controllers.waste.strategy import Batch, Conversation, Strategy, Turn
from hilgw.controllers.waste.titration import Titrations

#: Added to the weight of a container that cannot lose all that it must.
_AT_ANY_COST = 100_000.0


class ReactorChoice(StrEnum):
    CYCLE = "cycle"
    WEIGHTED = "weighted"


@dataclass(frozen=True, slots=True)
class _Outlook:
    """Step 1. For each container, but `prices` for each substance."""

    levels: Array
    #: Turns of a reactor before the next arrival, this one included.
    turns: Array
    #: By how much the next arrival would overfill it, with a margin; zero unless it is urgent.
    excess: Array
    prices: Array


@dataclass(frozen=True, slots=True)
class _Target:
    """Step 2: the chosen container, and what must and may leave each one."""

    container: int
    least: Array
    most: Array


class Heuristic(Strategy):
    """Picks the most pressing container, titrates the best reactions and solves for one batch.

    Args:
        plant: With the weights of the heuristic.
        objective: What a batch maximises.
        reactor_choice: `weighted` takes the reactor whose batch is worth most by the estimates.
            It needs a plant in which every reactor is free in every hour.
        retitrate_above: Titrate a further round when a measured share is this far from its
            estimate.
        safety: Pass each decision through the worst-case check. Without it, this is the paper's.
    """

    def __init__(
        self,
        plant: WastePlant,
        *,
        objective: Objective | str = Objective.THROUGHPUT,
        reactor_choice: ReactorChoice | str = ReactorChoice.CYCLE,
        retitrate_above: float | None = None,
        safety: bool = True,
    ) -> None:
        super().__init__(plant)
        #: The shares that it expects, as reactions by substances.
        self.estimates = plant.shares.copy()
        self._objective = Objective(objective)
        self._choice = ReactorChoice(reactor_choice)
        self._threshold = math.inf if retitrate_above is None else retitrate_above
        self._safety = Safety(plant) if safety else None
        #: Levels closer than this are equal: batches often leave one at exactly a limit.
        self._slack = margin(plant.capacities)

    def decide(self, turn: Turn) -> Conversation:
        plant, safety = self.plant, self._safety
        outlook = self._read(turn)
        reactor = self._reactor(turn.hour, outlook)
        target = self._pick(reactor, outlook)
        titrations = Titrations(plant, self.estimates)
        if safety:
            need = safety.need(turn.hour, outlook.levels, reactor)
            titrations.reserved = safety.remedies(need)
        volumes: Mapping[int, float] = {}
        if target:
            volumes = yield from self._mix(reactor, outlook, target, titrations)
        cause = self._cause(target, bool(volumes))
        if safety:
            most = target.most if target else None
            safe = yield from safety.secure(need, titrations, volumes, outlook.prices, most)
            taken = draws(plant, titrations.measured, safe)
            if safe is not volumes or not need.is_met_by(taken):
                volumes, cause = safe, danger(plant, need, taken)
        return Batch(reactor, volumes, describe(plant, cause, titrations.measured, volumes))

    def _read(self, turn: Turn) -> _Outlook:
        plant, cycle, rule = self.plant, len(self.plant.reactors), self.plant.weights
        levels = as_read(turn.levels)
        turns = np.array([(c.first - turn.hour) % c.period // cycle + 1 for c in plant.containers])
        # A stream that comes more often than the reactor's turn arrives several times in between.
        coming = [c.inflow * math.ceil(cycle / c.period) for c in plant.containers]
        excess = levels + coming - plant.capacities
        excess = np.where(excess > 0, excess + self._slack, 0.0)
        urgent = np.maximum(rule.urgent_floor, rule.urgent_base - turns)
        weights = np.append(
            np.where(excess > 0, urgent, rule.normal), [rule.additive] * len(plant.additives)
        )
        return _Outlook(levels, turns, excess, self._objective.prices(plant, weights))

    def _pick(self, reactor: int, outlook: _Outlook) -> _Target | None:
        plant, homes = self.plant, self.plant.homes[reactor]
        spare = outlook.levels - [container.activation for container in plant.containers]
        if urgent := [j for j in homes if outlook.excess[j]]:
            p = min(urgent, key=lambda j: outlook.turns[j])
        elif active := [j for j in homes if spare[j] >= -self._slack[j]]:
            fullest = max(spare[active] / plant.capacities[active])
            p = next(
                j for j in active if spare[j] + self._slack[j] >= fullest * plant.capacities[j]
            )
        else:
            return None
        least, most = np.zeros(len(spare)), np.full(len(spare), math.inf)
        least[p] = outlook.excess[p] / outlook.turns[p]
        most[p] = max(spare[p], least[p])
        return _Target(p, least, most)

    def _rank(self, reactor: int, prices: Array) -> list[int]:
        values = (self.estimates @ prices).round(6)
        return sorted(self.plant.reactions_in(reactor), key=lambda i: -values[i])

    def _mix(
        self, reactor: int, outlook: _Outlook, target: _Target, titrations: Titrations
    ) -> Generator[tuple[int, ...], Array, dict[int, float]]:
        """Steps 3 to 5."""
        ranked, p = self._rank(reactor, outlook.prices), target.container
        with_p = [i for i in ranked if self.plant.shares[i, p]]
        yield from titrations.order(ranked)
        volumes = self._solve(outlook, target, titrations.measured)
        if volumes is not None and titrations.surprise > self._threshold:
            yield from titrations.order(ranked)
            volumes = self._solve(outlook, target, titrations.measured)
        while volumes is None and (yield from titrations.order(with_p)):
            volumes = self._solve(outlook, target, titrations.measured)
        if volumes is None and target.least[p]:
            prices = outlook.prices.copy()
            prices[p] += _AT_ANY_COST
            volumes = solve_step(
                self.plant, outlook.levels, titrations.measured, prices, most=target.most
            )
        return volumes or {}

    def _solve(
        self, outlook: _Outlook, target: _Target, shares: Mapping[int, Array]
    ) -> dict[int, float] | None:
        return solve_step(
            self.plant, outlook.levels, shares, outlook.prices, least=target.least, most=target.most
        )

    def _reactor(self, hour: int, outlook: _Outlook) -> int:
        """The worst-case check counts on the cycle, so a turn that it needs is never given away."""
        plant, turn = self.plant, self.plant.reactor_at(hour)
        if self._choice is ReactorChoice.CYCLE:
            return turn
        if self._safety and self._safety.need(hour, outlook.levels).draws.any():
            return turn
        others = (s for s in range(len(plant.reactors)) if s != turn)
        return max((turn, *others), key=lambda s: self._worth(s, outlook))

    def _worth(self, reactor: int, outlook: _Outlook) -> float:
        """Of the best batch by the estimates, as the analyser cannot serve every reactor."""
        shares = {i: self.estimates[i] for i in self._rank(reactor, outlook.prices)}
        target = self._pick(reactor, outlook)
        if not target or not (volumes := self._solve(outlook, target, shares)):
            return -math.inf
        return float(draws(self.plant, shares, volumes) @ outlook.prices)

    def _cause(self, target: _Target | None, has_batch: bool) -> str:
        if target is None:
            return "no container is urgent or at its activation level"
        name = self.plant.containers[target.container].id
        cause = f"nothing is urgent, and {name} is furthest above its activation level"
        if least := target.least[target.container]:
            cause = f"{name} is urgent and should lose {least:.0f} l"
        return cause if has_batch else f"{cause}, but no batch can be formed"

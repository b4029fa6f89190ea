"""Scores a waste strategy on an inflow series."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.strategy import Batch, Strategy, Turn
from plc_sim.plants.galvanising.process import Galvanising, arriving_strength
from plc_sim.processes.galvanising.bound import lower_bound


@dataclass(frozen=True, slots=True)
class Score:
    """The arrays have a row for each hour, which shows its end. Volumes are litres."""

    additive: float
    overflows: int
    spilled: float
    rejected: int
    batches: int
    #: The strategy's wall time, without the plant's.
    decision_seconds: Array
    levels: Array
    #: The use of each additive so far.
    additives: Array
    #: The counts so far.
    overflows_by_hour: Array
    rejected_by_hour: Array


def score(
    plant: WastePlant,
    inflow: Array,
    strategy: Strategy,
    drift: bool = False,
    *,
    any_reactor: bool = False,
    on_hour: Callable[[], object] = lambda: None,
) -> Score:
    """Run a new strategy over every hour of `inflow`.

    A turn that asks more of the analyser than it can do is lost, and counts as a rejected batch.
    """
    process = Galvanising(plant, inflow, drift, any_reactor=any_reactor)
    seconds = np.zeros(len(inflow))
    levels = np.zeros((len(inflow), len(plant.containers)))
    additives = np.zeros((len(inflow), len(plant.additives)))
    overflows, rejected = np.zeros((2, len(inflow)))
    lost = 0
    for hour in range(len(inflow)):
        batch, seconds[hour] = _converse(process, strategy, any_reactor)
        if batch is None:
            lost += 1
        else:
            process.run_batch(batch.volumes)
        process.end_hour()
        levels[hour], additives[hour] = process.levels, process.additives
        overflows[hour], rejected[hour] = process.overflows, process.rejected + lost
        on_hour()
    return Score(
        additive=process.additive,
        overflows=process.overflows,
        spilled=process.spilled,
        rejected=process.rejected + lost,
        batches=process.batches,
        decision_seconds=seconds,
        levels=levels,
        additives=additives,
        overflows_by_hour=overflows,
        rejected_by_hour=rejected,
    )


def bound(plant: WastePlant, inflow: Array, drift: bool = False) -> float | None:
    """The least additive of any run without overflow. None if there can be no such run."""
    if not drift:
        return lower_bound(plant, inflow.sum(axis=0))
    strength = arriving_strength(plant, np.arange(len(inflow), dtype=np.float64))
    room = plant.capacities * [1 + container.drift.amplitude for container in plant.containers]
    return lower_bound(plant, (inflow * strength).sum(axis=0), room)


def _converse(
    process: Galvanising, strategy: Strategy, any_reactor: bool
) -> tuple[Batch | None, float]:
    """The answer, or None if the strategy broke the analyser's rules; and the seconds it took."""
    plant, hour = process.plant, process.hour
    allowed = {
        i
        for i, reaction in enumerate(plant.reactions)
        if any_reactor or reaction.reactor == plant.reactor_at(hour)
    }
    turn = Turn(hour, process.levels.copy(), process.last_inflow.copy() if hour else None)
    started, waited = time.perf_counter(), 0.0
    conversation = strategy.decide(turn)
    batch = None
    try:
        request = next(conversation)
        for _ in range(plant.analyser.max_rounds):
            if len(request) > plant.analyser.per_round or not allowed.issuperset(request):
                break
            asked = time.perf_counter()
            shares = process.titrate(request)
            waited += time.perf_counter() - asked
            request = conversation.send(shares)
        conversation.close()
    except StopIteration as answer:
        batch = answer.value
    return batch, time.perf_counter() - started - waited

from dataclasses import replace

import highspy
import numpy as np
import pytest

from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.safety import Safety
from hilgw.controllers.waste.step import Objective, draws, solve_step
from hilgw.controllers.waste.strategy import Batch, Strategy, Turn
from hilgw.controllers.waste.titration import Titrations
from plc_sim.plants.galvanising.inflow import generate_inflow
from plc_sim.processes.galvanising.benchmark import score
from tests.waste_reference import PLANT, REACTION

WEIGHTS = np.array([1.0] * 6 + [-1000.0] * 3)


def decide(strategy, hour, levels, shares=PLANT.shares):
    conversation, rounds = strategy.decide(Turn(hour, np.array(levels, float), None)), []
    try:
        while True:
            rounds.append(conversation.send(shares[list(rounds[-1])] if rounds else None))
    except StopIteration as answer:
        return answer.value, rounds


def step(levels, names, prices=WEIGHTS, **limits):
    shares = {REACTION[name]: PLANT.shares[REACTION[name]] for name in names}
    volumes = solve_step(PLANT, np.array(levels, float), shares, prices, **limits)
    return volumes and {PLANT.reactions[i].id: x for i, x in volumes.items()}


def test_a_reaction_runs_at_its_minimum_amount_or_not_at_all():
    assert step([0, 5000, 1000, 4.9, 0, 0], ["D1", "D3"]).keys() == {"D3"}
    assert "D1" in step([0, 5000, 1000, 5.1, 0, 0], ["D1", "D3"])
    least = np.array([0, 0, 0, 1.0, 0, 0])
    volumes = step([9000, 0, 0, 100, 0, 0], ["N5", "N6"], least=least)
    assert volumes["N6"] == pytest.approx(5 / 0.359, abs=0.01)
    assert 1000 < sum(volumes.values()) < 1000.1


def test_too_little_stock_gives_no_batch():
    assert step([100, 100, 0, 0, 0, 0], ["N1", "N5", "N7"]) is None


def test_free_space_favours_the_small_container_and_ignores_additive():
    levels, names = [9000, 0, 0, 3000, 0, 0], ["N5", "N6"]
    throughput, space = (step(levels, names, kind.prices(PLANT, WEIGHTS)) for kind in Objective)
    assert throughput == pytest.approx({"N5": 1000}, abs=0.1)
    assert space == pytest.approx({"N6": 5000}, abs=0.1)


def test_it_idles_below_the_activation_levels_without_titrating():
    batch, rounds = decide(Heuristic(PLANT), 0, [2000, 2000, 2000, 300, 300, 0])
    assert (batch.volumes, rounds) == ({}, [])
    assert batch.reason == "no container is urgent or at its activation level: idle"


def test_the_reason_names_container_reaction_and_additive():
    batch, _ = decide(Heuristic(PLANT, safety=False), 0, [11600, 0, 0, 0, 0, 0])
    assert batch.reason == (
        "acid_rinse is urgent and should lose 1000 l: 5000 l of acid_rinse + naoh (N5); "
        "additive naoh 425.0 l"
    )


def test_a_second_round_titrates_the_reactions_of_the_chosen_container():
    batch, rounds = decide(Heuristic(PLANT), 0, [0, 5000, 0, 0, 0, 0])
    assert rounds == [(0, 1, 2), (REACTION["N7"],)]
    assert list(batch.volumes) == [REACTION["N7"]]


@pytest.mark.parametrize(("threshold", "count"), [(None, 1), (0.06, 1), (0.04, 2)])
def test_a_measurement_sets_the_volume_and_moves_the_estimate(threshold, count):
    shares = PLANT.shares.copy()
    shares[0, :2] += 0.05, -0.05
    heuristic = Heuristic(PLANT, retitrate_above=threshold)
    batch, rounds = decide(heuristic, 0, [3000, 2900, 0, 0, 0, 0], shares)
    assert batch.volumes == pytest.approx({0: 600 / 0.3473})
    assert heuristic.estimates[0, :2] == pytest.approx([0.3073, 0.6927])
    assert len(rounds) == count


def test_a_senseless_measurement_is_not_used():
    heuristic = Heuristic(PLANT)
    batch, _ = decide(heuristic, 0, [11600, 0, 0, 0, 0, 0], PLANT.shares * np.nan)
    assert not batch.volumes
    assert "which no batch achieves" in batch.reason
    assert (heuristic.estimates == PLANT.shares).all()


def test_with_the_solver_failing_an_urgent_container_is_still_treated(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    result = score(PLANT, generate_inflow(PLANT, 130, 1, 0), Heuristic(PLANT))
    assert (result.overflows, result.rejected) == (0, 0)


def test_a_bath_too_small_for_a_batch_is_filled_up_within_the_analysers_budget():
    containers = (*PLANT.containers[:5], replace(PLANT.containers[5], inflow=1900))
    analyser = replace(PLANT.analyser, per_round=2, max_rounds=1)
    plant = replace(PLANT, containers=containers, analyser=analyser)
    batch, _ = decide(Heuristic(plant), 359, [0, 0, 3000, 0, 0, 200])
    assert batch.volumes.keys() == {REACTION["D3"], REACTION["D6"]}
    assert batch.volumes[REACTION["D6"]] * 0.4162 > 100


class Lazy(Strategy):
    """Idles whenever the check lets it."""

    def __init__(self, plant):
        super().__init__(plant)
        self.safety = Safety(plant)

    def decide(self, turn):
        need = self.safety.need(turn.hour, turn.levels)
        titrations = Titrations(self.plant, self.plant.shares.copy())
        volumes = yield from self.safety.secure(need, titrations, {}, -np.ones(9))
        assert need.is_met_by(draws(self.plant, titrations.measured, volumes))
        return Batch(need.reactor, volumes)


def test_the_check_alone_prevents_overflow_at_the_most_inflow_with_noise():
    plant = replace(PLANT, analyser=replace(PLANT.analyser, noise=0.02))
    result = score(plant, generate_inflow(plant, 500, 1, 0), Lazy(plant), drift=True)
    assert (result.overflows, result.rejected) == (0, 0)
    assert (result.levels.max(axis=0)[:4] > 0.95 * plant.capacities[:4]).all()

from dataclasses import replace

import numpy as np
import pytest

from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.strategy import Batch, Strategy
from plc_sim.processes.galvanising.baseline import Manual
from plc_sim.processes.galvanising.benchmark import bound, score
from tests.waste_reference import EXPECTED, PLANT, trace

WORST = "reference-worst.csv"


@pytest.mark.parametrize("mode", ["nominal", "drift"])
@pytest.mark.parametrize("name", EXPECTED)
def test_bound_and_manual_baseline_match_the_reference(name, mode):
    expected, drift = EXPECTED[name][mode], mode == "drift"
    assert bound(PLANT, trace(name), drift) == pytest.approx(expected["lower_bound_l"], rel=1e-6)
    result, manual = score(PLANT, trace(name), Manual(PLANT), drift), expected["manual"]
    assert result.additive == pytest.approx(manual["additive_l"], rel=1e-6)
    assert round(result.spilled) == manual["spilled_l"]
    for count in ("overflows", "rejected", "batches"):
        assert getattr(result, count) == manual[count]


@pytest.mark.parametrize("name", EXPECTED)
def test_the_heuristic_scores_as_in_the_paper(name):
    result = score(PLANT, trace(name), Heuristic(PLANT))
    assert (result.overflows, result.rejected) == (0, 0)
    assert 1.15 <= result.additive / bound(PLANT, trace(name)) <= 1.35


def test_noise_spills_the_papers_heuristic_but_not_the_checked_one():
    inflow = trace(WORST)[:200]
    assert score(PLANT, inflow, Heuristic(PLANT, safety=False), drift=True).overflows
    result = score(PLANT, inflow, Heuristic(PLANT), drift=True)
    assert (result.overflows, result.rejected) == (0, 0)


def test_weighted_choice_leaves_the_cycle_and_needs_a_plant_that_allows_it():
    inflow = trace(WORST)[:150]
    free = score(PLANT, inflow, Heuristic(PLANT, reactor_choice="weighted"), any_reactor=True)
    assert (free.overflows, free.rejected) == (0, 0)
    assert score(PLANT, inflow[:30], Heuristic(PLANT, reactor_choice="weighted")).rejected


class OverTheWire(Heuristic):
    def decide(self, turn):
        conversation = super().decide(replace(turn, levels=turn.levels.astype("f4").astype(float)))
        shares = None
        try:
            while True:
                shares = (yield conversation.send(shares)).astype("f4").astype(float)
        except StopIteration as answer:
            volumes = {i: float(np.float32(x)) for i, x in answer.value.volumes.items()}
            return replace(answer.value, volumes=volumes)


def test_float32_changes_no_decision():
    inflow = trace("reference-random75.csv")[:150]
    direct, wired = (score(PLANT, inflow, kind(PLANT), True) for kind in (Heuristic, OverTheWire))
    assert (direct.levels == wired.levels).all()


@pytest.mark.parametrize(
    ("rounds", "rejected"),
    [([(0, 1, 2), (3, 4, 5)], 0), ([(0,), (1,), (2,)], 1), ([(0, 1, 2, 3)], 1), ([(0, 8)], 1)],
)
def test_a_turn_that_overtaxes_the_analyser_is_lost(rounds, rejected):
    class Asking(Strategy):
        def decide(self, turn):
            for request in rounds:
                _ = yield request
            return Batch(0, {0: 1000.0})

    result = score(PLANT, trace(WORST)[:1], Asking(PLANT))
    assert (result.rejected, result.batches) == (rejected, 1 - rejected)


def test_there_is_no_bound_where_a_partner_runs_out():
    assert bound(replace(PLANT, reactions=PLANT.reactions[:1]), trace(WORST)) is None

import itertools
import re
import subprocess
import sys
import threading
from dataclasses import replace

import highspy
import numpy as np
import pytest

from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.model import Container, Drift, Reaction, Reactor, WastePlant
from hilgw.controllers.waste.planner import Planner, formulation
from hilgw.controllers.waste.planner.buckets import Calendar
from hilgw.controllers.waste.planner.estimates import Estimates
from hilgw.controllers.waste.planner.solver import Programme, SolveError, Solver
from hilgw.controllers.waste.plant_file import read_plant
from hilgw.controllers.waste.precision import as_read
from hilgw.controllers.waste.strategy import Turn
from hilgw.controllers.waste.treatable import untreatable
from plc_sim.plants.galvanising.inflow import generate_inflow, read_trace
from plc_sim.plants.galvanising.process import Galvanising
from plc_sim.processes.galvanising.benchmark import bound, score
from tests.needs import ROOT
from tests.waste_plants import generate_plant, perfect_foresight

PLANT = read_plant(ROOT / "hilgw/examples/galvanising.json")
TRACE = read_trace(ROOT / "tests/data/waste/reference-random50.csv", PLANT)

#: An acid rinse that takes a tenth of lye, or is free to treat with a daily alkaline bath.
PAIR = WastePlant(
    "pair",
    (Container("acid", 3000, 0, 0, 100, 1, 0), Container("alkali", 1000, 0, 0, 600, 24, 23)),
    ("lye", "hcl"),
    (Reactor("tank", 100, 2000, 0),),
    (
        Reaction("alone", 0, (0.9, 0, 0.1, 0), (10, 0, 1, 0)),
        Reaction("bath", 0, (0, 0.5, 0, 0.5), (0, 10, 0, 1)),
        Reaction("both", 0, (0.8, 0.2, 0, 0), (10, 10, 0, 0)),
    ),
)


def converse(strategy, turn, titrate):
    conversation, rounds = strategy.decide(turn), 0
    try:
        request = next(conversation)
        while True:
            rounds += 1
            assert rounds <= strategy.plant.analyser.max_rounds
            assert 0 < len(request) <= strategy.plant.analyser.per_round
            request = conversation.send(titrate(request))
    except StopIteration as answer:
        return answer.value


def turn_of(process):
    return Turn(process.hour, process.levels.copy(), process.last_inflow if process.hour else None)


class Counted(Planner):
    """Counts the turns that the heuristic had to decide."""

    fallbacks = 0

    def _fall_back(self, turn, titrations):
        self.fallbacks += 1
        return super()._fall_back(turn, titrations)


def play(process, strategy):
    batch = converse(strategy, turn_of(process), process.titrate)
    process.run_batch(batch.volumes)
    process.end_hour()
    return batch


def assert_clean(run):
    assert (run.overflows, run.rejected) == (0, 0)


def test_six_months_stay_within_two_percent_of_the_bound():
    planner = Counted(PLANT)
    run = score(PLANT, TRACE, planner)
    assert_clean(run)
    assert planner.fallbacks == 0
    assert 1 <= run.additive / bound(PLANT, TRACE, False) <= 1.02


def test_drift_at_the_most_inflow_spills_nothing_and_costs_little():
    inflow = generate_inflow(PLANT, 480, 1.0, 0)
    run = score(PLANT, inflow, Planner(PLANT), drift=True)
    assert_clean(run)
    assert run.additive <= 1.05 * perfect_foresight(PLANT, inflow, drift=True)


def test_a_large_least_batch_is_not_filled_with_dear_reactions():
    # One bath is free to treat only with much of a scarce rinse, in a reactor of 1338 l or more.
    plant = generate_plant(1006)
    inflow = generate_inflow(plant, 2160, 0.75, 1006)
    run = score(plant, inflow, Planner(plant))
    assert_clean(run)
    assert run.additive <= 1.03 * bound(plant, inflow, False)


def test_hedging_saves_additive_where_baths_vary(monkeypatch):
    plant = generate_plant(1004)
    inflow = generate_inflow(plant, 2160, 0.5, 1004)
    hedged = score(plant, inflow, Planner(plant))
    assert_clean(hedged)
    monkeypatch.setattr(formulation, "_DEVIATIONS", 0)
    assert hedged.additive < 0.995 * score(plant, inflow, Planner(plant)).additive


def test_a_waste_waits_for_its_partner():
    inflow = generate_inflow(PAIR, 120, 1.0, 0)
    run = score(PAIR, inflow, Planner(PAIR))
    assert_clean(run)
    assert run.batches > 0
    assert run.additive == 0 < score(PAIR, inflow, Heuristic(PAIR)).additive


def test_perfect_foresight_respects_the_tanks():
    small = replace(
        PAIR, containers=(replace(PAIR.containers[0], capacity=600), PAIR.containers[1])
    )
    inflow = generate_inflow(small, 24, 1.0, 0)
    assert perfect_foresight(small, inflow) == pytest.approx((2400 - 600) / 9)
    assert perfect_foresight(replace(small, reactors=(Reactor("tank", 0, 50, 0),)), inflow) is None


def test_generated_plants_are_valid_and_varied():
    plants = [generate_plant(seed) for seed in range(60)]
    assert {len(plant.containers) for plant in plants} == set(range(2, 10))
    assert {len(plant.reactors) for plant in plants} == {1, 2, 3}
    assert generate_plant(7) == plants[7]
    for plant in plants:
        assert not list(untreatable(plant))
        assert plant.shares.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(200, 206))
def test_generated_plants_survive_drift_and_a_sudden_rise_to_the_most_inflow(seed):
    plant = generate_plant(seed)
    inflow = generate_inflow(plant, 150, 1.0, seed)
    inflow[:80] *= 0.4
    assert_clean(score(plant, inflow, Planner(plant), drift=True))


@pytest.mark.parametrize(("per_round", "max_rounds"), [(1, 2), (3, 1), (20, 1)])
def test_other_analysers(per_round, max_rounds):
    analyser = replace(PLANT.analyser, per_round=per_round, max_rounds=max_rounds)
    plant = replace(PLANT, analyser=analyser)
    assert_clean(score(plant, generate_inflow(plant, 130, 1.0, 0), Planner(plant), drift=True))


def test_the_run_is_the_same_through_float32_and_without_the_simulators_secrets():
    blind = replace(
        PLANT,
        containers=tuple(replace(c, drift=Drift()) for c in PLANT.containers),
        analyser=replace(PLANT.analyser, noise=0, noise_key=""),
    )
    direct = score(PLANT, TRACE[:150], Planner(PLANT), drift=True)
    process, planner = Galvanising(PLANT, TRACE, drift=True), Planner(blind)
    for _ in range(150):
        inflow = as_read(process.last_inflow) if process.hour else None
        turn = Turn(process.hour, as_read(process.levels), inflow)
        batch = converse(planner, turn, lambda request: as_read(process.titrate(request)))
        process.run_batch({i: float(np.float32(x)) for i, x in batch.volumes.items()})
        process.end_hour()
    assert process.additive == direct.additive > 0
    assert (process.levels == direct.levels[-1]).all()


def test_a_late_start_with_dropped_conversations_and_skipped_hours():
    process, planner = Galvanising(PLANT, TRACE), Planner(PLANT)
    process.hour, process.levels = 1_000_003, 0.7 * PLANT.capacities
    for step in range(120):
        if step % 3 == 0:
            dropped = planner.decide(turn_of(process))
            next(dropped, None)
            dropped.close()
        if step % 17 == 0:
            for _ in range(6):
                process.end_hour(inflow_open=False)
        play(process, planner)
    assert_clean(process)
    assert process.batches > 60


def test_the_reason_names_the_urgent_container_the_reactions_and_the_additive():
    process = Galvanising(PAIR, generate_inflow(PAIR, 24, 1.0, 0))
    planner = Planner(PAIR)
    waiting = "acid is most urgent, and could be full in 31 h, but the plan is to wait: idle"
    assert play(process, planner).reason == waiting
    process.levels = np.array([2990.0, 0.0])
    batch = play(process, planner)
    assert re.fullmatch(
        rf"acid is most urgent, .*: {batch.volumes[0]:.0f} l of acid \+ lye \(alone\); "
        rf"additive lye {process.additive:.1f} l",
        batch.reason,
    )


def test_a_late_solve_hands_the_turn_to_the_heuristic():
    process, planner = Galvanising(PLANT, TRACE), Counted(PLANT, time_limit=0)
    for _ in range(40):
        assert "(time limit reached), so the heuristic decides" in play(process, planner).reason
    assert planner.fallbacks == 40
    assert (process.levels == score(PLANT, TRACE[:40], Heuristic(PLANT)).levels[-1]).all()


@pytest.mark.parametrize("max_rounds", [1, 2])
def test_a_solve_may_fail_at_any_point_of_a_turn(monkeypatch, max_rounds):
    solve, calls = Solver.solve, itertools.count()

    def unreliable(solver):
        if next(calls) % 5 == 0:
            raise SolveError("unknown")
        return solve(solver)

    monkeypatch.setattr(Solver, "solve", unreliable)
    plant = replace(PLANT, analyser=replace(PLANT.analyser, max_rounds=max_rounds))
    process = Galvanising(plant, generate_inflow(plant, 360, 1.0, 0), drift=True)
    planner = Counted(plant)
    reasons = [play(process, planner).reason for _ in range(140)]
    assert_clean(process)
    assert sum("the heuristic decides" in reason for reason in reasons) == planner.fallbacks > 20


def test_a_senseless_titration_is_not_acted_on():
    planner, turn = Planner(PLANT), Turn(0, 0.99 * PLANT.capacities, None)
    batch = converse(planner, turn, lambda request: PLANT.shares[list(request)] * np.nan)
    assert not batch.volumes
    assert "which no batch achieves" in batch.reason


@pytest.mark.parametrize("options", [{"horizon": 2}, {"time_limit": -1}, {"time_limit": np.nan}])
def test_senseless_options_are_refused(options):
    with pytest.raises(ValueError, match="must"):
        Planner(PLANT, **options)


def test_the_forecast_counts_each_hour_once_and_only_arrivals_that_were_due():
    estimates, turn = Estimates(PAIR), Turn(1, np.zeros(2), np.array([50.0, 0.0]))
    estimates.observe(turn)
    estimates.observe(turn)
    assert estimates.arrival.tolist() == [75, 600]


def test_only_arrivals_that_vary_have_a_variance():
    estimates = Estimates(PAIR)
    for hour in range(1, 24 * 30):
        bath = (600.0, 200.0)[hour // 24 % 2] * (hour % 24 == 0)
        estimates.observe(Turn(hour, np.zeros(2), np.array([100.0, bath])))
    assert np.sqrt(estimates.variance) == pytest.approx([0, 200], rel=0.05)


@pytest.mark.parametrize(("left", "grows"), [(1080.0, True), (1000.0, False), (2000.0, False)])
def test_doubt_grows_when_a_draw_misses_but_not_when_a_batch_is_not_run(left, grows):
    estimates = Estimates(PAIR)
    before = estimates.doubt
    estimates.observe(Turn(0, np.array([2000.0, 0]), None))
    estimates.ordered(np.array([2000.0, 0]), np.array([1000.0, 0]))
    estimates.observe(Turn(1, np.array([left, 0]), np.zeros(2)))
    assert estimates.doubt > 0.08 if grows else estimates.doubt <= before


@pytest.mark.parametrize("seed", range(4))
def test_buckets_count_every_turn_and_arrival(seed):
    plant, now = generate_plant(seed), 97 * seed
    buckets = Calendar(plant, 720).buckets(now)
    assert (buckets.starts[0], buckets.ends[0], buckets.ends[-1]) == (0, 1, 720)
    for b, (start, end) in enumerate(zip(buckets.starts, buckets.ends, strict=True)):
        hours = range(now + start, now + end)
        turns = [plant.reactor_at(hour) for hour in hours]
        assert buckets.turns[b].tolist() == [turns.count(s) for s in range(len(plant.reactors))]
        assert (buckets.arrivals[b] == sum(plant.most_inflow(hour) > 0 for hour in hours)).all()


def test_other_threads_run_during_a_solve():
    rng, size = np.random.default_rng(0), 250
    solver = Solver()
    solver.load(
        Programme(
            cost=np.ones(size),
            lower=np.zeros(size),
            upper=np.full(size, np.inf),
            row_lower=np.ones(size),
            row_upper=np.full(size, np.inf),
            starts=np.arange(size, dtype=np.int32) * size,
            rows=np.tile(np.arange(size, dtype=np.int32), size),
            values=rng.random(size * size),
        ),
        start=None,
    )
    go, seen, solved = threading.Event(), [], []
    watcher = threading.Thread(target=lambda: seen.append(go.wait()))
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # the watcher now runs only if the solver lets go of the GIL
    try:
        watcher.start()
        go.set()
        while not seen and len(solved) < 200:
            solver._highs.clearSolver()
            solved.append(solver.solve())
        has_run = bool(seen)
    finally:
        sys.setswitchinterval(interval)
        watcher.join()
    assert has_run


def test_it_solves_in_a_thread_whose_pool_another_solver_has_sized():
    def work():
        other = highspy.Highs()
        other.setOptionValue("output_flag", False)
        other.setOptionValue("threads", 2)
        other.addVar(0, 1)
        other.run()
        runs.append(score(PLANT, TRACE[:4], planner))
        highspy.Highs.resetGlobalScheduler(True)

    planner, runs = Counted(PLANT), []
    worker = threading.Thread(target=work)
    worker.start()
    worker.join()
    assert runs[0].batches > 0
    assert planner.fallbacks == 0


def test_importing_the_planner_does_not_load_the_solver():
    code = "import sys, hilgw.controllers.waste.planner; sys.exit('highspy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)

import json
import math

import pytest

from hilgw.controllers.base import Step
from hilgw.controllers.injector import Injector, InjectorParameters
from hilgw.physics.injector import Sorption, Tower, off_gas_of
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.tower import MISMATCHED, read_load
from plc_sim.processes.tower.benchmark import driven_by, simulate

LIMITS = {"air": (1500, 9000), "liquid": (576, 1584)}
ACTIVE = {"air": 4000.0, "liquid": 1200.0}


def told(elapsed=10.0, active=ACTIVE, **inputs):
    return Step(
        inputs={"do": 2.0, **inputs}, active=active, limits=LIMITS, setpoint=2.0, elapsed=elapsed
    )


def started(active=ACTIVE, **parameters):
    controller = Injector(InjectorParameters(**parameters))
    controller.track(told(0, active))
    return controller


def run(controller, hours, alpha=lambda hour: 1.0, obeyed=True):
    """On a tower with no lags, whose only readings are the oxygen and the off-gas."""
    flows = ACTIVE
    for count in range(round(hours * 60)):
        oxygen = Tower().transfer(*flows.values(), 2, MISMATCHED.scaled(alpha(count / 60)))
        decision = controller.step(told(60, flows, off_gas=100 * off_gas_of(flows["air"], oxygen)))
        flows = decision.outputs if obeyed else flows
    return decision


def test_taking_over_and_retuning_are_bumpless():
    controller = Injector(InjectorParameters())
    step = told(0, do=1.2, off_gas=7.0)
    controller.track(step)
    assert controller.step(step).outputs == pytest.approx(ACTIVE)
    controller.retune(InjectorParameters(kp=2000, height=20, probe=0.1))
    assert controller.step(step).outputs == pytest.approx(ACTIVE)


def test_it_learns_through_a_drift_and_a_jump_of_alpha():
    decision = run(started(), 3, lambda hour: (1.2 - 0.1 * hour) * (0.7 if hour > 1.4 else 1))
    assert decision.derived["exponent"] == pytest.approx(1 / 3, abs=0.005)
    assert "measured exponent 0.33" in decision.reason


@pytest.mark.parametrize(("probe", "obeyed"), [(0.0, True), (0.04, False)])
def test_nothing_is_learnt_unless_the_pump_follows_a_probe(probe, obeyed):
    decision = run(started(probe=probe), 3, lambda hour: 1 + 0.1 * math.sin(19 * hour), obeyed)
    assert "assumed exponent 0.15" in decision.reason


def test_what_was_learnt_survives_a_restart_but_not_a_new_exponent():
    learner = started()
    run(learner, 2)
    kept = json.loads(json.dumps(learner.snapshot()))
    same, edited, damaged = started(), started(exponent=0.2), started()
    same.restore(kept)
    edited.restore(kept)
    damaged.restore(kept | {"slopes": ["x", None, math.nan] * 5})
    assert same.exponent == learner.exponent > 0.3
    assert (edited.exponent, damaged.exponent) == (0.2, 0.15)
    learner.retune(InjectorParameters(exponent=0.25))
    assert learner.exponent == 0.25


@pytest.mark.parametrize(
    "inputs", [{}, {"off_gas": 20.9}, {"off_gas": -1.0}, {"off_gas": 7.0, "liquid_flow": 0.0}]
)
def test_without_a_gas_balance_the_liquid_ramps_to_its_fixed_flow(inputs):
    controller = started()
    decisions = [controller.step(told(do=1.8, **inputs)) for _ in range(10)]
    assert 1150 < decisions[0].outputs["liquid"] < 1200
    assert decisions[-1].outputs["liquid"] == pytest.approx(950)
    assert decisions[-1].outputs["air"] > 4000


def test_the_liquid_helps_when_the_air_runs_out():
    full = {"air": 9000.0, "liquid": 1000.0}
    controller = started(full)
    decisions = [controller.step(told(60, full, do=1.0, off_gas=8.0)) for _ in range(5)]
    assert decisions[-1].outputs == {"air": 9000, "liquid": 1584}


@pytest.mark.parametrize(("demand", "limit"), [(250, 576), (2400, 1584)])
def test_the_pump_rests_while_the_air_is_at_a_limit_and_is_probed_again_after(
    tmp_path, demand, limit
):
    file = tmp_path / "load.csv"
    file.write_text(f"hour,demand,alpha\n0,900,1\n1,{demand},1\n2,{demand},1\n3,900,1\n4,900,1\n")
    control = DirectControl(Injector, InjectorParameters())
    trend = simulate(driven_by(control), Sorption(), read_load(file)).trend
    liquid = list(zip(trend["hour"], trend["liquid"], strict=True))
    assert {round(flow) for hour, flow in liquid if 1.5 < hour < 2} == {limit}
    after = [flow for hour, flow in liquid if hour > 3.5]
    assert max(after) / min(after) == pytest.approx(1.04 / 0.96, abs=0.03)


@pytest.mark.parametrize("do", [-0.1, 0.0, 5.0, 8.9, 9.0, 9.09, 20.0, 1e6])
@pytest.mark.parametrize("off_gas", [1e-6, 4.0, 20.5])
def test_readings_that_contradict_each_other_give_outputs_within_limits(do, off_gas):
    controller = started()
    for _ in range(12):
        outputs = controller.step(told(60, do=do, off_gas=off_gas)).outputs
        assert all(low <= outputs[role] <= high for role, (low, high) in LIMITS.items())


def test_limits_that_could_stop_the_aeration_are_refused():
    usual = InjectorParameters()
    assert Injector.misfit(usual, LIMITS) == ""
    assert "air needs a min above 0" in Injector.misfit(usual, LIMITS | {"air": (0, 9000)})
    assert "576 to 1584" in Injector.misfit(InjectorParameters(fallback_liquid=100), LIMITS)

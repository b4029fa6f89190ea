"""The fit, the rules and the margins, against the emulator's plant and the real controller."""

from dataclasses import asdict, astuple, replace

import numpy as np
import pytest
from scipy.signal import lsim

from hilgw.commissioning.tuning import rules
from hilgw.commissioning.tuning.advice import advise
from hilgw.commissioning.tuning.margins import margins
from hilgw.commissioning.tuning.rules import Fopdt, PidSettings
from hilgw.commissioning.tuning.step_fit import PoorDataError, Series, fit_step
from hilgw.controllers.base import Step
from hilgw.controllers.pid import Pid
from hilgw.controllers.pid_law import Tuning
from plc_sim.plants.first_order import FirstOrder
from tests.step_tests import record

PLANT = Fopdt(0.5, 30, 10)


def final_error(plant, settings, period, steps):
    """The largest error in the last tenth of a unit step of the set point."""
    process, controller = (
        FirstOrder(**asdict(plant)),
        Pid(Tuning.model_construct(**asdict(settings))),
    )
    errors = []
    for count in range(steps):
        step = Step(
            inputs={"pv": process.read("pv")},
            active={"out": process.read("out")},
            limits={"out": (-1e12, 1e12)},
            setpoint=1.0,
            elapsed=period if count else 0.0,
        )
        if not count:
            controller.track(step)
        process.write("out", controller.step(step).outputs["out"])
        process.advance(period)
        errors.append(abs(process.read("pv") - 1))
    return max(errors[-steps // 10 :])


@pytest.mark.parametrize("seed", range(20))
def test_a_noisy_uneven_test_gives_the_plant_within_a_tenth_and_stable_settings(seed):
    random = np.random.default_rng(seed)
    tau, step = 10 ** random.uniform(1, 5), random.choice([-10, 10])
    gain = random.choice([-1, 1]) * 10 ** random.uniform(-2, 2)
    plant = Fopdt(gain, tau, tau * random.uniform(0.25, 1.5))
    times = np.cumsum(random.uniform(0.2, 1.8, 500)) * tau / 60
    fit = fit_step(*record(plant, [(tau, 40 + step)], times, 0.02 * abs(gain * step), seed))
    assert astuple(fit.plant) == pytest.approx(astuple(plant), rel=0.1)
    advice = advise(fit)
    for proposal in advice.rules.values():
        assert (
            final_error(plant, proposal.settings, advice.period, round(50 * tau / advice.period))
            < 0.01
        )


@pytest.mark.parametrize(
    "moves",
    [
        [(50, 50), (170, 35), (290, 45)],
        [(50, 30), (80, 40)],
        [(50 + i / 4, 40 + i / 16) for i in range(1, 161)],
    ],
    ids=["several steps", "a pulse", "a ramp"],
)
def test_any_input_will_do_despite_a_gap_and_a_spike(moves):
    actuator, measurement = record(PLANT, moves, np.r_[0:110:2, 140:400:2], 0.03)
    measurement.values[30] = -9999
    fit = fit_step(actuator, measurement)
    assert astuple(fit.plant) == pytest.approx(astuple(PLANT), rel=0.04)
    assert fit.warnings == ("spikes in the measurement were left out: 1",)


def test_the_intervals_are_neither_too_narrow_nor_too_wide():
    fits = [fit_step(*record(PLANT, [(50, 50)], range(250), 0.4, seed)) for seed in range(20)]
    misses = np.array([astuple(fit.plant) for fit in fits]) - astuple(PLANT)
    errors = [(f.gain_error, f.time_constant_error, f.dead_time_error) for f in fits]
    ratios = np.sqrt(np.mean((misses / errors) ** 2, axis=0))
    assert ratios == pytest.approx([0.5] * 3, abs=0.2)


T = np.arange(400.0)
U = np.where(T >= 50, 10.0, 0.0)


def through(*denominator):
    return lsim(([1], denominator), U, T, interp=False)[1]


@pytest.mark.parametrize(
    ("u", "y", "cause"),
    [
        (0 * U, through(30, 1), "no step"),
        (U, 0.005 * through(30, 1), "drowned in noise"),
        (U, through(300, 1), "not settled"),
        (U, through(30, 0), "integrates"),
        (U, through(30, 1) + 0.01 * T, "drifts, by 4"),
        (U, through(0.3, 1), "too coarse"),
        (U, through(400, 12, 1), "not first order"),
    ],
)
def test_poor_data_are_refused_with_their_cause(u, y, cause):
    noise = np.random.default_rng(0).normal(0, 0.1, len(T))
    with pytest.raises(PoorDataError, match=cause):
        fit_step(Series(T, u), Series(T, y + noise))


def test_without_dead_time_only_lambda_applies():
    fit = fit_step(*record(Fopdt(-2, 60), [(50, 50)], range(400), 0.1))
    found = advise(fit, period=10, closed_loop_time=25).rules
    assert astuple(found["lambda"].settings) == pytest.approx((-1, 60, 0), rel=0.02)
    assert "no dead time" in found["cohen_coon_pi"]
    assert "no dead time" in found["cohen_coon_pid"]


def test_the_rules_give_the_figures_of_their_formulas():
    plant = Fopdt(2, 10, 5)
    assert astuple(rules.cohen_coon_pi(plant)) == pytest.approx((0.94167, 8.2895, 0), rel=1e-4)
    assert astuple(rules.cohen_coon_pid(plant)) == pytest.approx((1.4583, 10.294, 1.6667), rel=1e-4)
    assert rules.lambda_pi(plant, 15) == PidSettings(0.25, 10)
    _, response = record(PLANT, [(0, 30)], range(400))
    found = rules.two_point_fit(response.times, response.values, -10)
    assert astuple(found) == pytest.approx(astuple(PLANT), rel=1e-3)


@pytest.mark.parametrize(("td", "period"), [(0, 1), (4, 3), (0, 25)])
def test_the_real_loop_turns_unstable_at_the_gain_margin(td, period):
    settings = PidSettings(1, 30, td)
    limit = margins(PLANT, settings, period).gain
    for share, stable in ((0.95, True), (1.05, False)):
        near = replace(settings, kp=share * limit)
        assert margins(PLANT, near, period).stable is stable
        assert (final_error(PLANT, near, period, 3000) < 0.1) is stable
    assert not margins(PLANT, replace(settings, kp=-0.1), period).stable

"""What a trial's days show, on simulated trials whose true saving is known."""

from dataclasses import replace

import numpy as np
import pytest

from hilgw.commissioning.performance.comparison import GATEWAY, LOCAL, compare
from tests.trials import Works, simulate

WHOLE = Works(gaps=0)


def test_the_interval_holds_the_true_saving_in_at_least_90_of_100_trials():
    held = held_in_kwh = found = 0
    for seed in range(100):
        saving = (5, 10, 20)[seed % 3]
        days, kwh = simulate(seed, saving)
        result = compare(days, ["flow"])
        held += bool(result.percent and result.percent.low <= saving <= result.percent.high)
        held_in_kwh += bool(result.energy and result.energy.low <= kwh <= result.energy.high)
        found += result.verdict == "saving"
    assert min(held, held_in_kwh) >= 90
    assert found >= 90, "an interval that holds everything is no use"


def test_no_more_than_5_of_100_trials_find_a_difference_where_there_is_none():
    verdicts = [compare(simulate(seed, 0)[0], ["flow"]).verdict for seed in range(100, 200)]
    assert verdicts.count("none") >= 95


def test_more_energy_is_called_an_increase():
    result = compare(simulate(1, -15, 42, "alternate")[0], ["flow"])
    assert (result.verdict, result.percent.value) == ("increase", pytest.approx(-15, abs=3))


def test_a_second_load_is_adjusted_for():
    """It is higher on the gateway's days, and hides the whole saving."""
    days, kwh = simulate(2, 10, 56, "alternate", WHOLE)
    strengths = [n * 7 % 11 + 3 * (day.kind == GATEWAY) for n, day in enumerate(days)]
    days = [
        replace(day, energy=day.energy + 100 * strength, loads=(*day.loads, strength))
        for day, strength in zip(days, strengths, strict=True)
    ]
    saved = compare(days, ["flow", "ammonium"]).energy
    assert 0 < saved.low < kwh < saved.high
    assert compare([replace(d, loads=d.loads[:1]) for d in days], ["flow"]).verdict == "none"


def test_a_noisy_load_signal_widens_the_interval_where_the_loads_differ():
    """Without that, the interval holds the truth in half of these trials."""
    held = cautioned = 0
    for seed in range(200, 240):
        random = np.random.default_rng([seed, 1])
        days = simulate(seed, 10, works=Works(load_shift=0.2))[0]
        result = compare(
            [replace(d, loads=d.loads * random.normal(1, 0.1, 1)) for d in days], ["f"]
        )
        held += not result.percent or result.percent.low <= 10 <= result.percent.high
        cautioned += any("has been widened" in caution for caution in result.cautions)
    assert held >= 33
    assert cautioned >= 20


def test_a_weekly_routine_does_not_pass_for_noise():
    days = simulate(5, 10, 28, "alternate", Works(gaps=0, load_shift=0))[0]
    dewatering = [replace(d, energy=d.energy * (1 + (d.date.weekday() == 1) / 4)) for d in days]
    plain, routine = (compare(each, ["flow"]).percent for each in (days, dewatering))
    assert routine.low < 10 < routine.high < routine.low + 2 * (plain.high - plain.low)


def test_a_load_that_stood_still_earns_a_caution():
    days = simulate(5, 10, 28, "alternate", WHOLE)[0]
    days[20:] = [replace(day, loads=days[20].loads) for day in days[20:]]
    assert "flow stood still for 8 days. Check its instrument." in compare(days, ["flow"]).cautions


def test_days_with_no_noise_and_one_load_give_the_plain_difference():
    days = simulate(3, 0, 14, "alternate", WHOLE)[0]
    days = [replace(d, energy=900 if d.kind == GATEWAY else 1000, loads=(5.0,)) for d in days]
    result = compare(days, ["flow"])
    assert [result.percent.low, result.percent.high] == pytest.approx([10, 10], abs=1e-3)
    assert result.cautions == ["Nothing is adjusted for flow, which was the same on every day."]


def kinds(is_gateway):
    return lambda n, day: replace(day, kind=GATEWAY if is_gateway(n, day) else LOCAL)


@pytest.mark.parametrize(
    ("edit", "verdict", "words"),
    [
        (kinds(lambda n, _: n % 7 == 0), "too_few_days", "4 under the gateway and 24 under local"),
        (kinds(lambda n, _: True), "too_few_days", "28 under the gateway and 0 under local"),
        (kinds(lambda n, _: n >= 14), "before_and_after", "only once"),
        (kinds(lambda n, _: 9 <= n < 19), "before_and_after", "only twice"),
        (kinds(lambda _, day: day.date.weekday() >= 5), "inseparable", "day of the week"),
        (kinds(lambda _, day: day.date.weekday() in (0, 2, 4)), "inseparable", "day of the week"),
        (
            lambda n, day: replace(day, loads=(n + 100.0 * (day.kind == GATEWAY),)),
            "no_overlap",
            "on 14 of the gateway's 14 days, flow was beyond",
        ),
    ],
)
def test_a_trial_that_cannot_tell_gives_no_figure(edit, verdict, words):
    days = simulate(4, 10, 28, "alternate", Works(gaps=0, load_shift=0))[0]
    result = compare([edit(*each) for each in enumerate(days)], ["flow"])
    assert (result.verdict, result.energy, result.percent) == (verdict, None, None)
    assert words in result.reason

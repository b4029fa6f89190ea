"""What a trial's days show, on simulated trials whose true saving is known."""

from dataclasses import replace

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
        (kinds(lambda _, day: day.date.weekday() >= 5), "inseparable", "weekend"),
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

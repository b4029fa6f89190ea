import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hilgw.runtime.sources.plausibility import Plausibility
from hilgw.site.model import Checks


def verdicts(check, values, elapsed=1.0):
    """One character for each reading: x where it is refused."""
    return "".join("x" if check.judge(value, elapsed) else "." for value in values)


def checking(**checks):
    return Plausibility(Checks(**checks), "m")


def test_the_range_includes_its_ends_as_a_float32_holds_them():
    check = checking(low=0, high=10.3)
    assert verdicts(check, [-0.01, 0, 10.300000190734863, 10.31]) == "x..x"
    assert check.judge(11, 1) == "it fails the range check: 11 m is above its max of 10.3 m"


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 0, 5, 0, 0, 0, 0, 0], "..xxxx.."),
        ([0, 0, 5, 5, 5, 5, 5], "..xxx.."),
        ([0, 2, 0, 2, 0, 2, 0], ".xxxxxx"),
        ([0, 0.3, 0.6, 0.9, 1.2, 1.5], "......"),
        ([0, 0.4, 0.8, 1.2, 1.6], "...xx"),
        ([0, None, 5], "..x"),
        ([0, *[None] * 5, 1.9], "......."),
        ([0, *[None] * 5, 2.1], "......x"),
    ],
    ids=["spike", "step", "noise", "ramp", "steep", "short gap", "long gap", "jump in a gap"],
)
def test_the_rate_check(values, expected):
    assert verdicts(checking(rate=1, per=3), values) == expected


def test_a_scan_longer_than_per_is_allowed_more():
    check = checking(rate=1, per=60)
    assert verdicts(check, [0, 6, 12], elapsed=360) == "..."
    assert "by 7 m within 6min, and 6 m is the most" in check.judge(19, 360)
    assert verdicts(check, [19, 19], elapsed=0) == "xx"
    assert verdicts(check, [19], elapsed=360) == "."


@pytest.mark.parametrize(
    ("values", "band", "expected"),
    [
        ([1, 2, 2, 2, 2, 2, 3], 0, "....xx."),
        ([2, 2.05, 1.97, 2, 2.02, 2.2], 0.1, "...xx."),
        ([2, 2.06, 2.12, 2.18, 2.24], 0.1, "....."),
        ([2, 2, None, None, None, 2, 2, None, 2], 0, "......x.x"),
    ],
    ids=["stuck", "stuck with noise", "creeping", "gaps"],
)
def test_the_frozen_check(values, band, expected):
    assert verdicts(checking(frozen=3, frozen_band=band), values) == expected


def test_a_scan_longer_than_frozen_does_not_freeze_a_moving_value():
    assert verdicts(checking(frozen=60), [1, 2, 3, 3, 4], elapsed=360) == "...x."


def test_nothing_freezes_while_plant_time_is_paused():
    assert "x" not in verdicts(checking(frozen=3), [2] * 100, elapsed=0)


def test_a_lost_link_excuses_a_jump_and_not_a_frozen_value():
    check = checking(rate=1, per=3, frozen=2)
    assert verdicts(check, [2, 2, 2]) == "..x"
    check.lose_track()
    assert verdicts(check, [2]) == "x"
    check.lose_track()
    assert verdicts(check, [9]) == "."


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 5)), max_size=60))
def test_the_sliding_windows_agree_with_looking_at_every_reading(scans):
    rate, frozen = checking(rate=2, per=5), checking(frozen=5, frozen_band=2)
    times = list(itertools.accumulate(elapsed for _, elapsed in scans))
    values = [value for value, _ in scans]

    def spread(first, last):
        return max(values[first : last + 1]) - min(values[first : last + 1])

    for last, (value, elapsed) in enumerate(scans):
        ages = [(first, times[last] - times[first]) for first in range(last + 1)]
        too_fast = any(spread(first, last) > 2 for first, age in ages if age <= 5)
        still = any(spread(first, last) <= 2 for first, age in ages if age >= 5)
        assert bool(rate.judge(value, elapsed)) == too_fast
        assert bool(frozen.judge(value, elapsed)) == still

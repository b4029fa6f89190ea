"""A day's mean power from an energy counter that misbehaves as real ones do."""

import numpy as np
import pytest

from hilgw.commissioning.performance.meters import Meter
from hilgw.store.history.local_time import DAY
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Stretch, Trace
from hilgw.units import IDENTITY
from tests.histories import tag

COUNTER = tag("basin", "KWH", "kWh")
TIMES = np.arange(0, 3 * DAY, HOUR // 6)
NOON = 216


def daily(times, values):
    """The mean of each of three days, and the share of it that is known."""
    trace = Trace(np.array(times), np.array(values, float), 3 * DAY)
    reader = Reader(None, (), [Stretch(0, 3 * DAY, {COUNTER: trace})])
    return Meter("KWH", "kW", {COUNTER: IDENTITY}, HOUR).daily(reader, DAY * np.arange(4))[:2]


@pytest.mark.parametrize(
    ("readings", "offset"),
    [
        pytest.param([np.nan, 0], 0, id="a zero after a lost link"),
        pytest.param([0, 1, 2], 0, id="counting from zero until its total is restored"),
        pytest.param([], 900_000, id="a new meter"),
        pytest.param([], -50_000, id="a reset"),
    ],
)
def test_a_jump_is_not_taken_for_energy(readings, offset):
    values = 50_000 + 120 * TIMES / HOUR
    values[NOON:] += offset
    values[NOON : NOON + len(readings)] = readings
    means, known = daily(TIMES, values)
    assert means == pytest.approx([120] * 3, rel=0.02)
    assert known.min() > 0.97


def test_an_update_that_falls_in_a_gap_is_not_lost_and_one_yet_to_come_is_not_a_zero():
    means, known = daily([0, DAY - 1000, DAY, 2 * DAY], [0, np.nan, 2400, 7200])
    assert means[:2] == pytest.approx([100, 200])
    assert known[2] == 0


def test_a_blower_that_has_stopped_uses_nothing():
    means, known = daily(TIMES[:145], 120 * TIMES[:145] / HOUR)
    assert (list(means), list(known)) == (pytest.approx([120, 0, 0]), [1, 1, 1])

"""The settling velocities that are worked out in a batch, against those from `math.exp`."""

import math

import numpy as np
import pytest

from hilgw.physics import settling

SETTLER = settling.Settler(1500.0, 4.0, 5, 474.0, 250.0, 0.000576, 0.00286, 0.00228, 3000.0)


def test_decay_is_the_exponential():
    for x in np.linspace(0, 25, 1001):
        assert settling.decay(x) == pytest.approx(math.exp(-x), rel=1e-13, abs=0)
    for x in (*np.geomspace(25, 1e300, 1001), *range(25, 200), math.inf):
        assert 0 <= settling.decay(x) == pytest.approx(math.exp(-x), abs=1e-23)
    assert math.isnan(settling.decay(math.nan))


def test_a_batch_has_the_velocity_of_each_concentration():
    solids = np.array([-1.0, 0.0, math.nan, *np.geomspace(5, 1e6, settling.BATCH - 3)])
    expected = [settling.velocity(SETTLER, x, 3300.0) for x in solids]
    settling.takacs_velocities(SETTLER, solids, 3300.0)
    assert solids == pytest.approx(expected, abs=1e-10, nan_ok=True)

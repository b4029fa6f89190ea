import math

import pytest

from plc_sim.plants.first_order import FirstOrder


@pytest.mark.parametrize("steps", [1, 7, 1000])
def test_the_step_response_is_exact_at_any_step_size(steps):
    plant = FirstOrder(gain=-2, time_constant=10, dead_time=3.3, bias=50, out=5)
    plant.write("out", 6)
    plant.advance(3)
    assert plant.read("pv") == 40
    for _ in range(steps):
        plant.advance(10.3 / steps)
    assert plant.read("pv") == pytest.approx(40 - 2 * (1 - math.exp(-1)))

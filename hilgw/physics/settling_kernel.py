"""Steps a settler that stands alone, by explicit Euler. Importing this loads numba."""

import math

import numpy as np
from numpy.typing import NDArray

from hilgw.physics import settling
from hilgw.physics.jit import BackgroundKernel, kernel


@kernel(settling)
def _euler(
    settler: settling.Settler,
    law: settling.Law,
    layers: NDArray[np.float64],
    rates: NDArray[np.float64],
    feed: NDArray[np.float64],
    flow: float,
    pump: float,
    days: float,
    longest: float,
) -> tuple[float, float]:
    """Returns the grams that left over the weir and through the pump."""
    steps = math.ceil(days / longest - 1e-9)
    step = days / max(steps, 1)
    top = bottom = 0.0
    velocities = np.empty(len(layers))
    for _ in range(steps):
        settling.carry(settler, layers, feed, flow, pump, rates)
        for i in range(len(layers)):
            velocities[i] = settling.velocity(settler, layers[i], feed[0], law)
        settling.settle(settler, layers, velocities, rates)
        top += layers[0]
        bottom += layers[-1]
        for i in range(len(layers)):
            layers[i] += step * rates[i]
    return (flow - pump) * step * top, pump * step * bottom


_SETTLER = settling.Settler(1.0, 1.0, 1, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0)
euler = BackgroundKernel(_euler, _SETTLER, settling.Law(0, 1.0), *[np.zeros(1)] * 3, *[0.0] * 4)

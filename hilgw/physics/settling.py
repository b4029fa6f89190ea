"""The layered settler of Takács, Patry and Nolasco (1991). Units: m, days, g/m3.

Layers are equally thick and listed from the top: the effluent leaves the first, the underflow the
last. These are plain functions that numba compiles into whichever kernel calls them. A kernel that
is cached must put this module's source in its cache key, as numba watches only the kernel's file.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilgw.physics.jit import jitable

TAKACS, VESILIND, YOSHIOKA = range(3)

#: How many velocities `takacs_velocities` works out at once. It fills whole vector registers.
BATCH = 16

# The series of exp(-x) to its eleventh power, in pairs of an even and an odd term, highest first.
_SERIES = tuple((1 / math.factorial(n), -1 / math.factorial(n + 1)) for n in range(10, -1, -2))


class Settler(NamedTuple):
    """A tank, and how its solids settle."""

    area: float
    depth: float
    feed_layer: int  # the top layer is 1
    v0: float
    v_max: float
    r_h: float
    r_p: float
    f_ns: float
    threshold: float


class Law(NamedTuple):
    """A choice of velocity law. A kernel that passes none is compiled for Takács's alone."""

    kind: int
    n: float  # the exponent of the other two, for solids in kg/m3


@jitable
def velocity(settler: Settler, solids: float, feed_solids: float, law: Law | None = None) -> float:
    """The settling velocity, in m/d."""
    if law is not None and law.kind != TAKACS:
        kg = max(solids / 1000.0, 1e-12)
        power = kg if law.kind == VESILIND else math.log(kg)
        return min(settler.v0 * math.exp(-law.n * power), settler.v_max)
    settleable = max(solids - settler.f_ns * feed_solids, 0.0)
    hindered = math.exp(-settler.r_h * settleable)
    flocculant = math.exp(-settler.r_p * settleable)
    return min(max(settler.v0 * (hindered - flocculant), 0.0), settler.v_max)


@jitable
def decay(x: float) -> float:
    """exp(-x) for x from 0 up, in arithmetic that compiles to vector instructions.

    It is the series for x/128, squared seven times. The error is under 1e-13, and up to x = 25 it
    is also under 1e-13 of the result.
    """
    small = (128.0 if x > 128.0 else x) / 128.0
    square = small * small
    even, odd = _SERIES[0]
    for even_term, odd_term in _SERIES[1:]:  # two short chains of operations run side by side
        even, odd = even * square + even_term, odd * square + odd_term
    result = even + odd * small
    for _ in range(7):
        result *= result
    return result


@jitable
def takacs_velocities(settler: Settler, batch: NDArray[np.float64], feed_solids: float) -> None:
    """Replace each of `BATCH` concentrations with its `velocity` by Takács's law."""
    for j in range(BATCH):
        settleable = max(batch[j] - settler.f_ns * feed_solids, 0.0)
        hindered, flocculant = decay(settler.r_h * settleable), decay(settler.r_p * settleable)
        batch[j] = min(max(settler.v0 * (hindered - flocculant), 0.0), settler.v_max)


@jitable
def _flush(
    turnover: float,
    entering: NDArray[np.float64],
    held: NDArray[np.float64],
    rates: NDArray[np.float64],
) -> None:
    for i in range(len(held)):
        rates[i] = turnover * (entering[i] - held[i])


@jitable
def carry(
    settler: Settler,
    layers: NDArray[np.float64],
    feed: NDArray[np.float64],
    inflow: float,
    underflow: float,
    rates: NDArray[np.float64],
) -> None:
    """Set `rates` to the change per day of substances that move with the water.

    `feed` has an entry for each substance. `layers` and `rates` are flat, with that many entries
    for each layer in turn, so that the loops compile to vector instructions.
    """
    width = len(feed)
    per_volume = len(layers) / (width * settler.area * settler.depth)
    up, down = (inflow - underflow) * per_volume, underflow * per_volume
    start, stop = (settler.feed_layer - 1) * width, settler.feed_layer * width
    _flush(up, layers[width:stop], layers[:start], rates[:start])
    _flush(up + down, feed, layers[start:stop], rates[start:stop])
    _flush(down, layers[start:-width], layers[stop:], rates[stop:])


@jitable
def settle(
    settler: Settler,
    solids: NDArray[np.float64],
    velocities: NDArray[np.float64],
    rates: NDArray[np.float64],
) -> None:
    """Add the effect of gravity to the `rates` that `carry` gave for the solids."""
    count = len(solids)
    per_thickness = count / settler.depth
    above = solids[0] * velocities[0]
    for j in range(1, count):
        below = solids[j] * velocities[j]
        unhindered = j < settler.feed_layer and solids[j] <= settler.threshold
        moved = (above if unhindered else min(above, below)) * per_thickness
        rates[j - 1] -= moved
        rates[j] += moved
        above = below

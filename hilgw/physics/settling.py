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
        decay = kg if law.kind == VESILIND else math.log(kg)
        return min(settler.v0 * math.exp(-law.n * decay), settler.v_max)
    settleable = max(solids - settler.f_ns * feed_solids, 0.0)
    hindered = math.exp(-settler.r_h * settleable)
    flocculant = math.exp(-settler.r_p * settleable)
    return min(max(settler.v0 * (hindered - flocculant), 0.0), settler.v_max)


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
    feed_solids: float,
    rates: NDArray[np.float64],
    law: Law | None = None,
) -> None:
    """Add the effect of gravity to the `rates` that `carry` gave for the solids."""
    count = len(solids)
    per_thickness = count / settler.depth
    above = solids[0] * velocity(settler, solids[0], feed_solids, law)
    for j in range(1, count):
        below = solids[j] * velocity(settler, solids[j], feed_solids, law)
        unhindered = j < settler.feed_layer and solids[j] <= settler.threshold
        moved = (above if unhindered else min(above, below)) * per_thickness
        rates[j - 1] -= moved
        rates[j] += moved
        above = below

"""A reduced ASM1 of one lane, with its derivatives. Units: days, m3, mg/l, and air in Nm3/h.

Everything that the model knows is one vector, which `Lane` lays out. A step updates its entries one
after another, each by backward Euler. Each update leaves a row on a *tape*: the derivatives of the
new value by the entries that it was made from. The estimator plays a tape forwards, to carry its
covariance along. The planner plays many backwards, for the gradient of its cost.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.physics.jit import jitable

Array = NDArray[np.float64]

#: The vector starts with what the estimator learns, and then the internal recycle.
NITRIFIERS, HETEROTROPHS, K_OXYGEN, K_AMMONIUM, FEED_NITROGEN, FEED_COD, OFFSET, RECYCLE = range(8)
#: Then come cells that only delay. The settler has five for ammonium, and five for nitrate.
CELLS = 8
_FEED_CELL, _RISING, EFFLUENT, _SINKING, _RETURNING = range(5)
AMMONIUM_CELLS, NITRATE_CELLS = CELLS, CELLS + 5
#: The settler's share of volume for each cell: the feed, two up to the weir, and two down.
_SHARES = (0.1, 0.2, 0.2, 0.25, 0.25)
#: Four more are the lags of the analysers, which read these roles.
ANALYSERS, ANALYSED = CELLS + 10, ("ammonium", "nitrate", "ammonium_upstream", "nitrate_upstream")
#: Then each tank has so many entries. The first five are states, in the order of their updates.
TANKS, PER_TANK = ANALYSERS + 4, 6
SLOW, FAST, AMMONIUM, NITRATE, OXYGEN, TRANSFER = range(PER_TANK)

# The columns of the tape. A tank's row has its five states first. A cell's has only two columns.
_INLET, _RETURN, _RECYCLE, _NITRIFIERS, _HETEROTROPHS, _K_OXYGEN, _K_AMMONIUM, _OTHER = range(5, 13)
COLUMNS = 13
#: A plan changes nothing that stands in the later ones.
PLANNED_COLUMNS = _RECYCLE + 1
_OWN, _UPSTREAM = 0, 1

#: BSM1's values at 15 °C. The first entry is the nitrifiers' greatest rate, in mg/l/d.
FIRST_GUESS = (310.0, 2550.0, 0.4, 1.0, 38.5, 272.0, 0.0)
#: The share of the influent's degradable COD that is fast, and of the slow COD that is returned.
_FAST_SHARE, _RETURNED = 0.256, 0.965


class Lane(NamedTuple):
    """What does not change. A row of the tape for each state of each tank, then for each cell."""

    volumes: Array
    #: For each tank, the KLa for each Nm3/h at a transfer of 1. It is 0 without air.
    kla_per_air: Array
    #: For each row, the entry that it updates and the entries in its columns.
    targets: NDArray[np.int64]
    sources: NDArray[np.int64]
    saturation: float
    settler_volume: float
    analyser_lag: float


def lane_of(parameters: AerationParameters) -> Lane:
    count = len(parameters.volumes)
    last, upstream = (TANKS + PER_TANK * (n - 1) for n in (count, parameters.upstream_tank))
    targets, sources = [], []
    for at in range(TANKS, last + 1, PER_TANK):
        for state in range(5):
            inlet = (last if at == TANKS else at - PER_TANK) + state
            cells = {AMMONIUM: AMMONIUM_CELLS, NITRATE: NITRATE_CELLS}.get(state)
            other = {AMMONIUM: FEED_NITROGEN, OXYGEN: at + TRANSFER}.get(state, FEED_COD)
            returned = inlet if cells is None else cells + _RETURNING
            learnt = NITRIFIERS, HETEROTROPHS, K_OXYGEN, K_AMMONIUM
            targets.append(at + state)
            sources.append([*range(at, at + 5), inlet, returned, RECYCLE, *learnt, other])
    inlets = [
        inlet
        for cells, state in ((AMMONIUM_CELLS, AMMONIUM), (NITRATE_CELLS, NITRATE))
        for inlet in (last + state, cells, cells + _RISING, cells, cells + _SINKING)
    ]
    inlets += [tank + state for tank in (last, upstream) for state in (AMMONIUM, NITRATE)]
    for cell, inlet in enumerate(inlets, CELLS):
        targets.append(cell)
        sources.append([cell, inlet, *[0] * (COLUMNS - 2)])
    aerated = parameters.tanks
    return Lane(
        np.array(parameters.volumes),
        np.array([parameters.kla_per_air(n) * (n in aerated) for n in range(1, count + 1)]),
        np.array(targets, np.int64),
        np.array(sources, np.int64),
        parameters.saturation,
        parameters.settler_volume or sum(parameters.volumes),
        parameters.analyser_lag / 86400,
    )


@jitable
def _monod(value: float, half: float) -> tuple[float, float]:
    """The saturation term and its slope."""
    inverse = 1.0 / (half + value)
    return value * inverse, half * inverse * inverse


@jitable
def _solve(kept: float, brought: float, used: float, half: float) -> float:
    """The x of `kept * x + used * x / (half + x) = brought`, which is never negative."""
    brought = max(brought, 0.0)
    middle = kept * half + used - brought
    root = math.sqrt(middle * middle + 4.0 * kept * brought * half)
    return 2.0 * brought * half / (middle + root) if middle > 0.0 else (root - middle) / (2 * kept)


@jitable
def _transport(
    lane: Lane, v: Array, row: int, shares: tuple[float, float, float], slopes: Array
) -> float:
    """Start a row with the flows, and return what they bring in a step.

    `shares` are the step over the tank's volume, and how much of that volume comes from the inlet
    and from the return. Only the first tank has a return, and its inlet is the recycle.
    """
    per_volume, inlet, returned = shares
    entering, own = v[lane.sources[row, _INLET]], v[lane.targets[row]]
    slopes[:] = 0.0
    slopes[_INLET], slopes[_RETURN], slopes[_RECYCLE] = inlet, returned, per_volume * entering
    brought: float = own + inlet * entering + returned * v[lane.sources[row, _RETURN]]
    return brought


@jitable
def _settle(
    v: Array, at: int, state: int, new: float, per_volume: float, stiffness: float, slopes: Array
) -> None:
    """End a row. So far it holds the slopes of the balance, and `stiffness` is that by `new`."""
    v[at + state] = new
    slopes[state] = 1.0
    slopes[_RECYCLE] -= per_volume * new
    scale = 1.0 / stiffness
    for column in range(COLUMNS):
        slopes[column] *= scale


@jitable
def _tank(
    lane: Lane,
    v: Array,
    tank: int,
    flows: tuple[float, float],
    air: Array,
    held: bool,
    days: float,
    tape: Array,
) -> None:
    at, row = TANKS + PER_TANK * tank, 5 * tank
    influent, return_sludge = flows
    per_volume = days / lane.volumes[tank]
    flushed = per_volume * (influent + return_sludge + v[RECYCLE])
    kept, fed, shares = 1.0 + flushed, 0.0, (per_volume, flushed, 0.0)
    slow_shares = shares
    if tank == 0:
        fed, recycled = per_volume * influent, per_volume * v[RECYCLE]
        shares = (per_volume, recycled, per_volume * return_sludge)
        slow_shares = (per_volume, recycled, _RETURNED * (flushed - recycled))
    mass, most = v[HETEROTROPHS], v[NITRIFIERS]
    k_oxygen, k_ammonium, oxygen = v[K_OXYGEN], v[K_AMMONIUM], v[at + OXYGEN]
    oxic, oxic_slope = _monod(oxygen, 0.2)
    nitrate, nitrate_slope = _monod(v[at + NITRATE], 0.5)
    # How active the heterotrophs are, and the slopes of that by oxygen and by nitrate.
    active = oxic + 0.8 * (1.0 - oxic) * nitrate
    by_oxygen, by_nitrate = oxic_slope * (1.0 - 0.8 * nitrate), 0.8 * (1.0 - oxic) * nitrate_slope

    # Slow substrate comes from decay, and is hydrolysed. Rates are for the whole step.
    slopes = tape[row + SLOW]
    brought = _transport(lane, v, row + SLOW, slow_shares, slopes)
    brought += fed * (1.0 - _FAST_SHARE) * v[FEED_COD] + days * 0.276 * mass
    slow = _solve(kept, brought, 3.0 * days * mass * active, 0.1 * mass)
    share, share_slope = _monod(slow, 0.1 * mass)
    freed, freed_by_slow = 3.0 * days * mass * share, 3.0 * days * mass * share_slope * active
    freed_by_mass = 3.0 * days * share * share * active
    slopes[OXYGEN], slopes[NITRATE] = -freed * by_oxygen, -freed * by_nitrate
    slopes[_HETEROTROPHS], slopes[_OTHER] = days * 0.276 - freed_by_mass, fed * (1.0 - _FAST_SHARE)
    _settle(v, at, SLOW, slow, per_volume, kept + freed_by_slow, slopes)

    # Fast substrate feeds the heterotrophs.
    slopes = tape[row + FAST]
    brought = _transport(lane, v, row + FAST, shares, slopes)
    brought += fed * _FAST_SHARE * v[FEED_COD] + freed * active
    fast = _solve(kept, brought, 4.0 / 0.67 * days * mass * active, 10.0)
    share, share_slope = _monod(fast, 10.0)
    grown, grown_by_fast = 4.0 * days * mass * share, 4.0 * days * mass * share_slope
    net = freed - grown / 0.67
    slopes[SLOW], slopes[OXYGEN], slopes[NITRATE] = freed_by_slow, net * by_oxygen, net * by_nitrate
    slopes[_HETEROTROPHS] = freed_by_mass - grown * active / (0.67 * mass)
    slopes[_OTHER] = fed * _FAST_SHARE
    _settle(v, at, FAST, fast, per_volume, kept + grown_by_fast * active / 0.67, slopes)

    # Ammonium comes from hydrolysis, goes into growth, and is nitrified.
    slopes = tape[row + AMMONIUM]
    net = 0.066 * freed - 0.08 * grown
    brought = _transport(lane, v, row + AMMONIUM, shares, slopes)
    brought += fed * v[FEED_NITROGEN] + net * active
    aired, aired_slope = _monod(oxygen, k_oxygen)
    ammonium = _solve(kept, brought, 1.019 * days * most * aired, k_ammonium)
    share, share_slope = _monod(ammonium, k_ammonium)
    possible, possible_slope = days * most * share, days * most * share_slope
    by_k_oxygen, by_k_ammonium = -1.0 / (k_oxygen + oxygen), -1.0 / (k_ammonium + ammonium)
    nitrified = possible * aired
    slopes[SLOW], slopes[FAST] = 0.066 * freed_by_slow, -0.08 * grown_by_fast * active
    slopes[OXYGEN] = net * by_oxygen - 1.019 * possible * aired_slope
    slopes[NITRATE], slopes[_OTHER] = net * by_nitrate, fed
    slopes[_HETEROTROPHS] = 0.066 * freed_by_mass - 0.08 * grown * active / mass
    slopes[_NITRIFIERS] = -1.019 * nitrified / most
    slopes[_K_OXYGEN] = -1.019 * nitrified * by_k_oxygen
    slopes[_K_AMMONIUM] = -1.019 * nitrified * by_k_ammonium
    _settle(v, at, AMMONIUM, ammonium, per_volume, kept + 1.019 * possible_slope * aired, slopes)
    if brought < 0.0:  # the sludge has run out of nitrogen
        slopes[:] = 0.0

    # Nitrate comes from that, and stands in for oxygen.
    slopes = tape[row + NITRATE]
    brought = _transport(lane, v, row + NITRATE, shares, slopes) + nitrified
    anoxic = 0.1722 * 0.8 * (1.0 - oxic)
    left = _solve(kept, brought, anoxic * grown, 0.5)
    share, share_slope = _monod(left, 0.5)
    slopes[FAST], slopes[AMMONIUM] = -anoxic * grown_by_fast * share, possible_slope * aired
    slopes[OXYGEN] = possible * aired_slope + 0.1722 * 0.8 * oxic_slope * grown * share
    slopes[_NITRIFIERS], slopes[_HETEROTROPHS] = nitrified / most, -anoxic * grown * share / mass
    slopes[_K_OXYGEN], slopes[_K_AMMONIUM] = nitrified * by_k_oxygen, nitrified * by_k_ammonium
    _settle(v, at, NITRATE, left, per_volume, kept + anoxic * grown * share_slope, slopes)

    # Both kinds of growth use oxygen. Where that is held, the balance gives the air instead.
    slopes = tape[row + OXYGEN]
    brought = _transport(lane, v, row + OXYGEN, shares, slopes)
    per_air = days * lane.kla_per_air[tank]
    is_held, kla = held and per_air > 0.0, per_air * air[tank] * v[at + TRANSFER]
    breathed, oxidised = 0.4925 * grown, 4.33 * possible
    if not is_held:
        for _ in range(3):  # the two terms count as one, in their ratio at the latest guess
            used = breathed + oxidised * (0.2 + oxygen) / (k_oxygen + oxygen)
            oxygen = _solve(kept + kla, brought + kla * lane.saturation, used, 0.2)
        oxic, oxic_slope = _monod(oxygen, 0.2)
        aired, aired_slope = _monod(oxygen, k_oxygen)
    stiffness = kept + breathed * oxic_slope + oxidised * aired_slope
    deficit = lane.saturation - oxygen
    slopes[FAST], slopes[AMMONIUM] = -0.4925 * grown_by_fast * oxic, -4.33 * possible_slope * aired
    slopes[_NITRIFIERS], slopes[_HETEROTROPHS] = -oxidised * aired / most, -breathed * oxic / mass
    slopes[_K_OXYGEN] = oxidised * aired / (k_oxygen + oxygen)
    slopes[_K_AMMONIUM] = -oxidised * aired * by_k_ammonium
    if is_held:
        kla = (kept * oxygen + breathed * oxic + oxidised * aired - brought) / deficit
        per_kla = 1.0 / (per_air * v[at + TRANSFER])
        air[tank] = kla * per_kla
        _settle(v, at, OXYGEN, oxygen, per_volume, -deficit / per_kla, slopes)
        slopes[OXYGEN] = (stiffness - 1.0 + kla) * per_kla / deficit
    else:
        slopes[_OTHER] = per_air * air[tank] * deficit
        _settle(v, at, OXYGEN, oxygen, per_volume, stiffness + kla, slopes)


@jitable
def step(
    lane: Lane,
    v: Array,
    flows: tuple[float, float],
    air: Array,
    held: bool,
    days: float,
    tape: Array,
) -> None:
    """Move `v` on, at these flows of influent and of return sludge, and write the step's tape.

    If oxygen is `held`, that of the aerated tanks stays as it is. `air` is then a result, and the
    tape has its slopes in the place of the oxygen's.
    """
    count = len(lane.volumes)
    for tank in range(count):
        _tank(lane, v, tank, flows, air, held, days, tape)
    influent, return_sludge = flows
    for cell in range(TANKS - CELLS):
        place, row = cell % 5, 5 * count + cell
        if CELLS + cell >= ANALYSERS:
            share = days / (days + lane.analyser_lag)
        else:
            flow = influent if place <= EFFLUENT else 0.0
            flow += return_sludge if place == _FEED_CELL or place > EFFLUENT else 0.0
            share = days * flow / (days * flow + _SHARES[place] * lane.settler_volume)
        v[CELLS + cell] += share * (v[lane.sources[row, _UPSTREAM]] - v[CELLS + cell])
        tape[row, _OWN], tape[row, _UPSTREAM] = 1.0 - share, share


@jitable
def width(lane: Lane, row: int) -> int:
    """How many columns of this row of a tape are in use."""
    return COLUMNS if row < 5 * len(lane.volumes) else 2

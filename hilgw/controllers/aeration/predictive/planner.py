"""Finds the oxygen and the recycle of the next hours that cost least, in energy and in effluent."""

import math
from typing import NamedTuple

import numpy as np

from hilgw.controllers.aeration.predictive import model
from hilgw.controllers.aeration.predictive.estimator import EXAMPLE_LANE
from hilgw.controllers.aeration.predictive.model import (
    AMMONIUM,
    AMMONIUM_CELLS,
    COLUMNS,
    EFFLUENT,
    FEED_COD,
    FEED_NITROGEN,
    NITRATE,
    NITRATE_CELLS,
    OXYGEN,
    PER_TANK,
    RECYCLE,
    TANKS,
    Array,
    Lane,
)
from hilgw.physics.jit import BackgroundKernel, jitable, kernel

#: A plan has so many moves, each held for so many seconds in so many steps of the model.
MOVES, MOVE, STEPS = 36, 900.0, 2
_DAYS = MOVE / STEPS / 86400
#: In mg/l beyond its mark: where the cost of each kind of effluent levels off.
_AMMONIUM_REACH, _NITROGEN_REACH = 1.0, 5.0
#: The columns of a trace, which has a row for each step.
TRACED = ("ammonium", "nitrate", "air")

# The rows of a table of bounds, which has a column for each tank and then one for the recycle.
# SCALE is the size of a change that counts as 1. A tank's air has a range of its own.
LOW, HIGH, SCALE, LEAST_AIR, MOST_AIR = range(5)


class Prices(NamedTuple):
    """Everything is paid for in kWh a day."""

    #: For a Nm3/h of air, and a m3/d of recycle.
    air: float
    recycle: float
    #: For a kg/d that leaves the last tank.
    ammonium: float
    nitrate: float
    #: For effluent that is beyond a mark, in mg/l, of ammonium or of ammonium and nitrate.
    over_ammonium: float
    over_nitrogen: float
    ammonium_mark: float
    nitrogen_mark: float
    #: For the square of a move.
    move: float


@jitable
def _ramp(value: float, rounding: float) -> tuple[float, float]:
    """A smooth `max(value, 0)`, and its slope."""
    root = math.sqrt(value * value + rounding * rounding)
    return 0.5 * (value + root), 0.5 * (1.0 + value / root)


@jitable
def _beyond(excess: float, most: float) -> tuple[float, float]:
    """It levels off, so that an excess which cannot be avoided is not fought at any price."""
    ramp, slope = _ramp(excess, 0.5)
    inverse = 1.0 / math.sqrt(1.0 + ramp * ramp / (most * most))
    return ramp * inverse, slope * inverse * inverse * inverse


@jitable
def _air_cost(air: float, least: float, most: float, usual: float) -> tuple[float, float]:
    """The air that is paid for, and its slope. Air beyond the blower is made dear."""
    above, slope = _ramp(air - least, 0.01 * usual)
    beyond = max(air - most, 0.0) / (0.05 * most)
    return least + above + 0.025 * most * beyond * beyond, slope + beyond


@jitable
def _run(
    lane: Lane,
    prices: Prices,
    bounds: Array,
    start: Array,
    inflow: Array,
    plan: Array,
    work: tuple[Array, Array, Array],
) -> float:
    """The cost of a plan. Each step leaves its tape, its trace, and the slopes of its cost."""
    tapes, slopes, trace = work
    count, v = len(lane.volumes), start.copy()
    last, air, cost = TANKS + PER_TANK * (count - 1), np.zeros(count), 0.0
    for k in range(len(inflow)):
        for tank in range(count):
            if lane.kla_per_air[tank] > 0.0:
                v[TANKS + PER_TANK * tank + OXYGEN] = plan[k // STEPS, tank]
        v[RECYCLE] = plan[k // STEPS, count]
        flow, v[FEED_NITROGEN], v[FEED_COD] = inflow[k, 0], inflow[k, 1], inflow[k, 2]
        model.step(lane, v, (flow, inflow[k, 3]), air, True, _DAYS, tapes[k])
        ammonium, nitrate = v[AMMONIUM_CELLS + EFFLUENT], v[NITRATE_CELLS + EFFLUENT]
        trace[k, 0], trace[k, 1], trace[k, 2] = ammonium, nitrate, 0.0
        for tank in range(count):
            if lane.kla_per_air[tank] > 0.0:
                least, most = bounds[LEAST_AIR, tank], bounds[MOST_AIR, tank]
                paid, slope = _air_cost(air[tank], least, most, 100.0 / lane.kla_per_air[tank])
                cost += prices.air * paid
                slopes[k, tank] = prices.air * slope
                trace[k, 2] += max(air[tank], least)
        first, first_slope = _beyond(ammonium - prices.ammonium_mark, _AMMONIUM_REACH)
        second, second_slope = _beyond(ammonium + nitrate - prices.nitrogen_mark, _NITROGEN_REACH)
        cost += prices.over_ammonium * first + prices.over_nitrogen * second
        slopes[k, count] = prices.over_ammonium * first_slope
        slopes[k, count + 1] = prices.over_nitrogen * second_slope
        left = prices.ammonium * v[last + AMMONIUM] + prices.nitrate * v[last + NITRATE]
        cost += flow / 1000.0 * left + prices.recycle * v[RECYCLE]
    return cost


@jitable
def _gradient(
    lane: Lane, prices: Prices, inflow: Array, tapes: Array, slopes: Array, gradient: Array
) -> None:
    """Of the cost of the latest run, by its plan. `worth` is its slope by each entry."""
    count = len(lane.volumes)
    last, worth = TANKS + PER_TANK * (count - 1), np.zeros(TANKS + PER_TANK * count)
    gradient[:] = 0.0
    for k in range(len(inflow) - 1, -1, -1):
        worth[last + AMMONIUM] += inflow[k, 0] / 1000.0 * prices.ammonium
        worth[last + NITRATE] += inflow[k, 0] / 1000.0 * prices.nitrate
        worth[AMMONIUM_CELLS + EFFLUENT] += slopes[k, count] + slopes[k, count + 1]
        worth[NITRATE_CELLS + EFFLUENT] += slopes[k, count + 1]
        for row in range(len(lane.targets) - 1, -1, -1):
            tank = row // 5
            if tank < count and row % 5 == OXYGEN and lane.kla_per_air[tank] > 0.0:
                passed = slopes[k, tank]
            else:
                passed, worth[lane.targets[row]] = worth[lane.targets[row]], 0.0
            for column in range(min(model.width(lane, row), model.PLANNED_COLUMNS)):
                worth[lane.sources[row, column]] += passed * tapes[k, row, column]
        for tank in range(count):
            if lane.kla_per_air[tank] > 0.0:
                entry = TANKS + PER_TANK * tank + OXYGEN
                gradient[k // STEPS, tank] += worth[entry]
                worth[entry] = 0.0
        gradient[k // STEPS, count] += worth[RECYCLE] + prices.recycle
        worth[RECYCLE] = 0.0


@jitable
def _moves(price: float, bounds: Array, before: Array, plan: Array, gradient: Array) -> float:
    """The cost of the plan's changes. Their slopes are added to the gradient."""
    cost = 0.0
    for j in range(plan.shape[1]):
        weight = price / (bounds[SCALE, j] * bounds[SCALE, j])
        for m in range(len(plan)):
            change = plan[m, j] - (plan[m - 1, j] if m else before[j])
            cost += weight * change * change
            gradient[m, j] += 2.0 * weight * change
            if m:
                gradient[m - 1, j] -= 2.0 * weight * change
    return cost


@kernel(model)
def _improve(
    lane: Lane,
    prices: Prices,
    bounds: Array,
    start: Array,
    inflow: Array,
    before: Array,
    plan: Array,
    trace: Array,
    tries: int,
) -> float:
    """Improve `plan` in place by projected gradient steps, and return its cost.

    `inflow` has a row for each step: the flow, its nitrogen and COD, and the return sludge.
    `before` is what is in force. With no `tries`, this only fills in the plan's `trace`.
    """
    count, steps = len(lane.volumes), len(inflow)
    tapes, slopes = np.empty((steps, len(lane.targets), COLUMNS)), np.empty((steps, count + 2))
    trial, traced = plan.copy(), np.empty_like(trace)
    gradient, tried, metric = np.zeros_like(plan), np.zeros_like(plan), np.ones_like(plan)
    best, length = math.inf, 0.1 / prices.move
    for _ in range(tries + 1):
        cost = _run(lane, prices, bounds, start, inflow, trial, (tapes, slopes, traced))
        _gradient(lane, prices, inflow, tapes, slopes, tried)
        cost += _moves(prices.move, bounds, before, trial, tried)
        if cost < best:
            # The next length is that of Barzilai and Borwein.
            moved = bent = 0.0
            for m in range(len(plan)):
                for j in range(count + 1):
                    change = trial[m, j] - plan[m, j]
                    moved += change * change / metric[m, j]
                    bent += change * (tried[m, j] - gradient[m, j])
                    plan[m, j], gradient[m, j] = trial[m, j], tried[m, j]
                    # A change matters most where there is little oxygen.
                    metric[m, j] = (
                        bounds[SCALE, j] * (0.2 + plan[m, j] if j < count else 1.0)
                    ) ** 2
            for k in range(steps):
                for j in range(trace.shape[1]):
                    trace[k, j] = traced[k, j]
            best, length = cost, min(moved / bent, 10.0 * length) if bent > 0.0 else length
        else:
            length *= 0.25
        for m in range(len(plan)):
            for j in range(count + 1):
                wanted = plan[m, j] - length * metric[m, j] * gradient[m, j]
                trial[m, j] = min(max(wanted, bounds[LOW, j]), bounds[HIGH, j])
    return best


_ROW, _TABLE = np.zeros(1), np.zeros((1, 1))
improve = BackgroundKernel(
    _improve, EXAMPLE_LANE, Prices(*[0.0] * 9), _TABLE, _ROW, _TABLE, _ROW, _TABLE, _TABLE, 0
)

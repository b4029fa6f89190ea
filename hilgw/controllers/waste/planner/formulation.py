"""The linear programme of one turn.

Two futures follow from the same first batch. In the expected one, mean arrivals come and additive
is minimised. In the worst one, every arrival is as large as it may be, and all that counts is that
later batches could still prevent an overflow.

A stage is one bucket of one future. Its columns are a volume for each reaction; each container's
end level in four layers (a cushion, the rest up to its limit, from there to the brim, and spilt);
and each reactor's volume beyond an easy load. Its rows balance each container and limit each
reactor.

Only the present hour has a least batch. Left alone, the plan would count on a later batch that is
too small to run, until a limit forced it to fill one with dear reactions. The cushions of the next
cycle work against that. A stream's earns a little when full, so that the next turn can make up its
least batch. A bath's costs a little, so that room for a delivery is made before it must be.

Baths differ in size, so a plan that runs their container full or empty will often have to treat a
waste alone. Their other cushions are therefore as wide as the deliveries may stray from their mean.
The top of the container costs a little at a delivery, and its bottom earns a little in between.
"""

import numpy as np

from hilgw.controllers.waste.model import Array, WastePlant
from hilgw.controllers.waste.planner.buckets import Buckets, Calendar
from hilgw.controllers.waste.planner.estimates import Estimates
from hilgw.controllers.waste.planner.solver import Programme
from hilgw.controllers.waste.roles import slots
from hilgw.controllers.waste.safety import Need

#: The cost of a litre of additive now. It keeps the smallest costs above the solver's tolerance.
LITRE = 100.0

#: Additive is this much cheaper at the horizon, so that buying is put off.
_DISCOUNT = 0.02
#: Shares of a reactor's later turns: free to plan with, and the most that is counted on.
_EASY_LOAD, _FULL_LOAD = 0.7, 0.95
#: For a litre beyond the easy load, in additive per litre of the reactor's cheapest purchase.
_HASTE = 0.003
#: For a litre over the limit and over the brim, in additive per litre of the dearest waste.
_CROWDING, _SPILL = 10.0, 200.0
#: For a litre in reserve, in additive per litre of the reactor's cheapest purchase.
_READINESS = 0.02
#: A reserve takes at most this share of the room between a container's floor and its limit.
_MOST_RESERVE = 0.5
#: For a litre in the way of an approaching bath, in additive per litre of the dearest waste.
_DELAY = 0.002
#: A hedge is this many standard deviations wide, and takes at most this share of the room.
_DEVIATIONS, _MOST_HEDGE = 2.0, 0.5
#: For a litre in the top hedge at a delivery, and for a week in the bottom one, in additive per
#: litre of that waste alone. They are well under the discount, since a hedge is there to choose
#: among plans of nearly equal cost. One that is worth buying additive for costs more than it saves.
_GLUT, _DEARTH = 0.004, 0.005
_WEEK = 168
#: A spill that no later batch can prevent outweighs those further on.
_CERTAIN = 10.0
#: The worst future has this many buckets after its single hours.
_WORST_BUCKETS = 6
#: Litres of additive for a litre of any reaction. Of equal plans, it picks the same one each time.
_TIE = 1e-6
#: Litres kept clear of an empty and of a full container, for rounding.
_CLEARANCE = 0.05
#: Of a container's end level.
_LAYERS = 4


class Formulation:
    """Builds the `Programme` that `Planner` solves in each turn.

    Its first columns are the present hour's volumes, by reaction.
    """

    def __init__(self, plant: WastePlant, horizon: int) -> None:
        self._plant = plant
        self._calendar = Calendar(plant, horizon)
        n, cycle = len(plant.containers), len(plant.reactors)
        expected = self._calendar.count
        worst = min(expected, cycle + 1 + _WORST_BUCKETS)
        #: For each stage.
        self._bucket = np.concatenate([np.arange(expected), np.arange(worst)])
        self._worst = (np.arange(expected + worst) >= expected)[:, None]
        self._reactor = np.array([reaction.reactor for reaction in plant.reactions])
        self._most = np.array([reactor.most for reactor in plant.reactors])
        self._inflow = np.array([c.inflow for c in plant.containers], float)
        wastes, bought = plant.shares[:, :n], plant.additive_shares
        self._largest_draw = np.minimum(
            plant.capacities, (wastes * self._most[self._reactor, None]).max(axis=0)
        )
        self._reserves = _reserves(plant)
        self._skipped = _skipped_inflow(plant)
        self._dearest = max(1.0, (bought / np.maximum(wastes.sum(axis=1), 1e-3)).max())
        self._baths = np.array([c.period > cycle for c in plant.containers])
        self._alone = _price_alone(plant, self._dearest)
        self._cheapest = np.array(
            [min(bought[(self._reactor == s) & (bought > 0)], default=0.01) for s in range(cycle)]
        )
        self._ties = _TIE * (1 + np.sqrt(np.arange(len(bought)) / len(bought)))
        self._lay_out(expected)

    def batch_row(self, reactor: int) -> int:
        """The row that sums the present hour's volumes."""
        return len(self._plant.containers) + reactor

    def programme(self, hour: int, need: Need, estimates: Estimates, shares: Array) -> Programme:
        levels = need.levels
        plant, worst, bucket = self._plant, self._worst, self._bucket
        n, buckets = len(levels), self._calendar.buckets(hour)
        first = bucket == 0
        starts, ends = buckets.starts[bucket, None], buckets.ends[bucket, None]

        most = np.maximum(self._inflow, estimates.arrival)
        arrival = np.where(worst, most, estimates.arrival)
        arriving = buckets.arrivals[bucket] * arrival
        arriving[first] += levels
        # The last arrival comes too late for its bucket, and no draw may outrun the stock.
        floor = buckets.last[bucket] * arrival
        floor[first] += np.minimum(levels, levels * estimates.doubt + _CLEARANCE)
        room = estimates.doubt * self._largest_draw + self._skipped + _CLEARANCE
        room = room + buckets.recent[bucket] * (most - arrival) + buckets.imminent[bucket] * most
        limit = plant.capacities - room
        due = np.where(need.draws > 0, arriving[first] - need.draws - _CLEARANCE, np.inf)
        limit[first] = np.minimum(limit[first], due)
        limit = np.maximum(limit, floor)
        brim = np.maximum(plant.capacities - _CLEARANCE - limit, 0)
        following = [plant.reactor_at(hour + int(end)) for end in ends[:, 0]]
        reserve = np.clip(self._reserves[following] - floor, 0, _MOST_RESERVE * (limit - floor))
        in_the_way = np.minimum(buckets.approaching[bucket] * most, limit - floor)
        cushion = np.where(in_the_way > 0, in_the_way, reserve)
        cushion *= ~worst & (ends <= len(plant.reactors))

        volume = buckets.turns[bucket] * self._most
        easy = volume * np.where(first[:, None], 1, np.where(worst, _FULL_LOAD, _EASY_LOAD))
        hasty = np.maximum(volume * _FULL_LOAD - easy, 0)
        runs = np.where(volume[:, self._reactor] > 0, np.inf, 0)
        runs[first & worst[:, 0]] = 0

        distance = np.sqrt((starts + np.maximum(ends - 1, starts)) / 2 / self._calendar.horizon)
        price = (shares[:, n:].sum(axis=1) + self._ties) * (1 - _DISCOUNT * distance)
        price = np.where(worst, 0, price + _TIE * distance * 10)
        penalty = self._dearest * (ends > starts) * np.ones(n)
        certain = np.where(worst & (ends <= len(plant.reactors)), _CERTAIN, 1)

        reward = _READINESS * self._cheapest[following, None]
        nudge = np.where(in_the_way > 0, _DELAY * self._dearest, -reward) * (cushion > 0)
        hedge, risk = self._hedges(buckets, estimates.variance, limit - floor)
        cushion, nudge = np.where(cushion > 0, (cushion, nudge), (hedge, risk))
        haste = np.broadcast_to(_HASTE * self._cheapest, hasty.shape)

        layers = (nudge, penalty * 0, penalty * _CROWDING * certain, penalty * _SPILL * certain)
        none, endless = np.zeros_like(floor), np.full_like(floor, np.inf)
        values = self._values.copy()
        values[self._of_shares] = shares.ravel()[self._share_index]
        return Programme(
            cost=LITRE * _join(price, *layers, haste),
            lower=_join(np.zeros_like(runs), none, floor, none, none, np.zeros_like(hasty)),
            upper=_join(runs, cushion, np.maximum(limit - cushion, floor), brim, endless, hasty),
            row_lower=_join(arriving, np.full_like(easy, -np.inf)),
            row_upper=_join(arriving, easy),
            starts=self._starts,
            rows=self._rows,
            values=values,
        )

    def _hedges(self, buckets: Buckets, variance: Array, room: Array) -> tuple[Array, Array]:
        """By stage and container, the litres of a bath's hedge, and the cost of each."""
        bucket = self._bucket
        delivered = buckets.last[bucket] > 0
        # Stock that is kept between deliveries guards against the next one too.
        deliveries = buckets.arrivals.cumsum(axis=0)[bucket] + ~delivered
        litres = np.minimum(_DEVIATIONS * np.sqrt(variance * deliveries), _MOST_HEDGE * room)
        litres *= self._baths & ~self._worst
        weeks = (buckets.ends - buckets.starts)[bucket, None] / _WEEK
        return litres, np.where(delivered, _GLUT, -_DEARTH * weeks) * self._alone * (litres > 0)

    def _lay_out(self, expected: int) -> None:
        """Where the matrix has entries. Only those that are shares ever change."""
        plant, stages = self._plant, len(self._bucket)
        n, count = len(plant.containers), len(plant.reactions)
        height, width = n + len(plant.reactors), count + _LAYERS * n + len(plant.reactors)
        entries: list[tuple[int, int, int, int]] = []  # column, row, value, index of the share
        for stage in range(stages):
            top, left = stage * height, stage * width
            for i, j in np.argwhere(plant.shares[:, :n] > 0).tolist():
                column = i if stage == expected else left + i  # one first batch for both futures
                entries.append((column, top + j, 0, i * len(plant.substances) + j))
            entries += [(left + i, top + n + s, 1, -1) for i, s in enumerate(self._reactor)]
            for k in range(_LAYERS * n):
                entries.append((left + count + k, top + k % n, 1, -1))
                if stage + 1 not in (expected, stages):
                    entries.append((left + count + k, top + height + k % n, -1, -1))
            hasty = left + count + _LAYERS * n
            entries += [(hasty + s, top + n + s, -1, -1) for s in range(len(plant.reactors))]
        columns, rows, values, shares = np.array(sorted(entries)).T
        self._starts = np.searchsorted(columns, np.arange(stages * width)).astype(np.int32)
        self._rows = rows.astype(np.int32)
        self._values = values.astype(float)
        self._of_shares = np.flatnonzero(shares >= 0)
        self._share_index = shares[self._of_shares]


def _reserves(plant: WastePlant) -> Array:
    """By reactor and container, the litres of a stream that a least batch of one reaction takes."""
    litres = np.zeros((len(plant.reactors), len(plant.containers)))
    streams = np.array([c.period <= len(plant.reactors) for c in plant.containers])
    for reaction, shares in zip(plant.reactions, plant.shares, strict=True):
        s = reaction.reactor
        taken = plant.reactors[s].least * shares[: len(streams)] * streams
        litres[s] = np.maximum(litres[s], taken)
    return litres


def _price_alone(plant: WastePlant, default: float) -> Array:
    """For each container, the least additive for a litre of its waste if it has no partner."""
    wastes = plant.shares[:, : len(plant.containers)]
    prices = np.full(len(plant.containers), default)
    for shares, bought in zip(wastes, plant.additive_shares, strict=True):
        if len(used := np.flatnonzero(shares)) == 1:
            prices[used] = np.minimum(prices[used], bought / shares[used])
    return prices


def _skipped_inflow(plant: WastePlant) -> Array:
    """For each container, what may arrive while it waits for its place in the analyser.

    A batch holds only titrated reactions. Where a reactor has more containers at home than that,
    they take turns, and cannot all be kept full.
    """
    cycle = len(plant.reactors)
    litres = np.zeros(len(plant.containers))
    for j, container in enumerate(plant.containers):
        crowd = min((len(homes) for homes in plant.homes if j in homes), default=1)
        litres[j] = (crowd - 1) // slots(plant) * cycle / container.period * container.inflow
    return litres


def _join(*blocks: Array) -> Array:
    return np.concatenate(blocks, axis=1).ravel()

"""Seeded waste plants, and the least additive with which any controller could run one.

A plant's chemistry is consistent: each waste and additive carries so much acidity and oxidising
power a litre, and a reaction is a mixture in which both cancel.
"""

from itertools import combinations

import highspy
import numpy as np

from hilgw.controllers.waste.model import (
    Analyser,
    Array,
    Container,
    Drift,
    Reaction,
    Reactor,
    WastePlant,
)
from plc_sim.plants.galvanising.process import arriving_strength

ADDITIVES = {"acid": (1.0, 0.0), "lye": (-1.0, 0.0), "reducer": (0.0, -1.0), "oxidiser": (0.0, 1.0)}


def generate_plant(seed: int) -> WastePlant:
    """2 to 9 containers and 1 to 3 reactors. Odd seeds give small tanks and busy reactors."""
    rng = np.random.default_rng(seed)
    tight = bool(seed % 2)
    count = int(rng.integers(2, 10))
    cycle = int(rng.integers(1, min(3, count) + 1))
    streams = int(rng.integers(max(cycle, count // 3), max(cycle, 2 * count // 3) + 1))
    containers = [_container(rng, j, j < streams, cycle, tight) for j in range(count)]
    homes = [j % cycle if j < streams else int(rng.integers(cycle)) for j in range(count)]
    loads = np.array([*(_load(rng, j, j < streams) for j in range(count)), *ADDITIVES.values()])

    mixtures = [(homes[j], _mixture(loads, count, (j,))) for j in range(count)]
    groups = [*combinations(range(count), 2), *combinations(range(count), 3)]
    for at in rng.permutation(len(groups)):
        shares = _mixture(loads, count, groups[at])
        if shares is not None and len(mixtures) < 3 * count:
            mixtures.append((homes[rng.choice(groups[at])], shares))

    reactors = []
    for s, first in enumerate(rng.permutation(cycle)):
        alone = [(containers[j], mixtures[j][1][j]) for j in range(count) if homes[j] == s]
        needed = cycle * sum(c.inflow / c.period / share for c, share in alone)
        most = needed / (rng.uniform(0.7, 0.88) if tight else rng.uniform(0.3, 0.6))
        least = most * rng.uniform(0.1, 0.3)
        reactors.append(Reactor(f"reactor_{s}", round(least), round(most), int(first)))

    doses = np.array([*(40.0 if j < streams else 4.0 for j in range(count)), *[0.5] * 4])
    reactions = []
    for s, shares in mixtures:
        # No minimum amount asks for more than a fifth of the reactor.
        minimum = np.minimum(doses, shares * reactors[s].most / 5)
        name = f"R{len(reactions) + 1}"
        reactions.append(Reaction(name, s, tuple(shares.tolist()), tuple(minimum.tolist())))
    return WastePlant(
        f"generated {seed}",
        tuple(containers),
        tuple(ADDITIVES),
        tuple(reactors),
        tuple(reactions),
        Analyser(noise=float(rng.choice([0.005, 0.01, 0.02])), noise_key=str(seed)),
    )


def _container(
    rng: np.random.Generator, j: int, stream: bool, cycle: int, tight: bool
) -> Container:
    if stream:
        inflow, period = int(rng.integers(150, 900)), 1
        capacity = inflow * cycle * (rng.uniform(2.5, 5) if tight else rng.uniform(6, 14))
    else:
        period = int(rng.choice([24, 72, 168, 240, 360, 500]))
        inflow = round(rng.uniform(800, 3000) * min(1, period / 240))
        capacity = inflow * (rng.uniform(1.1, 1.5) if tight else rng.uniform(1.4, 2.5))
    capacity = round(capacity)
    return Container(
        f"{'rinse' if stream else 'bath'}_{j}",
        capacity,
        activation=round(capacity * rng.uniform(0.05, 0.2)),
        initial=round((capacity - inflow * (cycle if stream else 1)) * rng.uniform(0, 0.6)),
        inflow=inflow,
        period=period,
        first=int(rng.integers(period)),
        drift=Drift(rng.uniform(0.05, 0.15), rng.uniform(150, 1200), rng.uniform(0, 1000)),
    )


def _load(rng: np.random.Generator, j: int, stream: bool) -> Array:
    """Acidity and oxidising power. Acid and alkaline wastes alternate."""
    strength = rng.uniform(0.02, 0.1) if stream else rng.uniform(0.4, 1.8)
    oxidising = rng.choice([0, 0, 1, -1]) * rng.uniform(0.2, 0.8)
    return strength * np.array([(-1) ** j, oxidising])


def _mixture(loads: Array, count: int, wastes: tuple[int, ...]) -> Array | None:
    """Shares in which the wastes cancel as many loads as they can, and additives the rest."""
    shares = np.zeros(len(loads))
    shares[wastes[0]] = 1
    if others := list(wastes[1:]):
        square = loads[others, : len(others)].T
        if abs(np.linalg.det(square)) < 1e-9:
            return None
        shares[others] = np.linalg.solve(square, -loads[wastes[0], : len(others)])
        if shares[list(wastes)].min() < 0.005 * shares.max():
            return None
    shares[count:] = np.maximum(-loads[count:] @ (shares @ loads), 0)
    shares = np.round(shares / shares.sum(), 4)
    return shares / shares.sum()


def perfect_foresight(plant: WastePlant, inflow: Array, drift: bool = False) -> float | None:
    """Litres of additive when all inflow is known, or None if an overflow is unavoidable.

    Every hour is planned, within the tanks and reactors, but with no least batch, minimum amounts
    or titrations. Under drift it is an estimate, not a bound: litres are counted at the file's
    strength, and each waste takes the room that it would if its container were always full.
    """
    hours, n = inflow.shape
    strength = np.ones((hours + 1, n))
    if drift:
        arriving = arriving_strength(plant, np.arange(hours))
        for hour, renewed in enumerate(inflow / plant.capacities):
            strength[hour + 1] = strength[hour] + renewed * (arriving[hour] - strength[hour])
        inflow = inflow * arriving
    stock = inflow.copy()
    stock[0] += [c.initial for c in plant.containers]
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
    none = np.zeros(0, np.int32)
    most = [plant.reactors[plant.reactor_at(hour)].most for hour in range(hours)]
    highs.addRows(stock.size, stock.ravel(), stock.ravel(), 0, none, none, np.zeros(0))
    highs.addRows(hours, np.zeros(hours), np.array(most, float), 0, none, none, np.zeros(0))

    def add(cost: float, lower: float, upper: float, rows: list[int], values: list[float]) -> None:
        highs.addCol(cost, lower, upper, len(rows), np.array(rows, np.int32), np.array(values))

    for hour in range(hours):
        for j, capacity in enumerate(plant.capacities * strength[hour + 1]):
            rows = [hour * n + j, hour * n + n + j][: hours - hour]
            add(0, inflow[hour, j], capacity, rows, [1.0, -1.0][: len(rows)])
        for reaction, shares in zip(plant.reactions, plant.shares, strict=True):
            if reaction.reactor == plant.reactor_at(hour):
                used, bought = np.flatnonzero(shares[:n]), shares[n:].sum()
                volume = (shares[:n] / strength[hour]).sum() + bought
                rows = [*(hour * n + used), stock.size + hour]
                add(bought, 0, np.inf, rows, [*shares[used], volume])
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    assert status == highspy.HighsModelStatus.kOptimal, status
    return highs.getObjectiveValue()

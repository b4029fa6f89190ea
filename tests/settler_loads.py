"""Seeded loads for the reference settler, of other sizes, timings and shapes than its own."""

import numpy as np

from hilgw.files.profile import Profile
from plc_sim.plants.settler import FLOW, SOLIDS

#: In m3/d and g/m3: the extremes of the reference load, which the pump's range can balance.
_FLOWS, _SOLIDS = (7000, 22_000), (450, 1500)
#: The most solids that are fed, in g/d. The reference load peaks at 23.5 t/d.
_MOST_LOAD = 24e6
_HOURS = 72


def generate_load(seed: int) -> Profile:
    """Three days of swings and drift, with three to six upsets that are steps or ramps."""
    rng, hours = np.random.default_rng(seed), np.arange(_HOURS * 60 + 1) / 60

    def swinging(mean: float, periods: tuple[float, float]) -> np.ndarray:
        swing = np.sin(2 * np.pi * (hours / rng.uniform(*periods) + rng.uniform()))
        shocks = rng.normal(0, rng.uniform(0, 0.03), 2 * _HOURS + 12)
        drift = np.interp(
            hours, np.arange(2 * _HOURS + 1) / 2, np.convolve(shocks, [1] * 12, "valid")
        )
        return mean * rng.uniform(0.8, 1.2) * (1 + rng.uniform(0.1, 0.3) * swing) * np.exp(drift)

    flow, solids = swinging(FLOW, (6, 24)), swinging(SOLIDS, (3, 12))
    for _ in range(rng.integers(3, 7)):
        start, length = rng.uniform(2, _HOURS - 6), rng.uniform(1, 8)
        ramp = rng.choice([1 / 60, rng.uniform(0.1, 1)])
        shape = np.clip(np.minimum(hours - start, start + length - hours) / ramp, 0, 1)
        for column in [(flow,), (solids,), (flow, solids)][rng.integers(3)]:
            column *= 1 + shape * (rng.choice([rng.uniform(0.55, 0.8), rng.uniform(1.3, 1.8)]) - 1)
    flow = np.clip(flow, *_FLOWS)
    solids = np.minimum(np.clip(solids, *_SOLIDS), _MOST_LOAD / flow)
    return Profile(hours, {"flow": flow, "solids": solids})

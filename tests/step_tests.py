"""Step tests recorded on the emulator's first-order plant."""

import numpy as np

from hilgw.commissioning.tuning.step_fit import Series
from plc_sim.plants.first_order import FirstOrder


def record(plant, moves, times, noise=0.0, seed=0):
    """`moves` are pairs of time and input, which starts at 40. They need not fall on a sample."""
    process = FirstOrder(
        gain=plant.gain, time_constant=plant.time_constant, dead_time=plant.dead_time, out=40.0
    )
    now, rows = 0.0, []
    for time, value in sorted([*moves, *((t, None) for t in times)], key=lambda event: event[0]):
        process.advance(time - now)
        now = time
        if value is None:
            rows.append((process.read("out"), process.read("pv")))
        else:
            process.write("out", value)
    u, y = np.array(rows).T
    y = y + np.random.default_rng(seed).normal(0, noise, len(y))
    times = np.asarray(times, float)
    return Series(times, u), Series(times, y)

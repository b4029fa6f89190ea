"""The first-order lag with which controllers smooth a signal or keep its running mean."""

import math


def lagged(mean: float, value: float, elapsed: float, time_constant: float) -> float:
    """One step of the lag. With no time constant, it gives the value."""
    if not time_constant:
        return value
    return value + (mean - value) * math.exp(-elapsed / time_constant)

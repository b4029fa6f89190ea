"""Stability margins of the gateway's sampled PID law on a first-order plant with dead time."""

import math
from dataclasses import dataclass

import numpy as np

from hilgw.commissioning.tuning.rules import Fopdt, PidSettings


@dataclass(frozen=True, slots=True)
class Margins:
    stable: bool
    #: The factor by which the gain may rise, and the degrees of lag that may be added.
    gain: float
    phase: float
    #: Ms, the most that the loop amplifies a disturbance. Up to 2 is usual.
    sensitivity: float


def margins(
    plant: Fopdt, settings: PidSettings, period: float, derivative_filter: float = 10.0
) -> Margins:
    """Exact for `PidLaw`, with its output held for `period` and within its limits."""
    slowest = max(plant.time_constant + plant.dead_time, settings.ti, period)
    lowest = 1e-3 * min(1.0, abs(settings.kp * plant.gain)) * period / slowest
    angle = np.geomspace(lowest, math.pi, 8000)
    z = np.exp(1j * angle)

    whole, part = divmod(plant.dead_time, period)
    pole = math.exp(-period / plant.time_constant)
    late = math.exp((part - period) / plant.time_constant)
    held = plant.gain * (1 - late + (late - pole) / z) / (z - pole) * np.exp(-1j * angle * whole)
    lag = settings.td / derivative_filter
    derivative = settings.td * (z - 1) / ((lag + period) * z - lag)
    integral = period / settings.ti / (z - 1) if settings.ti else 0.0
    loop = settings.kp * (1 + integral + derivative) * held

    # Nyquist: the plant is stable, so 1 + loop must come to rest without a turn about zero.
    turned = np.unwrap(np.angle(1 + loop))[-1]
    opposes = settings.kp * plant.gain > 0 or not settings.ti
    size = np.abs(loop)
    reverses = np.append(loop.imag[:-1] * loop.imag[1:] < 0, True) & (loop.real < 0)
    crosses = np.flatnonzero((size[:-1] - 1) * (size[1:] - 1) <= 0)
    return Margins(
        stable=bool(opposes and abs(turned) < 1),
        gain=float(1 / size[reverses].max()) if reverses.any() else math.inf,
        phase=float(np.min(180 - np.abs(np.angle(loop[crosses], deg=True)), initial=180)),
        sensitivity=float(1 / np.abs(1 + loop).min()),
    )

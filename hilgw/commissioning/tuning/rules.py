"""A first-order plant with dead time, and the rules that give a controller's settings for it.

Times are in any one unit. Error is set point minus measurement, as in the site file, so `kp` has
the sign of the plant's gain.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

#: Dead time over time constant. Below the first, the gain that Cohen-Coon divides by it is set by
#: the error of the fit. Above the second, the plant is mostly delay, which lambda suits better.
_LEAST_RATIO, _GREATEST_RATIO = 0.02, 2.0


class NotApplicableError(ValueError):
    """A rule gives nothing for this plant. The message says why."""


@dataclass(frozen=True, slots=True)
class Fopdt:
    """gain * exp(-dead_time * s) / (time_constant * s + 1)."""

    gain: float
    time_constant: float
    dead_time: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < abs(self.gain) < math.inf and 0 < self.time_constant < math.inf):
            raise ValueError("the gain must not be 0, and the time constant must be above 0")
        if not 0 <= self.dead_time < math.inf:
            raise ValueError("the dead time must not be below 0")


@dataclass(frozen=True, slots=True)
class PidSettings:
    """Ideal form: kp * (1 + 1 / (ti * s) + td * s)."""

    kp: float
    ti: float
    td: float = 0.0


def two_point_fit(times: ArrayLike, response: ArrayLike, step: float) -> Fopdt:
    """Smith's fit to a noise-free response, from the times of 28.3 % and 63.2 % of its change.

    The first sample is taken at the step, and the last has settled. A dead time that comes out
    below 0 is given as 0. Raises ValueError if nothing changes.
    """
    t, y = np.asarray(times, np.float64), np.asarray(response, np.float64)
    change = float(y[-1] - y[0])
    if not (change and step):
        raise ValueError("the response ends where it began" if step else "the step is 0")
    share = (y - y[0]) / change

    def reaches(level: float) -> float:
        after = int(np.argmax(share >= level))
        around = slice(after - 1, after + 1)
        return float(np.interp(level, share[around], t[around]) - t[0])

    t28, t63 = reaches(1 - math.exp(-1 / 3)), reaches(1 - math.exp(-1))
    time_constant = 1.5 * (t63 - t28)
    return Fopdt(change / step, time_constant, max(0.0, t63 - time_constant))


def cohen_coon_pi(plant: Fopdt) -> PidSettings:
    """Raises NotApplicableError."""
    q = _dead_time_ratio(plant)
    kp = (0.9 + q / 12) / (plant.gain * q)
    return PidSettings(kp, plant.dead_time * (30 + 3 * q) / (9 + 20 * q))


def cohen_coon_pid(plant: Fopdt) -> PidSettings:
    """Raises NotApplicableError."""
    q = _dead_time_ratio(plant)
    kp = (4 / 3 + q / 4) / (plant.gain * q)
    ti = plant.dead_time * (32 + 6 * q) / (13 + 8 * q)
    return PidSettings(kp, ti, 4 * plant.dead_time / (11 + 2 * q))


def lambda_pi(plant: Fopdt, closed_loop_time: float) -> PidSettings:
    """The loop follows its set point with the time constant `closed_loop_time`, the lambda."""
    if not 0 < closed_loop_time < math.inf:
        raise ValueError("lambda must be above 0")
    kp = plant.time_constant / (plant.gain * (closed_loop_time + plant.dead_time))
    return PidSettings(kp, plant.time_constant)


def _dead_time_ratio(plant: Fopdt) -> float:
    ratio = plant.dead_time / plant.time_constant
    if ratio < _LEAST_RATIO:
        raise NotApplicableError(
            "this plant has no dead time to speak of, and the rule divides by it"
        )
    if ratio > _GREATEST_RATIO:
        raise NotApplicableError(
            f"the dead time is {ratio:.3g} times the time constant; "
            f"the rule is for at most {_GREATEST_RATIO:g}"
        )
    return ratio

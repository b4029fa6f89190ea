"""Where the set point is stepped to, for a loop that already rests on its own."""

from plc_sim.catalogue.declaration import StepTest

#: A step takes at most this share of the way to the end of the plant's reach.
_SHARE = 0.8


def nearby_target(
    start: float, test: StepTest, limits: tuple[float, float], reach: tuple[float, float] | None
) -> float:
    """The process's own step if there is room for half of it, or else one to the roomier side."""
    low, high = limits
    if reach:
        low = max(low, start - _SHARE * max(start - reach[0], 0.0))
        high = min(high, start + _SHARE * max(reach[1] - start, 0.0))
    own, other = (min(max(start + way * test.least_step, low), high) for way in (1, -1))
    if abs(own - start) >= abs(test.least_step) / 2:
        return own
    return max(own, other, key=lambda target: abs(target - start))

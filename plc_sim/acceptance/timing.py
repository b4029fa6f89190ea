"""When things happen in a case, and how their times are told."""

import math
from collections.abc import Callable

from plc_sim.acceptance.results import Mark

Condition = Callable[[], object]
Describe = Callable[[], str]

#: Times that are closer than this, in seconds, are the same.
INSTANT = 1e-6


def span(seconds: float) -> str:
    """A time for people to read."""
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{round(seconds, 3) + 0.0:.3g} s"


def ran_apart(start: Mark, end: Mark) -> bool:
    """Whether plant time and link time differ over this stretch."""
    link, plant = end.link_time - start.link_time, end.plant_time - start.plant_time
    return not math.isclose(link, plant, abs_tol=INSTANT)


def between(start: Mark, end: Mark, *, plant: bool) -> str:
    if plant:
        return f"{span(end.plant_time - start.plant_time)} of plant time"
    return span(end.link_time - start.link_time)


class Watch:
    """A condition that knows since when it has held, although the case was waiting for another."""

    def __init__(
        self, condition: Condition, stamp: Callable[[], tuple[Mark, Mark]], detail: Describe | None
    ) -> None:
        """`stamp` gives the time and the case's last action. `detail` says how it came true."""
        self._condition, self._stamp, self._describe = condition, stamp, detail
        #: When it last came true, and the action before that. None while it does not hold.
        self.since: Mark | None = None
        self.after: Mark | None = None
        self.detail = ""
        #: Whether it has held at every look, so that it may have come true before the first.
        self.unbroken = True
        self()

    def __call__(self) -> bool:
        if not self._condition():
            self.since, self.unbroken = None, False
            return False
        if self.since is None:
            self.since, self.after = self._stamp()
            self.detail = self._describe() if self._describe else ""
        return True

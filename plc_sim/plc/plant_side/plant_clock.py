"""One plant time, with the named plants that run on it."""

import math
from collections.abc import Sequence
from typing import Self

from plc_sim.plc.plant_side.named_plants import SharedPlant
from plc_sim.plc.plant_side.plant_inputs import PlantInput

#: Cycles of two PLCs that are closer than this, in link time, come at the same instant.
_INSTANT = 1e-9
#: Linked plants exchange values at least so often in plant time, unless that takes more steps.
_EXCHANGE, _MOST_STEPS = 60.0, 20_000


class PlantClock:
    """The PLCs that share it each move it on at their own cycles, through a `Hand`."""

    def __init__(
        self,
        speed: float,
        start: float,
        plants: Sequence[SharedPlant] = (),
        inputs: Sequence[PlantInput] = (),
    ) -> None:
        self.speed = self._first_speed = speed
        #: Plant seconds since Monday at 00:00.
        self.time = start
        #: Where it pauses, or has paused.
        self.until: float | None = None
        #: The link time that has been counted.
        self.counted = 0.0
        self._plants, self._inputs = plants, inputs
        self._plants_at = 0.0

    def take_over(self, former: Self) -> None:
        """The speed stays as it was last set, unless the site file now gives another."""
        self.time, self.until, self.counted = former.time, former.until, former.counted
        self._plants_at = former._plants_at
        if self._first_speed == former._first_speed:
            self.speed = former.speed

    def after(self, link_seconds: float) -> float:
        running = self.time + link_seconds * self.speed
        return running if self.until is None else min(running, self.until)

    def advance(self, link_seconds: float) -> None:
        self.time = self.after(link_seconds)
        self.counted += link_seconds

    def run_plants(self) -> None:
        """Bring the named plants up to the present. Raises RunError if one fails."""
        begin, seconds = self._plants_at, self.time - self._plants_at
        if seconds <= 0:
            return
        self._plants_at = self.time
        steps = min(math.ceil(seconds / _EXCHANGE), _MOST_STEPS) if self._inputs else 1
        for step in range(1, steps + 1):
            for each in self._plants:
                each.plant.advance(seconds / steps)
            self.exchange(begin + seconds * step / steps)

    def exchange(self, time: float) -> None:
        for each in self._inputs:
            each.follow(time)


class Hand:
    """One PLC's share in a clock. Time that another PLC has counted is not counted again."""

    def __init__(self, clock: PlantClock) -> None:
        self._clock, self._counted, self._time = clock, clock.counted, clock.time

    def take_over(self, former: Self) -> None:
        """After its clock has. A hand that was on another plant time starts from the present."""
        clock = self._clock
        self._counted, self._time = clock.counted, clock.time
        if (former._clock.counted, former._clock.time) == (clock.counted, clock.time):
            self._counted, self._time = former._counted, former._time

    def after(self, link_seconds: float) -> float:
        """The plant time so long after this PLC's last cycle."""
        return self._clock.after(max(self._uncounted(link_seconds), 0.0))

    def advance(self, link_seconds: float) -> float:
        """Returns the plant time that has passed since this PLC's last cycle."""
        clock = self._clock
        if (due := self._uncounted(link_seconds)) > _INSTANT:
            clock.advance(due)
            self._counted = clock.counted
        else:
            self._counted += link_seconds
        before, self._time = self._time, clock.time
        return clock.time - before

    def _uncounted(self, link_seconds: float) -> float:
        return link_seconds - (self._clock.counted - self._counted)

"""Plant time: the wall clock at a real plant, and whatever the emulator says under emulation."""

import datetime

from hilgw.clock import Clock

_A_MONDAY = datetime.datetime(1970, 1, 5)


class PlantTime:
    def __init__(self, clock: Clock) -> None:
        #: Plant seconds in one second of link time.
        self.speed = 1.0
        self._clock = clock
        self._anchor: tuple[float, float] | None = None
        self._until: float | None = None
        self._counted = 0.0

    @property
    def emulated(self) -> bool:
        return self._anchor is not None

    def follow(self, speed: float, plant_time: float, until: float | None = None) -> None:
        """`until` is the plant time at which the emulator pauses, or has paused."""
        self.speed, self._anchor, self._until = speed, (self._clock.now(), plant_time), until

    def follow_wall_clock(self) -> None:
        self.speed, self._anchor, self._until = 1.0, None, None

    def now(self) -> float:
        """Seconds since a Monday's midnight. At a real plant it jumps when the local time does."""
        if self._anchor is None:
            return (datetime.datetime.fromtimestamp(self._clock.utc()) - _A_MONDAY).total_seconds()
        link_time, plant_time = self._anchor
        running = plant_time + self.speed * (self._clock.now() - link_time)
        return running if self._until is None else min(running, self._until)

    def passed(self, link_seconds: float) -> float:
        """The plant time in the span since the last call. No jump of `now` shows in it."""
        counted, self._counted = self._counted, self.now() if self._anchor else 0.0
        if self._until is None:
            return link_seconds * self.speed
        return min(link_seconds * self.speed, max(0.0, self._counted - counted))

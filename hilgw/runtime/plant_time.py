"""Plant time: the wall clock at a real plant, and whatever the emulator says under emulation."""

import datetime

from hilgw.clock import Clock

_A_MONDAY = datetime.datetime(1970, 1, 5)


class PlantTime:
    def __init__(self, clock: Clock) -> None:
        #: Plant seconds in one second of link time. Periods follow from this, never from `now`.
        self.speed = 1.0
        self._clock = clock
        self._anchor: tuple[float, float] | None = None

    @property
    def emulated(self) -> bool:
        return self._anchor is not None

    def follow(self, speed: float, plant_time: float) -> None:
        self.speed, self._anchor = speed, (self._clock.now(), plant_time)

    def follow_wall_clock(self) -> None:
        self.speed, self._anchor = 1.0, None

    def now(self) -> float:
        """Seconds since a Monday's midnight. At a real plant it jumps when the local time does."""
        if self._anchor is None:
            return (datetime.datetime.fromtimestamp(self._clock.utc()) - _A_MONDAY).total_seconds()
        link_time, plant_time = self._anchor
        return plant_time + self.speed * (self._clock.now() - link_time)

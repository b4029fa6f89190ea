"""Plant time: the wall clock at a real plant, and whatever the emulator says under emulation."""

import datetime

from hilgw.clock import Clock

_A_MONDAY = datetime.datetime(1970, 1, 5)


class PlantTime:
    def __init__(self, clock: Clock, zone: datetime.tzinfo | None = None) -> None:
        """With no `zone`, local time is the machine's."""
        #: Plant seconds in one second of link time.
        self.speed = 1.0
        self._clock = clock
        self._anchor: tuple[float, float] | None = None
        self._until: float | None = None
        self._counted = 0.0
        self.zone = zone
        self._steady, self._steady_read = 0.0, (False, clock.now())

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
            return _since_monday(self._local(self._clock.utc()))
        link_time, plant_time = self._anchor
        running = plant_time + self.speed * (self._clock.now() - link_time)
        return running if self._until is None else min(running, self._until)

    def time_of_week(self) -> float:
        """As `now`, but it stands still in the hour that is repeated when the clocks go back.

        So a schedule passes each of its times only once.
        """
        late = self._clock.utc()
        if self._anchor or not (local := self._local(late)).fold:
            return self.now()
        early = local.replace(fold=0).timestamp()
        while late - early > 0.5:
            middle = (early + late) / 2
            early, late = (early, middle) if self._local(middle).fold else (middle, late)
        return _since_monday(self._local(early))

    def steady(self) -> float:
        """Plant seconds since the gateway started. It never jumps, whatever the clocks do."""
        was_emulated, before = self._steady_read
        self._steady_read = self.emulated, self.now() if self._anchor else self._clock.now()
        if was_emulated == self.emulated:
            self._steady += max(0.0, self._steady_read[1] - before)
        return self._steady

    def passed(self, link_seconds: float) -> float:
        """The plant time in the span since the last call. No jump of `now` shows in it."""
        counted, self._counted = self._counted, self.now() if self._anchor else 0.0
        if self._until is None:
            return link_seconds * self.speed
        return min(link_seconds * self.speed, max(0.0, self._counted - counted))

    def _local(self, utc: float) -> datetime.datetime:
        return datetime.datetime.fromtimestamp(utc, self.zone)


def _since_monday(local: datetime.datetime) -> float:
    return (local.replace(tzinfo=None) - _A_MONDAY).total_seconds()

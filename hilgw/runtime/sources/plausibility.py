"""Judges one input's readings by their range, their rate of change, and whether they still move."""

from collections import deque
from typing import NamedTuple, Self

from hilgw.settings import format_duration
from hilgw.site.model import Checks

#: In seconds: what summing the lengths of scans may be out by.
_INSTANT = 1e-6
#: As a part of a value: what a float32, a scale or a change of unit may have added to it.
ROUNDING = 2.0**-23


class _Sample(NamedTuple):
    time: float
    value: float


class Plausibility:
    """It is handed each scan's reading, and the plant time that has passed since the one before."""

    def __init__(self, checks: Checks, unit: str) -> None:
        self._checks = checks
        self._unit = f" {unit}" if unit else ""
        self.restart()

    def restart(self) -> None:
        """What was read so far says nothing about what comes next."""
        self._movement = _Movement(self._checks.per)
        self._stillness = _Stillness(self._checks.frozen or 0.0)

    def take_over(self, former: Self) -> None:
        """Keep what it has seen of the same signal, so that no edit clears a frozen probe."""
        checks, old = self._checks, former._checks
        if checks.per == old.per and old.rate is not None:
            self._movement = former._movement
        if checks.frozen and old.frozen and checks.frozen <= old.frozen:
            self._stillness = former._stillness
            self._stillness.span = checks.frozen

    def lose_track(self) -> None:
        """An unknown time has passed, so any change is possible. A frozen value stays frozen."""
        self._movement = _Movement(self._checks.per)

    def judge(self, value: float | None, elapsed: float) -> str:
        """Why the value is not to be believed, or nothing. None is a scan with no good reading."""
        self._movement.time += elapsed
        if value is None:
            return ""
        # Every check sees every reading, so that none has a hole in its history.
        faults = (self._range(value), self._rate(value), self._frozen(value, elapsed))
        return next(filter(None, faults), "")

    def _range(self, value: float) -> str:
        low, high, slack = self._checks.low, self._checks.high, abs(value) * ROUNDING
        if low - slack <= value <= high + slack:
            return ""
        limit = f"below its min of {low:g}" if value < low else f"above its max of {high:g}"
        return f"it fails the range check: {value:g}{self._unit} is {limit}{self._unit}"

    def _rate(self, value: float) -> str:
        rate, per = self._checks.rate, self._checks.per
        if rate is None:
            return ""
        moved, within = self._movement.follow(value)
        allowed = rate * within / per
        if moved <= allowed + (abs(value) + allowed) * ROUNDING:
            return ""
        return (
            f"it fails the rate check: it moved by {moved:g}{self._unit} within "
            f"{format_duration(round(within, 3))}, and {allowed:g}{self._unit} is the most"
        )

    def _frozen(self, value: float, elapsed: float) -> str:
        limit, band = self._checks.frozen, self._checks.frozen_band
        if limit is None:
            return ""
        moved = self._stillness.follow(value, elapsed)
        if moved is None or moved > band + (band and abs(value) * ROUNDING):
            return ""
        where = f"within {band:g}{self._unit} of" if band else "at"
        return (
            f"it fails the frozen check: it has stayed {where} {value:g}{self._unit} "
            f"for {format_duration(limit)}"
        )


class _Movement:
    """How far a value has ranged lately. Its clock runs on through a gap in the readings."""

    def __init__(self, span: float) -> None:
        self.time = 0.0
        self._span = span
        self._window = _Window()
        self._latest: _Sample | None = None
        #: The last sample from before the present instant, which lasts while plant time is paused.
        self._earlier: _Sample | None = None

    def follow(self, value: float) -> tuple[float, float]:
        """The distance, and the time that it took: the span, or a longer wait for this reading."""
        if self._latest and self._latest.time < self.time:
            self._earlier = self._latest
        self._latest = _Sample(self.time, value)
        if self._earlier and (wait := self.time - self._earlier.time) > self._span + _INSTANT:
            self._window = _Window()
            self._window.add(self._latest)
            return abs(value - self._earlier.value), wait
        self._window.add(self._latest)
        return self._window.spread(since=self.time - self._span - _INSTANT), self._span


class _Stillness:
    """How far a value has ranged while it was watched. Its clock stops in a gap."""

    def __init__(self, span: float) -> None:
        self.span = span
        self._window = _Window()
        self._watched = 0.0
        self._previous: float | None = None

    def follow(self, value: float, elapsed: float) -> float | None:
        """The distance within the last span, or None until a whole span has been watched."""
        if self._previous is not None:
            self._watched += elapsed
            # A reading counts until the next, or a scan longer than the span would see no change.
            self._window.add(_Sample(self._watched, self._previous))
        self._window.add(_Sample(self._watched, value))
        self._previous = value
        since = self._watched - self.span + _INSTANT
        return self._window.spread(min(since, self._watched)) if since >= 0 else None


class _Window:
    """A sliding highest and lowest, in amortised constant time."""

    def __init__(self) -> None:
        #: Each holds the samples that no later one has reached; the lows are negated.
        self._highs: deque[_Sample] = deque()
        self._lows: deque[_Sample] = deque()

    def add(self, sample: _Sample) -> None:
        for peaks, value in ((self._highs, sample.value), (self._lows, -sample.value)):
            while peaks and peaks[-1].value <= value:
                peaks.pop()
            if not peaks or peaks[-1].time < sample.time:  # so that a pause piles nothing up
                peaks.append(_Sample(sample.time, value))

    def spread(self, since: float) -> float:
        """Highest less lowest. Samples from before `since` are dropped for good."""
        for peaks in (self._highs, self._lows):
            while peaks[0].time < since:
                peaks.popleft()
        return self._highs[0].value + self._lows[0].value

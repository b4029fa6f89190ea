"""Chooses, as they come, which values of a series to keep."""

from typing import Any

_Point = tuple[int, int, Any]


class Channel:
    """Takes the values of one series from the scans, and keeps those that are worth storing.

    The recorder's samplers call `put` for a value of which every change counts, and `sample` for a
    noisy measurement. `History` calls the methods that end a stretch and begin the next. A value of
    None is bad or absent. Times never go back.
    """

    __slots__ = ("_due", "_high", "_kept", "_low", "_number", "_pinned", "_since", "value")

    def __init__(self, number: int, kept: list[Any]) -> None:
        """It adds its number, the time and the value of each point to `kept`, in any order."""
        self.value: Any = None
        self._number, self._kept = number, kept
        self._since = self._pinned = 0
        #: When the present interval ends; 0 if nothing has changed in it.
        self._due = 0
        self._low: _Point = (number, 0, 0.0)
        self._high: _Point = self._low

    def put(self, time: int, value: Any) -> None:
        """Keep every change."""
        if value != self.value:
            if self._due:
                self.close()
            self.value, self._since = value, time
            self._kept += (self._number, time, value)

    def sample(self, time: int, value: float | None, interval: float) -> None:
        """Keep each interval's extremes, values that outlast an interval, and the ends of gaps."""
        if value == self.value:
            return
        if value is None or self.value is None:
            self.put(time, value)
            return
        if time >= self._due:
            self.close(keep_last=time - self._since >= interval)
            self._due = time + int(interval)
            self._low = self._high = (self._number, time, value)
        elif value < self._low[2]:
            self._low = (self._number, time, value)
        elif value > self._high[2]:
            self._high = (self._number, time, value)
        self.value, self._since = value, time

    def pin(self) -> None:
        """Keep the present value, whether or not it is an extreme."""
        if self._due and self._pinned != self._since:
            self._pinned = self._since
            self._kept += (self._number, self._since, self.value)

    def peek(self, into: list[Any], *, keep_last: bool = True) -> None:
        """Add the points that the interval under way would leave, if it ended now."""
        if self._due:
            into += self._low
            if self._high is not self._low:
                into += self._high
            if keep_last and self._pinned != self._since:
                into += (self._number, self._since, self.value)

    def close(self, *, keep_last: bool = True) -> None:
        """End the interval under way."""
        self.peek(self._kept, keep_last=keep_last)
        self._due = 0

    def carry(self, time: int) -> None:
        """After `close`, begin a stretch with the value in force."""
        self._since = time
        self._kept += (self._number, time, self.value)

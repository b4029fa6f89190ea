"""The process image: the latest value, status and time of each tag of a PLC, as columns."""

from collections.abc import Iterable, Mapping
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import NDArray

from hilgw.links.base import Readings
from hilgw.tags.quality import Quality, Status
from hilgw.tags.tag import DataType, Tag, TagTable

#: numpy takes several times as long over a member of an enumeration as over a number.
_UNCERTAIN, _BUSY = int(Status.UNCERTAIN), int(Status.BUSY)


class TagView(TypedDict):
    value: bool | int | float | None
    quality: Quality
    reason: str
    unit: str
    #: Seconds since the device last gave a usable value.
    age: float | None


class ProcessImage:
    """The gateway's copy of every tag of one PLC. The connection refreshes it at each scan.

    Loops, alarms, the history and REST read from here, and never from the PLC. A value that is
    older than `stale` counts as bad from that moment, whether or not a scan has run since.
    """

    def __init__(self, tags: TagTable, stale: float) -> None:
        self.tags = tags
        self._stale = stale
        self.raw = np.full(len(tags), np.nan)
        self.value = np.full(len(tags), np.nan)
        self._status = np.full(len(tags), Status.NOT_READ, np.uint8)
        self._time = np.full(len(tags), np.nan)
        self._detail: dict[int, str] = {}
        #: The tags that keep an earlier value, because the device was too busy to give a new one.
        self.missed: frozenset[int] = frozenset()

    def update(self, readings: Readings, time: float) -> None:
        """Take a whole scan, which began at `time`."""
        self.missed = frozenset()
        if _BUSY not in readings.status.tobytes():  # Far quicker than numpy's own search.
            self._take(readings, time)
            return
        usable = (self._status <= _UNCERTAIN) & (time - self._time <= self._stale)
        kept = np.flatnonzero(usable & (readings.status == _BUSY))
        columns: tuple[NDArray[Any], ...] = (self.raw, self.value, self._status, self._time)
        earlier = [column[kept] for column in columns]
        self._take(readings, time)
        for column, values in zip(columns, earlier, strict=True):
            column[kept] = values
        self.missed = frozenset(kept.tolist())

    def _take(self, readings: Readings, time: float) -> None:
        self.raw[:], self._status[:] = readings.raw, readings.status
        self._detail = dict(readings.detail)
        with np.errstate(over="ignore", invalid="ignore"):
            self.value[:] = self.raw * self.tags.scale + self.tags.offset
        delivered = self._status <= _UNCERTAIN
        self._status[delivered & ~np.isfinite(self.value)] = int(Status.NOT_FINITE)
        self._status[delivered & (self.raw == self.tags.no_value)] = int(Status.NO_VALUE)
        self._time[self._status <= _UNCERTAIN] = time

    def take_over(self, former: Self, places: Mapping[int, int]) -> None:
        """Start with the values of the tags that `places` leads from that image to this one."""
        if -1 in former._detail:
            self.lose_link(former._detail[-1])
        old, new = (np.fromiter(each, np.intp) for each in (places, places.values()))
        self.raw[new], self.value[new] = former.raw[old], former.value[old]
        self._status[new], self._time[new] = former._status[old], former._time[old]
        self._detail |= {places[i]: text for i, text in former._detail.items() if i in places}
        self.missed = frozenset(places[index] for index in former.missed if index in places)

    def lose_link(self, cause: str) -> None:
        self._status[:] = Status.NO_LINK
        self._detail = {-1: cause}

    def spoil(self, indices: Iterable[int], status: Status) -> None:
        """Mark values bad until the next update."""
        for index in indices:
            if self._status[index] <= _UNCERTAIN:
                self._status[index] = status

    def good(self, index: int, now: float) -> float | None:
        """The value, if it may be controlled on. An uncertain one may not."""
        if self._status.item(index) == 0 and now - self._time.item(index) <= self._stale:
            return float(self.value.item(index))
        return None

    def good_values(self, indices: NDArray[np.intp], now: float) -> NDArray[np.float64]:
        """As `good`, for many at once, with NaN in place of None."""
        good = (self._status[indices] == 0) & (now - self._time[indices] <= self._stale)
        return np.where(good, self.value[indices], np.nan)

    def status(self, index: int, now: float) -> Status:
        status = Status(self._status.item(index))
        if status <= Status.UNCERTAIN and now - self._time.item(index) > self._stale:
            return Status.STALE
        return status

    def census(self, now: float) -> dict[Quality, int]:
        """How many tags have each quality."""
        fresh = self._status[now - self._time <= self._stale]
        good, uncertain = int((fresh == 0).sum()), int((fresh == _UNCERTAIN).sum())
        bad = len(self._status) - good - uncertain
        return {Quality.GOOD: good, Quality.UNCERTAIN: uncertain, Quality.BAD: bad}

    def reason(self, index: int, now: float) -> str:
        status = self.status(index, now)
        detail = self._detail.get(-1 if status is Status.NO_LINK else index)
        return f"{status.reason} ({detail})" if detail and status else status.reason

    def view(self, index: int, now: float) -> TagView:
        tag, quality = self.tags[index], self.status(index, now).quality
        age = now - float(self._time[index])
        return {
            "value": None if quality is Quality.BAD else present(tag, float(self.raw[index])),
            "quality": quality,
            "reason": self.reason(index, now),
            "unit": tag.unit,
            "age": round(age, 3) if age == age else None,
        }


def present(tag: Tag, raw: float) -> bool | int | float:
    """A value as people write it: 2.3, not the 2.299999952316284 that a float32 holds."""
    if tag.type is DataType.BOOL:
        return bool(raw)
    if tag.type is DataType.FLOAT32:
        raw = float(str(np.float32(raw)))
    if (tag.scale, tag.offset) != (1, 0):
        return float(f"{raw * tag.scale + tag.offset:.14g}")
    return raw if tag.type.is_float else int(raw)

"""A series over a span of time, and how spans are joined, cut and thinned.

Times are milliseconds since 1970. A value holds until the next; NaN, or None among words, is a gap.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

HOUR = 3_600_000
#: The recorded states of a loop in which the PLC obeys the gateway.
IN_CONTROL = ("controlling", "holding")
#: Which word a slice of time must not lose. Any other counts as 0, so every fault outranks `good`.
_GRAVITY = {"good": -1, "manual": 1, "holding": 2, "released": 3}


class Source(NamedTuple):
    """A loop, or a tag of a PLC. A calculation is a tag of the PLC `calc`."""

    loop: str = ""
    plc: str = ""
    tag: str = ""


class Series(NamedTuple):
    """One recorded quantity of a loop or a tag. With `words`, its values are text.

    Under another unit it is another series, so that old values keep their label.
    """

    source: Source
    name: str
    unit: str = ""
    words: bool = False

    @property
    def trended(self) -> bool:
        """Whether trends show it. A loop's `step.` series are only for replays and exports."""
        return not (self.source.loop and self.name.startswith("step."))


@dataclass(frozen=True, slots=True)
class Trace:
    """The points of one series, in order of time, as a `Reader` returns them.

    It has at least one point, and says nothing of the time from `until` on.
    """

    times: NDArray[np.int64]
    values: NDArray[Any]
    until: int

    @classmethod
    def of(cls, times: Sequence[int], values: Sequence[Any], until: int, *, words: bool) -> "Trace":
        return cls(np.array(times, np.int64), np.array(values, object if words else float), until)

    @property
    def words(self) -> bool:
        return bool(self.values.dtype == object)

    def gaps(self) -> NDArray[np.bool_]:
        gaps: NDArray[np.bool_] = self.values == None if self.words else np.isnan(self.values)  # noqa: E711
        return gaps

    def take(self, which: NDArray[Any]) -> "Trace":
        return Trace(self.times[which], self.values[which], self.until)

    def at(self, times: NDArray[np.int64]) -> NDArray[Any]:
        """The values in force."""
        index = np.searchsorted(self.times, times, "right") - 1
        values: NDArray[Any] = self.values[index]
        values[(index < 0) | (times >= self.until)] = None
        return values

    def between(self, start: int, end: int) -> "Trace | None":
        """It begins with the value in force at `start`."""
        end = min(end, self.until)
        first = max(int(self.times.searchsorted(start, "right")) - 1, 0)
        last = int(self.times.searchsorted(end))
        if first >= last or start >= end:
            return None
        return Trace(np.maximum(self.times[first:last], start), self.values[first:last], end)

    def padded(self, start: int, end: int) -> "Trace":
        """With a gap from `start` until it begins, and from its own end until `end`."""
        before = [self._gap(start, int(self.times[0]))] if start < self.times[0] else []
        after = [self._gap(self.until, end)] if self.until < end else []
        return join([*before, self, *after]).changes() if before or after else self

    def _gap(self, start: int, until: int) -> "Trace":
        return Trace.of([start], [None], until, words=self.words)

    def integrals(self, edges: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any]]:
        """For each span between two edges: value × time, and the time in which it had a value."""
        inside = self.times[(edges[0] < self.times) & (self.times < edges[-1])]
        until = np.clip([self.until], edges[0], edges[-1])
        times = np.sort(np.concatenate([edges, inside, until]), kind="stable")
        values = self.at(times)
        good = ~np.isnan(values)
        lengths = np.diff(times, append=times[-1]) * good
        spans, count = edges.searchsorted(times, "right") - 1, len(edges)
        areas = np.bincount(spans, np.where(good, values, 0.0) * lengths, count)
        return areas[:-1], np.bincount(spans, lengths, count)[:-1]

    def among(self, words: Collection[str]) -> "Trace":
        """1 while it is one of these words, and 0 while it is another. A gap stays one."""
        flags = [None if word is None else word in words for word in self.values.tolist()]
        return Trace(self.times, np.array(flags, float), self.until)

    def changes(self) -> "Trace":
        """Without the points that repeat the one before."""
        gaps = self.gaps()
        same = (self.values[1:] == self.values[:-1]) | (gaps[1:] & gaps[:-1])
        return self.take(np.concatenate(([True], ~same)))

    def thinned(self, origin: int, width: int) -> "Trace":
        """Each slice of time keeps its extremes, its last value and the ends of its gaps.

        That is at most three points, or six with a gap. Among words the extremes are the rarest,
        and the gravest or else the commonest. So a brief or a bad spell shows in a long trend.
        """
        slices = (self.times - origin) // width
        starts = np.flatnonzero(np.diff(slices, prepend=slices[0] - 1))
        if len(starts) == len(slices):
            return self
        sizes, gaps = np.diff(starts, append=len(slices)), self.gaps()
        low = high = self.values
        if self.words:
            words = self.values.tolist()
            low = np.fromiter(map(Counter(words).__getitem__, words), float, len(words))
            low[gaps] = np.nan
            gravity = np.fromiter(map(_GRAVITY.get, words, repeat(0)), float, len(words))
            high = low + len(words) * gravity
        kept = np.zeros(len(slices) + 1, bool)
        kept[0] = kept[starts + sizes - 1] = True
        for extreme, rank in ((np.fmin, low), (np.fmax, high)):
            found = np.flatnonzero(rank == np.repeat(extreme.reduceat(rank, starts), sizes))
            kept[found[np.diff(slices[found], prepend=slices[0] - 1) != 0]] = True
        if len(found := np.flatnonzero(gaps)):
            new = slices[found][1:] != slices[found][:-1]
            lasts = found[np.append(new, True)]
            kept[found[np.append(True, new)]] = kept[lasts] = kept[lasts + 1] = True
        return self.take(kept[:-1])


class Stretch(NamedTuple):
    """What was recorded without a break, within one hour of the clock."""

    start: int
    until: int
    traces: Mapping[Series, Trace]


def join(traces: Sequence[Trace]) -> Trace:
    """In order, with a gap wherever one ends before the next begins."""
    times, values, until = [traces[0].times], [traces[0].values], traces[0].until
    overlap = False
    for trace in traces[1:]:
        if until < trace.times[0]:
            times.append(np.array([until]))
            values.append(np.array([None], trace.values.dtype))
        overlap |= until > trace.times[0]
        times.append(trace.times)
        values.append(trace.values)
        until = max(until, trace.until)
    whole = Trace(np.concatenate(times), np.concatenate(values), until)
    return whole.take(np.argsort(whole.times, kind="stable")) if overlap else whole

"""The points of many series together, as the scans leave them and as the file first takes them.

Work on them is done a column at a time, so its cost follows the points and not the series.
"""

from collections.abc import Collection, ItemsView, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilgw.store.history.trace import Series, Source, Stretch, Trace


class Points(NamedTuple):
    """All numbers, or all words. They lie within one hour, in any order."""

    #: For each point, the number of its series.
    series: NDArray[np.int32]
    times: NDArray[np.int64]
    values: NDArray[Any]

    @classmethod
    def of(cls, flat: Sequence[Any], *, words: bool) -> "Points":
        """From a series' number, a time and a value for each point, in one list."""
        values = np.array(flat[2::3], object if words else float)
        return cls(np.array(flat[::3], np.int32), np.array(flat[1::3], np.int64), values)

    @property
    def words(self) -> bool:
        return bool(self.values.dtype == object)

    def take(self, which: NDArray[Any]) -> "Points":
        return Points(self.series[which], self.times[which], self.values[which])


def in_order(batches: Iterable[Points]) -> list[Points]:
    """The numbers, and the words, by series and time. Of two at one time, the later given stays."""
    kinds: dict[bool, list[Points]] = {}
    for batch in batches:
        if len(batch.times):
            kinds.setdefault(batch.words, []).append(batch)
    found = []
    for alike in kinds.values():
        points = Points(*map(np.concatenate, zip(*alike, strict=True)))
        keys = (points.series.astype(np.int64) << 32) + (points.times - points.times.min())
        order = keys.argsort(kind="stable")
        keys = keys[order]
        found.append(points.take(order[np.append(keys[1:] != keys[:-1], True)]))
    return found


class Draft(NamedTuple):
    """A stretch whose points have not been sorted into traces."""

    start: int
    until: int
    #: By number, the oldest first. Points of any other series are passed over.
    series: Mapping[int, Series]
    #: A later draft of the same stretch begins with these same batches.
    batches: Sequence[Points]
    #: The extremes so far of the intervals under way. A later value may replace them.
    tail: Sequence[Points] = ()

    @property
    def size(self) -> int:
        return sum(len(batch.times) for batch in self.batches)

    def stretch(self, sources: Collection[Source] = ()) -> Stretch:
        """Of those sources, or else of all. The sorting is left to the thread that looks at it."""
        return Stretch(self.start, self.until, _Traces(self, sources))


class _Traces(Mapping[Series, Trace]):
    def __init__(self, draft: Draft, sources: Collection[Source]) -> None:
        self._draft, self._sources = draft, sources
        self._traces: dict[Series, Trace] | None = None

    def __getitem__(self, series: Series) -> Trace:
        return self._sorted()[series]

    def __iter__(self) -> Iterator[Series]:
        return iter(self._sorted())

    def __len__(self) -> int:
        return len(self._sorted())

    def items(self) -> ItemsView[Series, Trace]:
        return self._sorted().items()

    def _sorted(self) -> dict[Series, Trace]:
        if self._traces is None:
            self._traces = _sort(self._draft, self._sources)
        return self._traces


def _sort(draft: Draft, sources: Collection[Source]) -> dict[Series, Trace]:
    wanted, batches = draft.series, [*draft.batches, *draft.tail]
    if sources:
        wanted = {number: series for number, series in wanted.items() if series.source in sources}
        chosen = np.zeros(max(wanted, default=0) + 2, bool)
        chosen[list(wanted)] = True
        batches = [batch.take(chosen.take(batch.series, mode="clip")) for batch in batches]
    found = {}
    for numbers, times, values in in_order(batches):
        edges = [0, *(np.flatnonzero(numbers[1:] != numbers[:-1]) + 1).tolist(), len(numbers)]
        for number, first, last in zip(
            numbers[edges[:-1]].tolist(), edges, edges[1:], strict=False
        ):
            found[number] = Trace(times[first:last], values[first:last], draft.until)
    return {series: found[number] for number, series in wanted.items() if number in found}

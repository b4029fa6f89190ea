"""Reads the history of some loops or tags. Each call is a short transaction of its own."""

import contextlib
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

from hilgw.store.database import StoreError
from hilgw.store.history.codec import decode_blocks
from hilgw.store.history.layout import LEVELS, SCHEMA, series_ids
from hilgw.store.history.parts import read_parts
from hilgw.store.history.recent import read_recent
from hilgw.store.history.trace import HOUR, Series, Source, Stretch, Trace, join
from hilgw.store.sqlite import open_read_only, open_untouched, read_number


@dataclass(frozen=True, slots=True)
class Reader:
    """Reads the history from its file and from what is still in memory.

    The API gets one from `History.reader`, and the commands from `of_file`. Spans include their
    start and not their end. Every method may raise StoreError.
    """

    path: Path | None
    #: With none, the series of every source are listed, and none can be read.
    sources: Sequence[Source]
    #: What may not be filed yet. From its start on, the file is not asked.
    recent: Sequence[Stretch] = ()
    #: Whether the file is still the one that this process writes, if it writes one.
    in_place: Callable[[], bool] | None = None
    #: If given, no other series of the sources is read.
    chosen: frozenset[Series] | None = None

    @classmethod
    def of_file(cls, path: Path, *sources: Source) -> Self:
        """For another process than the gateway, which may be running."""
        with _opened(path) as db:
            return cls(path, list(sources), read_recent(db, sources))

    def only(self, chosen: Collection[Series]) -> Self:
        """A reader of these, which must be among those that `series` lists."""
        sources = list(dict.fromkeys(series.source for series in chosen))
        return replace(self, sources=sources, chosen=frozenset(chosen))

    def series(self) -> list[Series]:
        """The oldest first."""
        stored: dict[Series, int] = {}
        if self.path:
            with _opened(self.path, self.in_place) as db:
                stored = series_ids(db, self.sources)
        return list(dict.fromkeys([*stored, *(s for r in self.recent for s in r.traces)]))

    def hours(self, start: int, end: int) -> list[tuple[int, int]]:
        """The span in pieces, leaving out the hours in which nothing was recorded."""
        numbers = {stretch.start // HOUR for stretch in self.recent}
        if self.path:
            with _opened(self.path, self.in_place) as db:
                numbers |= {number for (number,) in db.execute("SELECT number FROM hours")}
        pieces = ((max(n * HOUR, start), min((n + 1) * HOUR, end)) for n in sorted(numbers))
        return [(first, last) for first, last in pieces if first < last]

    def began_before(self, time: int) -> bool:
        """If so, a time with no record is an outage. If not, the history begins after it."""
        hours = self.hours(0, time)
        return len(hours) > 1 or any(last < time or self.read(first, last) for first, last in hours)

    def known_from(self) -> int:
        """The start of what was recorded of any source, or 0 if nothing was."""
        for first, last in self.hours(0, 2**62):
            everything = replace(self, sources=()).series()
            if traces := self.only(everything).read(first, last):
                return min(int(trace.times[0]) for trace in traces.values())
        return 0

    def known_until(self) -> int:
        """The end of what was recorded of any source, which for a gateway is the present."""
        if self.recent or not self.path:
            return self.recent[-1].until if self.recent else 0
        with _opened(self.path, self.in_place) as db:
            return read_number(db, "SELECT max(until) FROM hours")

    def read(self, start: int, end: int, width: int | None = None) -> dict[Series, Trace]:
        """With `width`, for a trend: what is finer than that may be missing, but no extreme."""
        pieces: dict[Series, list[Trace]] = defaultdict(list)

        def wanted(series: Series) -> bool:
            is_chosen = self.chosen is None or series in self.chosen
            return is_chosen and (width is None or series.trended)

        def add(stretches: Sequence[Stretch], end: int) -> None:
            for stretch in stretches:
                if stretch.start < end and start < stretch.until:
                    for series, whole in stretch.traces.items():
                        if wanted(series) and (cut := whole.between(start, end)):
                            pieces[series].append(cut)

        stored_until = min(end, self.recent[0].start) if self.recent else end
        if self.path and start < stored_until:
            with _opened(self.path, self.in_place) as db:
                (oldest,) = db.execute("SELECT min(number) FROM hours").fetchone()
                first = end if oldest is None else max(start, oldest * HOUR)
                for ids in filter(None, (series_ids(db, [source]) for source in self.sources)):
                    names = {i: s for s, i in ids.items() if wanted(s)}
                    for level, a, b in _plan(first, stored_until, width or 0):
                        for index, trace in _blocks(db, list(names), level, a, b):
                            pieces[names[index]].append(trace)
                    if read_number(db, "PRAGMA user_version") > 1:  # only a gateway migrates it
                        add(read_parts(db, ids, start, stored_until), stored_until)
        add(self.recent, end)
        return {series: join(traces).changes() for series, traces in pieces.items()}


def _plan(start: int, end: int, width: int) -> list[tuple[int, int, int]]:
    """The coarsest level that will do. The ends, which cut its slices, come from the finest."""
    level = max(n for n, each in enumerate(LEVELS) if each.width <= width)
    step = LEVELS[level].width or 1
    first, last = -(-start // step) * step, end // step * step
    if first >= last:
        return [(0, start, end)] if start < end else []
    return [p for p in ((0, start, first), (level, first, last), (0, last, end)) if p[1] < p[2]]


def _blocks(
    db: sqlite3.Connection, ids: list[int], level: int, start: int, end: int
) -> Iterator[tuple[int, Trace]]:
    span = LEVELS[level].span
    # Given a range of numbers and not a list, SQLite would step through every series of the site.
    rows = db.execute(
        "SELECT series, data FROM blocks WHERE level = ? "
        "AND number IN (SELECT number / ? FROM hours WHERE number BETWEEN ? AND ?) "
        f"AND series IN ({', '.join(map(str, ids))}) ORDER BY number",
        (level, span // HOUR, start // HOUR, (end - 1) // HOUR),
    )
    blocks: dict[int, list[bytes]] = defaultdict(list)
    for index, data in rows:
        blocks[index].append(data)
    for index, own in blocks.items():
        for whole in decode_blocks(own):
            inside = start <= whole.times[0] and whole.until <= end
            if part := whole if inside else whole.between(start, end):
                yield index, part


@contextlib.contextmanager
def _opened(path: Path, in_place: Callable[[], bool] | None = None) -> Iterator[sqlite3.Connection]:
    if in_place and not in_place():
        raise StoreError("its file has just been removed or replaced")
    try:
        with (open_read_only if in_place else open_untouched)(path, timeout=1.0) as db:
            db.execute("BEGIN")
            if read_number(db, "PRAGMA application_id") != SCHEMA.application_id:
                raise StoreError("it holds no history")
            if read_number(db, "PRAGMA user_version") > len(SCHEMA.steps):
                raise StoreError("a newer hilgw wrote it")
            yield db
    except sqlite3.Error as error:
        raise StoreError(str(error)) from error

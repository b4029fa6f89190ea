"""The table `recent`: a row for each flush of the stretch under way, for the sake of a crash."""

import json
import sqlite3
import zlib
from collections.abc import Collection, Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from hilgw.store.history.codec import decode_points, encode_points
from hilgw.store.history.layout import add_series, series_ids
from hilgw.store.history.points import Draft, Points
from hilgw.store.history.trace import Series, Source, Stretch, Trace


class RecentWriter:
    """Adds the rows of one history. After a transaction that failed, make a new one."""

    def __init__(self, ids: dict[Series, int]) -> None:
        #: Every series of the file.
        self.ids = ids
        #: The id of each series, by its number in the history.
        self._renumbered = np.zeros(0, np.int32)
        #: The stretch that has rows, and how many of its batches are in them.
        self._start = self._logged = 0

    def add(self, db: sqlite3.Connection, news: Draft) -> None:
        if new := [news.series[n] for n in range(len(self._renumbered), len(news.series))]:
            add_series(db, new, self.ids)
            self._renumbered = np.append(self._renumbered, [self.ids[series] for series in new])
        skip = self._logged if news.start == self._start else 0
        data, tail = (
            encode_points(each._replace(series=self._renumbered[each.series]) for each in batches)
            for batches in (news.batches[skip:], news.tail)
        )
        query = "INSERT INTO recent (start, until, data, tail) VALUES (?, ?, ?, ?)"
        db.execute(query, (news.start, news.until, data, tail))
        self._start, self._logged = news.start, len(news.batches)


def read_recent(db: sqlite3.Connection, sources: Collection[Source] = ()) -> list[Stretch]:
    """Of those sources, or else of all. A damaged row ends its stretch."""
    stored = db.execute("SELECT * FROM recent ORDER BY id").fetchall()
    series = {number: each for each, number in series_ids(db, sources).items()} if stored else {}
    found = []
    for start, group in groupby(stored, lambda row: row[1]):
        rows = [row[2:] for row in group]
        if rows[0][2:] in ((), (None,)):  # it has no tail
            found.append(_of_schema_1(start, rows, sources))
        else:
            found.append(_of_columns(start, rows, series, sources))
    return [stretch for stretch in found if stretch.start < stretch.until]


def _of_columns(
    start: int, rows: Iterable[Any], series: Mapping[int, Series], sources: Collection[Source]
) -> Stretch:
    batches: list[Points] = []
    draft = Draft(start, start, series, batches)
    for until, *blobs in rows:
        settled, tail = map(decode_points, blobs)
        if settled is None or tail is None:
            break
        batches += settled
        draft = draft._replace(until=until, tail=tail)
    return draft.stretch(sources)


def _of_schema_1(start: int, rows: Iterable[Any], sources: Collection[Source]) -> Stretch:
    """A row is JSON. Each of its traces replaces what follows so many points of its series."""
    points: dict[Series, tuple[list[int], list[Any]]] = {}
    end = start
    for until, data, *_ in rows:
        try:
            traces = json.loads(zlib.decompress(data))
        except (zlib.error, TypeError):
            break
        end = until
        for loop, plc, tag, name, unit, words, skip, new_times, new_values in traces:
            series = Series(Source(loop, plc, tag), name, unit, bool(words))
            if not sources or series.source in sources:
                times, values = points.setdefault(series, ([], []))
                times[skip:], values[skip:] = new_times, new_values
    return Stretch(start, end, {s: Trace.of(*p, end, words=s.words) for s, p in points.items()})

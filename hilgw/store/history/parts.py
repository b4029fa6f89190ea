"""The table `parts`: finished stretches, a row for each source, until they are merged into blocks.

Adding a part rewrites nothing. An hour's parts are merged once, during the hour that follows it.
Each source has its own moment for that, so the work is spread evenly.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from hilgw.store.history.codec import decode, decode_points, encode, encode_points
from hilgw.store.history.layout import LEVELS, series_ids
from hilgw.store.history.points import Draft, Points
from hilgw.store.history.trace import HOUR, Series, Source, Stretch, Trace, join

#: The golden ratio's part of an hour. Its multiples spread evenly over the hour, however many.
_STRIDE = 2_224_922
#: Milliseconds between merges. Parts are added in the order in which they fall due, so those that
#: are merged together leave the same pages, which are then written once.
_ROUND = 120_000
#: The index begins with `start`, so that it only grows at its end. This finds each in one step.
_STARTS = """
    WITH RECURSIVE starts (at) AS (
        SELECT min(start) FROM parts
        UNION ALL
        SELECT (SELECT min(start) FROM parts WHERE start > at) FROM starts WHERE at IS NOT NULL
    )
"""


def add_parts(db: sqlite3.Connection, stretch: Stretch, ids: Mapping[Series, int]) -> None:
    """`ids` has every series of the file, the oldest first."""
    start, until, traces = stretch
    db.execute("INSERT OR REPLACE INTO hours VALUES (?, ?)", (start // HOUR, until))
    db.execute("DELETE FROM recent WHERE start <= ?", (start,))
    keys: dict[Source, int] = {}
    for series, number in ids.items():
        keys.setdefault(series.source, number)
    parts: dict[int, list[tuple[int, Trace]]] = defaultdict(list)
    for series, trace in traces.items():
        parts[keys[series.source]].append((ids[series], trace))
    for key, numbered in sorted(parts.items(), key=lambda part: _delay(part[0])):
        kinds = ([each for each in numbered if each[1].words == words] for words in (False, True))
        data = encode_points(_together(kind) for kind in kinds if kind)
        row = ((start // HOUR + 1) * HOUR + _delay(key), key, start, until, data)
        db.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?, ?)", row)


def read_parts(
    db: sqlite3.Connection, ids: Mapping[Series, int], start: int, end: int
) -> list[Stretch]:
    """Those that reach into the span. `ids` has every series of one source."""
    key = min(ids.values())
    rows = db.execute(
        f"{_STARTS} SELECT start, until, data FROM starts CROSS JOIN parts "
        "ON (start, due, source) = (at, (at / :hour + 1) * :hour + :delay, :key) "
        "WHERE until > :start AND at < :end ORDER BY at",
        {"hour": HOUR, "delay": _delay(key), "key": key, "start": start, "end": end},
    )
    return _stretches(rows.fetchall(), ids)


def merge_due(db: sqlite3.Connection, now: int, most: int, room: int) -> None:
    """Merge at most so many hours of a source, and stop once so many bytes have been read."""
    which = "FROM parts WHERE start IN starts AND due"
    query = f"{_STARTS} SELECT DISTINCT due, source {which} <= ? ORDER BY due LIMIT ?"
    for due, key in db.execute(query, (now - now % _ROUND, most)).fetchall():
        source = db.execute("SELECT loop, plc, tag FROM series WHERE id = ?", (key,)).fetchone()
        ids = series_ids(db, [Source(*source)])
        own = f"{_STARTS} SELECT start, until, data {which} = ? AND source = ? ORDER BY start"
        rows = db.execute(own, (due, key)).fetchall()
        keys = [(start, due, key) for start, *_ in rows]
        db.executemany("DELETE FROM parts WHERE (start, due, source) = (?, ?, ?)", keys)
        pieces: dict[Series, list[Trace]] = defaultdict(list)
        for stretch in _stretches(rows, ids):
            for series, trace in stretch.traces.items():
                pieces[series].append(trace)
        for series, traces in pieces.items():
            _add_to_blocks(db, series, ids[series], join(traces).changes())
        room -= sum(len(data) for *_, data in rows)
        if room < 0:
            return


def drop_parts(db: sqlite3.Connection, hour: int) -> None:
    """Those of that hour, and of any before it."""
    db.execute("DELETE FROM parts WHERE start < ?", ((hour + 1) * HOUR,))


def _delay(key: int) -> int:
    return key * _STRIDE % HOUR


def _together(numbered: list[tuple[int, Trace]]) -> Points:
    return Points(
        np.repeat([number for number, _ in numbered], [len(t.times) for _, t in numbered]),
        np.concatenate([trace.times for _, trace in numbered]),
        np.concatenate([trace.values for _, trace in numbered]),
    )


def _stretches(rows: Iterable[tuple[int, int, bytes]], ids: Mapping[Series, int]) -> list[Stretch]:
    """A part that fails its checksum is left out."""
    series = {number: each for each, number in ids.items()}
    return [
        Draft(start, until, series, batches).stretch()
        for start, until, data in rows
        if (batches := decode_points(data))
    ]


def _add_to_blocks(db: sqlite3.Connection, series: Series, number: int, hour: Trace) -> None:
    for level, (span, width) in enumerate(LEVELS if series.trended else LEVELS[:1]):
        key = (level, int(hour.times[0]) // span, number)
        old = db.execute("SELECT data FROM blocks WHERE (level, number, series) = (?, ?, ?)", key)
        trace = join([*filter(None, (decode(data) for (data,) in old)), hour]).changes()
        if width:
            trace = trace.thinned(0, width)
        db.execute("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?)", (*key, encode(trace)))

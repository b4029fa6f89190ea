"""What is in the history's file. Released steps never change: a new version is a new step."""

import sqlite3
from collections.abc import Collection, Iterable
from typing import NamedTuple

from hilgw.store.history.trace import HOUR, Series, Source
from hilgw.store.schema import Schema

#: The id is "hlgh". A point goes from `recent` to `parts`, and from there to `blocks`. `hours`
#: lists those that have parts or blocks.
SCHEMA = Schema(
    0x686C6768,
    (
        """
        CREATE TABLE series (
            id INTEGER PRIMARY KEY,
            loop TEXT NOT NULL,
            plc TEXT NOT NULL,
            tag TEXT NOT NULL,
            name TEXT NOT NULL,
            unit TEXT NOT NULL,
            words INTEGER NOT NULL,
            UNIQUE (loop, plc, tag, name, unit, words)
        );
        CREATE TABLE blocks (
            level INTEGER NOT NULL,
            number INTEGER NOT NULL,
            series INTEGER NOT NULL,
            data BLOB NOT NULL,
            UNIQUE (level, number, series)
        );
        CREATE TABLE hours (number INTEGER PRIMARY KEY, until INTEGER NOT NULL);
        CREATE TABLE recent (
            id INTEGER PRIMARY KEY,
            start INTEGER NOT NULL,
            until INTEGER NOT NULL,
            data BLOB NOT NULL
        )
        """,
        # `source` is the id of the source's first series, and `due` is when the part is merged.
        """
        ALTER TABLE recent ADD COLUMN tail BLOB;
        CREATE TABLE parts (
            due INTEGER NOT NULL,
            source INTEGER NOT NULL,
            start INTEGER NOT NULL,
            until INTEGER NOT NULL,
            data BLOB NOT NULL,
            UNIQUE (start, due, source)
        )
        """,
    ),
)


class Level(NamedTuple):
    #: The time that one block covers.
    span: int
    #: The slices that it is thinned to; 0 for none.
    width: int


LEVELS = (Level(HOUR, 0), Level(24 * HOUR, HOUR // 12), Level(16 * 24 * HOUR, 2 * HOUR))


def series_ids(db: sqlite3.Connection, sources: Collection[Source] = ()) -> dict[Series, int]:
    """Of those sources in turn, or else of all. The oldest come first."""
    where = "WHERE (loop, plc, tag) = (?, ?, ?)" if sources else ""
    query = f"SELECT id, loop, plc, tag, name, unit, words FROM series {where} ORDER BY id"
    keys: Collection[tuple[str, ...]] = sources or [()]
    return {
        Series(Source(loop, plc, tag), name, unit, bool(words)): number
        for key in keys
        for number, loop, plc, tag, name, unit, words in db.execute(query, key)
    }


def add_series(db: sqlite3.Connection, wanted: Iterable[Series], ids: dict[Series, int]) -> None:
    """Those that are not in `ids` yet, to both."""
    for series in wanted:
        if series not in ids:
            row = (*series.source, *series[1:])
            added = db.execute("INSERT INTO series VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
            ids[series] = added.lastrowid or 0

"""Reads the events of any release's state database, and leaves the file as it is."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hilgw.store.database import StoreError
from hilgw.store.events import Event, filters
from hilgw.store.schema import STATE, version_of
from hilgw.store.sqlite import open_untouched

#: The events that are read in one transaction, so that a running gateway's log can be emptied.
_BATCH = 20_000


def read_events(path: Path, **wanted: Any) -> Iterator[Event]:
    """Oldest first, without `old` and `new`. `wanted` is for `filters`. Raises StoreError.

    Opening the file as a `Database` would convert it, and an older gateway could not then use it.
    """
    tests, values = filters(**wanted)
    last = 0
    while True:
        try:
            with open_untouched(path) as db:
                if not (version := version_of(db, STATE)):
                    return
                rows = db.execute(
                    "SELECT time, kind, source, message, user, id, "
                    f"{'key' if version > 1 else 'NULL'} FROM events NOT INDEXED "
                    f"WHERE {' AND '.join(['id > ?', *tests])} ORDER BY id LIMIT {_BATCH}",
                    (last, *values),
                ).fetchall()
        except sqlite3.Error as error:
            raise StoreError(str(error)) from error
        yield from (Event(*row) for row in rows)
        if len(rows) < _BATCH:
            return
        last = rows[-1][5]

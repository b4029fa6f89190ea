"""The record of what happened, and who did it."""

import sqlite3
from concurrent.futures import Future
from dataclasses import dataclass

from hilgw.store.database import Database

#: Older events make way.
KEPT = 1_000_000


@dataclass(frozen=True, slots=True)
class Event:
    #: Seconds since 1970, UTC. The clock may have jumped: `id` gives the order.
    time: float
    kind: str
    source: str
    message: str
    user: str | None = None
    id: int | None = None


def add_event(database: Database, event: Event) -> Future[None]:
    def insert(db: sqlite3.Connection) -> None:
        row = db.execute(
            "INSERT INTO events (time, kind, source, message, user) VALUES (?, ?, ?, ?, ?)",
            (event.time, event.kind, event.source, event.message, event.user),
        )
        db.execute("DELETE FROM events WHERE id <= ? - ?", (row.lastrowid, KEPT))

    return database.write(insert)


def list_events(database: Database, limit: int, before: int | None = None) -> Future[list[Event]]:
    """Newest first, and with `before` only those whose id is lower."""
    query = (
        "SELECT time, kind, source, message, user, id FROM events "
        "WHERE id < ? ORDER BY id DESC LIMIT ?"
    )
    bounds = (2**63 - 1 if before is None else before, limit)
    return database.read(lambda db: [Event(*row) for row in db.execute(query, bounds)])

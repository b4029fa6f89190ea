"""The record of what happened, and who did it."""

import json
import sqlite3
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from hilgw.store.backlog import Job
from hilgw.store.database import Database

#: Older events make way, but those of the audit trail only for newer ones of the trail.
KEPT = 1_000_000
AUDITED = frozenset(
    {"change", "write", "proof", "reload", "token", "acknowledge", "shelve", "unshelve"}
)


@dataclass(frozen=True, slots=True)
class Event:
    #: Seconds since 1970, UTC. The clock may have jumped: `id` gives the order.
    time: float
    kind: str
    source: str
    message: str
    user: str | None = None
    id: int | None = None
    #: What was set, or an alarm's condition.
    key: str | None = None
    #: As JSON has them.
    old: Any = None
    new: Any = None


def add_event(database: Database, event: Event) -> Future[None]:
    return add_events(database, [event])


def add_events(
    database: Database, events: Sequence[Event], along: Job | None = None
) -> Future[None]:
    """In one transaction with the job `along`. What the file refuses is held, and stored later."""

    def store(db: sqlite3.Connection) -> None:
        for event in events:
            insert_event(db, event)
        if along:
            along(db)

    return database.keep(store, vital=any(event.kind in AUDITED for event in events))


def list_events(
    database: Database, limit: int, before: int | None = None, **wanted: Any
) -> Future[list[Event]]:
    """Newest first, and with `before` only those of a lower id. `wanted` is for `filters`."""
    tests, values = filters(before=before, **wanted)
    return database.read(lambda db: select_events(db, tests, values, limit))


def filters(
    *,
    before: int | None = None,
    kind: str | Sequence[str] = (),
    source: str | Sequence[str] = (),
    user: str | Sequence[str] = (),
    key: str | Sequence[str] = (),
    start: float | None = None,
    end: float | None = None,
) -> tuple[list[str], list[Any]]:
    """Tests in SQL, and the values that they take. Of several names, any will do."""
    bounds = {"id < ?": before, "time >= ?": start, "time <= ?": end}
    tests = [test for test, bound in bounds.items() if bound is not None]
    values: list[Any] = [bounds[test] for test in tests]
    for column, given in (("kind", kind), ("source", source), ("user", user), ("key", key)):
        if names := [given] if isinstance(given, str) else given:
            tests.append(f"{column} IN ({', '.join('?' * len(names))})")
            values += names
    return tests, values


def select_events(
    db: sqlite3.Connection, tests: Sequence[str], values: Sequence[Any], limit: int
) -> list[Event]:
    rows = db.execute(
        "SELECT time, kind, source, message, user, id, key, "
        "coalesce(old, 'null'), coalesce(new, 'null') FROM events "
        f"WHERE {' AND '.join(tests) or 1} ORDER BY id DESC LIMIT ?",
        (*values, limit),
    )
    return [Event(*(*row, json.loads(old), json.loads(new))) for *row, old, new in rows]


def insert_event(db: sqlite3.Connection, event: Event) -> None:
    """Within a transaction of the caller's."""
    audit = None
    if event.kind in AUDITED:
        if not db.in_transaction:  # or another process could take the same number
            db.execute("BEGIN IMMEDIATE")
        [audit] = db.execute("SELECT coalesce(max(audit), 0) + 1 FROM events").fetchone()
        db.execute("DELETE FROM events WHERE audit <= ?", (audit - KEPT,))
    old, new = (None if value is None else json.dumps(value) for value in (event.old, event.new))
    row = db.execute(
        "INSERT INTO events (time, kind, source, message, user, key, old, new, audit) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            event.time,
            event.kind,
            event.source,
            event.message,
            event.user,
            event.key,
            old,
            new,
            audit,
        ),
    )
    db.execute("DELETE FROM events WHERE audit IS NULL AND id <= ? - ?", (row.lastrowid, KEPT))

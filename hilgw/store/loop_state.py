"""What a loop remembers across a restart.

It is filed under the loop's name and under whether its PLC is on loopback. So what was set while
trying a site on this machine stays behind when the site file is given the plant's address.
"""

import json
import sqlite3
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from hilgw.store.database import Database


@dataclass(frozen=True, slots=True)
class LoopState:
    controller: str
    #: Whether the loop was in manual or auto.
    engaged: bool = False
    #: By key: the `value` set at run time, and what the `file` said then. The mode also
    #: has the addresses that the loop `writes`, by which it is found again under a new name.
    overrides: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The controller's own, as JSON, or empty. As text, a large one costs a save next to nothing.
    snapshot: str = ""
    #: Whether a reload has released it until an operator sets its mode.
    awaits_operator: bool = False


def load_loop_state(database: Database, name: str, loopback: bool) -> Future[LoopState | None]:
    def select(db: sqlite3.Connection) -> LoopState | None:
        query = "SELECT state FROM loop_state WHERE name = ? AND loopback = ?"
        row = db.execute(query, (name, loopback)).fetchone()
        return _parsed(row[0]) if row else None

    return database.read(select)


def save_loop_state(
    database: Database, name: str, loopback: bool, state: LoopState
) -> Future[None]:
    return database.write(saving_loop_state(name, loopback, state))


def saving_loop_state(
    name: str, loopback: bool, state: LoopState
) -> Callable[[sqlite3.Connection], None]:
    """The same as a job, to share a transaction with its events."""
    head = {"controller": state.controller, "engaged": state.engaged, "overrides": state.overrides}
    head |= {"awaits_operator": True} if state.awaits_operator else {}
    row = (name, loopback, f'{json.dumps(head)[:-1]}, "snapshot": {state.snapshot or "{}"}}}')

    def upsert(db: sqlite3.Connection) -> None:
        db.execute("INSERT OR REPLACE INTO loop_state VALUES (?, ?, ?)", row)

    return upsert


def load_overridden(database: Database) -> Future[list[tuple[str, bool, LoopState]]]:
    """Each state that holds an override, with its loop's name and whether it is on loopback."""

    def select(db: sqlite3.Connection) -> list[tuple[str, bool, LoopState]]:
        rows = db.execute("SELECT name, loopback, state FROM loop_state").fetchall()
        states = ((name, bool(loopback), _parsed(s)) for name, loopback, s in rows)
        return [row for row in states if row[2].overrides]

    return database.read(select)


def _parsed(text: str) -> LoopState:
    fields = dict(json.loads(text))
    snapshot = fields.pop("snapshot", None)
    return LoopState(**fields, snapshot=json.dumps(snapshot) if snapshot else "")

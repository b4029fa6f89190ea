"""The alarms that are active, unacknowledged or shelved, as a restart must find them."""

import sqlite3
from concurrent.futures import Future
from typing import Any

from hilgw.store.backlog import Job
from hilgw.store.database import Database

#: The fields of an `Alarm`, in their order.
Row = tuple[Any, ...]


def load_alarms(database: Database) -> Future[list[Row]]:
    return database.read(lambda db: db.execute("SELECT * FROM alarms").fetchall())


def saving_alarm(row: Row) -> Job:
    def upsert(db: sqlite3.Connection) -> None:
        db.execute("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)

    return upsert


def deleting_alarm(source: str, condition: str) -> Job:
    query = "DELETE FROM alarms WHERE source = ? AND condition = ?"
    return lambda db: db.execute(query, (source, condition))

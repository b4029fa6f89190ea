"""The edition of the site that the gateway last ran, so that a start can tell what was edited."""

import sqlite3
from collections.abc import Mapping
from concurrent.futures import Future

from hilgw.store.backlog import Job
from hilgw.store.database import Database

#: No part of a site has this name. Its row holds the hash.
_HASH = ""


def load_edition(database: Database) -> Future[tuple[str, dict[str, str]]]:
    """The hash and the parts. Both are empty if none is stored."""

    def select(db: sqlite3.Connection) -> tuple[str, dict[str, str]]:
        parts = dict(db.execute("SELECT part, content FROM edition ORDER BY rowid"))
        return parts.pop(_HASH, ""), parts

    return database.read(select)


def saving_edition(digest: str, parts: Mapping[str, str]) -> Job:
    rows = {_HASH: digest, **parts}

    def replace(db: sqlite3.Connection) -> None:
        stored = dict(db.execute("SELECT part, content FROM edition"))
        db.executemany("DELETE FROM edition WHERE part = ?", zip(stored.keys() - rows.keys()))
        news = [row for row in rows.items() if stored.get(row[0]) != row[1]]
        db.executemany("INSERT OR REPLACE INTO edition VALUES (?, ?)", news)

    return replace

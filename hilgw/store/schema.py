"""The database's schema. Released steps never change: a new version is a new step."""

import sqlite3
from collections.abc import Callable
from typing import NamedTuple

#: Step N leads from version N to N + 1.
STEPS = (
    """
    CREATE TABLE loop_state (
        name TEXT NOT NULL,
        loopback INTEGER NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (name, loopback)
    );
    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        source TEXT NOT NULL,
        message TEXT NOT NULL,
        user TEXT
    );
    CREATE TABLE tokens (
        name TEXT PRIMARY KEY,
        role TEXT NOT NULL,
        digest BLOB NOT NULL UNIQUE,
        created REAL NOT NULL
    );
    """,
    # `old` and `new` are JSON. `audit` counts up through the audit trail, and is otherwise null.
    """
    ALTER TABLE events ADD COLUMN key TEXT;
    ALTER TABLE events ADD COLUMN old TEXT;
    ALTER TABLE events ADD COLUMN new TEXT;
    ALTER TABLE events ADD COLUMN audit INTEGER;
    UPDATE events SET audit = id WHERE kind IN ('change', 'write', 'proof');
    CREATE INDEX events_audit ON events (audit);
    CREATE INDEX events_kind ON events (kind);
    CREATE INDEX events_source ON events (source);
    CREATE INDEX events_user ON events (user) WHERE user IS NOT NULL;
    CREATE TABLE alarms (
        source TEXT NOT NULL,
        condition TEXT NOT NULL,
        priority TEXT NOT NULL,
        message TEXT NOT NULL,
        since REAL NOT NULL,
        active INTEGER NOT NULL,
        acknowledged INTEGER NOT NULL,
        shelved_until REAL,
        PRIMARY KEY (source, condition)
    ) WITHOUT ROWID;
    """,
    # `expires` is in seconds since 1970, or null for never. A shelf that stands takes its user and
    # its reason from the audit trail.
    """
    ALTER TABLE tokens ADD COLUMN expires REAL;
    CREATE INDEX events_key ON events (key) WHERE key IS NOT NULL;
    ALTER TABLE alarms ADD COLUMN shelved_by TEXT;
    ALTER TABLE alarms ADD COLUMN shelved_reason TEXT;
    UPDATE alarms SET (shelved_by, shelved_reason) = (
        SELECT user, substr(
            events.message,
            instr(events.message, '(') + 1,
            instr(events.message, '): ') - instr(events.message, '(') - 1
        )
        FROM events
        WHERE kind = 'shelve' AND events.source = alarms.source AND key = alarms.condition
        ORDER BY id DESC LIMIT 1
    ) WHERE shelved_until IS NOT NULL;
    CREATE TABLE edition (part TEXT PRIMARY KEY, content TEXT NOT NULL);
    """,
)
#: The oldest version in which the commands can keep tokens and record events.
_FOR_COMMANDS = 2


class Schema(NamedTuple):
    application_id: int
    steps: tuple[str, ...]


#: The id is "hlgw", and stands in the file's header.
STATE = Schema(0x686C6777, STEPS)


def migrate(db: sqlite3.Connection, schema: Schema) -> None:
    """Bring a database up to date, all or nothing. Raises DatabaseError if it is not ours."""
    if version_of(db, schema) == len(schema.steps):
        return
    with db:
        db.execute("BEGIN IMMEDIATE")
        version = version_of(db, schema)  # asked again: another process may have been first
        for step in schema.steps[version:]:
            for statement in step.split(";"):
                db.execute(statement)
        db.execute(f"PRAGMA application_id = {schema.application_id}")
        db.execute(f"PRAGMA user_version = {len(schema.steps)}")


def for_command(db: sqlite3.Connection, schema: Schema, in_use: Callable[[], bool]) -> Schema:
    """What a command migrates the state to: an older file stays so while it is `in_use`.

    Its gateway is of an older release, and could not go on with a newer file.
    """
    version = version_of(db, schema)
    if 0 < version < len(schema.steps) and in_use():
        return schema._replace(steps=schema.steps[: max(version, _FOR_COMMANDS)])
    return schema


def version_of(db: sqlite3.Connection, schema: Schema) -> int:
    """0 for an empty file. Raises DatabaseError if it is not ours, or is too new."""
    owner, version, tables = db.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if owner != schema.application_id and (owner or tables):
        raise sqlite3.DatabaseError("it belongs to another program")
    if version > len(schema.steps):
        raise sqlite3.DatabaseError(
            f"a newer hilgw wrote it (schema {version}; this one knows {len(schema.steps)})"
        )
    return int(version)

"""Bearer tokens. Only their digests are kept; 256 random bits need no salt or slow hash."""

import hashlib
import secrets
import sqlite3
import time
from concurrent.futures import Future
from dataclasses import dataclass
from enum import StrEnum

from hilgw.problems import InputError, suggest
from hilgw.store.database import Database
from hilgw.store.events import Event, insert_event


class TokenRole(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: TokenRole


@dataclass(frozen=True, slots=True)
class Grant:
    user: User
    #: Seconds since 1970, UTC.
    created: float


def add_token(database: Database, user: User, *, by: str | None = None) -> str:
    """Make a token and return it, this once. Raises InputError or StoreError."""
    if not _is_name(user.name):
        raise InputError("a token's name must be 1 to 100 printable characters")
    token = "hilgw_" + secrets.token_urlsafe(32)

    def insert(db: sqlite3.Connection) -> bool:
        query = "INSERT INTO tokens VALUES (?, ?, ?, ?) ON CONFLICT (name) DO NOTHING"
        row = (user.name, user.role.value, _digest(token), time.time())
        if added := bool(db.execute(query, row).rowcount):
            _record(db, "added", user, by)
        return added

    if not database.write(insert).result():
        raise InputError(f"there is already a token named {user.name!r}")
    return token


def revoke_token(database: Database, name: str, *, by: str | None = None) -> User:
    """Whose it was. The name is free again. Raises InputError or StoreError."""

    def delete(db: sqlite3.Connection) -> User | None:
        db.execute("BEGIN IMMEDIATE")
        row = db.execute("SELECT role FROM tokens WHERE name = ?", (name,)).fetchone()
        if row is None:
            return None
        user = User(name, TokenRole(row[0]))
        db.execute("DELETE FROM tokens WHERE name = ?", (name,))
        _record(db, "revoked", user, by)
        return user

    if _is_name(name) and (user := database.write(delete).result()):
        return user
    known = [grant.user.name for grant in list_tokens(database)]
    raise InputError(f"there is no token named {name!r}{suggest(name, known)}")


def list_tokens(database: Database) -> list[Grant]:
    """By name. Raises StoreError."""
    query = "SELECT name, role, created FROM tokens ORDER BY name"
    rows = database.read_committed(lambda db: db.execute(query).fetchall()).result()
    return [Grant(User(name, TokenRole(role)), created) for name, role, created in rows]


def find_user(database: Database, token: str) -> Future[User | None]:
    """If the file has been replaced, a token must be in the new one, and revoked in neither."""

    def grant(db: sqlite3.Connection) -> Grant | None:
        query = "SELECT name, role, created FROM tokens WHERE digest = ?"
        row = db.execute(query, (_digest(token),)).fetchone()
        return Grant(User(row[0], TokenRole(row[1])), row[2]) if row else None

    def select(db: sqlite3.Connection) -> User | None:
        ours = grant(db)
        found = database.read_replacement(grant, ours)
        return found.user if found and (ours or not _was_revoked(db, found)) else None

    return database.read_committed(select)


def _was_revoked(db: sqlite3.Connection, grant: Grant) -> bool:
    query = (
        "SELECT 1 FROM events "
        "WHERE kind = 'token' AND key = ? AND time >= ? AND message LIKE 'revoked %'"
    )
    return bool(db.execute(query, (grant.user.name, grant.created)).fetchall())


def _record(db: sqlite3.Connection, verb: str, user: User, by: str | None) -> None:
    """In the transaction of the change, so that neither is ever stored without the other."""
    message = f"{verb} the {user.role} token {user.name!r}"
    insert_event(db, Event(time.time(), "token", "api", message, by, key=user.name))


def _is_name(name: str) -> bool:
    return bool(name.strip()) and name.isprintable() and len(name) <= 100


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()

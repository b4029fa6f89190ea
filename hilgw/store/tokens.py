"""Bearer tokens. Only their digests are kept; 256 random bits need no salt or slow hash."""

import hashlib
import secrets
import sqlite3
import time
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum

from hilgw.problems import InputError, suggest
from hilgw.store.database import Database
from hilgw.store.events import Event, insert_event
from hilgw.store.sqlite import read_number

#: The first schema that has engineers and tokens that expire.
_WITH_EXPIRY = 3


class TokenRole(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"
    ENGINEER = "engineer"

    def includes(self, other: "TokenRole") -> bool:
        """Each role may do all that those before it may."""
        roles = list(TokenRole)
        return roles.index(self) >= roles.index(other)


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: TokenRole


@dataclass(frozen=True, slots=True)
class Grant:
    user: User
    #: Seconds since 1970, UTC.
    created: float
    expires: float | None = None

    @property
    def until(self) -> str | None:
        """When it expires, as people and scripts are told."""
        return None if self.expires is None else format_time(self.expires)

    @property
    def expired(self) -> bool:
        """By the machine's clock, whatever clock the plant runs on."""
        return self.expires is not None and time.time() >= self.expires


def format_time(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"


def add_token(
    database: Database, user: User, *, by: str | None = None, expires: float | None = None
) -> str:
    """Make a token and return it, this once. Raises InputError or StoreError.

    It takes the place of an expired token of the same name.
    """
    if not _is_name(user.name):
        raise InputError("a token's name must be 1 to 100 printable characters")
    token = "hilgw_" + secrets.token_urlsafe(32)

    def insert(db: sqlite3.Connection) -> None:
        db.execute("BEGIN IMMEDIATE")
        is_new_kind = expires is not None or user.role is TokenRole.ENGINEER
        if is_new_kind and read_number(db, "PRAGMA user_version") < _WITH_EXPIRY:
            raise InputError(
                "the running gateway is of an older release, which knows neither engineers nor "
                "tokens that expire; restart it first"
            )
        for old in _grants(db, "WHERE name = ?", user.name):
            if not old.expired:
                raise InputError(f"there is already a token named {user.name!r}")
            _delete(db, old, "removed the expired", by)
        grant = Grant(user, time.time(), expires)
        row = (user.name, user.role.value, _digest(token), grant.created)
        db.execute("INSERT INTO tokens (name, role, digest, created) VALUES (?, ?, ?, ?)", row)
        if expires is not None:
            db.execute("UPDATE tokens SET expires = ? WHERE name = ?", (expires, user.name))
        until = f", valid until {grant.until}" if grant.until else ""
        _record(db, f"added the {_called(user)}{until}", user, by)

    database.write(insert).result()
    return token


def revoke_token(database: Database, name: str, *, by: str | None = None) -> User:
    """Whose it was. The name is free again. Raises InputError or StoreError."""

    def delete(db: sqlite3.Connection) -> User | None:
        db.execute("BEGIN IMMEDIATE")
        for grant in _grants(db, "WHERE name = ?", name):
            _delete(db, grant, "revoked the", by)
            return grant.user
        return None

    if _is_name(name) and (user := database.write(delete).result()):
        return user
    known = [grant.user.name for grant in list_tokens(database)]
    raise InputError(f"there is no token named {name!r}{suggest(name, known)}")


def list_tokens(database: Database) -> list[Grant]:
    """By name, with those that have expired. Raises StoreError."""
    return database.read_committed(lambda db: _grants(db, "ORDER BY name")).result()


def find_grant(database: Database, token: str) -> Future[Grant | None]:
    """It may have expired."""
    return database.read_committed(lambda db: _find(database, db, token))


def find_user(database: Database, token: str) -> Future[User | None]:
    """Whose it is, if it is valid."""

    def select(db: sqlite3.Connection) -> User | None:
        grant = _find(database, db, token)
        return grant.user if grant and not grant.expired else None

    return database.read_committed(select)


def _find(database: Database, db: sqlite3.Connection, token: str) -> Grant | None:
    """If the file has been replaced, a token must be in the new one, and revoked in neither."""

    def grant(db: sqlite3.Connection) -> Grant | None:
        return next(iter(_grants(db, "WHERE digest = ?", _digest(token))), None)

    ours = grant(db)
    found = database.read_replacement(grant, ours)
    return found if found and (ours or not _was_revoked(db, found)) else None


def _grants(db: sqlite3.Connection, clause: str, *values: object) -> list[Grant]:
    """The file of an older gateway, or a backup put in this one's place, has no `expires`."""
    rows = db.execute(f"SELECT * FROM tokens {clause}", values).fetchall()
    return [
        Grant(User(name, TokenRole(role)), created, *later[:1])
        for name, role, _, created, *later in rows
    ]


def _delete(db: sqlite3.Connection, grant: Grant, deed: str, by: str | None) -> None:
    db.execute("DELETE FROM tokens WHERE name = ?", (grant.user.name,))
    _record(db, f"{deed} {_called(grant.user)}", grant.user, by)


def _called(user: User) -> str:
    return f"{user.role} token {user.name!r}"


def _was_revoked(db: sqlite3.Connection, grant: Grant) -> bool:
    query = (
        "SELECT 1 FROM events "
        "WHERE kind = 'token' AND key = ? AND time >= ? AND message LIKE 'revoked %'"
    )
    return bool(db.execute(query, (grant.user.name, grant.created)).fetchall())


def _record(db: sqlite3.Connection, message: str, user: User, by: str | None) -> None:
    """In the transaction of the change, so that neither is ever stored without the other."""
    insert_event(db, Event(time.time(), "token", "api", message, by, key=user.name))


def _is_name(name: str) -> bool:
    return bool(name.strip()) and name.isprintable() and len(name) <= 100


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()

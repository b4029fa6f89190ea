"""Bearer tokens. Only their digests are kept; 256 random bits need no salt or slow hash."""

import hashlib
import secrets
import sqlite3
import time
from concurrent.futures import Future
from dataclasses import dataclass
from enum import StrEnum

from hilgw.problems import InputError
from hilgw.store.database import Database


class TokenRole(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: TokenRole


def add_token(database: Database, user: User) -> str:
    """Make a token and return it, this once. Raises InputError or StoreError."""
    if not (user.name.strip() and user.name.isprintable() and len(user.name) <= 100):
        raise InputError("a token's name must be 1 to 100 printable characters")
    token = "hilgw_" + secrets.token_urlsafe(32)
    row = (user.name, user.role.value, _digest(token), time.time())
    query = "INSERT INTO tokens VALUES (?, ?, ?, ?) ON CONFLICT (name) DO NOTHING"
    if not database.write(lambda db: db.execute(query, row).rowcount).result():
        raise InputError(f"there is already a token named {user.name!r}")
    return token


def find_user(database: Database, token: str) -> Future[User | None]:
    def select(db: sqlite3.Connection) -> User | None:
        query = "SELECT name, role FROM tokens WHERE digest = ?"
        row = db.execute(query, (_digest(token),)).fetchone()
        return User(row[0], TokenRole(row[1])) if row else None

    return database.read(select)


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()

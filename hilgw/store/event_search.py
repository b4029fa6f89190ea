"""Searches of the events. The table may hold two million, and no write may wait for a search."""

import asyncio
import re
import sqlite3
import unicodedata
from collections.abc import Sequence
from functools import partial
from typing import Any

from hilgw.store.database import Database
from hilgw.store.events import Event, filters, select_events

#: The ids that one job of the database's thread looks through.
_SLICE = 10_000
_TEXT = "(message || ' ' || source || ' ' || coalesce(key, '') || ' ' || coalesce(user, ''))"
#: Letters with more forms than `lower` and `upper` lead to.
_ALIKE = ("σςΣ", "ßẞ", "iIİı")
#: Each has an index.
NAMED = ("kind", "source", "user", "key")


async def search_events(
    database: Database,
    limit: int,
    before: int | None = None,
    *,
    user: Sequence[str] = (),
    key: Sequence[str] = (),
    q: str = "",
    **others: Any,
) -> list[Event]:
    """As `list_events`, with the words of `q`. They, `user` and `key` may be in any case."""
    for column, given in (("user", user), ("key", key)):
        if given:
            others[column] = await asyncio.wrap_future(
                database.read(partial(_spellings, column, given))
            )
    tests, values = filters(**others)
    for word in dict.fromkeys(unicodedata.normalize("NFC", q).replace("\0", " ").split()):
        test, patterns = _containing(word)
        tests.append(test)
        values += patterns

    def look(below: int, most: int, db: sqlite3.Connection) -> tuple[list[Event], int]:
        [last] = db.execute("SELECT max(id) FROM events WHERE id < ?", (below,)).fetchone()
        if last is None:
            return [], 0
        first = last + 1 - _SLICE
        some = select_events(db, ["id BETWEEN ? AND ?", *tests], [first, last, *values], most)
        return some, first

    found: list[Event] = []
    below = 2**63 - 1 if before is None else before
    while below > 0 and len(found) < limit:
        job = partial(look, below, limit - len(found))
        more, below = await asyncio.wrap_future(database.read(job))
        found += more
    return found


def names_in(column: str, db: sqlite3.Connection) -> list[str]:
    """Each value that one of the `NAMED` columns has, at one step through its index for each."""
    query = f"""
        WITH RECURSIVE names (name) AS (
            SELECT min({column}) FROM events WHERE {column} IS NOT NULL
            UNION ALL
            SELECT (SELECT min({column}) FROM events WHERE {column} > name)
            FROM names WHERE name IS NOT NULL
        )
        SELECT name FROM names WHERE name IS NOT NULL
    """
    return [name for (name,) in db.execute(query)]


def _spellings(column: str, given: Sequence[str], db: sqlite3.Connection) -> list[str]:
    wanted = set(map(_folded, given))
    return [*given, *(name for name in names_in(column, db) if _folded(name) in wanted)]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).casefold()


def _containing(word: str) -> tuple[str, list[str]]:
    """A test in SQL, and its values. LIKE is quick, but knows the case of ASCII letters only."""
    if word.isascii():
        escaped = re.sub(r"[!%_]", r"!\g<0>", word)
        return f"{_TEXT} LIKE ? ESCAPE '!'", [f"%{escaped}%"]
    # A pattern for each form of the first letter, which SQLite finds far sooner than a set.
    rest = "".join(_any_of(_forms(letter)) for letter in word[1:])
    patterns = [f"*{_any_of(first)}{rest}*" for first in _forms(word[0])]
    return f"({' OR '.join([f'{_TEXT} GLOB ?'] * len(patterns))})", patterns


def _forms(letter: str) -> str:
    cases = {letter, letter.lower(), letter.upper(), letter.upper().lower()}
    cases.update(*(alike for alike in _ALIKE if letter in alike))
    return "".join(sorted(form for form in cases if len(form) == 1))


def _any_of(letters: str) -> str:
    return f"[{letters}]" if len(letters) > 1 or letters in "*?[" else letters

"""What the state and the history both need of SQLite: opening, checking and copying a file."""

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

#: Half a MiB of pages for each connection. The system caches the file anyway.
SMALL_CACHE = "cache_size = -512"


class DamagedError(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


def error_code(error: BaseException | None) -> int:
    """SQLite's primary result code, or 0 for an error that is not SQLite's."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def open_read_only(path: Path, timeout: float = 5.0) -> closing[sqlite3.Connection]:
    """It never creates the file. `timeout` is the longest wait for a lock, in seconds."""
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", timeout, uri=True))


@contextmanager
def open_untouched(path: Path, timeout: float = 5.0) -> Iterator[sqlite3.Connection]:
    """As `open_read_only`, but it adds no file to the folder, which may be read-only.

    SQLite would make a write-ahead log for a file that has none. Nobody has such a file open, so
    it is read without locks, and sqlite3.Error is raised at the end if it was written meanwhile.
    """
    real = os.path.realpath(path)
    if any(os.path.lexists(real + ending) for ending in ("-wal", "-journal")):
        with open_read_only(path, timeout) as db:
            yield db
        return
    before, uri = _written(path), f"{path.absolute().as_uri()}?mode=ro&immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as db:
        yield db
    if _written(path) != before:
        raise sqlite3.OperationalError("it was written while it was being read; try again")


def _written(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError as error:
        raise sqlite3.OperationalError(error.strerror) from error
    return status.st_mtime_ns, status.st_size


def read_number(db: sqlite3.Connection, query: str) -> int:
    """The result of a query that gives one whole number. A null counts as 0."""
    return int(db.execute(query).fetchone()[0] or 0)


def verify(db: sqlite3.Connection) -> None:
    """Check every page of the file. Raises sqlite3.Error."""
    [finding] = db.execute("PRAGMA integrity_check(1)").fetchone()
    if finding != "ok":
        raise DamagedError(f"it is damaged: {' '.join(finding.split())}")


def copy_database(original: sqlite3.Connection, target: Path) -> None:
    """Make a verified copy of the database as it is at one moment.

    Raises OSError or sqlite3.Error.
    """
    target.touch(mode=0o600)
    with closing(sqlite3.connect(target)) as copy:
        # This pins one moment, and gives up on a lock that the copying would wait on for ever.
        original.execute("BEGIN")
        try:
            original.execute("SELECT count(*) FROM sqlite_master").fetchall()
            original.backup(copy)
        finally:
            original.rollback()
        copy.execute("PRAGMA journal_mode = DELETE")  # one file, which read-only media can open
        verify(copy)


def sync_folder(folder: Path) -> None:
    """Make its list of names outlast a power cut. Windows has no such call."""
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

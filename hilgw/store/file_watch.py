"""Whether the files that a connection has open are still those that a restart would find.

A file that is removed, renamed or replaced goes on taking writes through an open connection, and
SQLite does not notice. The files are only ever looked at from outside here, since closing a second
descriptor of one would end this process's locks on it.
"""

import contextlib
import os
import sqlite3
from pathlib import Path

from hilgw.store.sqlite import DamagedError, read_number, verify

#: The endings of the write-ahead log and its index.
_BESIDE = ("-wal", "-shm")


class MisplacedError(sqlite3.OperationalError):
    """What is written now would not be found after a restart. A retry may succeed."""

    sqlite_errorcode = sqlite3.SQLITE_CANTOPEN


class FileWatch:
    """Notices when an open SQLite file is removed, replaced or written over by someone else.

    `Connections` and the history's `Archive` each make one when they open their file, and ask it
    before every write. Any thread may read its properties. The methods that take a connection are
    for that connection's thread.
    """

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        """`db` must have just been opened, with a write-ahead log."""
        db.execute("SELECT count(*) FROM sqlite_master").fetchall()  # which makes the log
        self._path = path
        self._ours = {ending: identity(f"{path}{ending}") for ending in ("", *_BESIDE)}
        self.note_own_write()

    @property
    def in_place(self) -> bool:
        """Whether the file, its log and the log's index are all in their places."""
        return all(map(self._is_ours, self._ours))

    @property
    def has_file(self) -> bool:
        return self._is_ours("")

    @property
    def replaced(self) -> bool:
        """Whether another file has the name."""
        return identity(self._path) not in (None, self._ours[""])

    @property
    def has_foreign_log(self) -> bool:
        """Whether another program has written to the file through a log that is not ours."""
        return self._log_length() > 0 and not self._is_ours("-wal") and self.has_file

    @property
    def changed_outside(self) -> bool:
        """Whether the file has been written to since `note_own_write`, or its log cut short."""
        stamp, length = self._as_written
        cut = self._is_ours("-wal") and self._log_length() < length
        return self.has_file and (cut or self._stamp() != stamp)

    def note_own_write(self) -> None:
        """Call it after each write, which may have moved the log into the file."""
        self._as_written = self._stamp(), self._log_length()

    def examine(self, db: sqlite3.Connection) -> None:
        """Check a file that was `changed_outside`, as by a copy over it. Raises sqlite3.Error.

        If it is sound, the caller must empty the log and open the file again, since its settings
        may not be ours.
        """
        db.execute("PRAGMA shrink_memory")  # or pages that are gone would still be read
        try:
            verify(db)
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_IOERR_SHORT_READ:
                raise DamagedError("its log was cut short") from error
            raise

    def empty_log(self, db: sqlite3.Connection) -> None:
        """Move the log into the file, wherever that is now. Raises sqlite3.Error."""
        try:
            if read_number(db, "PRAGMA wal_checkpoint(TRUNCATE)"):
                raise MisplacedError(
                    f"another program is holding {self._path.name} open for reading"
                )
        except sqlite3.Error:
            if self.has_file:  # else a restart would not read it anyway
                raise

    def remove_log(self) -> None:
        """Call it once the file has gone. Our log would corrupt a new file of the same name."""
        for ending in filter(self._is_ours, _BESIDE):
            with contextlib.suppress(OSError):
                Path(f"{self._path}{ending}").unlink()

    def _is_ours(self, ending: str) -> bool:
        return identity(f"{self._path}{ending}") == self._ours[ending]

    def _log_length(self) -> int:
        log = _stat(f"{self._path}-wal")
        return log.st_size if log else 0

    def _stamp(self) -> tuple[int, int] | None:
        found = _stat(self._path)
        return found and (found.st_size, found.st_mtime_ns)


def identity(file: Path | str | int) -> tuple[int, int] | None:
    """The device and inode of a path or a descriptor. They are unique while the file is open."""
    found = _stat(file)
    return found and (found.st_dev, found.st_ino)


def _stat(file: Path | str | int) -> os.stat_result | None:
    try:
        return os.stat(file)  # noqa: PTH116
    except OSError:
        return None

"""The connections to one database, kept on the file that a restart would open."""

import contextlib
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

from hilgw.files.ownership import make_file
from hilgw.store.backlog import may_pass
from hilgw.store.file_watch import FileWatch, MisplacedError
from hilgw.store.lock import FolderLock, is_in_use
from hilgw.store.schema import STATE, for_command, migrate
from hilgw.store.sqlite import SMALL_CACHE, copy_database, open_read_only, sync_folder

T = TypeVar("T")

#: The most seconds that a command waits while a gateway writes a file afresh.
_REWRITING = 60.0


class Connections:
    """The open connections of a `Database`, which is their only user.

    Before and after each write it checks that the file is still the one that a restart would open,
    and writes a removed file afresh. One thread writes, and another may read. Methods raise OSError
    or sqlite3.Error.
    """

    def __init__(self, path: Path | None, lock: FolderLock | None) -> None:
        """Only the holder of the folder's lock writes a file afresh. Nothing is opened yet."""
        #: What was done about the file, until somebody takes it.
        self.notes: deque[str] = deque(maxlen=100)
        self._path, self._lock = path, lock
        self._writer: sqlite3.Connection | None = None
        self._reader: sqlite3.Connection | None = None
        self._watch: FileWatch | None = None
        #: Held while the reader is in use, or is being replaced.
        self._reader_lock = threading.RLock()

    @property
    def has_reader(self) -> bool:
        """False for a database in memory, which has only its writer, and on a full disk."""
        return self._reader is not None

    @property
    def needs_repair(self) -> bool:
        """Whether `checked_writer` has work to do. Any thread may ask."""
        if self._lock and not self._lock.held:
            return True
        watch = self._watch
        return watch is not None and (watch.changed_outside or not watch.in_place)

    def writer(self) -> sqlite3.Connection:
        if self._writer is None:
            with contextlib.ExitStack() as stack:
                db = stack.enter_context(contextlib.closing(_open(self._path, self._lock)))
                if self._path is not None:
                    self._watch = FileWatch(self._path, db)
                    self._reader = _open_reader(self._path)
                stack.pop_all()
            self._writer = db
        return self._writer

    def alone(self) -> contextlib.closing[sqlite3.Connection]:
        """A brief exclusive connection. It needs no index of the log, and so no disk space."""
        return contextlib.closing(_open(self._path, self._lock, alone=True))

    @contextlib.contextmanager
    def reader(self) -> Iterator[sqlite3.Connection]:
        with self._reader_lock:
            if self._reader is None:
                raise MisplacedError("it could not be opened again")
            yield self._reader

    def checked_writer(self) -> sqlite3.Connection:
        """The writer, once all that it has committed is where a restart would find it."""
        if self._lock:
            self._lock.renew()
        db, watch, path = self.writer(), self._watch, self._path
        if not (watch and path):
            return db
        if watch.has_foreign_log:
            raise _replaced(path)
        if changed := watch.changed_outside:
            try:
                watch.examine(db)
            except sqlite3.Error as error:
                raise MisplacedError(f"{path.name} was written over: {error}") from error
        if changed or not watch.in_place:
            self._repair(db, watch, path)
        return self.writer()

    def note_own_write(self) -> None:
        """Call it after each write."""
        if self._watch:
            self._watch.note_own_write()

    def read_replacement(self, job: Callable[[sqlite3.Connection], T], otherwise: T) -> T:
        """What the job finds in a database that has taken this one's name, if one has."""
        watch, path = self._watch, self._path
        if watch and path and watch.has_foreign_log:
            raise _replaced(path)
        if not (watch and path and watch.replaced):
            return otherwise
        watch.remove_log()
        try:
            with open_read_only(path) as other:
                return job(other)
        except sqlite3.Error as error:
            if may_pass(error):
                raise
            return otherwise  # it is no such database, so no command can have changed it

    def close(self) -> None:
        with self._reader_lock:
            connections = self._reader, self._writer
            self._reader = self._writer = self._watch = None
            for db in filter(None, connections):
                db.close()

    def _repair(self, db: sqlite3.Connection, watch: FileWatch, path: Path) -> None:
        watch.empty_log(db)
        if watch.has_file:
            with self._reader_lock:
                self.close()
                self.writer()
            return
        watch.remove_log()
        if watch.replaced:
            raise _replaced(path)
        if not self._lock:
            raise MisplacedError(f"{path.name} was removed")
        draft = _draft(path)
        try:
            draft.unlink(missing_ok=True)
            copy_database(db, draft)
            with self._reader_lock:
                if watch.replaced:
                    raise _replaced(path)
                for ending in ("-wal", "-shm"):
                    Path(f"{path}{ending}").unlink(missing_ok=True)
                draft.replace(path)
                self.notes.append(f"{path.name} was removed, and has been written afresh")
                self.close()
                self.writer()
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(path.parent)
        with contextlib.suppress(PermissionError):  # the folder itself may be new
            sync_folder(path.absolute().parent.parent)


def await_rewriting(path: Path, grace: float) -> None:
    """If a gateway is writing the file afresh, or begins to within `grace` seconds, let it."""
    began = time.monotonic()
    while not path.exists():
        if time.monotonic() - began >= (_REWRITING if _draft(path).exists() else grace):
            return
        time.sleep(0.02)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.name}.part")


def _replaced(path: Path) -> MisplacedError:
    return MisplacedError(f"{path.name} was replaced; a restart would take the new file's state")


def _open(path: Path | None, lock: FolderLock | None, *, alone: bool = False) -> sqlite3.Connection:
    if path is not None:
        make_file(path)
    db = sqlite3.connect(path or ":memory:", check_same_thread=False)
    try:
        if alone:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
        if lock or path is None:
            migrate(db, STATE)
        else:
            migrate(db, for_command(db, STATE, lambda: is_in_use(path.parent)))
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute(f"PRAGMA {SMALL_CACHE}")
    except (OSError, sqlite3.Error):
        db.close()
        raise
    return db


def _open_reader(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, check_same_thread=False)
    try:
        db.execute("PRAGMA query_only = ON")
        db.execute(f"PRAGMA {SMALL_CACHE}")
        db.execute("SELECT count(*) FROM sqlite_master").fetchall()  # maps the log's index now
    except sqlite3.Error:
        db.close()
        raise
    return db

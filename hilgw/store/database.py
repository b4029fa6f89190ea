"""One SQLite file behind its own thread and a bounded queue, so that a disk never stalls a scan."""

import contextlib
import sqlite3
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from hilgw.problems import InputError, Problem
from hilgw.store.backlog import Backlog, may_pass
from hilgw.store.connections import Connections
from hilgw.store.lock import FolderLock
from hilgw.store.sqlite import error_code

T = TypeVar("T")

_QUEUE = 10_000
#: Milliseconds that a write waits for another process's lock.
_PATIENCE = 2000
#: Seconds between looks at whether the file is in its place, and after failing to put it there.
_WATCH, _RETRY = 0.5, 1.0
_OVERLOADED = "the database is not keeping up"
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)


class StoreError(Exception):
    """The database could not do it."""


@contextlib.contextmanager
def reading(what: str, path: Path) -> Iterator[None]:
    """Turns a StoreError into an InputError that names the file."""
    try:
        yield
    except StoreError as error:
        raise InputError(Problem(f"the {what} cannot be read: {error}", path)) from error


def database_path(state: Path, *, emulated: bool) -> Path:
    """Rehearsals have their own file, so that their modes and tuning never go live."""
    return state / ("emulated.db" if emulated else "gateway.db")


class Database:
    """The file that holds a gateway's state: its loops, events, alarms and tokens.

    The running gateway opens it at start-up, and commands such as `hilgw token` open it beside the
    gateway. Callers mostly use the functions of `events`, `loop_state`, `alarm_state` and `tokens`.
    Those hand it a job, which is a function of a connection, and get a future back. The jobs run in
    order on the database's own thread.
    """

    def __init__(self, path: Path | None, *, lock: FolderLock | None = None) -> None:
        """Open or create the file; with no path, work in memory. Raises InputError.

        A file that is there opens even on a full disk. It can then be read, and has a `fault`.
        With the folder's `lock`, the file is watched, and written afresh if it is removed.
        """
        self.path, self.lock = path, lock
        #: Why the latest write failed, or nothing.
        self.fault = ""
        self._room, self._vital_room, self._reading_room = (
            threading.Semaphore(_QUEUE) for _ in range(3)
        )
        self._backlog = Backlog()
        self._turned_away = 0
        self._failing = False
        self._connections = Connections(path, lock)
        with contextlib.ExitStack() as stack:
            stack.callback(self._connections.close)
            try:
                with self._for_reading():
                    pass
            except (OSError, sqlite3.Error) as error:
                message = f"cannot open the state database: {error}"
                raise InputError(Problem(message, path)) from error
            stack.callback(self._last_flush)
            self._thread = stack.enter_context(ThreadPoolExecutor(1, thread_name_prefix="store"))
            self._reader = stack.enter_context(ThreadPoolExecutor(1, thread_name_prefix="look"))
            if lock:
                closing = threading.Event()
                watcher = threading.Thread(None, self._watch, "watch", [closing], daemon=True)
                watcher.start()
                stack.callback(watcher.join)
                stack.callback(closing.set)
            self._stack = stack.pop_all()

    @property
    def lost(self) -> int:
        """How many of the writes given to `keep` will never be stored."""
        return self._backlog.lost + self._turned_away

    def notes(self) -> list[str]:
        """What has been done about the file since the last call."""
        waiting = self._connections.notes
        return [waiting.popleft() for _ in range(len(waiting))]

    def read(self, job: Callable[[sqlite3.Connection], T]) -> Future[T]:
        """Queue a query. It sees every write that was queued before it."""
        return self._queue(self._room, partial(self._read, job))

    def read_committed(self, job: Callable[[sqlite3.Connection], T]) -> Future[T]:
        """Query what is committed, without waiting for any write, however stalled."""
        if not self._connections.has_reader:
            return self.read(job)
        work = partial(self._read_committed, job)
        return _submit(self._reader, self._reading_room, work) or _refused()

    def read_replacement(self, job: Callable[[sqlite3.Connection], T], otherwise: T) -> T:
        """What the job finds in a file that has replaced this one, or `otherwise` if none has.

        Call it from within a job of `read_committed`.
        """
        return self._connections.read_replacement(job, otherwise)

    def write(self, job: Callable[[sqlite3.Connection], T]) -> Future[T]:
        """Queue one transaction. The future is done once it is on disk, or holds a StoreError."""
        return self._queue(self._room, partial(self._write, job))

    def keep(self, job: Callable[[sqlite3.Connection], T], *, vital: bool = False) -> Future[T]:
        """As `write`, but a job that the file refuses is held, and tried before each later write.

        Vital jobs have room of their own, which no flood of others can take.
        """
        room = self._vital_room if vital else self._room
        future = _submit(self._thread, room, partial(self._write, job, vital))
        self._turned_away += future is None
        return future or self._overloaded()

    def catch_up(self) -> None:
        """Try the held writes again."""
        if self._backlog:
            self.write(lambda db: None)

    def close(self) -> None:
        """Finish what is queued, and close the file."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _queue(self, room: threading.Semaphore, work: Callable[[], T]) -> Future[T]:
        return _submit(self._thread, room, work) or self._overloaded()

    def _overloaded(self) -> Future[T]:
        self.fault = _OVERLOADED
        return _refused()

    def _for_reading(self) -> contextlib.AbstractContextManager[sqlite3.Connection]:
        """The usual connection or, on a full disk, a brief exclusive one that needs no room."""
        try:
            return contextlib.nullcontext(self._connections.writer())
        except sqlite3.Error as error:
            if error_code(error) not in _NO_ROOM:
                raise
            self.fault = str(error)
            return self._connections.alone()

    def _read_committed(self, job: Callable[[sqlite3.Connection], T]) -> T:
        try:
            with self._connections.reader() as db, db:
                return job(db)
        except sqlite3.Error as error:
            raise StoreError(str(error)) from error

    def _read(self, job: Callable[[sqlite3.Connection], T]) -> T:
        try:
            with self._for_reading() as db, db:
                return job(db)
        except (OSError, sqlite3.Error) as error:
            raise StoreError(str(error)) from error

    def _write(self, job: Callable[[sqlite3.Connection], T], vital: bool | None = None) -> T:
        """A job of `keep` comes with `vital`, and is held for later if the file refuses it."""
        committed = False
        try:
            db = self._connections.checked_writer()
            # Once a write has failed the next do not wait, or each would add its wait to the queue.
            db.execute(f"PRAGMA busy_timeout = {0 if self._failing else _PATIENCE}")
            try:
                self._backlog.flush(db)
                with db:
                    result = job(db)
            finally:
                self._connections.note_own_write()
            committed = True
            self._connections.checked_writer()  # the file may have gone meanwhile
        except (OSError, sqlite3.Error) as error:
            self.fault, self._failing = str(error), True
            if vital is not None and not committed:
                if isinstance(error, OSError) or may_pass(error):
                    self._backlog.hold(job, vital)
                else:
                    self._backlog.lost += 1
            raise StoreError(str(error)) from error
        self.fault, self._failing = "", False
        return result

    def _watch(self, closing: threading.Event) -> None:
        """Restore a file that is removed between writes, before a crash can lose its contents."""
        files = self._connections
        while not closing.wait(_WATCH):
            # Asked twice, so as not to get in the way of a command that is removing the folder.
            confirmed = files.needs_repair and not closing.wait(_WATCH / 10) and files.needs_repair
            if confirmed and self.write(lambda db: None).exception():
                closing.wait(_RETRY)

    def _last_flush(self) -> None:
        with contextlib.suppress(OSError, sqlite3.Error):
            self._backlog.flush(self._connections.checked_writer())


def _submit(
    thread: ThreadPoolExecutor, room: threading.Semaphore, work: Callable[[], T]
) -> Future[T] | None:
    if not room.acquire(blocking=False):
        return None
    future = thread.submit(work)
    future.add_done_callback(lambda _: room.release())
    return future


def _refused() -> Future[T]:
    refused: Future[T] = Future()
    refused.set_exception(StoreError(_OVERLOADED))
    return refused

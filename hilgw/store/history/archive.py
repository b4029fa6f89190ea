"""Writes the history's file, and keeps it within its bounds."""

import ctypes
import itertools
import sqlite3
import sys
from collections import deque
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from hilgw.files.ownership import make_file
from hilgw.settings import format_duration
from hilgw.store.file_watch import FileWatch
from hilgw.store.history.layout import LEVELS, SCHEMA, add_series, series_ids
from hilgw.store.history.parts import add_parts, drop_parts, merge_due
from hilgw.store.history.points import Draft
from hilgw.store.history.recent import RecentWriter, read_recent
from hilgw.store.history.trace import HOUR, Stretch
from hilgw.store.lock import FolderLock
from hilgw.store.schema import migrate
from hilgw.store.sqlite import SMALL_CACHE, error_code, read_number

_PAGE = 4096
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
#: Seconds to wait for a lock. The next attempt is soon.
_PATIENCE = 0.25
#: The most sources that have an hour merged in one write, which matters only in catching up.
_MERGES = 16
#: The most that a point is expected to take before it is merged, in bytes.
_POINT = 16


class Archive:
    """The writing side of the history's file.

    `History` calls `write` at each flush. That drops the hours which are too old or do not fit,
    stores what is new, and sets a damaged file aside. One thread at a time may use it.
    """

    def __init__(
        self, path: Path, keep: float, max_size: int, lock: FolderLock | None = None
    ) -> None:
        """`keep` is in seconds, and `max_size` in bytes. Nothing is opened yet."""
        self.path = path
        #: What was dropped or set aside, until somebody takes it.
        self.notes: deque[str] = deque(maxlen=100)
        #: The end of what the file held when it was opened.
        self.until = 0
        self._keep, self._max_size, self._lock = keep, max_size, lock
        #: Set aside for the write-ahead log, and as much again for the next write.
        self._margin = min(max_size // 4, 16_000_000)
        #: The size at which a stretch must end, to fit that.
        self.most_points = self._margin // _POINT
        self._db: sqlite3.Connection | None = None
        self._watch: FileWatch | None = None
        #: None after opening the file, and after a transaction that failed.
        self._recent: RecentWriter | None = None

    def write(self, stretches: Sequence[Stretch] = (), news: Draft | None = None) -> str:
        """Store finished stretches and news of the next, all or nothing. Returns why not."""
        try:
            db, watch = self._checked_writer()
            try:
                self._trim(db)
                self._store(db, stretches, news)
            finally:
                watch.note_own_write()
        except (sqlite3.Error, OSError) as error:
            if error_code(error) in _DAMAGE:
                self._set_aside()
            return str(error)
        if stretches:
            _release_freed_memory()
        return ""

    def close(self) -> None:
        db, self._db = self._db, None
        if db:
            db.close()
        self._watch = None

    def in_place(self) -> bool:
        """If not, what is at the path must not be opened: it may be mixed with our log."""
        watch = self._watch
        return watch is None or watch.in_place

    def _checked_writer(self) -> tuple[sqlite3.Connection, FileWatch]:
        """A connection to the file that a restart would open."""
        if self._lock:
            self._lock.renew()
        if (db := self._db) and (watch := self._watch):
            if watch.changed_outside:
                watch.examine(db)
            elif watch.in_place:
                return db, watch
            watch.empty_log(db)
            if not watch.has_file:
                watch.remove_log()
                what = "replaced" if watch.replaced else "removed"
                self.notes.append(f"{self.path.name} was {what}, and with it the history so far")
            self.close()
        return self._open()

    def _store(
        self, db: sqlite3.Connection, stretches: Sequence[Stretch], news: Draft | None
    ) -> None:
        with db:
            db.execute("BEGIN IMMEDIATE")
            recent, self._recent, left = self._recent, None, []
            if recent is None:  # so take up what a crash has left, and log the news afresh
                recent, left = RecentWriter(series_ids(db)), read_recent(db)
                db.execute("DELETE FROM recent")
            for stretch in (*left, *stretches):
                add_series(db, stretch.traces, recent.ids)
                add_parts(db, stretch, recent.ids)
            if news:
                recent.add(db, news)
            if latest := news or (stretches and stretches[-1]):
                merge_due(db, latest.until, _MERGES + len(stretches), self._margin // 8)
        self._recent = recent

    def _open(self) -> tuple[sqlite3.Connection, FileWatch]:
        make_file(self.path)
        db = sqlite3.connect(self.path, _PATIENCE, check_same_thread=False)
        try:
            if not _pages(db):
                db.execute(f"PRAGMA page_size = {_PAGE}")
                db.execute("PRAGMA auto_vacuum = INCREMENTAL")
            migrate(db, SCHEMA)
            ends = "SELECT until FROM hours UNION ALL SELECT until FROM recent"
            self.until = read_number(db, f"SELECT max(until) FROM ({ends})")
            for setting in (
                "journal_mode = WAL",
                "synchronous = FULL",
                SMALL_CACHE,
                "secure_delete = OFF",  # or dropping an hour would write it once more
                f"wal_autocheckpoint = {self._margin // 4 // _PAGE}",
                f"journal_size_limit = {self._margin // 4}",
            ):
                db.execute(f"PRAGMA {setting}")
            watch = FileWatch(self.path, db)
        except sqlite3.Error:
            db.close()
            raise
        self._db, self._watch, self._recent = db, watch, None
        return db, watch

    def _set_aside(self) -> None:
        self.close()
        names = (self.path.with_suffix(f".damaged-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        try:
            for ending in ("-wal", "-shm", ""):
                if (file := Path(f"{self.path}{ending}")).exists():
                    file.rename(f"{aside}{ending}")
        except OSError:
            return  # the fault stands, and this is tried again
        self.notes.append(f"{self.path.name} is damaged; it is now {aside.name}, and starts anew")

    def _trim(self, db: sqlite3.Connection) -> None:
        """Drop the oldest hours, a day's or a few hundredths of the cap at a time.

        Hours are counted, not dated, so that a clock set far ahead cannot empty the file.
        """
        hours, kept = read_number(db, "SELECT count(*) FROM hours"), int(-(-self._keep // 3600)) + 1
        if hours >= kept + min(24, kept // 10 + 1):
            until = [_drop_hour(db) for _ in range(hours - kept)][-1]
            self._dropped(until, f"history.keep is {format_duration(self._keep)}")
        most = self._max_size - 2 * self._margin
        if _used(db) > most:
            until = 0
            while _used(db) > 0.98 * most and (dropped := _drop_hour(db)):
                until = dropped
            self._dropped(until, f"history.max_size is {self._max_size / 1e6:g}MB")
        pages = (self._max_size - self._margin) // _PAGE
        while (before := _pages(db)) > pages and _free_pages(db):
            db.executescript(f"PRAGMA incremental_vacuum({self._margin // 8 // _PAGE + 1})")
            if _pages(db) == before:
                break
        db.execute(f"PRAGMA max_page_count = {pages}")
        # A reader that never ends its transaction would let the log grow without bound.
        log = Path(f"{self.path}-wal")
        crowded = log.exists() and log.stat().st_size > self._margin // 2
        if crowded and read_number(db, "PRAGMA wal_checkpoint(TRUNCATE)"):
            raise sqlite3.OperationalError("another program is holding the file open for reading")

    def _dropped(self, until: int, cause: str) -> None:
        if until:
            moment = datetime.fromtimestamp(until / 1000, UTC)
            self.notes.append(f"history before {moment:%Y-%m-%d %H:%M} UTC was dropped: {cause}")


def _drop_hour(db: sqlite3.Connection) -> int:
    """Returns the end of the hour that went, or 0 if there was none."""
    with db:
        oldest = db.execute("SELECT number FROM hours ORDER BY number LIMIT 2").fetchall()
        if not oldest:
            return 0
        db.execute("DELETE FROM hours WHERE number = ?", oldest[0])
        drop_parts(db, oldest[0][0])
        for level, (span, _) in enumerate(LEVELS):
            first_kept = oldest[1][0] * HOUR // span if len(oldest) > 1 else 2**62
            db.execute("DELETE FROM blocks WHERE level = ? AND number < ?", (level, first_kept))
    return int(oldest[0][0] + 1) * HOUR


def _pages(db: sqlite3.Connection) -> int:
    return read_number(db, "PRAGMA page_count")


def _free_pages(db: sqlite3.Connection) -> int:
    return read_number(db, "PRAGMA freelist_count")


def _used(db: sqlite3.Connection) -> int:
    return (_pages(db) - _free_pages(db)) * _PAGE


def _release_freed_memory() -> None:
    """Give it back to the system. glibc would keep each thread's peak for good."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

"""Writes that a full disk or a lock has refused, held in order until the file takes them."""

import itertools
import sqlite3
from collections import Counter, deque
from collections.abc import Callable

from hilgw.store.sqlite import error_code

Job = Callable[[sqlite3.Connection], object]

#: The most writes that are held: so many vital ones, and as many others.
_HELD = 10_000
#: Held writes to a transaction.
_BATCH = 100
_PASSING = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_CANTOPEN,
)


def may_pass(error: BaseException | None) -> bool:
    """Whether the file is at fault and not the job, so that a later attempt may succeed."""
    return error_code(error) in _PASSING


class Backlog:
    """A `Database` keeps refused writes here, and flushes them before each later write.

    Only the database's thread may use it.
    """

    def __init__(self) -> None:
        #: How many writes have been given up.
        self.lost = 0
        self._jobs: deque[tuple[Job, bool]] = deque()
        self._count: Counter[bool] = Counter()

    def __bool__(self) -> bool:
        return bool(self._jobs)

    def hold(self, job: Job, vital: bool) -> None:
        if self._count[vital] < _HELD:
            self._jobs.append((job, vital))
            self._count[vital] += 1
        else:
            self.lost += 1

    def flush(self, db: sqlite3.Connection) -> None:
        """Raises sqlite3.Error if the file still refuses. What was not stored stays held."""
        size = _BATCH
        while batch := list(itertools.islice(self._jobs, size)):
            try:
                with db:
                    for job, _ in batch:
                        job(db)
            except Exception as error:
                if may_pass(error):
                    raise
                if len(batch) > 1:  # find the job that can never succeed, and spare the others
                    size = 1
                    continue
                self.lost, size = self.lost + 1, _BATCH
            for _ in batch:
                self._count[self._jobs.popleft()[1]] -= 1

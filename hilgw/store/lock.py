"""One gateway to a state folder.

The lock is the operating system's, so it ends with its process, however that ends. The file itself
stays, and only says who holds the lock. No program that the gateway starts inherits it.
"""

import contextlib
import os
import socket
import sys
import threading
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from hilgw.files.ownership import make_file
from hilgw.problems import InputError, Problem
from hilgw.store.file_watch import MisplacedError, identity

_FILE = "gateway.lock"
#: The most that is read of the holder's name, in bytes.
_NAME = 512

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        """A byte past the text, since others cannot read what is locked."""
        os.lseek(descriptor, _NAME, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class FolderLock:
    """Keeps a second gateway out of a state folder.

    The gateway takes it at start-up through `owning`. The state database and the history renew it
    before they write, in case the folder has been removed. Any thread may use it.
    """

    def __init__(self, state: Path) -> None:
        """Raises InputError if another gateway has the folder, or it cannot be used."""
        self._path = state / _FILE
        self._renewing = threading.Lock()
        self._descriptor = self._take()

    @property
    def held(self) -> bool:
        """A lock on a file that has been removed or replaced keeps nobody out."""
        return identity(self._path) == identity(self._descriptor)

    def renew(self) -> None:
        """Take it again if it is not held, in a new folder if need be. Raises MisplacedError."""
        with self._renewing:
            if not self.held:
                try:
                    old, self._descriptor = self._descriptor, self._take()
                except InputError as error:
                    raise MisplacedError(error.problems[0].message) from None
                os.close(old)

    def release(self) -> None:
        os.close(self._descriptor)

    def _take(self) -> int:
        state = self._path.parent
        with contextlib.ExitStack() as stack:
            try:
                make_file(self._path)
                descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
                stack.callback(os.close, descriptor)
                _claim(descriptor, state)
            except OSError as error:
                message = f"cannot use the state folder: {error.strerror}"
                raise InputError(Problem(message, Path(error.filename or state))) from None
            stack.pop_all()
        return descriptor


@contextlib.contextmanager
def owning(state: Path) -> Iterator[FolderLock]:
    """Raises InputError if another gateway has the folder, or it cannot be used."""
    lock = FolderLock(state)
    try:
        yield lock
    finally:
        lock.release()


def is_in_use(state: Path) -> bool:
    """Whether a gateway has the folder. Raises OSError."""
    try:
        descriptor = os.open(state / _FILE, os.O_RDONLY)
    except FileNotFoundError:
        return False
    try:
        _lock(descriptor)
    except (BlockingIOError, PermissionError):
        return True
    finally:
        os.close(descriptor)
    return False


def _claim(descriptor: int, state: Path) -> None:
    try:
        _lock(descriptor)
    except (BlockingIOError, PermissionError):
        holder = os.read(descriptor, _NAME).decode(errors="replace").strip()
        who = f" ({holder})" if holder and holder.isprintable() else ""
        message = f"another gateway is using this state folder{who}; stop it, or give --state"
        raise InputError(Problem(message, state)) from None
    since = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    name = f"process {os.getpid()} on {socket.gethostname()}, since {since}\n"
    with contextlib.suppress(OSError):  # a full disk must not keep the gateway from starting
        os.ftruncate(descriptor, 0)
        os.write(descriptor, name.encode(errors="replace"))

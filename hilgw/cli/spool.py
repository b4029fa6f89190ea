"""Standard output and error that never wait, for a full pipe or a paused terminal."""

import contextlib
import errno
import io
import os
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, cast

#: Bytes that wait for a reader. What is printed beyond them is dropped.
BACKLOG = 8 << 20
#: Seconds that a reader is given, at the end, to take what waits.
_PATIENCE = 2.0


class _Spool(io.RawIOBase):
    """Takes each write whole or not at all, and leaves the waiting to a thread.

    The thread writes to the bare file. Python's buffer has a lock, and takes it on the way out.
    """

    def __init__(self, file: io.RawIOBase) -> None:
        super().__init__()
        self.reader_gone = False
        #: Of the streams that lead to this file.
        self.descriptors: list[int] = []
        self._file = file
        self._waiting: deque[bytes] = deque()
        self._size = 0
        self._ended = False
        self._changed = threading.Condition()
        threading.Thread(target=self._deliver, name="output", daemon=True).start()

    def writable(self) -> bool:
        return True

    def close(self) -> None:
        """Two streams may share it, so it outlasts each."""

    def fileno(self) -> int:
        return self._file.fileno()

    def isatty(self) -> bool:
        return self._file.isatty()

    def write(self, data: Any) -> int:
        chunk = bytes(data)
        with self._changed:
            if self._ended:  # someone has kept the stream
                self._send(chunk)
            elif chunk and self._size < BACKLOG:
                self._waiting.append(chunk)
                self._size += len(chunk)
                self._changed.notify_all()
        return len(chunk)

    def end(self, deadline: float) -> None:
        """A file that is still full by then is given up, so that no later word can block on it."""
        delivered = False
        try:
            with self._changed:
                self._changed.wait_for(lambda: not self._size, deadline - time.monotonic())
            delivered = not self._size and self._has_room(max(deadline - time.monotonic(), 0))
        finally:
            if not delivered:
                with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                    for descriptor in self.descriptors:
                        os.dup2(nowhere.fileno(), descriptor)
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _deliver(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._ended)
                if self._ended:
                    return
                # All at once, since each write costs this thread a wait for the interpreter.
                batch = b"".join(self._waiting)
                self._waiting.clear()
            self._send(batch)
            with self._changed:
                self._size -= len(batch)
                self._changed.notify_all()

    def _send(self, data: bytes) -> None:
        left = memoryview(data)
        try:
            while left:
                if (count := self._file.write(left)) is None:  # it was opened not to block
                    self._has_room(1.0)
                left = left[count or 0 :]
        except (OSError, ValueError) as error:
            self.reader_gone |= isinstance(error, BrokenPipeError)

    def _has_room(self, patience: float) -> bool:
        try:
            return bool(select.select([], [self._file], [], patience)[1])
        except (OSError, ValueError):  # Windows can ask only sockets
            return True


@contextlib.contextmanager
def spooled_output() -> Iterator[None]:
    """Within it, nothing that Python prints can block or fail. It may be nested."""
    spools: dict[tuple[int, int], _Spool] = {}
    with contextlib.ExitStack() as stack:
        stack.callback(lambda: _end(spools.values()))
        for stream, redirect in (
            (sys.stdout, contextlib.redirect_stdout),
            (sys.stderr, contextlib.redirect_stderr),
        ):
            buffer = getattr(stream, "buffer", None)
            file = getattr(buffer, "raw", buffer)
            if not isinstance(file, io.RawIOBase) or isinstance(file, _Spool):
                continue  # closed, in memory, or spooled already
            stream.flush()
            # Two streams into one file share a spool, which keeps their lines in order.
            status = os.fstat(file.fileno())
            key = status.st_dev, status.st_ino or file.fileno()
            spool = spools[key] = spools.get(key) or _Spool(file)
            spool.descriptors.append(file.fileno())
            text = io.TextIOWrapper(
                cast(BinaryIO, spool), stream.encoding, stream.errors, line_buffering=True
            )
            stack.callback(text.flush)
            stack.enter_context(redirect(text))
        yield


def end_if_unread() -> None:
    """For a command that is there to print: raises BrokenPipeError after `| head` has ended."""
    spool = getattr(sys.stdout, "buffer", None)
    if isinstance(spool, _Spool) and spool.reader_gone:
        raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE))


def _end(spools: Iterable[_Spool]) -> None:
    deadline = time.monotonic() + _PATIENCE
    with contextlib.ExitStack() as each:  # even if a further Ctrl-C cuts the wait short
        for spool in spools:
            each.callback(spool.end, deadline)

"""Timeouts for requests that follow each other quickly, and are nearly always answered in time."""

import asyncio
from typing import Any


class Timeouts:
    """Each call gives what `asyncio.timeout(seconds)` would, but all share one timer.

    A link gets one from `Clock.timeouts`, and wraps each request in a call of it.

    To set and cancel a timer for each request costs a tenth of a Modbus scan. This one is left
    running, and when it rings it is set again for the oldest timeout that is still open.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        #: When each open timeout is due. All are equally long, so the first is due first.
        self._open: dict[_Timeout, float] = {}
        #: The event loop on which the timer is running.
        self._timing: asyncio.AbstractEventLoop | None = None

    def __call__(self) -> "_Timeout":
        return _Timeout(self)

    def begin(self, timeout: "_Timeout", loop: asyncio.AbstractEventLoop) -> None:
        self._open[timeout] = due = loop.time() + self._seconds
        if self._timing is not loop:
            self._set_timer(loop, due)

    def end(self, timeout: "_Timeout") -> bool:
        """Whether it has ended in time."""
        return self._open.pop(timeout, None) is not None

    def _set_timer(self, loop: asyncio.AbstractEventLoop, due: float) -> None:
        self._timing = loop
        loop.call_at(due, self._ring, loop, due)

    def _ring(self, loop: asyncio.AbstractEventLoop, set_for: float) -> None:
        self._timing = None
        now = max(set_for, loop.time())  # A timer may ring a tick of the clock early.
        for timeout, due in list(self._open.items()):
            if due > now:
                self._set_timer(loop, due)
                return
            del self._open[timeout]
            timeout.task.cancel()


class _Timeout:
    __slots__ = ("_cancelling", "_timeouts", "task")
    task: asyncio.Task[Any]

    def __init__(self, timeouts: Timeouts) -> None:
        self._timeouts = timeouts

    async def __aenter__(self) -> None:
        task = asyncio.current_task()
        assert task is not None
        self.task, self._cancelling = task, task.cancelling()
        self._timeouts.begin(self, task.get_loop())

    async def __aexit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self._timeouts.end(self):
            return
        # If someone else has cancelled the task as well, it must end.
        if self.task.uncancel() <= self._cancelling and kind is asyncio.CancelledError:
            raise TimeoutError from error

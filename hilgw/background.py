"""Slow work in a thread that gives way to the event loop.

Only one thread runs Python at a time. The event loop gives up its turn at each call of the system,
and a busy thread would then keep it waiting for 5 ms. A scan makes hundreds of such calls.
"""

import asyncio
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from hilgw.clock import fulfil

T = TypeVar("T")

#: In seconds: how long the work runs at a time, and how long it then steps aside.
_SLICE, _ASIDE = 0.001, 0.0002
#: It stays aside while other threads use this much of the time, but for at most `_LONGEST` seconds.
_BUSY, _LONGEST = 0.05, 0.015
#: For so many seconds they must have been quiet, since a scan waits between its requests.
_QUIET = 0.002


def off_loop(work: Callable[[], T]) -> asyncio.Future[T]:
    """In a thread of its own. If that is cancelled, it goes on to no effect, and delays no exit."""
    done: Future[T] = Future()
    done.set_running_or_notify_cancel()
    threading.Thread(target=fulfil, args=(done, work), daemon=True).start()
    return asyncio.wrap_future(done)


async def in_background(work: Callable[[], T]) -> T:
    """As `off_loop`, for work that computes more than it waits."""

    def politely() -> T:
        sys.settrace(_Courtesy().on_call)
        return work()

    return await off_loop(politely)


class _Courtesy:
    def __init__(self) -> None:
        self._due = 0.0

    def on_call(self, *_: object) -> None:
        """Python calls this whenever the work calls a function."""
        if (now := time.perf_counter()) < self._due:
            return
        pause = _ASIDE
        while _others_work_during(pause) and time.perf_counter() - now < _LONGEST:
            pause = _QUIET
        self._due = time.perf_counter() + _SLICE


def _others_work_during(seconds: float) -> bool:
    before = time.process_time() - time.thread_time()
    time.sleep(seconds)
    return time.process_time() - time.thread_time() - before > _BUSY * seconds

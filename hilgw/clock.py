"""Link time: the clock behind scans, timeouts and watchdogs. The rig swaps in a virtual one."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager
from typing import Any, TypeVar

T = TypeVar("T")


class Clock:
    """The machine's monotonic clock, with everything that waits on it."""

    def now(self) -> float:
        return time.monotonic()

    def utc(self) -> float:
        """Seconds since 1970, for records and the time of day. It may jump: time nothing by it."""
        return time.time()

    async def sleep_until(self, moment: float) -> None:
        await asyncio.sleep(max(0.0, moment - self.now()))

    def timeout(self, seconds: float) -> AbstractAsyncContextManager[object]:
        return asyncio.timeout(seconds)

    def call_at(self, moment: float, action: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_later(moment - self.now(), action)

    def withhold(self) -> Callable[[], bool]:
        """An emulated device says that it does not answer the exchange under way, or not yet.

        It calls the result just before it does answer, or hangs up, and learns whether the client
        may still be waiting. Real time passes by itself, so here neither call does anything.
        """
        return lambda: True

    def lock(self) -> asyncio.Lock:
        """A lock that may be held while waiting on this clock."""
        return asyncio.Lock()

    def spawn(self, work: Coroutine[Any, Any, T], name: str) -> asyncio.Task[T]:
        """Start a task that waits on this clock."""
        return asyncio.create_task(work, name=name)

    async def together(self, *works: Coroutine[Any, Any, None]) -> None:
        """Do several things, none of which need wait for another."""
        await asyncio.gather(*works)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        """Run slow work in a thread of its own, so that work which hangs holds up nothing else."""
        future: Future[T] = Future()
        threading.Thread(target=fulfil, args=(future, work), daemon=True).start()
        return future


def fulfil(future: Future[T], work: Callable[[], T]) -> Future[T]:
    """Do the work now, and leave its result or exception in the future."""
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


async def cancel(*tasks: asyncio.Task[Any]) -> None:
    """Cancel tasks and wait until they have ended. One that had failed raises here."""
    for task in tasks:
        task.cancel()
    for result in await asyncio.gather(*tasks, return_exceptions=True):
        if isinstance(result, Exception):
            raise result

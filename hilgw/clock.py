"""Link time: the clock behind scans, timeouts and watchdogs. The rig swaps in a virtual one."""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Coroutine, Iterable
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any, TypeVar

from hilgw.timeouts import Timeouts

T = TypeVar("T")

if sys.platform == "linux":  # Its monotonic clock stands still while a laptop sleeps.
    _uptime = partial(time.clock_gettime, time.CLOCK_BOOTTIME)
else:
    _uptime = time.monotonic


class Clock:
    """The machine's monotonic clock, with everything that waits on it.

    The gateway, its links and the emulator are each given a clock. They use it to read the time,
    sleep, time out a request and start tasks and workers. So the rig can give them a `VirtualClock`
    instead, and run the same code through days of plant time in seconds.
    """

    def now(self) -> float:
        return _uptime()

    def utc(self) -> float:
        """Seconds since 1970, for records and the time of day. It may jump: time nothing by it."""
        return time.time()

    async def sleep_until(self, moment: float) -> None:
        await asyncio.sleep(max(0.0, moment - self.now()))

    def timeouts(self, seconds: float) -> Callable[[], AbstractAsyncContextManager[object]]:
        """Each call of the result gives a timeout of that length, for one request."""
        return Timeouts(seconds)

    def call_at(self, moment: float, action: Callable[[], None]) -> None:
        asyncio.get_running_loop().call_later(moment - self.now(), action)

    def withhold(self) -> Callable[[], bool]:
        """An emulated device calls this when it delays or drops its reply to the present request.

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

    def submit(self, work: Callable[[], T], *, brief: bool = False) -> Future[T]:
        """Run slow work in a thread of its own, so that work which hangs holds up nothing else.

        `brief` work is expected to take no time worth counting, so a virtual clock does it at once.
        """
        future: Future[T] = Future()
        threading.Thread(target=fulfil, args=(future, work), daemon=True).start()
        return future

    async def wait_for_work(self, work: Iterable[Future[Any]], seconds: float) -> None:
        """Wait until brief work is done, but for at most that long."""
        if pending := [asyncio.wrap_future(future) for future in work if not future.done()]:
            await asyncio.wait(pending, timeout=seconds)


def is_ending(error: BaseException) -> bool:
    """Whether an exception tells the running task to end, and is no fault of the code in it."""
    if isinstance(error, asyncio.CancelledError):
        task = asyncio.current_task()
        return task is None or task.cancelling() > 0
    return isinstance(error, GeneratorExit | KeyboardInterrupt)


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

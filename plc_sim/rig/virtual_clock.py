"""A clock that moves only when every task on it is waiting for it.

One task runs at a time, in the order of their timers, so a run is the same on any link and on any
machine. A task that waits for a socket counts as running.
"""

import asyncio
import contextlib
import heapq
import itertools
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

from hilgw.clock import Clock, fulfil

T = TypeVar("T")

#: A Monday at 00:00 UTC.
_EPOCH = 1_704_067_200.0
#: Real seconds that a reply may take before the rig gives up.
_PATIENCE = 30.0


class RigError(Exception):
    """The rig itself failed, so the run proves nothing."""


class VirtualClock(Clock):
    def __init__(self) -> None:
        #: The link time that a worker's result takes to arrive.
        self.work_time = 0.0
        self._now = 0.0
        self._timers: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._running: set[asyncio.Task[Any]] = set()
        self._idle = asyncio.Event()
        self._failure: BaseException | None = None
        #: The exchange under way: its task, its limit and when that expires.
        self._exchange: tuple[asyncio.Task[Any], asyncio.Timeout, float] | None = None

    def now(self) -> float:
        return self._now

    def utc(self) -> float:
        return _EPOCH + self._now

    def call_at(self, moment: float, action: Callable[[], None]) -> None:
        # Rounded, so that timers which are meant to coincide go by their order and not by chance.
        heapq.heappush(self._timers, (round(moment, 9), next(self._order), action))

    async def sleep_until(self, moment: float) -> None:
        task, alarm = _current_task(), asyncio.get_running_loop().create_future()

        def wake() -> None:
            if not alarm.done():
                self._running.add(task)
                alarm.set_result(None)

        self.call_at(moment, wake)
        self._park(task)
        try:
            await alarm
        finally:
            self._running.add(task)

    def spawn(self, work: Coroutine[Any, Any, T], name: str) -> asyncio.Task[T]:
        async def in_turn() -> T:
            await self.sleep_until(self._now)
            return await work

        def ended(task: asyncio.Task[T]) -> None:
            work.close()
            if not task.cancelled():
                self._failure = self._failure or task.exception()
            self._park(task)

        task = asyncio.create_task(in_turn(), name=name)
        self._running.add(task)
        task.add_done_callback(ended)
        return task

    async def together(self, *works: Coroutine[Any, Any, None]) -> None:
        for work in works:
            await work

    def submit(self, work: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()

        def finish() -> None:
            fulfil(future, work)

        self.call_at(self._now + self.work_time, finish)
        return future

    @contextlib.asynccontextmanager
    async def timeout(self, seconds: float) -> AsyncIterator[None]:
        limit = asyncio.timeout(_PATIENCE)
        exchange = self._exchange = (_current_task(), limit, self._now + seconds)
        try:
            async with limit:
                yield
        except TimeoutError:
            if limit.expired() and self._exchange is exchange:
                self._failure = RigError("a reply that the emulator did not withhold never came")
            raise
        finally:
            if self._exchange is exchange:
                self._exchange = None

    def withhold(self) -> None:
        """The emulator will not answer the exchange under way. Let it expire in virtual time."""
        if self._exchange is None:
            return
        (task, limit, expiry), self._exchange = self._exchange, None

        def expire() -> None:
            with contextlib.suppress(RuntimeError):  # the exchange has ended in another way
                limit.reschedule(0)
                self._running.add(task)

        limit.reschedule(None)
        self.call_at(expiry, expire)
        self._park(task)

    async def run(self, seconds: float, until: Callable[[], object] | None = None) -> bool:
        """Let time pass. Stop early, and return True, once `until` holds."""
        end = round(self._now + seconds, 9)
        while True:
            while self._running:
                self._idle.clear()
                await self._idle.wait()
            if self._failure:
                failure, self._failure = self._failure, None
                raise failure
            if until is not None and until():
                return True
            if not self._timers or self._timers[0][0] > end:
                self._now = end
                return False
            moment, _, action = heapq.heappop(self._timers)
            self._now = max(self._now, moment)
            action()

    def _park(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not self._running:
            self._idle.set()


def _current_task() -> asyncio.Task[Any]:
    task = asyncio.current_task()
    assert task is not None
    return task

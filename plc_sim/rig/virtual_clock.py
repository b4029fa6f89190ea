"""A clock that moves only when every task on it is waiting for it.

One task runs at a time, in the order of their timers, so a run is the same on any link and on any
machine. A task that waits for a socket counts as running, until the emulator announces that it
withholds the reply. So every client of the emulator must be a task of this clock.
"""

import asyncio
import contextlib
import heapq
import itertools
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from hilgw.clock import Clock, fulfil

T = TypeVar("T")

#: A Monday at 00:00 UTC.
_EPOCH = 1_704_067_200.0
#: Real seconds that a reply may take before the rig gives up.
_PATIENCE = 30.0


class RigError(Exception):
    """The rig itself failed, so the run proves nothing."""


@dataclass(slots=True)
class _Exchange:
    """A request that waits for its reply."""

    task: asyncio.Task[Any]
    #: Counts real time, but not while the reply is withheld.
    limit: asyncio.Timeout
    expiry: float
    withheld: bool = False
    expired: bool = False
    #: Once a withheld reply is on its way: done when the task may go on with it.
    turn: asyncio.Future[None] | None = None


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
        #: That of the running task.
        self._exchange: _Exchange | None = None

    def now(self) -> float:
        return self._now

    def utc(self) -> float:
        return _EPOCH + self._now

    def call_at(self, moment: float, action: Callable[[], None]) -> None:
        # Rounded, so that timers which are meant to coincide go by their order and not by chance.
        heapq.heappush(self._timers, (round(moment, 9), next(self._order), action))

    async def sleep_until(self, moment: float) -> None:
        task = _current_task()
        await self.wait_on(task, self._alarm(task, moment))

    def lock(self) -> asyncio.Lock:
        return _Lock(self)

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

    def submit(self, work: Callable[[], T], *, brief: bool = False) -> Future[T]:
        future: Future[T] = Future()
        if brief:
            return fulfil(future, work)

        def finish() -> None:
            fulfil(future, work)

        self.call_at(self._now + self.work_time, finish)
        return future

    def timeouts(self, seconds: float) -> Callable[[], AbstractAsyncContextManager[object]]:
        return lambda: self._timeout(seconds)

    @contextlib.asynccontextmanager
    async def _timeout(self, seconds: float) -> AsyncIterator[None]:
        exchange = _Exchange(_current_task(), asyncio.timeout(_PATIENCE), self._now + seconds)
        self._exchange = exchange
        try:
            async with exchange.limit:
                yield
        except TimeoutError:
            if exchange.limit.expired() and not exchange.expired:
                self._failure = RigError("a reply that the emulator did not withhold never came")
            raise
        except asyncio.CancelledError:
            if exchange.turn is not None:
                exchange.turn.cancel()
            raise
        finally:
            if self._exchange is exchange:
                self._exchange = None
            if exchange.withheld:
                exchange.withheld = False
                self._running.add(exchange.task)
            elif exchange.turn is not None and not exchange.turn.done():
                await self.wait_on(exchange.task, exchange.turn)
            elif exchange.turn is not None:
                self._running.add(exchange.task)

    def withhold(self) -> Callable[[], bool]:
        """Time passes, and the exchange expires in it unless the result is called first."""
        exchange, self._exchange = self._exchange, None
        if exchange is None:
            return lambda: False

        def expire() -> None:
            if exchange.withheld:
                exchange.withheld, exchange.expired = False, True
                exchange.limit.reschedule(0)
                self._running.add(exchange.task)

        def release() -> bool:
            if not exchange.withheld:
                return False
            # The socket wakes the task whenever it likes, so the task then waits for its turn.
            exchange.withheld = False
            exchange.turn = self._alarm(exchange.task, self._now)
            exchange.limit.reschedule(asyncio.get_running_loop().time() + _PATIENCE)
            return True

        exchange.withheld = True
        exchange.limit.reschedule(None)
        self.call_at(exchange.expiry, expire)
        self._park(exchange.task)
        return release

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

    def _alarm(self, task: asyncio.Task[Any], moment: float) -> asyncio.Future[None]:
        """From that moment the task counts as running, unless the alarm has been cancelled."""
        alarm = asyncio.get_running_loop().create_future()

        def ring() -> None:
            if not alarm.done():
                self._running.add(task)
                alarm.set_result(None)

        self.call_at(moment, ring)
        return alarm

    async def wait_on(self, task: asyncio.Task[Any], event: Awaitable[object]) -> None:
        """Let time pass until the event."""
        self._park(task)
        try:
            await event
        finally:
            self._running.add(task)

    def _park(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not self._running:
            self._idle.set()


class _Lock(asyncio.Lock):
    """Time passes while a task waits for it, since its holder may be waiting for just that."""

    def __init__(self, clock: VirtualClock) -> None:
        super().__init__()
        self._clock = clock
        self._waiting = 0

    async def acquire(self) -> Literal[True]:
        if not (self.locked() or self._waiting):
            return await super().acquire()
        self._waiting += 1
        try:
            await self._clock.wait_on(_current_task(), super().acquire())
        finally:
            self._waiting -= 1
        try:
            await self._clock.sleep_until(self._clock.now())  # The last holder is still running.
        except asyncio.CancelledError:
            self.release()
            raise
        return True


def _current_task() -> asyncio.Task[Any]:
    task = asyncio.current_task()
    assert task is not None
    return task

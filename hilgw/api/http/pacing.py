"""Keeps the API from taking the event loop away from the scans."""

import asyncio
import heapq
import itertools
import time
from collections.abc import Callable
from enum import Enum, auto

#: The share of the time for which the loop's thread may work before clients have to wait.
_BUSY = 0.7
#: Seconds of idleness that can be saved up for a burst.
_CREDIT = 0.002
#: The longest such wait for one turn, in seconds. Clients are served even while the scans are busy.
_LONGEST = 0.008
#: The event loop sleeps in whole milliseconds, so less than one is owed until there is more.
_TICK = 0.001
#: For a scan that is running late, a turn is put off by this many seconds, up to so many times.
_YIELD, _MOST_YIELDS = 0.002, 10


class Queue(Enum):
    """Each kind of work waits apart, so that a flood of one cannot shut out another."""

    CHANGES = auto()
    READS = auto()
    #: The page's files, of which an opening browser wants dozens at once.
    FILES = auto()
    #: The pieces of large answers.
    PIECES = auto()


#: While several queues wait, each has one turn in so many rounds.
_ROUNDS = {Queue.CHANGES: 1, Queue.READS: 1, Queue.FILES: 8, Queue.PIECES: 8}


class Turnstile:
    """Lets callers through one by one, with pauses while the event loop is busy.

    A scan takes many turns of the loop, and would wait in each for every request that is ready.
    In a pause it runs undisturbed. All the work of the thread counts, whatever it was done for.
    """

    def __init__(self, pressed: Callable[[], bool]) -> None:
        """`pressed` says whether a scan is running late."""
        self._pressed = pressed
        self._occupied = False
        #: A heap of the callers that wait, by their round and then in the order in which they came.
        self._waiting: list[tuple[int, int, asyncio.Future[None]]] = []
        self._arrivals = itertools.count()
        #: The round under way, and the last in which each queue has a caller.
        self._round, self._booked = 0, dict.fromkeys(Queue, 0)
        self._owed = self._rested = 0.0
        self._worked, self._when = time.thread_time(), time.perf_counter()

    async def enter(self, queue: Queue = Queue.READS) -> None:
        if queued := self._occupied:
            await self._wait_in(queue)
        self._occupied = True
        try:
            await self._rest(queued)
        finally:
            self._call_next()

    async def _wait_in(self, queue: Queue) -> None:
        called: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._booked[queue] = max(self._booked[queue], self._round) + _ROUNDS[queue]
        heapq.heappush(self._waiting, (self._booked[queue], next(self._arrivals), called))
        try:
            await called
        except asyncio.CancelledError:
            if not called.cancelled():  # its turn had come
                self._call_next()
            raise

    def _call_next(self) -> None:
        while self._waiting:
            self._round, _, called = heapq.heappop(self._waiting)
            if not called.cancelled():
                called.set_result(None)
                return
        self._occupied = False

    async def _rest(self, queued: bool) -> None:
        worked, now = time.thread_time(), time.perf_counter()
        passed, busy = now - self._when, worked - self._worked
        if queued:
            # Then the loop has rested only in the last pause. Its CPU time would leave out
            # what other threads and processes took from it.
            busy = max(busy, passed - self._rested)
        self._owed = min(max(self._owed + busy / _BUSY - passed, -_CREDIT), _LONGEST)
        self._worked, self._when = worked, now
        self._rested = max(int(self._owed / _TICK), 0) * _TICK
        await asyncio.sleep(self._rested)
        for _ in range(_MOST_YIELDS):
            if not self._pressed():
                break
            self._rested += _YIELD
            await asyncio.sleep(_YIELD)

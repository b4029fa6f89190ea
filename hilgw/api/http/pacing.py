"""Keeps the API from taking the event loop away from the scans."""

import asyncio
import time
from collections.abc import Callable

#: The share of the time for which the loop's thread may work before clients have to wait.
_BUSY = 0.7
#: Seconds of idleness that can be saved up for a burst.
_CREDIT = 0.002
#: The longest such wait for one turn, in seconds. Clients are served even while the scans are busy.
_LONGEST = 0.008
#: For a scan that is running late, a turn is put off by this many seconds, up to so many times.
_YIELD, _MOST_YIELDS = 0.002, 10


class Turnstile:
    """Lets callers through one by one, in order, with pauses while the event loop is busy.

    A scan takes many turns of the loop, and would wait in each for every request that is ready.
    In a pause it runs undisturbed. All the work of the thread counts, whatever it was done for.
    """

    def __init__(self, pressed: Callable[[], bool]) -> None:
        """`pressed` says whether a scan is running late."""
        self._pressed = pressed
        self._queue = asyncio.Lock()
        self._owed = self._rested = 0.0
        self._worked, self._when = time.thread_time(), time.perf_counter()

    async def enter(self) -> None:
        queued = self._queue.locked()
        async with self._queue:
            worked, now = time.thread_time(), time.perf_counter()
            passed, busy = now - self._when, worked - self._worked
            if queued:
                # Then the loop has rested only in the last pause. Its CPU time would leave out
                # what other threads and processes took from it.
                busy = max(busy, passed - self._rested)
            self._owed = min(max(self._owed + busy / _BUSY - passed, -_CREDIT), _LONGEST)
            self._worked, self._when = worked, now
            self._rested = max(self._owed, 0)
            await asyncio.sleep(self._rested)
            for _ in range(_MOST_YIELDS):
                if not self._pressed():
                    break
                self._rested += _YIELD
                await asyncio.sleep(_YIELD)

"""How the call-out keeps out of the scans' way."""

import asyncio
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")

#: Seconds of work, and of rest after it. A scan takes many rounds of the event loop, so it would
#: not be enough to give way for one.
_TURN, _REST = 0.001, 0.004


async def rest() -> None:
    await asyncio.sleep(_REST)


async def in_turns(steps: Iterable[T], hurry: Callable[[], bool] = lambda: False) -> list[T]:
    """For work that grows with the alarms. A thread would hold the interpreter for longer."""
    results, end = [], time.monotonic() + _TURN
    for result in steps:
        results.append(result)
        if time.monotonic() >= end:
            await asyncio.sleep(0 if hurry() else _REST)
            end = time.monotonic() + _TURN
    return results

"""Runs a command until it is told to stop."""

import asyncio
import contextlib
import signal
from collections.abc import Coroutine
from typing import Any

#: The last two: a terminal that is closed, and Ctrl-Break on Windows.
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """The first signal cancels the work. Later ones are ignored, so that it can end in order."""
    with contextlib.ExitStack() as handlers, asyncio.Runner() as runner:
        loop = runner.get_loop()
        task = loop.create_task(work)
        stopping = False

        def stop(*_: object) -> None:
            nonlocal stopping
            if not stopping and not task.done():
                stopping = True
                loop.call_soon_threadsafe(task.cancel)

        for name in _SIGNALS:
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) is signal.SIG_IGN
            if number and not under_nohup:
                handlers.callback(signal.signal, number, signal.signal(number, stop))
        try:
            loop.run_until_complete(task)
        except asyncio.CancelledError:
            if not stopping:
                raise

"""Readiness, status and the watchdog, as sd_notify(3) describes them."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable

from hilgw.clock import cancel
from hilgw.runtime.gateway import Gateway
from hilgw.runtime.handover.states import State

#: The most seconds between messages.
_EVERY = 2.0


@contextlib.asynccontextmanager
async def notifying(gateway: Gateway) -> AsyncIterator[None]:
    """Does nothing unless systemd started this process as Type=notify."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        yield
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)

        def send(*lines: str) -> bool:
            try:
                target = "\0" + address[1:] if address[0] == "@" else address
                channel.sendto("\n".join(lines).encode(), target)
            except OSError:  # systemd is busy, or is being restarted
                return False
            return True

        task = asyncio.create_task(_keep_telling(gateway, send), name="notify systemd")
        try:
            yield
        finally:
            send("STOPPING=1", "STATUS=stopping")
            await cancel(task)


async def _keep_telling(gateway: Gateway, send: Callable[..., bool]) -> None:
    """It runs on the scans' event loop, so that it also falls silent when that is blocked."""
    watchdog = _watchdog()
    unsaid = ["READY=1"]
    while True:
        if any(scanner.hung for scanner in gateway.scanners.values()):
            send("STATUS=a scan has hung")
        elif gateway.alive:
            fed = ["WATCHDOG=1"] if watchdog else []
            if send(*unsaid, *fed, f"STATUS={_status(gateway)}"):
                unsaid = []
        await asyncio.sleep(0.05 if unsaid else min(_EVERY, watchdog / 3 or _EVERY))


def _watchdog() -> float:
    """Its time in seconds, or 0 if none watches this process."""
    microseconds, us = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    ours = microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", us) == us
    return int(microseconds) / 1e6 if ours else 0.0


def _status(gateway: Gateway) -> str:
    linked = sum(scanner.connected for scanner in gateway.scanners.values())
    controlling = sum(loop.status().state is State.CONTROLLING for loop in gateway.loops.values())
    return (
        f"PLCs connected: {linked} of {len(gateway.scanners)}; "
        f"loops controlling: {controlling} of {len(gateway.loops)}; "
        f"alarms: {len(gateway.journal.alarms())}"
    )

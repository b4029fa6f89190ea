"""The emulator's control channel. `hilgw.runtime.emulation` describes it, and is its client."""

import asyncio
import contextlib
import json
import secrets
import tempfile
from collections.abc import AsyncIterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hilgw.clock import cancel
from hilgw.runtime.emulation import ANNOUNCEMENT, Announcement
from plc_sim.plc.emulator import LOOPBACK, Emulator

_REPORT_EVERY = 1.0


def describe(emulator: Emulator) -> dict[str, Any]:
    return {"plcs": {name: asdict(report) for name, report in emulator.report().items()}}


@contextlib.asynccontextmanager
async def control_channel(emulator: Emulator) -> AsyncIterator[Announcement]:
    secret = secrets.token_urlsafe(32)
    clients: set[asyncio.Task[None]] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with (
            contextlib.closing(writer),
            contextlib.suppress(OSError, ValueError, LookupError, TypeError),
        ):
            hello = json.loads(await asyncio.wait_for(reader.readline(), 5))
            while secrets.compare_digest(hello["secret"], secret):
                writer.write(json.dumps(describe(emulator)).encode() + b"\n")
                await writer.drain()
                await asyncio.sleep(_REPORT_EVERY)

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(serve(reader, writer))
        clients.add(task)
        task.add_done_callback(clients.discard)

    server = await asyncio.start_server(accept, LOOPBACK, 0)
    try:
        yield Announcement(server.sockets[0].getsockname()[1], secret)
    finally:
        server.close()
        await cancel(*clients)


def announce(announcement: Announcement, state: Path) -> None:
    """Leave it where a gateway for the same site looks, readable by this user alone."""
    state.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=state, delete=False) as file:
        json.dump(asdict(announcement), file)
    Path(file.name).replace(state / ANNOUNCEMENT)


def withdraw(announcement: Announcement, state: Path) -> None:
    if Announcement.find(state) == announcement:
        (state / ANNOUNCEMENT).unlink(missing_ok=True)

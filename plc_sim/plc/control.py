"""The emulator's control channel, which `hilgw.runtime.emulation` describes.

A client whose first line also holds an `action` gets one answer in place of reports: `{}` when the
action is done, or `{"error": cause}`.
"""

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
from hilgw.files.ownership import make_folder
from hilgw.problems import InputError
from hilgw.runtime.emulation import ANNOUNCEMENT, Announcement, act
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import LOOPBACK, Emulator
from plc_sim.plc.faults import apply

_REPORT_EVERY = 1.0
_PATIENCE = 10.0


def describe(emulator: Emulator) -> dict[str, Any]:
    return {"plcs": {name: asdict(report) for name, report in emulator.report().items()}}


@contextlib.asynccontextmanager
async def control_channel(emulator: Emulator) -> AsyncIterator[Announcement]:
    secret = secrets.token_urlsafe(32)
    clients: set[asyncio.Task[None]] = set()
    followers: set[asyncio.StreamWriter] = set()

    def report() -> None:
        for writer in followers:
            _send(writer, describe(emulator))

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            hello = json.loads(await asyncio.wait_for(reader.readline(), _PATIENCE))
            if not secrets.compare_digest(hello["secret"], secret):
                return
            if "action" in hello:
                _send(writer, await _answer(emulator, Action.model_validate(hello["action"])))
                return
            followers.add(writer)
            while True:
                _send(writer, describe(emulator))
                await writer.drain()
                await asyncio.sleep(_REPORT_EVERY)
        except (OSError, ValueError, LookupError, TypeError):
            return  # the client has gone, or is none of ours
        finally:
            followers.discard(writer)
            writer.close()

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.create_task(serve(reader, writer))
        clients.add(task)
        task.add_done_callback(clients.discard)

    server = await asyncio.start_server(accept, LOOPBACK, 0)
    emulator.on_retiming.append(report)
    try:
        yield Announcement(server.sockets[0].getsockname()[1], secret)
    finally:
        server.close()
        await cancel(*clients)


async def request(announcement: Announcement, action: Action) -> None:
    """Have a running emulator do it. Raises InputError, or OSError if none answers."""
    await act(announcement, action.model_dump(mode="json", exclude_none=True))


def io_folder(state: Path) -> Path:
    """Where an emulator that plays only the plant announces itself. No gateway looks there."""
    return state / "io"


def announce(announcement: Announcement, folder: Path) -> None:
    """Leave it readable by this user alone."""
    make_folder(folder, 0o700)
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=folder, delete=False) as file:
        json.dump(asdict(announcement), file)
    Path(file.name).replace(folder / ANNOUNCEMENT)


def withdraw(announcement: Announcement, folder: Path) -> None:
    if Announcement.find(folder) == announcement:
        (folder / ANNOUNCEMENT).unlink(missing_ok=True)


async def _answer(emulator: Emulator, action: Action) -> dict[str, str]:
    try:
        await apply(emulator, action)
    except InputError as error:
        return {"error": str(error)}
    return {}


def _send(writer: asyncio.StreamWriter, message: dict[str, Any]) -> None:
    writer.write(json.dumps(message).encode() + b"\n")

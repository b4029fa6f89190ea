"""The emulator's control channel, which `hilgw.runtime.emulation` describes.

A client whose first line also holds an `action` gets one answer in place of reports: `{}` when the
action is done, or `{"error": cause}`. With `reload`, which gives the hash of the edited site, the
answer is the report that would then hold, or `errors`. A further line applies it, and is answered.
"""

import asyncio
import contextlib
import json
import secrets
import tempfile
from collections.abc import AsyncIterator, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from hilgw.background import in_background
from hilgw.clock import cancel
from hilgw.files.ownership import make_folder
from hilgw.problems import InputError, Problem, RunError
from hilgw.runtime.emulation import ANNOUNCEMENT, Announcement, Report, act
from hilgw.site.edition import site_hash
from hilgw.site.loader import load_site
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import LOOPBACK, Emulator
from plc_sim.plc.faults import apply
from plc_sim.plc.online_change import OnlineChange, recipes

_REPORT_EVERY = 1.0
_PATIENCE = 10.0


def describe(emulator: Emulator) -> dict[str, Any]:
    return _described(emulator.report())


def _described(reports: Mapping[str, Report]) -> dict[str, Any]:
    return {"plcs": {name: asdict(report) for name, report in reports.items()}}


@contextlib.asynccontextmanager
async def control_channel(
    emulator: Emulator, *, reloads: bool = False
) -> AsyncIterator[Announcement]:
    """Only the emulator that a gateway has started for itself `reloads` with it."""
    programmer = _Programmer(emulator) if reloads else None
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
            if "reload" in hello and programmer:
                await programmer.serve(hello["reload"], reader, writer)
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


class _Programmer:
    """Changes the emulator online, for one client at a time."""

    def __init__(self, emulator: Emulator) -> None:
        self._emulator = emulator
        self._recipes = recipes(emulator.works)
        self._turn = asyncio.Lock()

    async def serve(
        self, digest: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        async with self._turn, contextlib.AsyncExitStack() as stack:
            try:
                change = await in_background(partial(self._prepare, digest))
                stack.push_async_callback(change.close)
                reports = await change.listen()
            except (InputError, RunError, OSError) as error:
                problems = (
                    error.problems if isinstance(error, InputError) else [Problem(str(error))]
                )
                _send(writer, {"errors": [problem.as_json() for problem in problems]})
                return
            _send(writer, _described(reports))
            if await reader.readline():
                await change.apply()
                self._recipes = change.recipes
                _send(writer, {})
                await reader.read()  # Ports that are given up stay until the gateway has left them.

    def _prepare(self, digest: str) -> OnlineChange:
        site = load_site(self._emulator.site.source.path)
        if site_hash(site) != digest:
            raise InputError("the site was edited while it was being read; reload it again")
        return OnlineChange(self._emulator, self._recipes, site)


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

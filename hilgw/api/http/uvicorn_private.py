"""The parts of uvicorn that the API uses and that uvicorn does not document.

uvicorn cannot limit what one client sends or how long it takes, so the API accepts connections
itself and extends uvicorn's protocol. The names are held to the installed release by
tests/test_private_names.py.
"""

import asyncio
import contextlib
from collections.abc import Iterator
from typing import Any

import uvicorn
from typing_extensions import override
from uvicorn.protocols.http.h11_impl import H11Protocol


class Server(uvicorn.Server):
    """A server that has no listener of its own, and leaves signals alone."""

    #: It serves for as long as this task runs.
    accepting: asyncio.Task[None]

    @override
    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second, which is much of what an idle gateway costs."""
        while not (self.accepting.done() or await self.on_tick(0)):
            await asyncio.wait([self.accepting], timeout=1)

    @override
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leave signals to the owner, who must hand control back before anything else stops."""
        yield


class HttpProtocol(H11Protocol):
    """One HTTP connection. `state` appears in the scope of each of its requests."""

    def __init__(self, server: uvicorn.Server, state: dict[str, Any]) -> None:
        super().__init__(server.config, server.server_state, state)

    @property
    def is_answering(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    @property
    def is_stalled(self) -> bool:
        """Whether the client must read before more can be sent."""
        return self.flow.write_paused

    async def drain(self) -> None:
        await self.flow.drain()

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.app_state = {}  # or only a collection, which pauses the scans, would free this

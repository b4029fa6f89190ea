"""A listener whose connections pass through a cable on their way to the server."""

import asyncio
import contextlib
import functools
import os
import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, cast

from hilgw.links.endpoint import Endpoint
from hilgw.links.sockets import Listener, reset
from plc_sim.wire.cable import Cable, Line, drop_all


class Framing:
    """Cuts what a client sends on one connection into messages. Here each arrival is a request."""

    #: Whether several units share the line. A unit is silent to another's requests, and the client
    #: passes over nonsense.
    multidrop = False
    #: Whether it is known what the client does with a garbled reply. If not, the connection closes
    #: after one, since the rig would wait in real time for a client that waits for the rest of it.
    knows_client = False
    #: What the line sends first on each connection, and whether it hands back what it is sent.
    banner = b""
    echo = False

    def split(self, data: bytes) -> Iterator[tuple[bytes, bool] | None]:
        """Each whole message, and whether its sender then waits for a reply. None is nonsense."""
        yield data, True


class SizedFraming(Framing, ABC):
    """For a protocol whose messages begin with their size."""

    knows_client = True
    #: The bytes that tell a message's size, which every message has; and the most that one has.
    header: int
    largest: int
    _rest = b""

    @abstractmethod
    def measure(self, data: bytes) -> tuple[int, bool]:
        """The size of the first message, and whether its sender then waits for a reply."""

    def split(self, data: bytes) -> Iterator[tuple[bytes, bool] | None]:
        data = self._rest + data
        while len(data) >= self.header:
            size, awaited = self.measure(data)
            if not self.header <= size <= self.largest:
                yield None
                data = b""
            elif size > len(data):
                break
            else:
                yield data[:size], awaited
                data = data[size:]
        self._rest = data


class CabledListener(Listener):
    def __init__(self, endpoint: Endpoint, cable: Cable, framing: Callable[[], Framing]) -> None:
        super().__init__(endpoint)
        self._cable = cable
        self._framing = framing
        self._placeholder: socket.socket | None = None

    async def open(self, serve: Callable[[], asyncio.Protocol]) -> None:
        self._free_port()
        await super().open(lambda: _Connection(self._cable, self._framing(), serve))

    async def close(self) -> None:
        """The server stops. Connections that are silent stay open, since no word gets through."""
        if self.is_open:
            await self.stop_accepting()
            drop_all(self._cable)
            self._keep_port()

    async def dismantle(self) -> None:
        """Close everything, for good."""
        self._free_port()
        await super().close()

    def _keep_port(self) -> None:
        """A socket that does not listen refuses clients, and keeps the port from other uses."""
        self._placeholder = socket.socket(self.family)
        with contextlib.suppress(OSError):
            if os.name == "posix":
                self._placeholder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._placeholder.bind((self.host, self.port))

    def _free_port(self) -> None:
        if self._placeholder is not None:
            self._placeholder.close()
            self._placeholder = None


class _Connection(asyncio.Protocol):
    """Passes on whole messages only, so that a fault never leaves the server with half of one."""

    _socket: asyncio.Transport
    _server: asyncio.Protocol
    _server_end: "_ServerEnd"

    def __init__(
        self, cable: Cable, framing: Framing, serve: Callable[[], asyncio.Protocol]
    ) -> None:
        self._framing = framing
        self._serve = serve
        self._has_session = cable.conduct.has_session
        self._line = Line(cable, self, numbered=self._has_session, patient=framing.multidrop)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._line.open()

    def data_received(self, data: bytes) -> None:
        if self._framing.echo and not self._line.is_silent:
            self._socket.write(data)
        for message in self._framing.split(data):
            if message is None:
                self._line.drop()
            else:
                self._pass_on(*message)

    def _pass_on(self, request: bytes, awaited: bool) -> None:
        if self._line.request(awaited=awaited):
            replies = self._server_end.replies
            self._server.data_received(request)
            if self._framing.multidrop and self._server_end.replies == replies:
                self._line.ignore()  # It was for another unit.

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.close()

    def let_in(self) -> None:
        if self._framing.banner:
            self._socket.write(self._framing.banner)
        self._server = self._serve()
        self._server_end = _ServerEnd(self._line, self._socket, self._framing)
        self._server.connection_made(self._server_end)

    def forget(self) -> None:
        self._server.connection_lost(None)

    def hang_up(self, abruptly: bool) -> None:
        if abruptly and not self._has_session:
            reset(self._socket)
        else:
            self._socket.abort()


class _ServerEnd(asyncio.Transport):
    """What the server takes for its socket. A server writes each reply in one piece."""

    def __init__(self, line: Line, transport: asyncio.Transport, framing: Framing) -> None:
        super().__init__()
        self._line = line
        self._socket = transport
        self._framing = framing
        self.replies = 0

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self.replies += 1
        self._line.reply(functools.partial(self._send, bytes(data)))

    def close(self) -> None:
        self._line.drop()

    def abort(self) -> None:
        self._line.drop()

    def is_closing(self) -> bool:
        return self._socket.is_closing()

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._socket.get_extra_info(name, default)

    def _send(self, data: bytes, garbled: bool) -> None:
        if not self._socket.is_closing():
            self._socket.write(bytes(byte ^ 0xFF for byte in data) if garbled else data)
            if garbled and not self._framing.knows_client:
                self._socket.close()

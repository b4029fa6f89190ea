"""What every protocol needs of TCP: to dial, to hang up for good, and to listen."""

import asyncio
import contextlib
import os
import socket
import struct
import sys
from collections.abc import Callable
from typing import cast

from hilgw.links.base import Deadline, LinkDownError
from hilgw.links.endpoint import Endpoint

_LINGER_NEVER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


async def dial(protocol: asyncio.BaseProtocol, endpoint: Endpoint, deadline: Deadline) -> None:
    """Connect the protocol to the endpoint, or raise LinkDownError."""
    loop = asyncio.get_running_loop()
    try:
        async with deadline():
            await loop.create_connection(lambda: protocol, endpoint.host, endpoint.port)
    except TimeoutError:
        raise LinkDownError(f"cannot connect to {endpoint}: no answer in time") from None
    except (OSError, UnicodeError) as error:
        raise LinkDownError(f"cannot connect to {endpoint}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name is unknown"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno).lower()
    return str(error)


def reset(transport: asyncio.Transport) -> None:
    """Close, and discard what is still unsent.

    After an ordinary close the kernel keeps trying for minutes, so a write that timed out on a
    pulled cable would reach the PLC when the cable is back.
    """
    with contextlib.suppress(OSError):
        raw = transport.get_extra_info("socket")
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _LINGER_NEVER)
    transport.abort()


def peer_has_left(transport: asyncio.Transport) -> bool:
    """Whether the other end's close has arrived, which the event loop may not have seen yet."""
    if (held := transport.get_extra_info("socket")) is None:
        return False
    if transport.is_closing():
        return True
    # asyncio's own wrapper cannot receive. The family plays no part in that.
    raw = socket.SocketType(socket.AF_INET, socket.SOCK_STREAM, 0, held.fileno())
    try:
        return not raw.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return isinstance(error, ConnectionError)
    finally:
        raw.detach()


class Listener:
    """A listening socket and its connections. It keeps its port from one opening to the next."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.host = endpoint.host
        # With one family, "localhost" is one socket, and so has one free port.
        self.family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        self.port = endpoint.port
        self._server: asyncio.Server | None = None
        self._connections: set[_Accepted] = set()

    async def open(self, serve: Callable[[], asyncio.Protocol]) -> None:
        """Raises OSError."""
        self._server = await asyncio.get_running_loop().create_server(
            lambda: _Accepted(serve(), self._connections), self.host, self.port, family=self.family
        )
        self.port = self._server.sockets[0].getsockname()[1]

    @property
    def is_open(self) -> bool:
        return self._server is not None

    async def close(self) -> None:
        """Stop listening, and drop every connection."""
        try:
            await self.stop_accepting()
        finally:
            for connection in self._connections:
                connection.transport.abort()
        for connection in list(self._connections):
            await connection.lost.wait()

    async def stop_accepting(self) -> None:
        server, self._server = self._server, None
        if server is None:
            return
        # asyncio takes three turns of the loop to set up a socket that it has accepted, and
        # leaks it if the server closes meanwhile. So stop accepting, and let those finish.
        with contextlib.suppress(NotImplementedError):
            for listening in server.sockets:
                asyncio.get_running_loop().remove_reader(listening)
        try:
            for _ in range(3):
                await asyncio.sleep(0)
        finally:
            server.close()


class _Accepted(asyncio.Protocol):
    """Stands before a server's protocol, to keep count of its connection."""

    transport: asyncio.Transport

    def __init__(self, inner: asyncio.Protocol, connections: set["_Accepted"]) -> None:
        self._inner = inner
        self._connections = connections
        self.lost = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._connections.add(self)
        self._inner.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def pause_writing(self) -> None:
        """A client that does not take its replies may send no more requests."""
        self.transport.pause_reading()

    def resume_writing(self) -> None:
        self.transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.discard(self)
        self.lost.set()
        self._inner.connection_lost(exc)

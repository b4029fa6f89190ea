"""A listener whose connections pass through a cable on their way to the server."""

import asyncio
import contextlib
import functools
import os
import socket
from collections.abc import Callable
from typing import Any, cast

from hilgw.links.endpoint import Endpoint, Protocol
from hilgw.links.modbus import rtu
from hilgw.links.sockets import Listener, reset
from plc_sim.wire.cable import Cable, Line, drop_all

#: Enough to tell a message's size, and no more than the shortest that either protocol has.
_HEADER_SIZE = 8
_LARGEST = {Protocol.MODBUS: 260, Protocol.OPCUA: 1 << 24}


class CabledListener(Listener):
    def __init__(self, endpoint: Endpoint, cable: Cable) -> None:
        super().__init__(endpoint)
        self._endpoint = endpoint
        self._cable = cable
        self._placeholder: socket.socket | None = None

    async def open(self, serve: Callable[[], asyncio.Protocol]) -> None:
        self._free_port()
        await super().open(lambda: _Connection(self._cable, self._endpoint, serve))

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
        self, cable: Cable, endpoint: Endpoint, serve: Callable[[], asyncio.Protocol]
    ) -> None:
        self._protocol = protocol = endpoint.protocol
        self._rtu = rtu.RequestSplitter() if endpoint.rtu else None
        self._serve = serve
        self._line = Line(cable, self, numbered=protocol is Protocol.OPCUA, rtu=endpoint.rtu)
        self._habits = cable.habits
        self._rest = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._socket = cast(asyncio.Transport, transport)
        self._line.open()

    def data_received(self, data: bytes) -> None:
        if self._rtu:
            if self._habits.echo and not self._line.is_silent:
                self._socket.write(data)
            for frame in self._rtu.feed(data):
                self._pass_rtu(rtu.pack(frame.unit, frame.pdu))
            return
        data = self._rest + data
        while len(data) >= _HEADER_SIZE:
            size, awaited = _measure(self._protocol, data)
            if not _HEADER_SIZE <= size <= _LARGEST[self._protocol]:
                self._line.drop()
                data = b""
            elif size > len(data):
                break
            else:
                message, data = data[:size], data[size:]
                if self._line.request(awaited=awaited):
                    self._server.data_received(message)
        self._rest = data

    def _pass_rtu(self, request: bytes) -> None:
        if self._line.request():
            replies = self._server_end.replies
            self._server.data_received(request)
            if self._server_end.replies == replies:  # It was for another unit.
                self._line.ignore()

    def connection_lost(self, exc: Exception | None) -> None:
        self._line.close()

    def let_in(self) -> None:
        if self._rtu and self._habits.banner:
            self._socket.write(f"{self._habits.banner}\r\n".encode())
        self._server = self._serve()
        self._server_end = _ServerEnd(self._line, self._socket)
        self._server.connection_made(self._server_end)

    def forget(self) -> None:
        self._server.connection_lost(None)

    def hang_up(self, abruptly: bool) -> None:
        if abruptly and self._protocol is Protocol.MODBUS:
            reset(self._socket)
        else:
            self._socket.abort()


def _measure(protocol: Protocol, data: bytes) -> tuple[int, bool]:
    """The size of the first message, and whether its sender then waits for a reply."""
    if protocol is Protocol.MODBUS:
        return 6 + int.from_bytes(data[4:6], "big"), True
    # Only the final chunk of a request is answered, and the closing of a channel never is.
    return int.from_bytes(data[4:8], "little"), data[:4] in (b"HELF", b"OPNF", b"MSGF")


class _ServerEnd(asyncio.Transport):
    """What the server takes for its socket. Both servers write each reply in one piece."""

    def __init__(self, line: Line, transport: asyncio.Transport) -> None:
        super().__init__()
        self._line = line
        self._socket = transport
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

"""asyncua's end of a connection, with no timeouts and with a trace."""

import asyncio
from typing import Any, cast

from asyncua import ua
from asyncua.client.ua_client import UASocketProtocol
from asyncua.common.utils import Buffer

from hilgw.links.base import Tracer

_LAST_REQUEST_ID = 0xFFFFFFFF
_HEADER_SIZE = 8
_CHUNK_TYPES = {b"ACK", b"ERR", b"OPN", b"MSG"}
#: Far above any buffer size that the two ends agree on.
_LARGEST_CHUNK = 1 << 24


class Channel(UASocketProtocol):
    def __init__(self, trace: Tracer | None) -> None:
        super().__init__(timeout=cast(float, None))
        self._trace = trace
        self._rest = b""
        self._lost = asyncio.Event()
        self.why_closed = "the connection to the server has closed"

    @property
    def is_open(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    @property
    def unanswered(self) -> int:
        return len(self._callbackmap)

    async def wait_closed(self) -> None:
        if self.transport is not None:
            await self._lost.wait()

    async def send_request(
        self,
        request: Any,
        timeout: float | None = None,
        message_type: Any = ua.MessageType.SecureMessage,
    ) -> Buffer:
        # asyncua never wraps these, and a fast scan overflows their 32 bits within a year.
        if max(self._request_id, self._request_handle) >= _LAST_REQUEST_ID - 1:
            self._request_id = self._request_handle = 0
        reply: Buffer = await self._send_request(request, 0, message_type)
        self.check_answer(reply, "")
        return reply

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if self._trace:
            transport = cast(asyncio.Transport, _Tapped(transport, self._trace))
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        """Pass on whole chunks. Given garbage, asyncua would wait for ever for the rest of it."""
        data = self._rest + data
        while self.transport is not None and len(data) >= _HEADER_SIZE:
            size = _chunk_size(data)
            if data[:3] not in _CHUNK_TYPES or not _HEADER_SIZE < size <= _LARGEST_CHUNK:
                if self._trace:
                    self._trace(False, data)
                header = data[:_HEADER_SIZE].hex(" ")
                self.why_closed = f"the server sent something that is not OPC UA: {header}"
                self.transport.abort()
                return
            if size > len(data):
                break
            chunk, data = data[:size], data[size:]
            if self._trace:
                self._trace(False, chunk)
            super().data_received(chunk)
        self._rest = data

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._lost.set()


def _chunk_size(data: bytes) -> int:
    return int.from_bytes(data[4:_HEADER_SIZE], "little")


class _Tapped:
    """A transport that shows each chunk that is written to it."""

    def __init__(self, transport: asyncio.Transport, trace: Tracer) -> None:
        self._transport = transport
        self._trace = trace

    def write(self, data: bytes) -> None:
        rest = bytes(data)
        while size := _chunk_size(rest):
            self._trace(True, rest[:size])
            rest = rest[size:]
        self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

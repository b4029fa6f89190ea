"""The client's end of one Modbus TCP connection: a request goes out, and its own reply returns.

pymodbus encodes the requests, but its client is not used. That one runs its own timers, leaves a
request waiting on a closed connection, and takes a reply with transaction id 0 for any request.
"""

import asyncio
from typing import cast

from hilgw.links.base import Deadline, LinkDownError, NoReplyError, Tracer
from hilgw.links.modbus.frames import (
    EXCEPTION_FLAG,
    ExceptionReplyError,
    Frame,
    FramingError,
    Splitter,
)
from hilgw.links.sockets import reset


class Channel(asyncio.Protocol):
    def __init__(self, deadline: Deadline, trace: Tracer | None) -> None:
        self._deadline = deadline
        self._trace = trace
        self._splitter = Splitter()
        self._transport: asyncio.Transport | None = None
        self._why_down = "not connected"
        self._lost = asyncio.Event()
        self._transaction = 0
        #: Gets None if the connection ends.
        self._reply: asyncio.Future[Frame | None] | None = None
        self._unanswered = False

    async def exchange(self, unit: int, pdu: bytes) -> bytes:
        """Send once, and return the reply's PDU. Raises LinkError or ExceptionReplyError."""
        if self._transport is None or self._transport.is_closing():
            raise LinkDownError(self._why_down)
        self._transaction = self._transaction % 0xFFFF + 1
        request = bytes(Frame(self._transaction, unit, pdu))
        if self._trace:
            self._trace(True, request)
        self._reply = asyncio.get_running_loop().create_future()
        self._unanswered = True
        try:
            async with self._deadline():
                self._transport.write(request)
                reply = await self._reply
        except TimeoutError:
            raise NoReplyError(f"unit {unit} did not reply in time") from None
        finally:
            self._reply = None
        if reply is None:
            raise LinkDownError(self._why_down)
        self._unanswered = False
        if reply.unit != unit:
            raise NoReplyError(f"unit {reply.unit} replied to a request for unit {unit}")
        if reply.pdu[0] == pdu[0] | EXCEPTION_FLAG and len(reply.pdu) == 2:
            raise ExceptionReplyError(reply.pdu[1])
        if reply.pdu[0] != pdu[0]:
            raise NoReplyError(f"function {pdu[0]} got a reply for function {reply.pdu[0]}")
        return reply.pdu

    async def close(self) -> None:
        if self._transport is not None:
            self._drop("not connected")
            await self._lost.wait()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._why_down = "the device closed the connection"

    def data_received(self, data: bytes) -> None:
        try:
            for frame in self._splitter.feed(data):
                if self._trace:
                    self._trace(False, bytes(frame))
                if frame.transaction == self._transaction:
                    self._settle(frame)
        except FramingError as error:
            if self._trace:
                self._trace(False, data)
            self._drop(f"the device sent something that is not Modbus TCP: {error}")

    def connection_lost(self, exc: Exception | None) -> None:
        self._transport = None
        self._lost.set()
        self._settle(None)

    def _settle(self, reply: Frame | None) -> None:
        if self._reply is not None and not self._reply.done():
            self._reply.set_result(reply)

    def _drop(self, reason: str) -> None:
        assert self._transport is not None
        self._why_down = reason
        if self._unanswered:
            reset(self._transport)
        else:
            self._transport.abort()

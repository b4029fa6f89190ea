"""The client's end of one Modbus connection: a request goes out, and its own reply returns.

pymodbus encodes the requests, but its client is not used. That one runs its own timers, leaves a
request waiting on a closed connection, and takes a reply with transaction id 0 for any request.
"""

import asyncio
from abc import abstractmethod
from collections.abc import Callable
from typing import cast

from hilgw.clock import Clock
from hilgw.links.base import Deadline, LinkDownError, NoReplyError, Tracer
from hilgw.links.modbus.echo import Echo, short_read
from hilgw.links.modbus.frames import (
    EXCEPTION_FLAG,
    ExceptionReplyError,
    Frame,
    FramingError,
    Splitter,
    check_unit,
    reply_head,
)
from hilgw.links.modbus.plan import is_read
from hilgw.links.redial import CountedConnection, Ending
from hilgw.links.sockets import peer_has_left, reset

_BUFFER_SIZE = 4096
_ECHO = "only the echo of the request came back; a serial server may need modbus+rtu://"


class ModbusConnection(CountedConnection, asyncio.BufferedProtocol):
    """What both kinds of frame have in common. It serves one connection."""

    def __init__(self, clock: Clock, on_reply: Callable[[], None], echo: Echo) -> None:
        """`on_reply` is told of each reply, late ones too."""
        super().__init__(clock)
        self._on_reply = on_reply
        self._echo = echo
        self._transport: asyncio.Transport | None = None
        # Without a buffer of ours, asyncio allocates 256 KiB for each reply.
        self._buffer = memoryview(bytearray(_BUFFER_SIZE))
        self._ending: Ending | None = None
        self._lost = asyncio.Event()
        #: That of the latest request, which is also shown the frames that nobody waits for.
        self._trace: Tracer | None = None

    def ending(self, *, look: bool = True) -> Ending | None:
        transport = self._transport if self._ending is None else None
        if transport and (peer_has_left(transport) if look else transport.is_closing()):
            self._ending = Ending.CLOSED
        return self._ending

    async def await_silence(self) -> None:
        """Returns when the wire is free for a request. Raises NoReplyError."""

    @abstractmethod
    async def exchange(
        self, unit: int, pdu: bytes, deadline: Deadline, trace: Tracer | None
    ) -> bytes | None:
        """Send one request, and return the reply's PDU. Raises LinkError or ExceptionReplyError.

        Returns None if a read had to be sent in its place, to make its reply recognisable.
        """

    @abstractmethod
    def data_received(self, data: bytes) -> None: ...

    async def close(self, reason: str = "not connected") -> None:
        if self._transport is not None:
            self._drop(reason)
            await self._lost.wait()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.why_down = "the device closed the connection"

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self.data_received(self._buffer[:nbytes].tobytes())

    def connection_lost(self, exc: Exception | None) -> None:
        if isinstance(exc, LinkDownError):
            self.why_down = str(exc)
        if self._ending is None:
            failure = Ending.RESET if isinstance(exc, ConnectionError) else Ending.BROKEN
            self._ending = failure if exc else Ending.CLOSED
        self._transport = None
        self._lost.set()

    def _send(self, request: bytes, trace: Tracer | None) -> None:
        assert self._transport is not None
        self._trace = trace
        self.note_request()
        if trace:
            trace(True, request)
        self._transport.write(request)

    def _count_reply(self) -> None:
        if self.note_reply():
            self._on_reply()

    def _drop(self, reason: str) -> None:
        assert self._transport is not None
        if self._ending is None:
            self._ending, self.why_down = Ending.BROKEN, reason
        if self.unanswered and self._transport.get_extra_info("socket"):
            reset(self._transport)
        else:
            self._transport.abort()


class TcpConnection(ModbusConnection):
    """Replies find their requests by transaction id, so several may be awaited at once."""

    def __init__(self, clock: Clock, on_reply: Callable[[], None], echo: Echo) -> None:
        super().__init__(clock, on_reply, echo)
        self._splitter = Splitter()
        self._transaction = 0
        #: By transaction. Each gets None if the connection ends.
        self._awaited: dict[int, asyncio.Future[Frame | None]] = {}

    async def exchange(
        self, unit: int, pdu: bytes, deadline: Deadline, trace: Tracer | None
    ) -> bytes | None:
        if self._echo.present is None and _could_answer_itself(pdu):
            await self._ask(unit, short_read(pdu, 1), deadline, trace)
            return None
        return checked(pdu, await self._ask(unit, pdu, deadline, trace))

    async def _ask(self, unit: int, pdu: bytes, deadline: Deadline, trace: Tracer | None) -> bytes:
        transaction = self._transaction = self._transaction % 0xFFFF + 1
        awaited: asyncio.Future[Frame | None] = asyncio.get_running_loop().create_future()
        self._awaited[transaction] = awaited
        try:
            async with deadline():
                self._send(bytes(Frame(transaction, unit, pdu)), trace)
                reply = await awaited
        except TimeoutError:
            raise NoReplyError(f"unit {unit} did not reply in time") from None
        finally:
            del self._awaited[transaction]
        if reply is None:
            raise LinkDownError(self.why_down)
        if transaction == self._transaction:
            self.unanswered = False
        if reply.pdu != pdu:
            self._echo.present = False
        elif is_read(pdu) and not _could_answer_itself(pdu):
            self._ending, self.why_down = Ending.BROKEN, _ECHO
            raise LinkDownError(_ECHO)
        check_unit(unit, reply.unit)
        return reply.pdu

    def data_received(self, data: bytes) -> None:
        try:
            for frame in self._splitter.feed(data):
                if self._trace:
                    self._trace(False, bytes(frame))
                self._count_reply()
                awaited = self._awaited.get(frame.transaction)
                if awaited is not None and not awaited.done():
                    awaited.set_result(frame)
        except FramingError as error:
            if self._trace:
                self._trace(False, data)
            self._drop(f"the device sent something that is not Modbus TCP: {error}")

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        for awaited in self._awaited.values():
            if not awaited.done():
                awaited.set_result(None)


def _could_answer_itself(pdu: bytes) -> bool:
    """Whether it is a read that has the form of its own reply."""
    return is_read(pdu) and pdu[1] == len(pdu) - 2 and pdu.startswith(reply_head(pdu))


def checked(request: bytes, reply: bytes) -> bytes:
    """The reply, if it is of the request's function. Raises NoReplyError or ExceptionReplyError."""
    if reply[0] == request[0]:
        return reply
    if reply[0] == request[0] | EXCEPTION_FLAG and len(reply) == 2:
        raise ExceptionReplyError(reply[1])
    raise NoReplyError(f"function {request[0]} got a reply for function {reply[0]}")

"""The client's end of a line that carries RTU frames: a serial port, or TCP to a serial server."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from hilgw.clock import Clock
from hilgw.links.base import Deadline, LinkDownError, NoReplyError, Tracer
from hilgw.links.modbus import rtu
from hilgw.links.modbus.connection import ModbusConnection, checked
from hilgw.links.modbus.echo import Echo
from hilgw.links.modbus.frames import EXCEPTION_FLAG, reply_head
from hilgw.links.modbus.late_replies import LateReplies
from hilgw.links.modbus.serial_port import SerialPort

_BYTES_SHOWN = 12
#: So many stray bytes before a reply are too few to have been its echo.
_GLITCH = 3


@dataclass(slots=True)
class _Request:
    unit: int
    pdu: bytes
    frame: bytes
    #: Gets the reply's PDU, or why there is none.
    outcome: asyncio.Future[bytes | NoReplyError | LinkDownError]
    echoed: bool = False
    #: The first of the bytes that came meanwhile and began no frame.
    noise: bytes = b""


class RtuConnection(ModbusConnection):
    """One exchange at a time."""

    def __init__(
        self,
        clock: Clock,
        on_reply: Callable[[], None],
        echo: Echo,
        late_replies: defaultdict[int, LateReplies],
    ) -> None:
        """`late_replies`, by unit, outlives it: a serial server sends them to its next client."""
        super().__init__(clock, on_reply, echo)
        self._late_replies = late_replies
        self._request: _Request | None = None
        #: That of the latest request.
        self._unit = 0
        self._rest = b""

    async def await_silence(self) -> None:
        if isinstance(self._transport, SerialPort) and not await self._transport.silence():
            raise NoReplyError("the line is never silent: is there another master?")

    async def exchange(
        self, unit: int, pdu: bytes, deadline: Deadline, trace: Tracer | None
    ) -> bytes | None:
        try:
            async with deadline():
                probe = self._echo.probe_for(rtu.pack(unit, pdu))
                marker = self._late_replies[unit].marker_for(probe or pdu)
                request = self._post(unit, marker or probe or pdu, trace)
                reply = await self._await_reply(request, marker=marker is not None)
        except TimeoutError:
            self._echo.unanswered()
            raise NoReplyError(f"unit {unit} did not reply in time{self._hint(request)}") from None
        return None if marker or probe else checked(pdu, reply)

    def _post(self, unit: int, pdu: bytes, trace: Tracer | None) -> _Request:
        self._drop_noise(len(self._rest))
        frame = rtu.pack(unit, pdu)
        self._send(frame, trace)
        self._echo.sent(frame)
        self._unit = unit
        self._request = _Request(unit, pdu, frame, asyncio.get_running_loop().create_future())
        return self._request

    async def _await_reply(self, request: _Request, *, marker: bool) -> bytes:
        late_replies, owed = self._late_replies[request.unit], True
        try:
            reply = await request.outcome
            if isinstance(reply, LinkDownError) and self.spent:
                owed = False
                late_replies.not_taken(marker=marker)
            if not isinstance(reply, bytes):
                raise reply
            if not late_replies.settle(request.pdu, reply, marker=marker):
                raise NoReplyError(_misfit(request.pdu, reply))
            self.unanswered = owed = False
            return reply
        finally:
            self._request = None
            if owed:
                late_replies.miss(request.pdu)

    def _hint(self, request: _Request) -> str:
        """What came in place of a reply."""
        if self._rest.startswith(_beginnings(request)):
            return f"; only {len(self._rest)} bytes came"
        if request.echoed:
            return "; only the echo of the request came back"
        if noise := (request.noise + self._rest)[:_BYTES_SHOWN]:
            return f"; what came is no RTU frame: {noise.hex(' ')}"
        return ""

    def data_received(self, data: bytes) -> None:
        """Takes echoes and frames wherever they begin, and drops what comes before them."""
        self._rest += data
        start, spoilt = 0, b""
        while 0 <= start < len(self._rest):
            head = self._rest[start : start + rtu.LONGEST]
            size = rtu.reply_size(head)
            if echo := self._echo.take(head):
                self._cut(start, len(echo))
                if self._request and self._request.frame == echo:
                    self._request.echoed = True
                start = 0
            elif not spoilt and self._echo.may_begin(head):
                return
            elif size and size <= len(head) and rtu.is_sound(head[:size]):
                self._take(self._cut(start, size))
                start = 0
            else:
                if size and self._request and head.startswith(_beginnings(self._request)):
                    if size > len(head):
                        return
                    if start + size == len(self._rest):
                        spoilt = head
                start = self._rest.find(self._unit, start + 1)
        if spoilt and self._rest:
            self._drop_noise(len(self._rest))
            self._count_reply()
            self._settle(NoReplyError(f"the reply fails its CRC: {spoilt[:_BYTES_SHOWN].hex(' ')}"))
        self._drop_noise(len(self._rest) - rtu.LONGEST)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._settle(LinkDownError(self.why_down))

    def _take(self, frame: bytes) -> None:
        self._count_reply()
        request, reply = self._request, frame[1:-2]
        # As the specification says, a reply from another unit leaves the timeout running.
        if request is None or request.unit != frame[0] or request.outcome.done():
            return
        if not self._late_replies[request.unit].is_late(request.pdu, reply):
            self._echo.answered(request.frame, after_noise=len(request.noise) > _GLITCH)
            self._settle(reply)

    def _settle(self, outcome: bytes | NoReplyError | LinkDownError) -> None:
        if self._request and not self._request.outcome.done():
            self._request.outcome.set_result(outcome)

    def _cut(self, start: int, size: int) -> bytes:
        self._drop_noise(start)
        frame, self._rest = self._rest[:size], self._rest[size:]
        if self._trace:
            self._trace(False, frame)
        return frame

    def _drop_noise(self, size: int) -> None:
        if size <= 0:
            return
        noise, self._rest = self._rest[:size], self._rest[size:]
        if self._trace:
            self._trace(False, noise)
        if self._request:
            self._request.noise = (self._request.noise + noise)[:_BYTES_SHOWN]


def _beginnings(request: _Request) -> tuple[bytes, bytes]:
    """Of its reply, and of an exception to it."""
    unit = request.frame[:1]
    return unit + reply_head(request.pdu), unit + bytes([request.pdu[0] | EXCEPTION_FLAG])


def _misfit(request: bytes, reply: bytes) -> str:
    function = request[0]
    if reply[0] == function | EXCEPTION_FLAG:
        return f"exception {reply[1]} may be the late answer to an earlier request"
    if reply[0] != function:
        return f"function {function} got a reply for function {reply[0]}"
    if function <= 4:
        return f"the reply to function {function} has the wrong length"
    return f"the device confirmed another write: {reply.hex(' ')}"

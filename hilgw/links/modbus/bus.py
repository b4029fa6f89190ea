"""One connection for all the units behind an endpoint, and whose turn it is on it."""

import asyncio
import contextlib
import math
from collections import defaultdict
from collections.abc import Awaitable
from dataclasses import dataclass
from functools import partial

from hilgw.clock import Clock
from hilgw.links.base import Deadline, LinkDownError, NoReplyError, Tracer
from hilgw.links.endpoint import Endpoint
from hilgw.links.modbus.connection import ModbusConnection, TcpConnection
from hilgw.links.modbus.echo import Echo
from hilgw.links.modbus.frames import Code, ExceptionReplyError
from hilgw.links.modbus.late_replies import LateReplies
from hilgw.links.modbus.plan import is_read
from hilgw.links.modbus.rtu_connection import RtuConnection
from hilgw.links.modbus.serial_port import SerialPort
from hilgw.links.modbus.settings import ModbusDevice, is_rtu, serial_line
from hilgw.links.pacing import Pacer
from hilgw.links.redial import Habits, Reconnector
from hilgw.links.sockets import dial

#: On Modbus TCP, the part of its timeout for which a request keeps the others waiting.
_PATIENCE = 0.25
#: A silent unit waits at most so many of its timeouts before it is asked again.
_LONGEST_REST = 8
#: The scans that it takes a unit to end the one that was held up, and to make a fresh one.
_SCANS_TO_RECOVER = 3
#: A unit bears two timeouts in a row if each takes no more than so many of its scans.
_BEARABLE = 1.5


@dataclass(slots=True, eq=False)
class Seat:
    """A link's place on a bus."""

    device: ModbusDevice
    unit: int
    deadline: Deadline
    trace: Tracer | None
    pacer: Pacer
    #: That of the connection it joined. A later one is not its own until it connects again.
    reconnector: Reconnector[ModbusConnection] | None = None
    #: The latest read that was answered, which does no harm if it is sent again.
    scout: bytes | None = None
    #: When its latest scan began, and when its latest request left.
    scanned_at: float = -math.inf
    asked_at: float = -math.inf
    #: Requests in a row that went unanswered; when the last ended, and how long it took.
    misses: int = 0
    missed_at: float = -math.inf
    cost: float = 0.0
    #: Whether another unit had to wait for much of that time.
    held_others: bool = False
    #: When it asked for the exchange that it now awaits.
    waits_since: float = math.inf


class Bus:
    """The one connection, or serial line, to all the units behind a Modbus endpoint.

    Each `ModbusLink` takes a seat on a bus, and sends every request through `exchange`. The driver
    gives the PLCs that have the same URL one bus. Units take turns, request by request, and one
    that is silent gets fewer turns. A request's deadline starts only when its turn has come.
    """

    def __init__(self, endpoint: Endpoint, clock: Clock, timeout: float = math.inf) -> None:
        """`timeout` is the shortest of its units'."""
        self._endpoint = endpoint
        self._serial = serial_line(endpoint)
        self._clock = clock
        self._patience = math.inf if is_rtu(endpoint) else _PATIENCE * timeout
        self._pauses = False
        self._seats: list[Seat] = []
        self._reconnector: Reconnector[ModbusConnection] | None = None
        self._habits = Habits()
        self._echo = Echo()
        self._late_replies: defaultdict[int, LateReplies] = defaultdict(LateReplies)
        self._dialling = clock.lock()
        self._line = clock.lock()
        #: The seat that has the line, and the one that sent the latest request.
        self._holder: Seat | None = None
        self._asker: Seat | None = None
        #: Stands for that request, while it is awaited.
        self._request: object = None
        #: By unit: held from the reading of a word to its writing.
        self.word_locks: defaultdict[int, asyncio.Lock] = defaultdict(clock.lock)

    def seat(self, device: ModbusDevice, deadline: Deadline, trace: Tracer | None) -> Seat:
        seat = Seat(device, device.settings.unit_id, deadline, trace, Pacer(device, self._clock))
        self._seats.append(seat)
        if device.pause:  # A second request could arrive just as the first is answered.
            self._pauses, self._patience = True, math.inf
        return seat

    async def join(self, seat: Seat) -> None:
        """Open the connection, unless it is open. Raises LinkDownError."""
        async with self._dialling:
            if self._reconnector is None or not self._reconnector.is_up:
                if self._reconnector is not None:
                    await self._reconnector.close()
                self._echo = Echo()  # It may be another adapter now.
                self._reconnector = Reconnector(await self._open(seat), self._habits, self._clock)
            seat.reconnector = self._reconnector
        await self._keep_connect_wait()  # Here, so that it does not age the first scan's values.

    async def leave(self, seat: Seat) -> None:
        """The connection stays for as long as another unit answers on it."""
        reconnector, seat.reconnector = seat.reconnector, None
        if reconnector is None:
            return
        # One miss may be a lost frame, and is no reason to cut that unit off.
        if not (
            reconnector.is_up
            and any(s.reconnector is reconnector and s.misses < 2 for s in self._seats)
        ):
            await reconnector.close("no unit replies on this connection")

    def begin_scan(self, seat: Seat) -> None:
        seat.scanned_at = self._clock.now()

    def exchange(self, seat: Seat, pdu: bytes) -> Awaitable[bytes]:
        """Gives the reply's PDU. Raises LinkError or ExceptionReplyError. A write is sent once."""
        if seat.reconnector is None:
            raise LinkDownError("not connected")
        carry = self._carry if len(self._seats) == 1 else self._carry_in_turn
        return carry(seat, seat.reconnector, pdu)

    async def _carry_in_turn(
        self, seat: Seat, reconnector: Reconnector[ModbusConnection], pdu: bytes
    ) -> bytes:
        unit = seat.unit
        rested = seat.misses == 1 and await self._await_second_chance(seat)
        seat.waits_since = self._clock.now()
        try:
            await self._take_line(seat)
            seat.asked_at = now = self._clock.now()
            if seat.misses and reconnector.is_up and not rested and now < self._rests_until(seat):
                raise NoReplyError(f"unit {unit} has not been replying, and awaits its next turn")
            try:
                reply = await self._carry(seat, reconnector, pdu)
            except NoReplyError:
                self._miss(seat)
                raise
            except ExceptionReplyError as refusal:
                if refusal.code == Code.GATEWAY_TARGET_FAILED_TO_RESPOND:
                    self._miss(seat)  # It has held up the gateway's own serial line.
                else:
                    seat.misses = 0
                raise
            seat.misses = 0
            return reply
        finally:
            seat.waits_since = math.inf
            self._release(seat)

    def _carry(
        self, seat: Seat, reconnector: Reconnector[ModbusConnection], pdu: bytes
    ) -> Awaitable[bytes]:
        return reconnector.exchange(
            partial(self._ask, seat, pdu),
            repeatable=is_read(pdu),
            scout=partial(self._scout, seat, seat.scout) if seat.scout else None,
            wait=partial(self._await_turn, seat, reconnector),
            dial=partial(self._open, seat),
        )

    async def _await_turn(self, seat: Seat, reconnector: Reconnector[ModbusConnection]) -> None:
        await self._take_line(seat)
        if not reconnector.connection.requests:
            await self._keep_connect_wait()
        if self._serial:
            await self._keep_pause(seat)
            await reconnector.connection.await_silence()
        if self._pauses:
            await self._keep_pause(seat)

    async def _keep_pause(self, seat: Seat) -> None:
        # The unit that replied last needs its pause as well as the one that is asked next.
        await (self._asker or seat).pacer.wait()
        await seat.pacer.wait()

    async def _keep_connect_wait(self) -> None:
        for seat in self._seats:
            if seat.device.connect_wait:
                await seat.pacer.wait()

    async def _ask(self, seat: Seat, pdu: bytes, connection: ModbusConnection) -> bytes | None:
        self._asker, seat.asked_at = seat, self._clock.now()
        request = self._request = object()
        # A device that closes after this reply would cut off a second request.
        last = self._habits.closes and self._habits.may_end_after(connection, 1)
        if self._patience < math.inf and len(self._seats) > 1 and not last:
            lose_patience = partial(self._lose_patience, seat, request)
            self._clock.call_at(seat.asked_at + self._patience, lose_patience)
        replies = connection.replies
        try:
            return await connection.exchange(seat.unit, pdu, seat.deadline, seat.trace)
        finally:
            if is_read(pdu) and connection.replies > replies:
                seat.scout = pdu
            if self._request is request:
                self._request = None

    async def _scout(self, seat: Seat, pdu: bytes, connection: ModbusConnection) -> None:
        with contextlib.suppress(ExceptionReplyError):
            await self._ask(seat, pdu, connection)

    async def _open(self, seat: Seat) -> ModbusConnection:
        connection = (
            RtuConnection(self._clock, self._replied, self._echo, self._late_replies)
            if is_rtu(self._endpoint)
            else TcpConnection(self._clock, self._replied, self._echo)
        )
        try:
            if self._serial:
                await SerialPort.open(self._serial, connection, seat.deadline)
            else:
                await dial(connection, self._endpoint, seat.deadline)
        except BaseException:
            await connection.close()
            raise
        for each in self._seats:
            each.pacer.connected()
        return connection

    def _replied(self) -> None:
        for seat in self._seats:
            seat.pacer.replied()

    def _answering(self) -> list[Seat]:
        return [s for s in self._seats if s.reconnector and s.reconnector.is_up and not s.misses]

    def _miss(self, seat: Seat) -> None:
        seat.misses += 1
        seat.missed_at = self._clock.now()
        seat.cost = seat.missed_at - seat.asked_at
        midway = seat.asked_at + seat.cost / 2
        seat.held_others = any(s.waits_since <= midway for s in self._seats if s is not seat)

    def _rests_until(self, seat: Seat) -> float:
        """Between two timeouts on the line, each unit that answers gets a fresh scan."""
        if not (answering := self._answering()):
            return -math.inf
        silent = [other for other in self._seats if other.misses]
        scan = max(other.device.scan for other in answering)

        def pause(after: Seat) -> float:
            if seat.misses == 1 and not after.held_others:
                return 0.0
            return _SCANS_TO_RECOVER * min(scan, after.cost)

        # One lost frame costs no rest. After more, the other silent units get their turns first.
        rest = 0.0
        if seat.misses > 1:
            rest = seat.cost * min(2 * (seat.misses - 1), _LONGEST_REST)
            rest += sum(other.cost + pause(other) for other in silent if other is not seat)
        return max(seat.missed_at + rest, *(other.missed_at + pause(other) for other in silent))

    async def _await_second_chance(self, seat: Seat) -> bool:
        """One lost frame must not cost a unit its link, so it rests no longer than others need.

        Returns whether they have recovered before its rest is over.
        """
        clock = self._clock
        while clock.now() < (end := self._rests_until(seat)):
            silent = [other for other in self._seats if other.misses]
            missed_at = max(other.missed_at for other in silent)
            behind = [
                other.device.scan
                for other in self._answering()
                if (other.scanned_at < missed_at or other.waits_since < math.inf)
                and (len(silent) > 1 or seat.cost > _BEARABLE * other.device.scan)
            ]
            if not behind:
                return True
            await clock.sleep_until(min(end, clock.now() + min(*behind, seat.cost) / 10) + 1e-6)
        return False

    def _lose_patience(self, seat: Seat, request: object) -> None:
        async def release() -> None:
            if self._request is request:
                self._release(seat)

        if self._request is request:
            # In a task, so that a virtual clock stands still until the next unit has the line.
            self._clock.spawn(release(), "free the line")

    async def _take_line(self, seat: Seat) -> None:
        if self._holder is not seat and len(self._seats) > 1:
            await self._line.acquire()
            self._holder = seat

    def _release(self, seat: Seat) -> None:
        if self._holder is seat:
            self._holder = None
            self._line.release()

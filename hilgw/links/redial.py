"""Keeps a link up to a device that ends connections by itself: after a reply, or when idle.

Such a close can cross the next request on the wire. A read is then sent again, on a new connection.
A write never is, so it must not meet the close: where one may be on its way, a read goes first, as
a scout. Either the scout is answered, or the write gets a new connection.
"""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from enum import Enum, auto
from typing import Generic, TypeVar

from hilgw.clock import Clock
from hilgw.links.base import LinkDownError, NoReplyError

#: Seconds without a reply, after which a device that has closed a connection before may do so.
_IDLE = 0.25
#: Seconds after a reply, within which a request follows straight on it.
_STRAIGHT_ON = 0.001


class Ending(Enum):
    #: By the device, in order.
    CLOSED = auto()
    #: By the device, with a reset. That is also how a close looks when a request has crossed it.
    RESET = auto()
    #: By us, or by a failure.
    BROKEN = auto()


class CountedConnection(ABC):
    """One connection, and the use that it has had."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.requests = 0
        #: Those that come in a row count as one, since they do not show that the device stays.
        self.replies = 0
        #: Which of its requests was the latest write.
        self.write_number = -1
        self._owed = 0
        self._asked = False
        #: Whether the latest request has had no reply.
        self.unanswered = False
        self.quiet_since = clock.now()
        #: The device is known to close at this point, and so takes no further request.
        self.spent = False
        self.why_down = "not connected"

    def note_request(self) -> None:
        self.requests += 1
        self._owed += 1
        self.unanswered = self._asked = True

    def note_reply(self) -> bool:
        """Whether one was owed. Frames that nobody asked for must not put off requests for ever."""
        if not self._owed:
            return False
        self._owed -= 1
        self.replies += self._asked
        self._asked = False
        self.quiet_since = self._clock.now()
        return True

    @abstractmethod
    def ending(self, *, look: bool = True) -> Ending | None:
        """How it has ended. With `look`, that takes in what the event loop has not seen yet."""

    @abstractmethod
    async def close(self, reason: str = "not connected") -> None: ...


class Habits:
    """What has been seen of a device. It outlasts a lost link."""

    def __init__(self) -> None:
        #: It has ended a connection and taken the next, which a PLC that restarts does not.
        self.closes = False
        #: Its close has cut off a write, so it may be one that closes after each write.
        self.cuts_writes = False
        #: The replies after which it may close. Until it has given two, that may be one.
        self._lasts: int | None = 1

    def may_end_after(self, connection: CountedConnection, replies: int) -> bool:
        """Whether the device may close once it has given up to so many replies more."""
        return self._lasts is not None and 0 <= self._lasts - connection.replies <= replies

    def may_be_ending(self, connection: CountedConnection, now: float) -> bool:
        if self.closes:
            after_write = self.cuts_writes and connection.write_number == connection.requests
            if after_write or now - connection.quiet_since > _IDLE:
                return True
        return self.may_end_after(connection, connection.unanswered)

    def note_end(self, connection: CountedConnection, *, by_device: bool) -> None:
        if by_device and connection.replies:
            self._lasts = connection.replies
        elif self._lasts is not None and connection.replies > self._lasts:
            self._lasts = None


C = TypeVar("C", bound=CountedConnection)
T = TypeVar("T")


class Reconnector(Generic[C]):
    """Carries a link's requests over as many connections as the device makes it open.

    It lasts from the link's `connect` until the link is closed or lost. The Modbus bus and the
    emulator's memory link send each request through `exchange`.
    """

    def __init__(self, connection: C, habits: Habits, clock: Clock) -> None:
        self.connection = connection
        self._habits = habits
        self._clock = clock
        self._why_lost = ""

    @property
    def is_up(self) -> bool:
        return not self._why_lost

    async def exchange(
        self,
        ask: Callable[[C], Awaitable[T | None]],
        *,
        repeatable: bool,
        scout: Callable[[C], Awaitable[object]] | None,
        wait: Callable[[], Awaitable[None]],
        dial: Callable[[], Awaitable[C]],
    ) -> T:
        """`ask` and `scout` each send one request, at once. `wait` comes before each.

        `ask` returns None if it had to send another request first, and is then called again.
        """
        habits, began = self._habits, self._clock.now()
        dialled = None
        while True:
            if self.is_up:
                await wait()
            if not self.is_up:
                raise LinkDownError(self._why_lost)
            connection = self.connection
            doubt = habits.may_be_ending(connection, began)
            # A look at the socket costs a tenth of a request. A read that follows straight on a
            # reply does without, since it is sent again if it meets a close.
            hurried = (
                repeatable and not habits.closes and began - connection.quiet_since < _STRAIGHT_ON
            )
            if connection.ending(look=doubt or not hurried):
                self._bear_end(
                    connection, bearable=connection is not dialled or connection.replies > 0
                )
                dialled = await self._redial(dial)
                continue
            connection.spent = habits.closes and habits.may_end_after(connection, 0)
            scouting = doubt and not repeatable and scout is not None
            if not (repeatable or scouting):
                connection.write_number = connection.requests + 1
            first_use = connection is dialled and not connection.requests
            asked_at = self._clock.now()
            try:
                if scouting and scout:
                    await scout(connection)
                elif (answer := await ask(connection)) is not None:
                    return answer
            except LinkDownError:
                ending = connection.ending()
                orderly = doubt or habits.closes or ending is Ending.CLOSED
                bearable = orderly and (repeatable or scouting) and not first_use
                waited = self._clock.now() - asked_at > _IDLE
                if not bearable and waited and ending is Ending.CLOSED:
                    # The request was lost, and the device has closed what it took to be idle.
                    raise NoReplyError(f"no reply came, and {connection.why_down}") from None
                if (
                    not bearable
                    and habits.closes
                    and connection.replies
                    and ending is not Ending.BROKEN
                ):
                    # A close that was not foreseen has crossed the write, and costs only that.
                    habits.cuts_writes = True
                    raise NoReplyError(f"no reply came, and {connection.why_down}") from None
                self._bear_end(connection, bearable=bearable)

    async def close(self, reason: str = "not connected") -> None:
        self._why_lost = self._why_lost or reason
        self._habits.note_end(self.connection, by_device=False)
        await self.connection.close(reason)

    def _bear_end(self, connection: C, *, bearable: bool) -> None:
        """Learn from the end of a connection. Raises LinkDownError if the link is lost with it."""
        by_device = connection.ending() is not Ending.BROKEN
        self._habits.note_end(connection, by_device=by_device)
        has_served = connection.replies or self._habits.closes
        if not (by_device and bearable and has_served):
            self._why_lost = self._why_lost or connection.why_down
            raise LinkDownError(self._why_lost)

    async def _redial(self, dial: Callable[[], Awaitable[C]]) -> C:
        await self.connection.close()
        try:
            connection = await dial()
        except LinkDownError as error:
            self._why_lost = f"{self.connection.why_down}; {error}"
            raise LinkDownError(self._why_lost) from None
        self.connection, self._habits.closes = connection, True
        if not self.is_up:  # It was closed meanwhile.
            await connection.close()
        return connection

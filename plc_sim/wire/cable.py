"""The cable to a PLC, and what becomes of each request and reply on it.

Nothing here knows of sockets or bytes, so sockets and memory links meet the very same faults.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

from pydantic import Field, StrictInt

from hilgw.clock import Clock
from hilgw.settings import Duration, Settings

#: A client that asks for more, without waiting for its replies, is dropped.
_MOST_HELD = 1000
#: Seconds by which two moments may differ through rounding alone.
_INSTANT = 1e-6

#: Hands a reply to the client, garbled if told so.
Delivery = Callable[[bool], None]

Count = Annotated[StrictInt, Field(ge=1, le=1_000_000)]


class CableQuirks(Settings):
    latency: Duration = 0.0
    """Link time from each request to its reply."""
    max_connections: Count | None = None
    """The most clients at one time."""
    when_full: Literal["refuse", "drop_oldest"] = "refuse"
    """With one client too many, `refuse` hangs up on the newest, `drop_oldest` on the oldest."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Conduct:
    """How a server treats its connections, by its protocol and its quirks. Times are seconds."""

    #: Whether a connection holds a session, which ends with it and cannot outlive a lost message.
    has_session: bool = True
    #: Whether its protocol has a reply that says "busy", and how often it gives one.
    can_be_busy: bool = False
    busy_every: float | None = None
    lose_every: float | None = None
    #: It ignores a request that comes sooner than this after a reply, or after connecting.
    needs_pause: float = 0.0
    needs_connect_wait: float = 0.0
    #: It closes each connection after one reply and this delay, or after so long with no request.
    close_after_reply: bool = False
    close_delay: float = 0.0
    close_when_idle: float | None = None


class Ends(Protocol):
    """The two ends of one connection. Each method is called at most once."""

    def let_in(self) -> None:
        """The PLC has taken the connection."""

    def forget(self) -> None:
        """The PLC no longer has the connection that it took."""

    def hang_up(self, abruptly: bool) -> None:
        """The client is to learn that it has ended: abruptly, if a request is left unanswered."""


class _Mishap:
    """Strikes the next so many requests, and one in each period."""

    def __init__(self, clock: Clock, period: float | None) -> None:
        self.count = 0
        self._clock = clock
        self._period = period or math.inf
        self._next = clock.now() + self._period

    @property
    def is_due(self) -> bool:
        return self.count > 0 or self._clock.now() >= self._next

    def strikes(self) -> bool:
        if not self.is_due:
            return False
        if self.count:
            self.count -= 1
        else:
            self._next = self._clock.now() + self._period
        return True


class Cable:
    """Faults can be laid one over another, and last through a power cut."""

    def __init__(self, quirks: CableQuirks, conduct: Conduct, clock: Clock) -> None:
        self.quirks = quirks
        self.conduct = conduct
        self.loss = _Mishap(clock, conduct.lose_every)
        self.busy = _Mishap(clock, conduct.busy_every)
        self.clock = clock
        self.replied_at = -math.inf
        #: Whether it matters to the PLC when a request comes.
        self.timed = any(
            (
                quirks.latency,
                conduct.needs_pause,
                conduct.needs_connect_wait,
                conduct.close_after_reply,
                conduct.close_when_idle,
            )
        )
        self.pulled = self.next_is_dead = False
        self.delay = 0.0
        self.to_delay = self.to_garble = 0
        #: The oldest first.
        self.lines: list[Line] = []

    def pull(self) -> None:
        """Silence on every connection, old and new. Nothing is closed."""
        self.pulled = True

    def half_open(self) -> None:
        """The connections that exist go silent for good, without closing. New ones work.

        A device that closes by itself may have none. So unless a request meets a dead connection
        first, its next one is dead too.
        """
        self.next_is_dead = bool(self.conduct.close_after_reply or self.conduct.close_when_idle)
        for line in self.lines:
            line.dead = True

    def delay_replies(self, seconds: float, count: int = 1) -> None:
        """The next requests are carried out, but their replies come late. No reply overtakes."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"a reply cannot be {seconds} s late")
        self.delay, self.to_delay = seconds, _checked(count)

    def garble_replies(self, count: int = 1) -> None:
        """The next requests are carried out, but their replies arrive as nonsense."""
        self.to_garble = _checked(count)

    def lose_requests(self, count: int = 1) -> None:
        """The next requests never reach the PLC."""
        self.loss.count = _checked(count)

    def answer_busy(self, count: int = 1) -> None:
        """A server that can be busy says so to the next requests, and carries none out."""
        self.busy.count = _checked(count)

    def is_busy(self) -> bool:
        """For the server, once for each request."""
        return self.busy.strikes()

    def mend(self) -> None:
        """End every fault. Late replies come now; what the silence swallowed stays lost."""
        self.pulled = self.next_is_dead = False
        self.to_delay = self.to_garble = self.loss.count = self.busy.count = 0
        for line in list(self.lines):
            line.hurry()


def _checked(count: int) -> int:
    if count < 0:
        raise ValueError(f"{count} is not a number of replies")
    return count


def drop_all(cable: Cable) -> None:
    """The PLC loses every connection, as when its power fails."""
    for line in list(cable.lines):
        if not (cable.conduct.has_session or line.asked):
            line.doom()  # A close between two requests would pass for a habit of the device.
        else:
            line.drop()


@dataclass(slots=True)
class _Held:
    deliver: Delivery
    #: From `Clock.withhold`.
    release: Callable[[], bool]
    due: bool = False


class Line:
    """One connection through a cable."""

    def __init__(self, cable: Cable, ends: Ends, *, numbered: bool, patient: bool = False) -> None:
        """`numbered` is for a protocol that counts its messages, and so cannot outlive a loss.

        A `patient` client passes over nonsense and waits on.
        """
        self._patient = patient
        self._cable = cable
        self._ends = ends
        self._numbered = numbered
        self._held: deque[_Held] = deque()
        #: Of the latest exchange that was withheld.
        self._release: Callable[[], bool] = lambda: False
        self.admitted = self.dead = self._closed = False
        #: It ends as soon as the PLC can tell the client so.
        self._doomed = False
        #: Whether a request is unanswered, and whether the PLC is about to close.
        self.asked = self._spent = False
        self._admitted_at = self._used_at = -math.inf

    @property
    def is_clear(self) -> bool:
        """Whether a request would now be answered soundly and at once."""
        cable = self._cable
        hindered = self.is_silent or self._doomed or self._held or cable.timed
        faulty = cable.to_delay or cable.to_garble or cable.loss.is_due or cable.busy.is_due
        return self.admitted and not (hindered or faulty)

    def open(self) -> None:
        self._cable.lines.append(self)
        self.dead, self._cable.next_is_dead = self._cable.next_is_dead, False
        if not self.is_silent:
            self._admit()

    def request(self, *, awaited: bool = True) -> bool:
        """Whether a message reaches the PLC. `awaited` if the client now waits for a reply."""
        if self._closed:
            return False
        self.asked = True
        if self.dead:
            self._cable.next_is_dead = False
        if self.is_silent or (awaited and self._cable.loss.strikes()):
            self._doomed |= self._numbered
            if awaited:
                self._release = self._cable.clock.withhold()
            return False
        if self._doomed:
            self.drop()
        elif not self.admitted:  # It was opened while the cable was out.
            self._admit()
        if self.admitted and self._is_deaf():
            self.ignore()
            return False
        self._used_at = self._cable.clock.now()
        return self.admitted

    def ignore(self) -> None:
        """The request that has just reached the PLC gets no reply."""
        self._release = self._cable.clock.withhold()

    def reply(self, deliver: Delivery) -> None:
        if not self.admitted:
            return
        cable = self._cable
        wait = cable.quirks.latency
        if cable.to_delay and not self.is_silent:
            cable.to_delay -= 1
            wait += cable.delay
        if not (wait or self._held or self.is_silent):
            if self._garbles_unnoticed:
                self.ignore()
            self._deliver(deliver, awaited=True)
        elif len(self._held) >= _MOST_HELD:
            self.drop()
        else:
            self._hold(deliver, wait)

    def drop(self) -> None:
        """The PLC ends the connection. Through a silence the client cannot learn of that."""
        self.doom()
        if not (self.is_silent or self._closed):
            self._release()
            self.close()
            self._ends.hang_up(self.asked)

    def close(self) -> None:
        """The client's end has gone."""
        if not self._closed:
            self._closed = True
            self._cable.lines.remove(self)
            self._forget()

    @property
    def is_silent(self) -> bool:
        return self.dead or self._cable.pulled

    @property
    def _garbles_unnoticed(self) -> bool:
        return self._patient and self._cable.to_garble > 0

    def _is_deaf(self) -> bool:
        conduct, now = self._cable.conduct, self._cable.clock.now() + _INSTANT
        return (
            self._spent
            or now < self._admitted_at + conduct.needs_connect_wait
            or now < self._cable.replied_at + conduct.needs_pause
        )

    def doom(self) -> None:
        self._doomed = True
        self._forget()

    def _admit(self) -> None:
        quirks = self._cable.quirks
        others = [line for line in self._cable.lines if line.admitted]
        if quirks.max_connections is not None and len(others) >= quirks.max_connections:
            (self if quirks.when_full == "refuse" else others[0]).drop()
        if not self._closed:
            self.admitted = True
            self._admitted_at = self._used_at = self._cable.clock.now()
            self._ends.let_in()
            self._close_if_idle()

    def _close_if_idle(self) -> None:
        clock, limit = self._cable.clock, self._cable.conduct.close_when_idle
        if limit is None or not self.admitted:
            return
        due = (clock.now() if self._held else self._used_at) + limit
        if clock.now() + _INSTANT < due:
            clock.call_at(due, self._close_if_idle)
        else:
            self.asked = False  # It knows of no request, so it closes in order.
            self.drop()

    def _forget(self) -> None:
        self._held.clear()
        if self.admitted:
            self.admitted = False
            self._ends.forget()

    def _hold(self, deliver: Delivery, wait: float) -> None:
        clock = self._cable.clock
        self._release = clock.withhold()
        self._held.append(held := _Held(deliver, self._release))

        def fall_due() -> None:
            held.due = True
            self._flush()

        clock.call_at(clock.now() + wait, fall_due)

    def hurry(self) -> None:
        for held in self._held:
            held.due = True
        self._flush()

    def _flush(self) -> None:
        while self._held and self._held[0].due:
            held = self._held.popleft()
            if self.is_silent:
                self._doomed |= self._numbered
            elif self._doomed:
                self.drop()
            else:
                self._deliver(held.deliver, awaited=self._garbles_unnoticed or held.release())

    def _deliver(self, deliver: Delivery, *, awaited: bool) -> None:
        # Nonsense that nobody waits for would be noticed at a moment of the machine's choosing.
        garbled = awaited and self._cable.to_garble > 0
        self._cable.to_garble -= garbled
        self.asked = bool(self._held)
        clock, conduct = self._cable.clock, self._cable.conduct
        self._used_at = self._cable.replied_at = clock.now()
        deliver(garbled)
        if conduct.close_after_reply and not self._spent:
            self._spent = True
            if conduct.close_delay:
                clock.call_at(clock.now() + conduct.close_delay, self.drop)
            else:
                self.drop()

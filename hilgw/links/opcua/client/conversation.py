"""The exchanges on one secure channel: each in its turn and its time limit, and none twice."""

import asyncio
import contextlib
import math
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from asyncua.common.utils import Buffer
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from hilgw.clock import Clock
from hilgw.links.base import Deadline, LinkDownError, LinkError, NoReplyError, Tracer
from hilgw.links.opcua.client.channel import STATUS_ERRORS, AbortedError, SecureChannel
from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.opcua.statuses import name_of
from hilgw.links.opcua.values import encode_item, encode_read
from hilgw.links.pacing import Pacer
from hilgw.links.sockets import dial, reset

T = TypeVar("T")

_MOST_UNANSWERED = 1000
#: Parts of a token's life: it is renewed on the way to a request, or else by the timer, and a
#: renewal that gets no reply is asked for again.
_RENEW_EARLY, _RENEW_LATE, _RENEW_AGAIN = 1 / 2, 3 / 4, 1 / 8
#: How often the timer looks, in the life of a token or of an idle session.
_LOOKS = 20
_SHORTEST_LOOK = 0.01
_STATE = encode_read([encode_item(standard_node(ObjectIds.Server_ServerStatus_State))])

SESSION_ENDED = frozenset(
    {
        StatusCodes.BadSessionIdInvalid,
        StatusCodes.BadSessionClosed,
        StatusCodes.BadSessionNotActivated,
        StatusCodes.BadSecureChannelIdInvalid,
        StatusCodes.BadSecureChannelClosed,
        StatusCodes.BadSecureChannelTokenUnknown,
        StatusCodes.BadSecurityChecksFailed,
        StatusCodes.BadConnectionClosed,
        StatusCodes.BadServerHalted,
        StatusCodes.BadShutdown,
    }
)


class ServiceFaultError(NoReplyError):
    """The server turned down a whole request, and the channel lives on."""

    def __init__(self, code: int, *, aborted: bool = False) -> None:
        super().__init__(f"the server answered {name_of(code)}")
        self.code = code
        #: It broke off its reply, so it may have carried the request out.
        self.aborted = aborted


def code_of(error: LinkError) -> int | None:
    """The status with which the server turned down a request or hung up, if it gave one."""
    return error.__cause__.code if isinstance(error.__cause__, STATUS_ERRORS) else None


class Conversation:
    """Serves for one connection. Every failure is a LinkError.

    Tokens and idle sessions expire by the server's clock, so their times are real and not link
    time. The one timer is for them. It waits for no reply, and acts only while the caller is idle.
    """

    def __init__(
        self,
        device: OpcUaDevice,
        deadline: Deadline,
        trace: Tracer | None,
        clock: Clock,
        pacer: Pacer,
    ) -> None:
        self.channel = SecureChannel(trace, self._heard, self._look_later)
        #: Whether the latest exchange was left without a reply.
        self.unanswered = False
        self._device = device
        self._deadline = deadline
        self._clock = clock
        self._pacer = pacer
        self._session_timeout = math.inf
        self._exchanging = False
        self._timer: asyncio.TimerHandle | None = None
        #: The reply to the timer's latest request.
        self._errand: asyncio.Future[Any] | None = None
        #: In real time: the latest request, and the latest for a token. In link time: the reply.
        self._asked_at = self._renewal_asked_at = self._heard_at = -math.inf

    async def dial(self) -> None:
        await dial(self.channel, self._device.endpoint, self._deadline)
        self._pacer.connected()

    async def open_channel(self) -> None:
        await self.call(self._ask_for_token)

    def keep_alive(self, session_timeout: float) -> None:
        """From now on there is a session, which may not be idle for so many seconds."""
        self._session_timeout = session_timeout

    async def call(
        self, service: Callable[[], Awaitable[T]], fatal: frozenset[int] = SESSION_ENDED
    ) -> T:
        """One exchange. A status that is `fatal` ends the connection."""
        await self._wait_turn()
        if self._renewal_is_due(_RENEW_EARLY):
            with contextlib.suppress(NoReplyError):  # The old token serves until the reply comes.
                await self._exchange(self._ask_for_token, fatal)
            await self._wait_turn()
        return await self._exchange(service, fatal)

    async def close_channel(self) -> None:
        """It gets no reply, and is not worth a pause: hanging up closes the channel too."""
        if not self._device.pause:
            await self._exchange(self.channel.close_secure_channel, SESSION_ENDED)

    async def close(self) -> None:
        self._drop()
        await self.channel.wait_closed()

    async def _wait_turn(self) -> None:
        while self.channel.is_open:
            await self._pacer.wait()
            errand, self._errand = self._errand, None
            if errand is None or errand.done() or not self._device.pause:
                return
            with contextlib.suppress(TimeoutError):  # The pause begins only with its reply.
                async with self._deadline():
                    await asyncio.wait([errand])

    async def _exchange(self, service: Callable[[], Awaitable[T]], fatal: frozenset[int]) -> T:
        if not self.channel.is_open:
            raise LinkDownError(self.channel.why_closed)
        limit = self._deadline()
        self.unanswered = self._exchanging = True
        self._asked_at = time.monotonic()
        try:
            async with limit:
                result = await service()
        except Exception as error:  # asyncua lets out whatever its parsers raise.
            failure = self._explain(error, fatal)
            self.unanswered = not isinstance(error, STATUS_ERRORS)
            if isinstance(failure, LinkDownError):
                self._drop()
            raise failure from error
        finally:
            self._exchanging = False
        self.unanswered = False
        return result

    def _explain(self, error: Exception, fatal: frozenset[int]) -> LinkError:
        if isinstance(error, STATUS_ERRORS):
            if self.channel.is_open and error.code not in fatal:
                return ServiceFaultError(error.code, aborted=isinstance(error, AbortedError))
            return LinkDownError(f"the server ended the session with {name_of(error.code)}")
        if not self.channel.is_open:
            return LinkDownError(self.channel.why_closed)
        if not isinstance(error, TimeoutError):
            return LinkDownError(f"the server's reply cannot be used: {error}")
        if self.channel.unanswered >= _MOST_UNANSWERED:
            return LinkDownError(f"the server has left {_MOST_UNANSWERED} requests unanswered")
        return NoReplyError("the server did not reply in time")

    def _drop(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if (transport := self.channel.transport) is None:
            return
        if self.unanswered:
            reset(transport)
        else:
            transport.abort()

    def _heard(self) -> None:
        self._heard_at = self._clock.now()
        self._pacer.replied()

    def _ask_for_token(self) -> asyncio.Future[Buffer]:
        self._renewal_asked_at = time.monotonic()
        return self.channel.ask_for_token(self._renewal_asked_at)

    def _renewal_is_due(self, part: float) -> bool:
        now, life = time.monotonic(), self.channel.token_life
        return (
            now >= self.channel.token_born + part * life
            and now >= self._renewal_asked_at + _RENEW_AGAIN * life
        )

    def _look_later(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
        # Until a session has said what its timeout is, it may be as short as a second.
        span = min(self.channel.token_life, self._session_timeout if self._has_session else 1.0)
        wait = max(span / _LOOKS, _SHORTEST_LOOK)
        self._timer = asyncio.get_running_loop().call_later(wait, self._look)

    @property
    def _has_session(self) -> bool:
        return self._session_timeout < math.inf

    def _look(self) -> None:
        if not self.channel.is_open:
            return
        self._look_later()
        pause, errand, now = self._device.pause, self._errand, time.monotonic()
        waiting = self._exchanging or (errand is not None and not errand.done())
        if pause and (waiting or self._clock.now() < self._heard_at + pause):
            return
        # Some servers hang up when a token expires, unless its successor has been used.
        unused = self.channel.token_is_unused and not self._exchanging
        if self._renewal_is_due(_RENEW_LATE):
            errand = self._ask_for_token()
        elif self._has_session and (unused or now >= self._asked_at + self._session_timeout / 2):
            self._asked_at = now
            errand = self.channel.post_encoded(ObjectIds.ReadRequest_Encoding_DefaultBinary, _STATE)
        else:
            return
        errand.add_done_callback(asyncio.Future.exception)  # The next exchange meets any fault.
        self._errand = errand

"""One OPC UA session, which does nothing but what it is asked.

asyncua's `Client.connect` starts tasks that probe, renew and disconnect on timers of their own.
Here its steps are taken one by one, with no task and no timer. The secure channel is renewed on
the way to a request.
"""

import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import TypeVar

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors._base import UaStatusCodeError

from hilgw.links.base import Deadline, LinkDownError, LinkError, NoReplyError, Tracer
from hilgw.links.endpoint import Endpoint
from hilgw.links.opcua.channel import Channel
from hilgw.links.opcua.nodes import name_of
from hilgw.links.sockets import dial, reset

T = TypeVar("T")

#: A PLC has few sessions to give, and keeps a lost one for this long.
_SESSION_TIMEOUT_MS = 300_000
_MOST_UNANSWERED = 1000

_SESSION_ENDED = {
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


class ServiceFaultError(NoReplyError):
    """The server turned down a whole request, and the session lives on."""

    def __init__(self, code: int) -> None:
        super().__init__(f"the server answered {name_of(code)}")
        self.code = code


class Session:
    """Serves for one connection. Every failure is a LinkError."""

    def __init__(self, endpoint: Endpoint, deadline: Deadline, trace: Tracer | None) -> None:
        self._endpoint = endpoint
        self._deadline = deadline
        self._channel = Channel(trace)
        self._client = Client(str(endpoint))
        self._client.name = self._client.description = "hilgw"
        self._client.application_uri = self._client.product_uri = "urn:hilgw:gateway"
        self._client.session_timeout = _SESSION_TIMEOUT_MS
        self._client.uaclient.protocol = self._channel
        self._renew_at = 0.0
        self._created = False
        self._unanswered = False

    async def open(self) -> None:
        await dial(self._channel, self._endpoint, self._deadline)
        await self._call(self._client.send_hello)
        await self._open_channel(renew=False)
        await self._call(self._client.create_session)
        self._created = True
        await self._call(self._client.activate_session)

    async def read(self, nodes: list[ua.ReadValueId]) -> list[ua.DataValue]:
        request = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Neither, NodesToRead=nodes
        )
        await self._renew_if_due()
        values = await self._call(lambda: self._client.uaclient.read(request))
        if len(values or ()) != len(nodes):
            raise NoReplyError(f"the server sent {len(values or ())} values for {len(nodes)} nodes")
        return values

    async def write(self, node: ua.NodeId, value: ua.Variant) -> int:
        """Send the bare value, as some servers refuse timestamps. Returns the status code."""
        bare = ua.DataValue(value, StatusCode=None)
        item = ua.WriteValue(NodeId=node, AttributeId=AttributeIds.Value, Value=bare)
        request = ua.WriteParameters(NodesToWrite=[item])
        await self._renew_if_due()
        results = await self._call(lambda: self._client.uaclient.write(request))
        if len(results or ()) != 1:
            raise NoReplyError("the server's reply does not say how the write ended")
        return int(results[0].value)

    async def close(self) -> None:
        try:
            if self._created and not self._unanswered:
                with contextlib.suppress(LinkError):
                    await self._call(self._take_leave)
        finally:
            self._drop()
            await self._channel.wait_closed()

    async def _take_leave(self) -> None:
        await self._client.uaclient.close_session(True)
        await self._client.close_secure_channel()

    async def _open_channel(self, renew: bool) -> None:
        # The token expires by the server's clock, so this one time is real, not link time.
        asked = time.monotonic()
        await self._call(lambda: self._client.open_secure_channel(renew))
        self._renew_at = asked + 0.75 * self._client.secure_channel_timeout / 1000

    async def _renew_if_due(self) -> None:
        if time.monotonic() < self._renew_at:
            return
        try:
            await self._open_channel(renew=True)
        except NoReplyError as error:
            self._drop()
            raise LinkDownError(f"the secure channel was not renewed: {error}") from None

    async def _call(self, service: Callable[[], Awaitable[T]]) -> T:
        if not self._channel.is_open:
            raise LinkDownError(self._channel.why_closed)
        self._unanswered = True
        try:
            async with self._deadline():
                result = await service()
        except Exception as error:  # asyncua lets out whatever its parsers raise.
            failure = self._explain(error)
            self._unanswered = not isinstance(error, UaStatusCodeError)
            if isinstance(failure, LinkDownError):
                self._drop()
            raise failure from error
        self._unanswered = False
        return result

    def _explain(self, error: Exception) -> LinkError:
        if isinstance(error, UaStatusCodeError):
            if self._channel.is_open and error.code not in _SESSION_ENDED:
                return ServiceFaultError(error.code)
            return LinkDownError(f"the server ended the session with {name_of(error.code)}")
        if not self._channel.is_open:
            return LinkDownError(self._channel.why_closed)
        if not isinstance(error, TimeoutError):
            return LinkDownError(f"the server's reply cannot be used: {error}")
        if self._channel.unanswered >= _MOST_UNANSWERED:
            return LinkDownError(f"the server has left {_MOST_UNANSWERED} requests unanswered")
        return NoReplyError("the server did not reply in time")

    def _drop(self) -> None:
        if (transport := self._channel.transport) is None:
            return
        if self._unanswered:
            reset(transport)
        else:
            transport.abort()

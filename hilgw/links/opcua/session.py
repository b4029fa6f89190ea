"""One OPC UA session, which does nothing but what it is asked.

asyncua's `Client.connect` starts tasks that probe, renew and disconnect on timers of their own.
Here its steps are taken one by one, with no task and no timer. The secure channel is renewed on
the way to a request.
"""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, cast

from asyncua import Client, ua
from asyncua.client.ua_client import UASocketProtocol
from asyncua.common.utils import Buffer

from hilgw.links.base import Deadline, LinkDownError, LinkError, NoReplyError, Tracer
from hilgw.links.endpoint import Endpoint
from hilgw.links.opcua.nodes import name_of
from hilgw.links.sockets import dial, reset

T = TypeVar("T")

#: A PLC has few sessions to give, and keeps a lost one for this long.
_SESSION_TIMEOUT_MS = 300_000
_MOST_UNANSWERED = 1000
_LAST_REQUEST_ID = 0xFFFFFFFF
_HEADER_SIZE = 8

_SESSION_ENDED = {
    ua.StatusCodes.BadSessionIdInvalid,
    ua.StatusCodes.BadSessionClosed,
    ua.StatusCodes.BadSessionNotActivated,
    ua.StatusCodes.BadSecureChannelIdInvalid,
    ua.StatusCodes.BadSecureChannelClosed,
    ua.StatusCodes.BadSecureChannelTokenUnknown,
    ua.StatusCodes.BadSecurityChecksFailed,
    ua.StatusCodes.BadConnectionClosed,
    ua.StatusCodes.BadServerHalted,
    ua.StatusCodes.BadShutdown,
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
        self._socket = _Socket(trace)
        self._client = Client(str(endpoint))
        self._client.name = self._client.description = "hilgw"
        self._client.application_uri = self._client.product_uri = "urn:hilgw:gateway"
        self._client.session_timeout = _SESSION_TIMEOUT_MS
        self._client.uaclient.protocol = self._socket
        self._renew_at = 0.0
        self._created = False
        self._unanswered = False

    async def open(self) -> None:
        await dial(self._socket, self._endpoint, self._deadline)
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
        item = ua.WriteValue(NodeId=node, AttributeId=ua.AttributeIds.Value, Value=bare)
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
            await self._socket.wait_closed()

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
        if not self._socket.is_open:
            raise LinkDownError("the connection is closed")
        self._unanswered = True
        try:
            async with self._deadline():
                result = await service()
        except Exception as error:  # asyncua lets out whatever its parsers raise.
            failure = self._explain(error)
            self._unanswered = not isinstance(error, ua.UaStatusCodeError)
            if isinstance(failure, LinkDownError):
                self._drop()
            raise failure from error
        self._unanswered = False
        return result

    def _explain(self, error: Exception) -> LinkError:
        if isinstance(error, ua.UaStatusCodeError):
            if self._socket.is_open and error.code not in _SESSION_ENDED:
                return ServiceFaultError(error.code)
            return LinkDownError(f"the server ended the session with {name_of(error.code)}")
        if not self._socket.is_open:
            return LinkDownError("the server closed the connection, or does not speak OPC UA")
        if not isinstance(error, TimeoutError):
            return LinkDownError(f"the server's reply cannot be used: {error}")
        if self._socket.unanswered >= _MOST_UNANSWERED:
            return LinkDownError(f"the server has left {_MOST_UNANSWERED} requests unanswered")
        return NoReplyError("the server did not reply in time")

    def _drop(self) -> None:
        if (transport := self._socket.transport) is None:
            return
        if self._unanswered:
            reset(transport)
        else:
            transport.abort()


class _Socket(UASocketProtocol):
    """asyncua's protocol, with no timeouts and with a trace."""

    def __init__(self, trace: Tracer | None) -> None:
        super().__init__(timeout=cast(float, None))
        self._trace = trace
        self._untraced = {True: b"", False: b""}
        self._lost = asyncio.Event()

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
        message_type: ua.MessageType = ua.MessageType.SecureMessage,
    ) -> Buffer:
        # asyncua never wraps these, and a fast scan overflows their 32 bits within a year.
        if max(self._request_id, self._request_handle) >= _LAST_REQUEST_ID - 1:
            self._request_id = self._request_handle = 0
        reply: Buffer = await self._send_request(request, 0, message_type)
        self.check_answer(reply, "")
        return reply

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if self._trace:
            transport = cast(asyncio.Transport, _Tapped(transport, self._show))
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._show(False, data)
        super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._lost.set()

    def _show(self, sent: bool, data: bytes) -> None:
        """Trace whole chunks, however TCP has cut them."""
        if not self._trace:
            return
        data = self._untraced[sent] + data
        while len(data) >= (size := max(_HEADER_SIZE, int.from_bytes(data[4:8], "little"))):
            self._trace(sent, data[:size])
            data = data[size:]
        self._untraced[sent] = data


class _Tapped:
    """A transport that shows what is written to it."""

    def __init__(self, transport: asyncio.Transport, trace: Tracer) -> None:
        self._transport = transport
        self._trace = trace

    def write(self, data: bytes) -> None:
        self._trace(True, bytes(data))
        self._transport.write(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

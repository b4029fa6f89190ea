"""asyncua's end of a connection, with no timeouts and with a trace."""

import asyncio
import math
from collections.abc import Callable
from datetime import UTC
from typing import Any, cast

from asyncua import ua
from asyncua.common.connection import MessageChunk, TransportLimits
from asyncua.common.utils import Buffer, create_nonce
from asyncua.crypto.security_policies import SecurityPolicy, SecurityPolicyNone
from asyncua.crypto.uacrypto import InvalidSignature  # type: ignore[attr-defined]
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import (
    header_from_binary,
    nodeid_from_binary,
    nodeid_to_binary,
    struct_from_binary,
)
from asyncua.ua.uaerrors import UaStatusCodeError
from typing_extensions import override

from hilgw.links.base import Tracer
from hilgw.links.opcua.asyncua_private import SecureConnectionBase, SocketProtocolBase
from hilgw.links.opcua.headers import encode_request, good_reply_size
from hilgw.links.opcua.statuses import name_of

_LAST_REQUEST_ID = 0xFFFFFFFF
_HEADER_SIZE = 8
_CHUNK_TYPES = {b"ACK", b"ERR", b"OPN", b"MSG"}
#: Far above any buffer size that the two ends agree on.
_LARGEST_CHUNK = 1 << 24
_LARGEST_MESSAGE = 1 << 27
_SMALLEST_BUFFER = 8192
#: Until the server has stated its own.
_FIRST_BUFFER = 65535
#: The most bytes in a chunk besides its part of the message, and in a request besides its items
#: and the session's token.
_CHUNK_OVERHEAD, _REQUEST_OVERHEAD = 80, 64
_TOKEN_LIFE_MS = 3_600_000


class AbortedError(Exception):
    """The server broke off a reply with an abort chunk. The channel lives on."""

    def __init__(self, code: int) -> None:
        self.code = code


#: The failures in which the server has given a status code.
STATUS_ERRORS = (UaStatusCodeError, AbortedError)


class _Framing(SecureConnectionBase):
    """asyncua drops an aborted reply, and leaves its request to time out."""

    def __init__(self, on_abort: Callable[[int, Exception], None]) -> None:
        self.sizes = TransportLimits(_FIRST_BUFFER, _FIRST_BUFFER, 0, 0)
        super().__init__(SecurityPolicyNone(), self.sizes)  # type: ignore[no-untyped-call]
        self._on_abort = on_abort

    @override
    def receive_chunk(self, msg: MessageChunk) -> ua.Message | None:
        message = super().receive_chunk(msg)
        if cast(bytes, msg.MessageHeader.ChunkType) == ua.ChunkType.Abort:
            code = int.from_bytes(msg.Body[:4], "little")
            error = AbortedError(code if code >> 31 else StatusCodes.BadCommunicationError)
            self._on_abort(msg.SequenceHeader.RequestId, error)
        return message


class SecureChannel(SocketProtocolBase):
    """The client's end of one OPC UA secure channel, on which a `Conversation` sends requests."""

    def __init__(
        self, trace: Tracer | None, on_chunk: Callable[[], None], on_token: Callable[[], None]
    ) -> None:
        super().__init__(timeout=cast(float, None))
        self.secure_connection = self._framing = _Framing(self._fail)
        self._trace = trace
        self._on_chunk, self._on_token = on_chunk, on_token
        self._rest = b""
        self._lost = asyncio.Event()
        self.why_closed = "the connection to the server has closed"
        #: When the newest token was asked for, and the seconds that it lasts.
        self.token_born, self.token_life = math.inf, math.inf
        #: The latest request for a token: its id, its parameters and its time.
        self._opening: tuple[int, ua.OpenSecureChannelParameters, float] | None = None
        self._largest_request = _LARGEST_MESSAGE

    @property
    def is_open(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    @property
    def unanswered(self) -> int:
        return len(self.pending)

    @property
    def token_is_unused(self) -> bool:
        return bool(self._framing.next_security_token.TokenId)

    @property
    def room(self) -> int:
        """The most bytes of items in a request. Some servers count the chunks' headers too."""
        chunks = -(-self._largest_request // self._framing.sizes.max_send_buffer)
        token = len(nodeid_to_binary(self.authentication_token))
        return self._largest_request - chunks * _CHUNK_OVERHEAD - _REQUEST_OVERHEAD - token

    def limit_requests(self, size: int) -> None:
        """0 is no limit."""
        self._largest_request = min(self._largest_request, size or _LARGEST_MESSAGE)

    async def wait_closed(self) -> None:
        if self.transport is not None:
            await self._lost.wait()

    def secure(self, policy: SecurityPolicy) -> None:
        """Before the channel is opened."""
        self._framing.security_policy = policy

    @override
    async def send_hello(
        self, url: str, max_messagesize: int = 0, max_chunkcount: int = 0
    ) -> ua.Acknowledge:
        """asyncua takes the server's limits on requests for its own limits on replies."""
        granted = await super().send_hello(url, max_messagesize, max_chunkcount)
        limits = self._framing.sizes
        limits.max_send_buffer = max(granted.ReceiveBufferSize, _SMALLEST_BUFFER)
        limits.max_recv_buffer, limits.max_message_size = _LARGEST_CHUNK, _LARGEST_MESSAGE
        limits.max_chunk_count = _LARGEST_MESSAGE // _SMALLEST_BUFFER
        self.limit_requests(granted.MaxMessageSize)
        self.limit_requests(granted.MaxChunkCount * limits.max_send_buffer)
        return granted

    def ask_for_token(self, now: float) -> asyncio.Future[Buffer]:
        """Open the channel, or renew it. The token is taken whenever its reply comes."""
        connection, kinds = self._framing, ua.SecurityTokenRequestType
        wanted = ua.OpenSecureChannelParameters(
            RequestType=kinds.Renew if connection.is_open() else kinds.Issue,
            SecurityMode=connection.security_policy.Mode,
            ClientNonce=create_nonce(connection.security_policy.secure_channel_nonce_length),
            RequestedLifetime=ua.UInt32(_TOKEN_LIFE_MS),
        )
        self._wrap_ids()
        request = ua.OpenSecureChannelRequest(Parameters=wanted)
        reply = self.send_now(request, 0, cast(Any, ua.MessageType.SecureOpen))
        self._opening = self.request_id, wanted, now
        return reply

    @override
    async def send_request(
        self,
        request: Any,
        timeout: float | None = None,
        message_type: Any = ua.MessageType.SecureMessage,
    ) -> Buffer:
        reply = await self.post(request)
        self.check_answer(reply, "")
        return reply

    def post(self, request: Any) -> asyncio.Future[Buffer]:
        self._wrap_ids()
        return self.send_now(request, 0)

    def post_encoded(self, kind: int, parameters: bytes) -> asyncio.Future[Buffer]:
        """`kind` is the number of the request's binary encoding."""
        if self.transport is None:
            raise ConnectionError("the connection is not open")
        self._wrap_ids()
        self.request_handle += 1
        token = nodeid_to_binary(self.authentication_token)
        head = encode_request(kind, token, self.request_handle)
        self.revolve_security_token()
        self.request_id += 1
        chunks = self._framing.message_to_binary(head + parameters, request_id=self.request_id)
        reply = self.pending[self.request_id] = asyncio.get_running_loop().create_future()
        self.transport.write(chunks)
        return reply

    def _wrap_ids(self) -> None:
        """asyncua never does, and a fast scan overflows their 32 bits within a year."""
        if max(self.request_id, self.request_handle) >= _LAST_REQUEST_ID - 1:
            self.request_id = self.request_handle = 0

    @override
    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        if self._trace:
            transport = cast(asyncio.Transport, _Tapped(transport, self._trace))
        super().connection_made(transport)

    @override
    def data_received(self, data: bytes) -> None:
        """Pass on whole chunks. Given garbage, asyncua would wait for ever for the rest of it."""
        data = self._rest + data
        while self.is_open and len(data) >= _HEADER_SIZE:
            size = _chunk_size(data)
            if data[:3] not in _CHUNK_TYPES or not _HEADER_SIZE < size <= _LARGEST_CHUNK:
                if self._trace:
                    self._trace(False, data)
                header = data[:_HEADER_SIZE].hex(" ")
                self.why_closed = f"the server sent something that is not OPC UA: {header}"
                cast(asyncio.Transport, self.transport).abort()
                return
            if size > len(data):
                break
            chunk, data = data[:size], data[size:]
            if self._trace:
                self._trace(False, chunk)
            self._on_chunk()
            self._take(chunk)
        self._rest = data

    def _take(self, chunk: bytes) -> None:
        """asyncua would hang up on a chunk that it cannot use, and tell only its log why."""
        body = Buffer(chunk)
        try:
            header = header_from_binary(body)
            message = self._framing.receive_from_header_and_body(header, body)
            if chunk.startswith(b"OPN") and message is not None:
                self._take_token(message)
            else:
                self.deliver(message)
        except UaStatusCodeError as error:
            self.why_closed = f"the server ended the session with {name_of(error.code)}"
            self.fail_pending(error)
            self.disconnect_socket()
        except InvalidSignature:
            self.why_closed = "a reply's signature is wrong: it was changed on the way"
            self.disconnect_socket()
        except Exception:
            self.why_closed = "a reply is out of order, or cannot be read"
            self.disconnect_socket()

    def _take_token(self, message: Any) -> None:
        """The server knows only the latest token that it gave, so an earlier one is passed over."""
        assert self._opening is not None
        (latest, wanted, asked_at), connection = self._opening, self._framing
        try:
            open_reply(message.body())
        except UaStatusCodeError as error:
            self._fail(message.request_id(), error)
            return
        if message.request_id() == latest:
            granted = struct_from_binary(ua.OpenSecureChannelResponse, message.body()).Parameters
            # asyncua ages the old token by our clock from the PLC's stamp, which may be years out.
            connection.security_token.CreatedAt = ua.DateTime.now(UTC)
            connection.set_channel(granted, wanted.RequestType, wanted.ClientNonce or b"")
            self.token_born = asked_at
            self.token_life = (granted.SecurityToken.RevisedLifetime or _TOKEN_LIFE_MS) / 1000
            self._on_token()
        self.deliver(message)

    def _fail(self, request_id: int, error: Exception) -> None:
        reply = self.pending.pop(request_id, None)
        if reply is not None and not reply.done():
            reply.set_exception(error)

    @override
    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._lost.set()


def open_reply(reply: Buffer) -> int:
    """Take off a reply's header, and give its status. Raises UaStatusCodeError if it is bad."""
    if size := good_reply_size(bytes(reply)):
        reply.skip(size)
        return StatusCodes.Good
    nodeid_from_binary(reply)
    result = struct_from_binary(ua.ResponseHeader, reply).ServiceResult
    result.check()
    return int(result.value)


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

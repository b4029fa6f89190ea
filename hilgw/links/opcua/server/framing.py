"""The server's end of a secure channel: the sizes that a client can take, and its token's life."""

import math
import sys
import time
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.connection import MessageChunk, TransportLimits
from asyncua.common.utils import Buffer, ServiceError
from asyncua.crypto.security_policies import SecurityPolicyNone
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import nodeid_from_binary, struct_from_binary, struct_to_binary
from typing_extensions import override

from hilgw.links.opcua.asyncua_private import SecureConnectionBase
from hilgw.links.opcua.statuses import status_code

UNLIMITED = sys.maxsize
_SMALLEST_BUFFER = 1024
#: For a client that leaves the token's life to the server.
_USUAL_LIFE_MS = 3_600_000
#: The part of its life for which a renewed token goes on securing replies.
_USED_FOR = 0.9


@dataclass
class Sizes(TransportLimits):
    """asyncua takes a client's limits on replies for its own limits on requests."""

    reply_bytes: int = UNLIMITED
    reply_chunks: int = UNLIMITED

    @classmethod
    def for_requests_of(cls, size: int) -> "Sizes":
        return cls(max_message_size=size, max_chunk_count=1 + 2 * size // _SMALLEST_BUFFER)

    @override
    def create_acknowledge_and_set_limits(self, msg: ua.Hello) -> ua.Acknowledge:
        if min(msg.ReceiveBufferSize, msg.SendBufferSize) < _SMALLEST_BUFFER:
            raise ServiceError(StatusCodes.BadTcpNotEnoughResources)
        self.max_send_buffer = min(self.max_send_buffer, msg.ReceiveBufferSize)
        self.max_recv_buffer = min(self.max_recv_buffer, msg.SendBufferSize)
        self.reply_bytes = msg.MaxMessageSize or UNLIMITED
        self.reply_chunks = msg.MaxChunkCount or UNLIMITED
        ack = ua.Acknowledge()
        ack.ReceiveBufferSize = ua.UInt32(self.max_recv_buffer)
        ack.SendBufferSize = ua.UInt32(self.max_send_buffer)
        ack.MaxMessageSize = ua.UInt32(self.max_message_size)
        ack.MaxChunkCount = ua.UInt32(self.max_chunk_count)
        return ack


class Framing(SecureConnectionBase):
    #: The part of its life for which a token is honoured (OPC 10000-4, 5.6.2.1).
    grace = 1.25

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(SecurityPolicyNone(), sizes)  # type: ignore[no-untyped-call]
        self.sizes = sizes
        #: The most bytes in a reply that the channel's session allows.
        self.session_limit = UNLIMITED
        #: When the newest token is no longer honoured, and when the one in use and the next end.
        self._expiry = self._in_use_until = self._next_until = math.inf

    @property
    def room(self) -> int:
        """The most bytes in a reply."""
        sizes = self.sizes
        most = min(sizes.reply_bytes, self.session_limit)
        if sizes.reply_chunks == UNLIMITED:
            return most
        crypto = self.security_policy.symmetric_cryptography
        chunk = MessageChunk.max_body_size(crypto, sizes.max_send_buffer)
        return min(most, sizes.reply_chunks * chunk)

    @property
    def has_expired(self) -> bool:
        return time.monotonic() > self._expiry

    @override
    def open(self, params: Any, server: Any) -> ua.OpenSecureChannelResult:
        self._move_on_if_due()
        params.RequestedLifetime = params.RequestedLifetime or _USUAL_LIFE_MS
        now, life = time.monotonic(), params.RequestedLifetime / 1000
        self._expiry, self._next_until = now + self.grace * life, now + _USED_FOR * life
        result = super().open(params, server)
        if result.SecurityToken is self.security_token:
            self._in_use_until = self._next_until
        return result

    @override
    def revolve_tokens(self) -> None:
        super().revolve_tokens()
        self._in_use_until = self._next_until

    @override
    def message_to_binary(
        self, message: bytes, message_type: Any = ua.MessageType.SecureMessage, request_id: int = 0
    ) -> bytes:
        if message_type != ua.MessageType.SecureMessage:
            return super().message_to_binary(message, message_type, request_id)
        self._move_on_if_due()
        if len(message) > self.room:
            nodeid_from_binary(body := Buffer(message))
            header = struct_from_binary(ua.ResponseHeader, body)
            header.ServiceResult = status_code(StatusCodes.BadResponseTooLarge)
            message = struct_to_binary(ua.ServiceFault(ResponseHeader=header))
        return super().message_to_binary(message, message_type, request_id)

    def _move_on_if_due(self) -> None:
        """asyncua keeps the old token until the client uses the new, even after it has expired."""
        if self.next_security_token.TokenId and time.monotonic() >= self._in_use_until:
            self.revolve_tokens()
            self.allows_previous_token = True

"""The quirks of an OPC UA server's secure channel: short tokens and small messages."""

import struct
from typing import Any

from asyncua import ua
from asyncua.common.connection import MessageChunk
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError
from typing_extensions import override

from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.framing import Framing, Sizes
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.stack import Stack
from plc_sim.wire.opcua.quirks import OpcUaQuirks

_USUAL = Limits()


class QuirkyStack(Stack):
    def __init__(self, admission: Admission, quirks: OpcUaQuirks) -> None:
        limits = Limits(
            sessions=quirks.max_sessions or _USUAL.sessions,
            evicts=quirks.max_sessions is None,
            session_timeout=quirks.session_timeout or _USUAL.session_timeout,
            request=(quirks.advertise_limits and quirks.max_request) or _USUAL.request,
        )
        super().__init__(admission, limits)
        # The cable has its own limit on connections.
        self.iserver.max_connections = 2 * max(limits.sessions, _USUAL.sessions)
        self._quirks = quirks

    def new_framing(self) -> Framing:
        return _QuirkyFraming(Sizes.for_requests_of(self._allowed.request), self._quirks)


class _QuirkyFraming(Framing):
    def __init__(self, sizes: Sizes, quirks: OpcUaQuirks) -> None:
        super().__init__(sizes)
        self._quirks = quirks
        if quirks.token_lifetime:
            self.grace = 1.0

    @override
    def open(self, params: Any, server: Any) -> ua.OpenSecureChannelResult:
        if life := self._quirks.token_lifetime:
            most = max(1, round(1000 * life))
            params.RequestedLifetime = min(params.RequestedLifetime or most, most)
        return super().open(params, server)

    @override
    def receive_chunk(self, msg: MessageChunk) -> ua.Message | None:
        most = self._quirks.max_request
        if most and self.incoming_size + len(msg.Body) > most:
            raise UaStatusCodeError(StatusCodes.BadRequestTooLarge)  # type: ignore[no-untyped-call]
        return super().receive_chunk(msg)

    @override
    def message_to_binary(
        self, message: bytes, message_type: Any = ua.MessageType.SecureMessage, request_id: int = 0
    ) -> bytes:
        most = self._quirks.max_response
        if not most or len(message) <= most or message_type != ua.MessageType.SecureMessage:
            return super().message_to_binary(message, message_type, request_id)
        cause = struct.pack("<Ii", StatusCodes.BadResponseTooLarge, -1)
        if self._quirks.when_too_large == "hang_up":
            self._expiry = 0  # So the server closes it, if the client does not.
            return b"ERRF" + struct.pack("<I", 8 + len(cause)) + cause
        kind: Any = ua.ChunkType.Abort
        chunk = MessageChunk(self.security_policy.symmetric_cryptography, cause, message_type, kind)
        chunk.MessageHeader.ChannelId = self.security_token.ChannelId
        chunk.SecurityHeader = ua.SymmetricAlgorithmHeader(self.security_token.TokenId)
        self.sequence_number += 1
        chunk.SequenceHeader = ua.SequenceHeader(
            *map(ua.UInt32, (self.sequence_number, request_id))
        )
        return chunk.to_binary()

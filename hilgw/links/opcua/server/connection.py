"""A client's connection to one of our servers, from its acceptance to its end."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, cast

from asyncua import ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import uatcp_to_binary
from typing_extensions import override

from hilgw.links.opcua.asyncua_private import ProtocolBase
from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.channel import Processor
from hilgw.links.opcua.server.framing import Framing
from hilgw.links.opcua.server.limits import Limits

#: More than a chunk and what one read of the socket brings after it.
_MOST_UNPARSED = 2**19
#: Seconds between two looks at whether the connection has outlived its use.
_LOOK = 0.25
_EXPIRED = "its security token has expired"


class Connection(ProtocolBase):
    """A client may vanish without a word, so a connection is closed once it is of no use."""

    admission: Admission
    allowed: Limits
    new_framing: Callable[[], Framing]
    processor: Processor

    @override
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        if len(self.clients) >= self.iserver.max_connections:
            clients = cast(list[Connection], self.clients)
            if oldest := next((c for c in clients if c.processor.live_session is None), None):
                oldest.end("it has no session, and the server has no room for another connection")
        super().connection_made(transport)
        if self.transport is not None:
            framing = self.new_framing()
            self.processor = Processor(
                self.iserver, self.transport, framing, self.admission, self.allowed, self.policies
            )

    def end(self, cause: str) -> None:
        """At once: an ordinary close would wait for a vanished client to take what is unsent."""
        if self in self.clients and self.transport is not None:
            self.clients.remove(self)
            host = self.processor.host
            self.admission.warn(f"closed the connection of the OPC UA client at {host}: {cause}")
            self.transport.abort()

    @override
    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.transport is not None and len(self.unparsed) > _MOST_UNPARSED:
            self.transport.abort()

    @override
    async def watch(self) -> None:
        used_at = time.monotonic()
        while not self.processor.framing.has_expired:
            if session := self.processor.live_session:
                used_at = session.used_at
            elif time.monotonic() - used_at > self.allowed.connection_timeout:
                self.end("it has no session, or its session has expired")
                return
            await asyncio.sleep(_LOOK)
        self.end(_EXPIRED)

    @override
    async def process_chunk(self, header: Any, buf: Buffer) -> bool:
        await asyncio.sleep(0)  # Or a burst of requests would hold the event loop to its end.
        if self.processor.framing.has_expired:
            self.end(_EXPIRED)
            return False
        try:
            return await super().process_chunk(header, buf)
        except Exception as error:  # A fault below the services: nothing after it can be trusted.
            refused = isinstance(error, ServiceError)
            code = getattr(error, "code", 0) if refused else StatusCodes.BadSecurityChecksFailed
            status = ua.StatusCode(ua.UInt32(code))
            assert self.transport is not None
            message = ua.ErrorMessage(status, ua.String(status.name))
            self.transport.write(uatcp_to_binary(ua.MessageType.Error, message))  # type: ignore[arg-type]
            self.transport.close()
            return False

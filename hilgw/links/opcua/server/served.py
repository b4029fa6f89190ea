"""The OPC UA server that a PLC polls."""

import contextlib
import math

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.internal_server import InternalServer
from asyncua.ua.status_codes import StatusCodes
from typing_extensions import override

from hilgw.links.opcua.server.server import OpcUaServer
from hilgw.links.opcua.server.variables import Array, Variables, namespace_array, nodes_of
from hilgw.links.pki.certificates import CertificateError
from hilgw.links.served_memory import ServedMemory
from hilgw.problems import InputError


class ServedOpcUa(OpcUaServer):
    async def start(self) -> int:
        try:
            return await super().start()
        except (CertificateError, InputError) as error:
            raise OSError(str(error)) from None

    def populate(self, server: InternalServer) -> tuple[list[str], Variables]:
        tags = self._memory.tags
        namespaces = namespace_array(tags)
        return namespaces, _Variables(server, self._memory, nodes_of(tags, namespaces))


class _Variables(Variables):
    _unlisted_float = math.nan  # As for a tag that has no value yet.

    @override
    async def write(
        self, params: ua.WriteParameters, user: User | None = None
    ) -> list[ua.StatusCode]:
        """A PLC may stamp its values, but their age goes by the gateway's clock."""
        for item in params.NodesToWrite:
            item.Value.SourceTimestamp = item.Value.ServerTimestamp = None
            if array := self._array_of(item):
                with contextlib.suppress(ServiceError):  # The write is refused for it below.
                    _cut_to(array, item)
        return await super().write(params, user)

    def _bare(self, index: int) -> ua.DataValue:
        if isinstance(self._memory, ServedMemory) and index in self._memory.withheld:
            waiting = ua.StatusCode(ua.UInt32(StatusCodes.BadWaitingForInitialData))
            return ua.DataValue(StatusCode=waiting)
        return super()._bare(index)


def _cut_to(array: Array, item: ua.WriteValue) -> None:
    """The PLC's array may go on beyond the last element that the tag list names."""
    sent, span = item.Value.Value, array.span(item.IndexRange)
    if sent is None or not isinstance(sent.Value, list) or len(sent.Dimensions or ()) > 1:
        return
    last = array.length - 1
    if span.start + len(sent.Value) > array.length:
        if item.IndexRange and len(sent.Value) != len(span):
            return
        item.Value.Value = ua.Variant(sent.Value[: array.length - span.start], sent.VariantType)
        item.IndexRange = ua.String(f"{span.start}:{last}" if span.start < last else last)

"""An OPC UA server with quirks."""

import contextlib
import itertools
import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes
from typing_extensions import override

from hilgw.clock import Clock
from hilgw.links.base import Switch
from hilgw.links.memory import TagMemory
from hilgw.links.opcua.nodes import VARIANT_TYPES, to_variant
from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.facts import state_limit
from hilgw.links.opcua.server.server import OpcUaServer
from hilgw.links.opcua.server.stack import Stack
from hilgw.links.opcua.server.variables import Array, Variables, namespace_array, nodes_of
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.opcua.statuses import status_code
from hilgw.links.sockets import Listener
from hilgw.tags.tag import TagTable
from plc_sim.wire.opcua.quirks import OpcUaQuirks
from plc_sim.wire.opcua.stack import QuirkyStack

_Nodes = Mapping[int, ua.NodeId]

#: Those below are the standard's and the server's own.
_FIRST_MOVABLE = 2


class QuirkyOpcUaServer(OpcUaServer):
    def __init__(
        self,
        device: OpcUaDevice,
        memory: TagMemory,
        listener: Listener,
        quirks: OpcUaQuirks,
        clock: Clock,
    ) -> None:
        super().__init__(device, memory, listener)
        self._quirks = quirks
        self._clock = clock
        self._starts = itertools.count()

    async def stop(self) -> None:
        if isinstance(self._variables, _QuirkyVariables):
            self._variables.promised.clear()
        await super().stop()

    def new_stack(self, admission: Admission) -> Stack:
        return QuirkyStack(admission, self._quirks)

    def prepare_memory(self, memory: TagMemory) -> Switch | None:
        """Decoys are laid only at a start."""
        return None if self._quirks.renumber_namespaces else super().prepare_memory(memory)

    def served_nodes(self, tags: TagTable, namespaces: list[str]) -> _Nodes:
        missing = self._quirks.missing_tags(tags)
        return {i: node for i, node in nodes_of(tags, namespaces).items() if i not in missing}

    def populate(self, server: InternalServer) -> tuple[list[str], Variables]:
        tags, quirks = self._memory.tags, self._quirks
        nodes = self.served_nodes(tags, namespaces := namespace_array(tags))
        decoys: _Nodes = {}
        if (restarts := next(self._starts)) and quirks.renumber_namespaces:
            namespaces, nodes, decoys = _renumbered(namespaces, nodes, restarts)
        _advertise(server, quirks)
        return namespaces, _QuirkyVariables(
            server, self._memory, nodes, decoys, quirks, self._clock
        )


def _renumbered(
    namespaces: list[str], nodes: _Nodes, restarts: int
) -> tuple[list[str], _Nodes, _Nodes]:
    """The new array, the tags' nodes and their decoys.

    Each namespace has two indexes, and changes places with its decoy at every restart.
    """
    used = {int(node.NamespaceIndex) for node in nodes.values()}
    free = (index for index in itertools.count(_FIRST_MOVABLE) if index not in used)
    other = {index: next(free) for index in sorted(used) if index >= _FIRST_MOVABLE}
    away = {
        tag: replace(node, NamespaceIndex=ua.Int16(other[node.NamespaceIndex]), NodeIdType=None)  # type: ignore[arg-type]
        for tag, node in nodes.items()
        if node.NamespaceIndex in other
    }
    uris = dict(enumerate(namespaces))
    for first, second in other.items():
        real, decoy = (second, first) if restarts % 2 else (first, second)
        uris[real], uris[decoy] = namespaces[first], f"urn:hilgw:decoy:{first}"
    array = [uris[index] for index in range(len(uris))]
    if restarts % 2:
        return array, {**nodes, **away}, {tag: nodes[tag] for tag in away}
    return array, nodes, away


def _advertise(server: InternalServer, quirks: OpcUaQuirks) -> None:
    def state(number: int, limit: int | None) -> None:
        state_limit(server, number, limit if limit and quirks.advertise_limits else 0)

    state(
        ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
        quirks.max_nodes_per_read,
    )
    state(
        ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
        quirks.max_nodes_per_write,
    )


class _QuirkyVariables(Variables):
    def __init__(
        self,
        server: InternalServer,
        memory: TagMemory,
        nodes: _Nodes,
        decoys: _Nodes,
        quirks: OpcUaQuirks,
        clock: Clock,
    ) -> None:
        super().__init__(server, memory, nodes, quirks.array_length)
        #: The writes that are yet to be carried out, the oldest first.
        self.promised: deque[ua.WriteValue] = deque()
        self._quirks = quirks
        self._clock = clock
        self._bad_at = dict.fromkeys(
            ("read", "write"), clock.now() + (quirks.bad_every or math.inf)
        )
        self._decoy_nodes = set(decoys.values())
        #: They take writes as the real nodes do, into a memory that no program looks at.
        self._decoys = Variables(server, TagMemory(memory.tags), decoys, quirks.array_length)

    @override
    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        _enforce(self._quirks.max_nodes_per_read, len(params.NodesToRead))
        if status := self._bad_status("read", params.NodesToRead):
            return [ua.DataValue(StatusCode=status)] * len(params.NodesToRead)
        return super().read(params)

    @override
    async def write(
        self, params: ua.WriteParameters, user: User | None = None
    ) -> list[ua.StatusCode]:
        _enforce(self._quirks.max_nodes_per_write, len(params.NodesToWrite))
        if status := self._bad_status("write", params.NodesToWrite):
            return [status] * len(params.NodesToWrite)
        for item in params.NodesToWrite:
            self._make_allowances(item)
        codes = await super().write(params, user)
        for position, item in enumerate(params.NodesToWrite):
            if item.NodeId in self._decoy_nodes:
                (codes[position],) = await self._decoys.write(ua.WriteParameters([item]), user)
        return codes

    def _bad_status(
        self, service: str, items: Sequence[ua.ReadValueId | ua.WriteValue]
    ) -> ua.StatusCode | None:
        """If it is this request's turn for one. Raises ServiceError if it is for the whole."""
        quirks, now = self._quirks, self._clock.now()
        if now < self._bad_at[service] or not any(map(self._is_tags_value, items)):
            return None
        self._bad_at[service] = now + (quirks.bad_every or math.inf)
        code = getattr(StatusCodes, quirks.bad_status)
        if quirks.bad_for == "request":
            raise ServiceError(code)
        return status_code(code)

    def _is_tags_value(self, item: ua.ReadValueId | ua.WriteValue) -> bool:
        known = item.NodeId in self._indexes or item.NodeId in self._arrays
        return known and item.AttributeId == AttributeIds.Value

    def _elements(
        self, array: Array, index_range: str | None, *_: object, stamped: bool = True
    ) -> ua.DataValue:
        ignored = self._quirks.index_ranges == "ignored"
        return super()._elements(array, None if ignored else index_range, stamped=stamped)

    def _objection_to_elements(self, item: ua.WriteValue, array: Array) -> int:
        if item.IndexRange and self._quirks.index_ranges == "read_only":
            return StatusCodes.BadWriteNotSupported
        return super()._objection_to_elements(item, array)

    def _accept(self, item: ua.WriteValue) -> int:
        if not (delay := self._quirks.write_delay):
            return super()._accept(item)
        self.promised.append(item)
        self._clock.call_at(self._clock.now() + delay, self._keep_promise)
        return StatusCodes.GoodCompletesAsynchronously

    def _keep_promise(self) -> None:
        if self.promised:
            super()._accept(self.promised.popleft())

    def _make_allowances(self, item: ua.WriteValue) -> None:
        """Turn a write that only a lenient server takes into one that a strict server takes."""
        sent = item.Value
        if not self._quirks.refuse_timestamps:
            sent.SourceTimestamp = sent.ServerTimestamp = None
        if (array := self._array_of(item)) and self._quirks.index_ranges == "ignored":
            _take_for_the_whole(item, array)
        index = self._indexes.get(item.NodeId)
        if self._quirks.strict_types or index is None or sent.Value is None:
            return
        held = VARIANT_TYPES[self._memory.tags[index].type]
        if sent.Value.VariantType is not held and isinstance(sent.Value.Value, int | float):
            with contextlib.suppress(ValueError):  # It does not fit, and stays a mismatch.
                sent.Value = to_variant(sent.Value.Value, held)


def _take_for_the_whole(item: ua.WriteValue, array: Array) -> None:
    """The part lands at the start of the array, and the rest of the array is cleared."""
    sent = item.Value.Value
    if item.IndexRange and sent is not None and isinstance(sent.Value, list):
        rest = [to_variant(0, array.kind).Value] * (array.length - len(sent.Value))
        item.IndexRange, item.Value.Value = None, ua.Variant(sent.Value + rest, sent.VariantType)


def _enforce(limit: int | None, count: int) -> None:
    if limit is not None and count > limit:
        raise ServiceError(StatusCodes.BadTooManyOperations)

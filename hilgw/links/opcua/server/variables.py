"""A tag memory, seen as the variables of an OPC UA server."""

import functools
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User
from asyncua.server.address_space import AttributeValue
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from typing_extensions import override

from hilgw.links.memory import TagMemory
from hilgw.links.opcua.nodes import VARIANT_TYPES, address_of, identifier_of, node_id, to_variant
from hilgw.links.opcua.server.index_ranges import RangedService, parse_range
from hilgw.links.opcua.server.replacement import Replacements
from hilgw.links.opcua.server.variable_nodes import add_variable
from hilgw.links.opcua.statuses import status_code
from hilgw.tags.tag import TagTable

APPLICATION_URI = "urn:hilgw:server"

_STANDARD_URI = "http://opcfoundation.org/UA/"


def namespace_array(tags: TagTable, present: Sequence[str] = ()) -> list[str]:
    """Tags that give an index get that very one. URIs take the lowest indexes left.

    Those that a running server has at `present` stay where they are.
    """
    wanted = dict.fromkeys(address_of(tag).namespace for tag in tags)
    uris = dict(enumerate(present or (_STANDARD_URI, APPLICATION_URI)))
    free = (index for index in itertools.count(len(uris)) if index not in wanted)
    for space in wanted:
        if isinstance(space, str) and space not in uris.values():
            uris[next(free)] = space
    last = max(*uris, *(space for space in wanted if isinstance(space, int)))
    return [uris.get(index, f"urn:hilgw:namespace:{index}") for index in range(last + 1)]


def nodes_of(tags: TagTable, namespaces: list[str]) -> dict[int, ua.NodeId]:
    """By tag index, for the tags whose namespace is in the array."""
    by_uri = {uri: index for index, uri in enumerate(namespaces)}
    nodes = (node_id(address_of(tag), by_uri) for tag in tags)
    return {index: node for index, node in enumerate(nodes) if node is not None}


def objection_to_form(item: ua.WriteValue, kind: ua.VariantType, *, array: bool = False) -> int:
    """Good only for one bare value of this very type, or for a bare array of one dimension."""
    sent = item.Value
    flagged = sent.StatusCode is not None and sent.StatusCode.value
    if (item.IndexRange and not array) or flagged or sent.SourceTimestamp or sent.ServerTimestamp:
        return StatusCodes.BadWriteNotSupported
    value = sent.Value
    if value is None or value.VariantType is not kind or value.Value is None:
        return StatusCodes.BadTypeMismatch
    if bool(value.is_array) != array or len(value.Dimensions or ()) > 1:
        return StatusCodes.BadTypeMismatch
    return StatusCodes.Good


@dataclass(slots=True)
class Array:
    """A node of which some elements are tags."""

    kind: ua.VariantType
    length: int
    #: By element: the tags' indexes, and what clients have written to the other elements.
    tags: dict[int, int]
    others: dict[int, object] = field(default_factory=dict)
    writable: bool = False
    changed_at: float = field(default_factory=time.time)

    def span(self, index_range: str | None) -> range:
        """Raises ServiceError."""
        return parse_range(index_range, self.length) if index_range else range(self.length)

    def tags_in(self, span: range) -> Iterator[tuple[int, int]]:
        """Each one's place in the span, and its index."""
        for element in span if len(span) < len(self.tags) else self.tags:
            if element in span and element in self.tags:
                yield element - span.start, self.tags[element]


class Variables(RangedService):
    """Adds a variable for each tag, and takes over the server's Read and Write services.

    A value becomes a DataValue only when a client reads it or has subscribed to it.
    """

    #: What the elements of a float array hold that are no tags and have not been written.
    _unlisted_float = 0.0

    def __init__(
        self,
        server: InternalServer,
        memory: TagMemory,
        nodes: Mapping[int, ua.NodeId],
        array_length: int | None = None,
    ) -> None:
        """`nodes` gives each tag that is served its node, by tag index.

        Without an `array_length`, each array ends with the last of its tags.
        """
        super().__init__(server.aspace)
        self._array_length = array_length
        self._subscriptions = server.subscription_service.subscriptions
        self._replacements = Replacements(self.space)
        #: The values of which subscribers are yet to be told.
        self._untold: dict[int, AttributeValue] = {}
        self._serve(memory, nodes, kept={})

    def reload(self, memory: TagMemory, nodes: Mapping[int, ua.NodeId]) -> None:
        """Serve another memory. A node stays if its tag is as it was."""
        places = self._memory.tags.places_in(memory.tags)
        kept = {
            places[index]: (node, self._values[index])
            for node, index in self._indexes.items()
            if places.get(index) in nodes
        }
        staying = {node for node, _ in kept.values()}
        with self._replacements.replacing({*self._indexes, *self._arrays} - staying):
            self._serve(memory, nodes, kept)
        self._untold = {id(held): held for _, held in kept.values() if held.datachange_callbacks}

    def _serve(
        self,
        memory: TagMemory,
        nodes: Mapping[int, ua.NodeId],
        kept: Mapping[int, tuple[ua.NodeId, AttributeValue]],
    ) -> None:
        """`kept` has the variables that are there already, by tag index."""
        self._memory = memory
        self._published = memory.raw.copy()
        self._changed_at = np.full(len(memory.tags), time.time())
        self._types = [VARIANT_TYPES[tag.type] for tag in memory.tags]
        self._indexes: dict[ua.NodeId, int] = {}
        self._arrays: dict[ua.NodeId, Array] = {}
        #: By tag index: its node's value.
        self._values: dict[int, AttributeValue] = {}
        for index, (node, held) in kept.items():
            self._bind(node, index, held)
        # Where tags share a node or an element, the writable one stands for it.
        order = sorted(
            (index for index in nodes if index not in kept),
            key=lambda index: not memory.tags[index].writable,
        )
        elements: dict[ua.NodeId, dict[int, int]] = {}
        for index in order:
            if (element := address_of(memory.tags[index]).element) is not None:
                elements.setdefault(nodes[index], {}).setdefault(element, index)
        for index in order:
            if (node := nodes[index]) in self.space:
                continue
            if tags := elements.get(node):
                self._add_array(node, tags, self._array_length or max(tags) + 1)
            else:
                self._add(node, index)

    async def publish(self) -> None:
        # By bit pattern, so that NaN equals itself.
        (changed,) = (self._memory.raw.view(np.uint64) != self._published.view(np.uint64)).nonzero()
        if changed.size:
            self._published[:] = self._memory.raw
            self._changed_at[changed] = time.time()
            if self._subscriptions:
                for index in changed.tolist():
                    self._note_change(self._values.get(index))
        await self._tell_subscribers()

    @override
    def read(self, params: ua.ReadParameters) -> list[ua.DataValue]:
        stamped = params.TimestampsToReturn != ua.TimestampsToReturn.Neither
        results = []
        for item in params.NodesToRead:
            index = self._indexes.get(item.NodeId)
            if index is not None and item.AttributeId == AttributeIds.Value and not item.IndexRange:
                results.append(self._stamped(index) if stamped else self._bare(index))
            elif array := self._array_of(item):
                results.append(self._elements(array, item.IndexRange, stamped=stamped))
            else:
                whole = self.space.read_attribute_value(item.NodeId, item.AttributeId)
                results.append(self.part(item, whole))
        return results

    def part(self, item: ua.ReadValueId, whole: ua.DataValue) -> ua.DataValue:
        """An element that has no value spoils only the parts that hold it."""
        if array := self._array_of(item):
            return self._elements(array, item.IndexRange)
        return super().part(item, whole)

    @override
    async def write(
        self, params: ua.WriteParameters, user: User | None = None
    ) -> list[ua.StatusCode]:
        """The same rules hold for every user."""
        codes = [self._objection(item) or self._accept(item) for item in params.NodesToWrite]
        await self._tell_subscribers()
        return [status_code(code) for code in codes]

    def _array_of(self, item: ua.ReadValueId | ua.WriteValue) -> Array | None:
        return self._arrays.get(item.NodeId) if item.AttributeId == AttributeIds.Value else None

    def _objection(self, item: ua.WriteValue) -> int:
        if array := self._array_of(item):
            return self._objection_to_elements(item, array)
        index = self._indexes.get(item.NodeId)
        if index is None and item.NodeId not in self.space:
            return StatusCodes.BadNodeIdUnknown
        if (
            index is None
            or item.AttributeId != AttributeIds.Value
            or not self._memory.tags[index].writable
        ):
            return StatusCodes.BadNotWritable
        return objection_to_form(item, self._types[index])

    def _objection_to_elements(self, item: ua.WriteValue, array: Array) -> int:
        try:
            span = array.span(item.IndexRange)
        except ServiceError as error:
            return error.code
        tags = self._memory.tags
        if not array.writable or not all(tags[i].writable for _, i in array.tags_in(span)):
            return StatusCodes.BadNotWritable
        if code := objection_to_form(item, array.kind, array=True):
            return code
        assert item.Value.Value is not None
        if len(item.Value.Value.Value) != len(span):
            mismatch = StatusCodes.BadIndexRangeDataMismatch
            return mismatch if item.IndexRange else StatusCodes.BadTypeMismatch
        return StatusCodes.BadIndexRangeNoData if span.stop > array.length else StatusCodes.Good

    def _accept(self, item: ua.WriteValue) -> int:
        """Carry out a write that nothing stands against, and give its status."""
        assert item.Value.Value is not None
        held = item.Value.Value.Value
        if array := self._array_of(item):
            for element, value in zip(array.span(item.IndexRange), held, strict=True):
                if element in array.tags:
                    self._store(array.tags[element], value)
                else:
                    array.others[element], array.changed_at = value, time.time()
        else:
            self._store(self._indexes[item.NodeId], held)
        if self._subscriptions:
            self._note_change(self.space[item.NodeId].attributes[AttributeIds.Value])
        return StatusCodes.Good

    def _store(self, index: int, value: float) -> None:
        self._memory.write(index, float(value))
        self._published[index] = self._memory.raw[index]
        self._changed_at[index] = time.time()

    def _bare(self, index: int) -> ua.DataValue:
        return ua.DataValue(to_variant(self._published.item(index), self._types[index]))

    def _stamped(self, index: int, *_: object) -> ua.DataValue:
        return _stamp(self._bare(index), self._changed_at.item(index))

    def _elements(
        self, array: Array, index_range: str | None, *_: object, stamped: bool = True
    ) -> ua.DataValue:
        try:
            span = array.span(index_range)
        except ServiceError as error:
            return ua.DataValue(StatusCode=status_code(error.code))
        span = range(span.start, min(span.stop, array.length))
        is_float = array.kind in (ua.VariantType.Float, ua.VariantType.Double)
        held = [to_variant(self._unlisted_float if is_float else 0, array.kind).Value] * len(span)
        for element in span if len(span) < len(array.others) else array.others:
            if element in span and element in array.others:
                held[element - span.start] = array.others[element]
        changed_at = array.changed_at
        for place, index in array.tags_in(span):
            one = self._bare(index)
            if one.Value is None or one.Value.Value is None:
                return one
            held[place], changed_at = one.Value.Value, max(changed_at, self._changed_at.item(index))
        value = ua.DataValue(ua.Variant(held, array.kind))
        return _stamp(value, changed_at) if stamped else value

    def _note_change(self, held: AttributeValue | None) -> None:
        if held is not None and held.datachange_callbacks:
            self._untold[id(held)] = held

    async def _tell_subscribers(self) -> None:
        await self._replacements.tell_subscribers()
        untold, self._untold = self._untold, {}
        for held in untold.values():
            assert held.value_callback is not None
            value = held.value_callback(ua.NodeId(), AttributeIds.Value)
            for handle, callback in list(held.datachange_callbacks.items()):
                await callback(handle, value)

    def _add(self, node: ua.NodeId, index: int) -> None:
        tag = self._memory.tags[index]
        held = add_variable(
            self.space,
            node,
            self._types[index],
            name=tag.name,
            description=tag.description,
            writable=tag.writable,
        )
        self._bind(node, index, held)

    def _bind(self, node: ua.NodeId, index: int, held: AttributeValue) -> None:
        held.value_callback = functools.partial(self._stamped, index)
        self._indexes[node], self._values[index] = index, held

    def _add_array(self, node: ua.NodeId, tags: dict[int, int], length: int) -> None:
        first = next(iter(tags.values()))
        array = Array(self._types[first], length, tags, writable=self._memory.tags[first].writable)
        held = add_variable(
            self.space,
            node,
            array.kind,
            name=identifier_of(node).removeprefix("s="),
            description="",
            writable=array.writable,
            length=length,
        )
        held.value_callback = functools.partial(self._elements, array, None)
        self._values |= dict.fromkeys(tags.values(), held)
        self._arrays[node] = array


def _stamp(value: ua.DataValue, changed_at: float) -> ua.DataValue:
    value.SourceTimestamp = ua.DateTime.fromtimestamp(changed_at, UTC)
    value.ServerTimestamp = ua.DateTime.now(UTC)
    return value

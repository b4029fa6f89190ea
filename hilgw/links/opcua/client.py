"""The OPC UA link. It polls."""

import math

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from hilgw.links.base import (
    Deadline,
    Link,
    LinkDownError,
    NoReplyError,
    Readings,
    RefusedError,
    Tracer,
)
from hilgw.links.endpoint import Device
from hilgw.links.opcua.nodes import (
    address_of,
    name_of,
    node_id,
    standard_node,
    status_of,
    suits,
    to_variant,
)
from hilgw.links.opcua.session import ServiceFaultError, Session
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable

#: Nodes in one read, for a server that states no limit.
_DEFAULT_BATCH = 1000

#: The data types from Boolean to ByteString, which are numbered as their variant types are.
_BUILT_IN = {standard_node(number): ua.VariantType(number) for number in range(1, 16)}

_TOO_MUCH = {
    StatusCodes.BadTooManyOperations,
    StatusCodes.BadRequestTooLarge,
    StatusCodes.BadResponseTooLarge,
    StatusCodes.BadEncodingLimitsExceeded,
}
# After these the value may have reached the PLC behind the server, or may yet.
_OUTCOME_UNKNOWN = {
    StatusCodes.BadTimeout,
    StatusCodes.BadRequestTimeout,
    StatusCodes.BadCommunicationError,
    StatusCodes.BadNoCommunication,
    StatusCodes.BadDeviceFailure,
    StatusCodes.BadInternalError,
    StatusCodes.BadUnexpectedError,
}

_Reading = tuple[float, Status, str]


class OpcUaLink(Link):
    def __init__(
        self, device: Device, tags: TagTable, deadline: Deadline, trace: Tracer | None = None
    ) -> None:
        self._endpoint = device.endpoint
        self._tags = tags
        self._deadline = deadline
        self._trace = trace
        self._session: Session | None = None
        self._batch = _DEFAULT_BATCH
        #: By tag index, for this connection: what reads the value, if the namespace exists ...
        self._items: dict[int, ua.ReadValueId] = {}
        #: ... and the node's type, if it is known and suits the tag; else why not.
        self._types: dict[int, ua.VariantType] = {}
        self._objections: dict[int, str] = {}
        #: The URI that each namespace index stood for when it was first seen.
        self._first_seen: dict[int, str] = {}

    async def connect(self) -> None:
        await self.close()
        self._session = Session(self._endpoint, self._deadline, self._trace)
        try:
            await self._session.open()
            await self._resolve_nodes()
            await self._learn_types()
        except BaseException as error:
            await self.close()
            if isinstance(error, NoReplyError):
                raise LinkDownError(f"cannot open a session at {self._endpoint}: {error}") from None
            raise

    async def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            await session.close()

    async def read(self, into: Readings) -> None:
        values = await self._read(list(self._items.values()))
        if not values:  # The scan must still show whether the server is there.
            await self._read_standard(ObjectIds.Server_ServerStatus_State)
        by_index = dict(zip(self._items, values, strict=True))
        into.detail.clear()
        for index in range(len(self._tags)):
            into.raw[index], into.status[index], detail = self._judge(index, by_index.get(index))
            if detail:
                into.detail[index] = detail

    async def read_one(self, index: int) -> tuple[float, Status]:
        values = await self._read([self._items[index]] if index in self._items else [])
        raw, status, _ = self._judge(index, values[0] if values else None)
        return raw, status

    async def write(self, index: int, raw: float) -> None:
        session = self._connected()
        if not self._tags[index].writable:
            raise RefusedError("the tag is read-only")
        if index not in self._types:
            raise RefusedError(self._objections[index])
        try:
            value = to_variant(raw, self._types[index])
        except ValueError as error:
            raise RefusedError(str(error)) from None
        try:
            code = await session.write(self._items[index].NodeId, value)
        except ServiceFaultError as fault:
            code = fault.code
        if (status := status_of(code)) is not Status.GOOD:
            unknown = status is Status.UNCERTAIN or code & 0xFFFF0000 in _OUTCOME_UNKNOWN
            raise (NoReplyError if unknown else RefusedError)(
                f"the server answered {name_of(code)}"
            )

    def _connected(self) -> Session:
        if self._session is None:
            raise LinkDownError("not connected")
        return self._session

    async def _read(self, items: list[ua.ReadValueId]) -> list[ua.DataValue]:
        session = self._connected()
        values: list[ua.DataValue] = []
        while batch := items[len(values) : len(values) + self._batch]:
            try:
                values += await session.read(batch)
            except ServiceFaultError as fault:
                if fault.code not in _TOO_MUCH or len(batch) == 1:
                    raise
                self._batch = len(batch) // 2  # The server has a limit that it did not state.
        return values

    async def _read_standard(self, number: int) -> object:
        (value,) = await self._read([_item(standard_node(number), AttributeIds.Value)])
        return value.Value.Value if value.Value and not _code(value) else None

    async def _resolve_nodes(self) -> None:
        limit = await self._read_standard(
            ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead
        )
        self._batch = limit if isinstance(limit, int) and limit > 0 else _DEFAULT_BATCH
        uris = await self._read_standard(ObjectIds.Server_NamespaceArray)
        array = dict(enumerate(uris)) if isinstance(uris, list) else {}
        namespaces = {uri: index for index, uri in array.items()}
        self._first_seen = array | self._first_seen
        self._items, self._types, self._objections = {}, {}, {}
        for index, tag in enumerate(self._tags):
            address = address_of(tag)
            if (node := node_id(address, namespaces)) is None:
                self._objections[index] = f"the server has no namespace {address.namespace}"
            elif objection := self._renumbering(address.namespace, array):
                self._objections[index] = objection
            else:
                self._items[index] = _item(node, AttributeIds.Value)

    def _renumbering(self, space: str | int, array: dict[int, str]) -> str:
        """An index that has changed its meaning leads to other nodes, maybe of the same names."""
        # Index 1 is always the server's own, whatever the server calls itself.
        if isinstance(space, str) or space <= 1 or array.get(space) == self._first_seen.get(space):
            return ""
        uri = self._first_seen[space]
        return f"ns={space} is no longer {uri}; write nsu={uri} in the tag list"

    async def _learn_types(self) -> None:
        asked = [_item(item.NodeId, AttributeIds.DataType) for item in self._items.values()]
        unsure = []
        for index, answer in zip(self._items, await self._read(asked), strict=True):
            declared = answer.Value.Value if answer.Value else None
            if isinstance(declared, ua.NodeId) and declared in _BUILT_IN:
                self._adopt(index, _BUILT_IN[declared])
            if index not in self._types or self._tags[index].writable:
                unsure.append(index)
        # A vendor's WORD, an enumeration or an abstract Number shows its encoding in its value.
        # So does an array, which must be known as one before any write.
        values = await self._read([self._items[index] for index in unsure])
        for index, value in zip(unsure, values, strict=True):
            if (detail := self._judge(index, value)[2]) and index not in self._types:
                self._objections.setdefault(index, f"the node's type is unknown: {detail}")

    def _adopt(self, index: int, held: ua.VariantType) -> bool:
        tag = self._tags[index]
        if suits(tag, held):
            self._types[index] = held
            return True
        self._types.pop(index, None)
        self._objections[index] = f"the node is {held.name}, and the tag list says {tag.type}"
        return False

    def _judge(self, index: int, value: ua.DataValue | None) -> _Reading:
        """Each value's type is checked, as a download to the PLC can change it at any time."""
        if value is None:
            return math.nan, Status.NO_SUCH_ADDRESS, self._objections[index]
        status, detail = Status.GOOD, ""
        if code := _code(value):
            status = status_of(code)
            detail = "" if status is Status.GOOD else name_of(code)
            if status not in (Status.GOOD, Status.UNCERTAIN):
                return math.nan, status, detail
        variant = value.Value
        if variant is None or (variant.Value is None and not variant.is_array):
            return math.nan, Status.DEVICE_FAULT, "the node has no value"
        if variant.is_array:
            self._types.pop(index, None)
            self._objections[index] = "the node is an array"
        elif variant.VariantType is self._types.get(index) or self._adopt(
            index, variant.VariantType
        ):
            return float(variant.Value), status, detail
        return math.nan, Status.WRONG_TYPE, self._objections[index]


def _item(node: ua.NodeId, attribute: AttributeIds) -> ua.ReadValueId:
    return ua.ReadValueId(NodeId=node, AttributeId=attribute)


def _code(value: ua.DataValue) -> int:
    return 0 if value.StatusCode is None else value.StatusCode.value

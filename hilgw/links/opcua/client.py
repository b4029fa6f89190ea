"""The OPC UA link. It polls, or takes what a subscription has reported."""

import math

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.status_codes import StatusCodes

from hilgw.clock import Clock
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
    built_in,
    can_send,
    name_of,
    node_id,
    status_of,
    suits,
    to_variant,
    type_name,
)
from hilgw.links.opcua.session import ServiceFaultError, Session
from hilgw.links.opcua.subscription import Subscription
from hilgw.links.opcua.values import ARRAY, Value, encode_item
from hilgw.links.pacing import Pacer
from hilgw.links.security import Security
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable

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
        self,
        device: Device,
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None = None,
        *,
        security: Security | None = None,
        subscribe: bool | None = None,
        scan: float | None = None,
        clock: Clock | None = None,
    ) -> None:
        """`security`, `subscribe` and `scan` are the device's unless they are given."""
        self._endpoint = device.endpoint
        self._security = security or device.security
        self._subscribe = device.subscribe if subscribe is None else subscribe
        self._scan = scan or device.scan
        self._pacer = Pacer(device, clock or Clock())
        self._tags = tags
        self._deadline = deadline
        self._trace = trace
        self._session: Session | None = None
        self._subscription: Subscription | None = None
        #: By tag index, for this connection: the node and its encoding, if the namespace exists ...
        self._nodes: dict[int, ua.NodeId] = {}
        self._items: dict[int, bytes] = {}
        #: ... and the node's variant type, if it is known and suits the tag; else why not.
        self._types: dict[int, int] = {}
        self._objections: dict[int, str] = {}
        #: The URI that each namespace index stands for now, and when it was first seen.
        self._namespaces: dict[int, str] = {}
        self._first_seen: dict[int, str] = {}

    async def connect(self) -> None:
        await self.close()
        self._session = Session(self._endpoint, self._deadline, self._trace, self._security)
        try:
            await self._session.open()
            self._nodes, self._items, self._types, self._objections = {}, {}, {}, {}
            self._resolve_nodes(await self._session.read_namespaces())
            await self._learn_types()
            # A tag that we write is always polled, so that the scan after a write shows it.
            watched = {i: n for i, n in self._nodes.items() if not self._tags[i].writable}
            if self._subscribe and watched:
                self._subscription = Subscription(self._session, self._scan)
                await self._subscription.start(watched)
        except BaseException as error:
            await self.close()
            if isinstance(error, NoReplyError):
                raise LinkDownError(f"cannot open a session at {self._endpoint}: {error}") from None
            raise

    async def close(self) -> None:
        session, self._session = self._session, None
        subscription, self._subscription = self._subscription, None
        if subscription is not None:
            subscription.stop()
        if session is not None:
            await session.close()

    async def read(self, into: Readings) -> None:
        if len(self._items) < len(self._tags):
            await self._look_for_namespaces()
        values, types = await self._latest(), self._types
        raw = [math.nan] * len(self._tags)
        into.detail.clear()
        into.status.fill(int(Status.GOOD))
        for index in range(len(raw)):
            value = values.get(index)
            if value is not None and not value[0] and value[1] == types.get(index):
                raw[index] = value[2]
            else:
                raw[index], into.status[index], detail = self._judge(index, value)
                if detail:
                    into.detail[index] = detail
        into.raw[:] = raw

    async def read_one(self, index: int) -> tuple[float, Status]:
        values = await self._poll([index] if index in self._items else [])
        raw, status, _ = self._judge(index, values.get(index))
        return raw, status

    async def write(self, index: int, raw: float) -> None:
        session = self._connected()
        if not self._tags[index].writable:
            raise RefusedError("the tag is read-only")
        if index not in self._types:
            raise RefusedError(self._objections[index])
        try:
            value = to_variant(raw, ua.VariantType(self._types[index]))
        except ValueError as error:
            raise RefusedError(str(error)) from None
        try:
            code = await session.write(self._nodes[index], value)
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

    async def _poll(self, indexes: list[int]) -> dict[int, Value]:
        values = await self._connected().read([self._items[index] for index in indexes])
        return dict(zip(indexes, values, strict=True))

    async def _latest(self) -> dict[int, Value]:
        subscription, wanted = self._subscription, list(self._items)
        if subscription is not None:
            # A node that has gone bad may come back unannounced, so it is polled too.
            known = subscription.values
            wanted = [index for index in wanted if index not in known or known[index][0] >> 31]
        values = await self._poll(wanted)
        if not values:  # The scan must still show whether the server is there.
            await self._connected().read_standard(ObjectIds.Server_ServerStatus_State)
        if subscription is None:
            return values
        subscription.check()  # Only now, when whatever was on its way has arrived.
        return subscription.values | values

    async def _look_for_namespaces(self) -> None:
        """A server may take sessions before its PLC program has loaded and added its namespace."""
        array = await self._connected().read_namespaces()
        if array and array != self._namespaces:
            if not self._namespaces.items() <= array.items():
                raise LinkDownError("the server has renumbered its namespaces")
            missing = [index for index in range(len(self._tags)) if index not in self._items]
            self._objections |= dict.fromkeys(missing, "the node's type is not known yet")
            self._resolve_nodes(array)

    def _resolve_nodes(self, array: dict[int, str]) -> None:
        namespaces = {uri: index for index, uri in array.items()}
        self._namespaces, self._first_seen = array, array | self._first_seen
        for index, tag in enumerate(self._tags):
            if index in self._items:
                continue
            address = address_of(tag)
            if (node := node_id(address, namespaces)) is None:
                self._objections[index] = f"the server has no namespace {address.namespace}"
            elif objection := self._renumbering(address.namespace, array):
                self._objections[index] = objection
            else:
                self._nodes[index], self._items[index] = node, encode_item(node)

    def _renumbering(self, space: str | int, array: dict[int, str]) -> str:
        """An index that has changed its meaning leads to other nodes, maybe of the same names."""
        # Index 1 is always the server's own, whatever the server calls itself.
        if isinstance(space, str) or space <= 1 or array.get(space) == self._first_seen.get(space):
            return ""
        uri = self._first_seen[space]
        return f"ns={space} is no longer {uri}; write nsu={uri} in the tag list"

    async def _learn_types(self) -> None:
        asked = [encode_item(node, AttributeIds.DataType) for node in self._nodes.values()]
        unsure = []
        for index, answer in zip(self._nodes, await self._connected().read(asked), strict=True):
            if declared := built_in(answer[2]):
                self._adopt(index, declared)
            if index not in self._types or self._tags[index].writable:
                unsure.append(index)
        # A vendor's WORD, an enumeration or an abstract Number shows its encoding in its value.
        # So does an array, which must be known as one before any write.
        for index, value in (await self._poll(unsure)).items():
            if (detail := self._judge(index, value)[2]) and index not in self._types:
                self._objections.setdefault(index, f"the node's type is unknown: {detail}")

    def _adopt(self, index: int, kind: int) -> bool:
        tag = self._tags[index]
        note = ""
        if kind <= ua.VariantType.Double.value and suits(tag, held := ua.VariantType(kind)):
            if tag.no_value is None or can_send(tag.no_value, tag, held):
                self._types[index] = kind
                return True
            note = ", whose no_value the node would send as another number"
        self._types.pop(index, None)
        self._objections[index] = (
            f"the node is {type_name(kind)}, and the tag list says {tag.type}{note}"
        )
        return False

    def _judge(self, index: int, value: Value | None) -> _Reading:
        """Each value's type is checked, as a download to the PLC can change it at any time."""
        if value is None:
            return math.nan, Status.NO_SUCH_ADDRESS, self._objections[index]
        code, kind, held = value
        status = status_of(code)
        detail = "" if status is Status.GOOD else name_of(code)
        if status not in (Status.GOOD, Status.UNCERTAIN):
            return math.nan, status, detail
        if kind & ARRAY:
            self._types.pop(index, None)
            self._objections[index] = "the node is an array"
        elif held is None:
            return math.nan, Status.DEVICE_FAULT, "the node has no value"
        elif kind == self._types.get(index) or self._adopt(index, kind):
            return float(held), status, detail
        return math.nan, Status.WRONG_TYPE, self._objections[index]

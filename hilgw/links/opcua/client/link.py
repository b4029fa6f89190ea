"""The OPC UA link. It polls, or takes what a subscription has reported."""

import logging
import math
from collections.abc import Mapping, Sequence

from asyncua.ua.attribute_ids import AttributeIds

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, LinkDownError, NoReplyError, Readings, Switch, Tracer
from hilgw.links.opcua.client.conversation import ServiceFaultError
from hilgw.links.opcua.client.known_nodes import KnownNodes
from hilgw.links.opcua.client.session import Acquaintance, Session
from hilgw.links.opcua.client.subscription import Subscription
from hilgw.links.opcua.client.writes import Writer
from hilgw.links.opcua.nodes import address_of, built_in
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.opcua.statuses import is_busy
from hilgw.links.opcua.values import Value, encode_item
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable

_log = logging.getLogger(__name__)


class OpcUaLink(Link):
    """The link to one OPC UA server, which `OpcUaDriver` opens for the runtime.

    Each `connect` opens a `Session`, and finds the tags' nodes in it. A read polls the tags, or
    takes from a `Subscription` those that the server reports. Writes go through a `Writer`. The
    session's `Conversation` sends each request inside the link's deadline.
    """

    def __init__(
        self,
        device: OpcUaDevice,
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None,
        clock: Clock,
    ) -> None:
        if device.settings.subscribe and device.pause:
            cause = "a server sends its reports when it likes, so pause could not be kept"
            _log.warning("%s: all tags are polled: %s", device.endpoint, cause)
            device = device.with_settings(subscribe=False)
        self._device = device
        self._known = Acquaintance.of(device, clock)
        self._tags = tags
        self._deadline = deadline
        self._trace = trace
        self._first_seen: dict[int, str] = {}
        self._nodes = KnownNodes(tags, self._first_seen)
        self._session: Session | None = None
        self._writer: Writer | None = None
        self._subscription: Subscription | None = None
        #: The tags that a reload has brought, until their types have been asked for.
        self._newcomers: list[int] = []

    def prepare_tags(self, tags: TagTable, places: Mapping[int, int]) -> Switch:
        """New tags are polled, and join a subscription only in the next session."""
        nodes = self._resolved(tags, self._nodes.namespaces)
        new = sorted({*range(len(tags))} - {*places.values()})

        def switch() -> None:
            former, self._tags, self._nodes = self._nodes, tags, nodes
            if former.namespaces != nodes.namespaces:  # It has connected again meanwhile.
                self._nodes = self._resolved(tags, former.namespaces)
            self._nodes.take_over(former, places)
            self._newcomers = [*new, *(places[i] for i in self._newcomers if i in places)]
            if self._session:
                self._writer = self._new_writer(self._session)
            if self._subscription:
                self._subscription.renumber(places)

        return switch

    async def connect(self) -> None:
        await self._known.batches.learning(self._connect)

    async def close(self) -> None:
        session, self._session, self._writer = self._session, None, None
        subscription, self._subscription = self._subscription, None
        if subscription is not None:
            subscription.stop()
        if session is not None:
            await session.close()

    async def read(self, into: Readings) -> None:
        async def afresh() -> None:
            await self.connect()
            await self._read(into)

        await self._known.batches.learning(lambda: self._read(into), afresh)

    async def read_one(self, index: int) -> tuple[float, Status]:
        values = await self._poll([index] if index in self._nodes.items else [])
        raw, status, _ = self._nodes.judge(index, values.get(index))
        return raw, status

    async def write(self, index: int, raw: float) -> None:
        await self.write_group({index: raw})

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        if self._writer is None:
            return [list(indices)] if indices else []
        groups, taken = [], 0
        while group := self._writer.take(indices, taken):
            groups.append(group)
            taken += len(group)
        return groups

    async def write_group(self, values: Mapping[int, float]) -> None:
        if self._writer is None:
            raise LinkDownError("not connected")
        if not values.keys().isdisjoint(self._newcomers):
            await self._find_nodes()
        await self._writer.write(values)

    async def _connect(self) -> None:
        await self.close()
        try:
            await self._open()
        except BaseException as error:
            await self.close()
            if isinstance(error, NoReplyError):
                place = self._device.endpoint
                raise LinkDownError(f"cannot open a session at {place}: {error}") from None
            raise

    async def _open(self) -> None:
        device, tags = self._device, self._tags
        session = self._session = Session(device, self._deadline, self._trace, self._known)
        await session.open()
        nodes = self._nodes = self._resolved(tags, await session.read_namespaces())
        await self._learn_types(list(nodes.nodes))
        self._writer = self._new_writer(session)
        # A tag that we write is always polled, so that the scan after a write shows it.
        watched = {
            index: (node, address_of(tags[index]).element)
            for index, node in nodes.nodes.items()
            if device.settings.subscribe and not tags[index].writable
        }
        if watched:
            self._subscription = Subscription(session, device.scan)
            await self._subscription.start(watched)

    def _resolved(self, tags: TagTable, namespaces: dict[int, str]) -> KnownNodes:
        nodes = KnownNodes(tags, self._first_seen)
        nodes.resolve(namespaces)
        return nodes

    def _new_writer(self, session: Session) -> Writer:
        timeout = self._device.timeout
        return Writer(self._tags, self._nodes, session, self._known, self._poll, timeout)

    def _connected(self) -> Session:
        if self._session is None:
            raise LinkDownError("not connected")
        return self._session

    async def _read(self, into: Readings) -> None:
        nodes = self._nodes
        await self._find_nodes()
        values, types = await self._latest(), nodes.types
        raw = [math.nan] * len(self._tags)
        into.detail.clear()
        into.status.fill(int(Status.GOOD))
        for index in range(len(raw)):
            value = values.get(index)
            if value is not None and not value[0] and value[1] == types.get(index):
                raw[index] = value[2]
            else:
                raw[index], into.status[index], detail = nodes.judge(index, value)
                if detail:
                    into.detail[index] = detail
        into.raw[:] = raw

    async def _find_nodes(self) -> None:
        """Those whose namespace the server lacked, and those that a reload has brought."""
        nodes = self._nodes
        if len(nodes.items) < len(self._tags):
            await self._look_for_namespaces()
        if self._newcomers:
            await self._learn_types([index for index in self._newcomers if index in nodes.nodes])

    async def _poll(self, indexes: list[int]) -> dict[int, Value]:
        read, nodes = self._connected().read, self._nodes
        if nodes.elements:
            return await nodes.elements.poll({index: nodes.items[index] for index in indexes}, read)
        return dict(zip(indexes, await read([nodes.items[i] for i in indexes]), strict=True))

    async def _latest(self) -> dict[int, Value]:
        subscription, session, nodes = self._subscription, self._connected(), self._nodes
        values = await self._poll(self._unreported())
        if not values:  # The scan must still show whether the server is there.
            await session.show_life()
        if subscription is None:
            return values
        subscription.check()  # Only now, when whatever was on its way has arrived.
        reported = {i: value for i, value in subscription.current().items() if i not in values}
        if nodes.elements:
            reported = await nodes.elements.unwrap(reported, session.read)
        values |= reported
        if len(values) < len(nodes.items):  # Reports have come into doubt meanwhile.
            values |= await self._poll([index for index in nodes.items if index not in values])
        return values

    def _unreported(self) -> list[int]:
        if self._subscription is None:
            return list(self._nodes.items)
        # A node that has gone bad may come back unannounced, so it is polled too.
        known = self._subscription.current()
        return [index for index in self._nodes.items if index not in known or known[index][0] >> 31]

    async def _look_for_namespaces(self) -> None:
        """A server may take sessions before its PLC program has loaded and added its namespace."""
        try:
            array = await self._connected().read_namespaces()
        except ServiceFaultError as fault:
            if is_busy(fault.code):
                return
            raise
        if array and array != self._nodes.namespaces:
            if not self._nodes.namespaces.items() <= array.items():
                raise LinkDownError("the server has renumbered its namespaces")
            self._nodes.resolve(array)

    async def _learn_types(self, indexes: list[int]) -> None:
        nodes = self._nodes
        asked = [encode_item(nodes.nodes[index], AttributeIds.DataType) for index in indexes]
        unsure = []
        for index, answer in zip(indexes, await self._connected().read(asked), strict=True):
            # An element is written only once a read has shown how the server treats its range.
            if (declared := built_in(answer[2])) and index not in nodes.elements:
                nodes.adopt(index, declared)
            if index not in nodes.types or self._tags[index].writable:
                unsure.append(index)
        # A vendor's WORD, an enumeration or an abstract Number shows its encoding in its value.
        # So does an array, which must be known as one before any write.
        nodes.learn_from((await self._poll(unsure)).items())
        self._newcomers = []

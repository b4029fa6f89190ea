"""The values that a server reports of its own accord.

There is no task. One Publish request is always waiting at the server, and its reply sends the next.
"""

import asyncio
import logging
import math
import time
from collections.abc import Mapping

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_to_binary
from asyncua.ua.uaerrors import UaStatusCodeError

from hilgw.links.base import LinkDownError
from hilgw.links.opcua.client.channel import STATUS_ERRORS, AbortedError, open_reply
from hilgw.links.opcua.client.conversation import ServiceFaultError
from hilgw.links.opcua.client.session import Session
from hilgw.links.opcua.statuses import TOO_LARGE, is_busy, name_of
from hilgw.links.opcua.values import Value, decode_publish, item_of

_log = logging.getLogger(__name__)

#: In keep-alive periods, and seconds more: the silence after which a report is overdue, and that
#: after which the subscription is lost.
_OVERDUE, _LOST = (1.5, 0.1), (3, 0.5)
#: Seconds that the server should keep a subscription that nobody asks about.
_LIFETIME = 60
_LAST_SEQUENCE = 0xFFFFFFFF
#: After these the next scan asks again.
_ASK_AGAIN = (StatusCodes.BadTimeout, StatusCodes.BadTooManyPublishRequests)

#: A node, and maybe one element of it.
Place = tuple[ua.NodeId, int | None]


class Subscription:
    def __init__(self, session: Session, scan: float) -> None:
        #: The latest, by tag index. A node that is missing here must be polled.
        self.values: dict[int, Value] = {}
        self._session = session
        self._scan_ms = 1000 * scan
        #: The tag index of each node that is reported, by its handle.
        self._handles: dict[int, int] = {}
        self._id = 0
        self._sequence = 1
        #: The reply to the latest Publish request, until it has come.
        self._waiting: asyncio.Future[Buffer] | None = None
        self._lost = ""
        # The server's timers run in real time, so these are real and not link time.
        self._overdue = self._patience = math.inf
        #: The latest request, the latest sign of life, and the latest report or keep-alive.
        self._asked = self._heard = self._reported = math.inf

    async def start(self, nodes: Mapping[int, Place]) -> None:
        """Subscribe to those nodes, by tag index, that the server will report once in each scan."""
        cause = "the server refuses them, or samples them more slowly than the scan"
        try:
            if await self._create():
                await self._monitor(nodes)
            else:
                cause = "the server publishes more slowly than the scan"
        except ServiceFaultError as fault:
            cause = str(fault)
        if polled := len(nodes) - len(self._handles):
            place = self._session.endpoint
            _log.warning("%s: %d of %d tags are polled: %s", place, polled, len(nodes), cause)
        if self._handles:
            self._heard = self._reported = time.monotonic()
            self._publish([])

    def current(self) -> Mapping[int, Value]:
        """The values, or none of them while a report is overdue."""
        return {} if time.monotonic() - self._reported > self._overdue else self.values

    def renumber(self, places: Mapping[int, int]) -> None:
        """The tag list was edited. `places` has the new index of each tag that is the same."""
        self._handles = {handle: places[i] for handle, i in self._handles.items() if i in places}
        self.values = {places[i]: value for i, value in self.values.items() if i in places}

    def check(self) -> None:
        """Raises LinkDownError if the values can no longer be trusted."""
        now = time.monotonic()
        if self._handles and not self._lost and now - self._heard > self._patience:
            self._lost = f"no keep-alive came for {self._patience:.3g} s"
        if self._lost:
            raise LinkDownError(f"the subscription was lost: {self._lost}")
        if self._handles and (self._waiting is None or now - self._asked > self._overdue):
            self._publish([])

    def stop(self) -> None:
        """Ask no more. Closing the session deletes the subscription."""
        self._lost = "it was closed"

    async def _create(self) -> bool:
        # Half a scan to sample a change and half to send it.
        interval = self._scan_ms / 2
        wanted = ua.CreateSubscriptionParameters(
            RequestedPublishingInterval=ua.Double(interval),
            RequestedMaxKeepAliveCount=ua.UInt32(2),
            RequestedLifetimeCount=ua.UInt32(max(10, math.ceil(1000 * _LIFETIME / interval))),
        )
        request = ua.CreateSubscriptionRequest(Parameters=wanted)
        granted = (await self._session.ask(request, ua.CreateSubscriptionResponse)).Parameters
        self._id = granted.SubscriptionId
        period = granted.RevisedPublishingInterval * granted.RevisedMaxKeepAliveCount / 1000
        self._overdue, self._patience = (n * period + grace for n, grace in (_OVERDUE, _LOST))
        return bool(0 < granted.RevisedPublishingInterval <= self._scan_ms)

    async def _monitor(self, nodes: Mapping[int, Place]) -> None:
        async def create(handles: list[int]) -> list[ua.MonitoredItemCreateResult]:
            wanted = ua.CreateMonitoredItemsParameters(
                ua.UInt32(self._id),
                ua.TimestampsToReturn.Neither,
                [items[handle] for handle in handles],
            )
            request = ua.CreateMonitoredItemsRequest(Parameters=wanted)
            results = (await self._session.ask(request, ua.CreateMonitoredItemsResponse)).Results
            for handle, result in zip(handles, results or (), strict=False):
                if result.StatusCode.is_good() and result.RevisedSamplingInterval <= self._scan_ms:
                    self._handles[handle] = handle
            return results

        items = {handle: self._item(handle, *place) for handle, place in nodes.items()}
        sizes = {handle: len(struct_to_binary(item)) for handle, item in items.items()}
        limit = "MaxMonitoredItemsPerCall"
        await self._session.in_batches(limit, list(items), create, sizes.__getitem__)

    def _item(
        self, handle: int, node: ua.NodeId, element: int | None
    ) -> ua.MonitoredItemCreateRequest:
        return ua.MonitoredItemCreateRequest(
            item_of(node, part=element),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(
                ClientHandle=ua.UInt32(handle),
                SamplingInterval=ua.Double(self._scan_ms / 2),
                QueueSize=ua.UInt32(1),
            ),
        )

    def _publish(self, received: list[int]) -> None:
        acknowledged = [
            ua.SubscriptionAcknowledgement(ua.UInt32(self._id), ua.UInt32(sequence))
            for sequence in received
        ]
        request = ua.PublishRequest(Parameters=ua.PublishParameters(acknowledged))
        if reply := self._session.post(request):
            self._waiting, self._asked = reply, time.monotonic()
            reply.add_done_callback(self._receive)

    def _receive(self, reply: asyncio.Future[Buffer]) -> None:
        if reply is self._waiting:
            self._waiting = None
        try:
            open_reply(body := reply.result())
            sequence, status, changes = decode_publish(body)
        except STATUS_ERRORS as error:
            self._take_fault(error)
            return
        except Exception as error:  # The connection has closed, or a parser has failed.
            self._lost = self._lost or f"no report can be used: {error}"
            return
        if status:
            self._lost = f"the server ended it with {name_of(status)}"
        if self._lost or not self._handles:
            return
        self._heard = self._reported = time.monotonic()
        self._take_report(sequence, changes)
        if self._waiting is None:
            self._publish([] if changes is None else [sequence])

    def _take_report(self, sequence: int, changes: dict[int, Value] | None) -> None:
        """A keep-alive bears the number of the next report."""
        ahead = (sequence - self._sequence) % _LAST_SEQUENCE
        overtaken = ahead > _LAST_SEQUENCE // 2
        if ahead and not (overtaken and changes is None):
            self.values.clear()  # Any of them may have changed in a report that is missing.
        if overtaken:
            return
        self._sequence = sequence if changes is None else sequence % _LAST_SEQUENCE + 1
        indexes = self._handles
        self.values.update((indexes[h], v) for h, v in (changes or {}).items() if h in indexes)

    def _take_fault(self, error: UaStatusCodeError | AbortedError) -> None:
        cause = f"the server answered {name_of(error.code)}"
        if self._lost or not self._handles:
            return
        if error.code in TOO_LARGE:
            _log.warning("%s: all tags are polled: %s", self._session.endpoint, cause)
            self._handles.clear()
            self.values.clear()
        elif is_busy(error.code) or isinstance(error, AbortedError):
            self._heard = time.monotonic()
        elif error.code not in _ASK_AGAIN:
            self._lost = cause

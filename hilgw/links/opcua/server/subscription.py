"""A client's subscription, with reports that fit its largest message."""

import math
import time
from typing import Any

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_to_binary
from typing_extensions import override

from hilgw.links.opcua.asyncua_private import (
    MonitoredItemsBase,
    SubscriptionBase,
    next_subscription_id,
)
from hilgw.links.opcua.server.facts import CLOCKS
from hilgw.links.opcua.server.framing import UNLIMITED
from hilgw.links.opcua.server.index_ranges import RangedService
from hilgw.links.opcua.statuses import status_code

#: The least seconds between two samples of the clock. Any faster cycle then has one each second.
_TICK = 0.45
#: The most bytes in a report besides its values and sequence numbers, and in that of one number.
_REPORT_SIZE, _NUMBER_SIZE = 128, 38


class Subscription(SubscriptionBase):
    def __init__(
        self, server: InternalServer, wanted: ua.CreateSubscriptionParameters, session: ua.NodeId
    ) -> None:
        """It must be given a channel's callbacks before it is started."""
        service = server.subscription_service
        number = next_subscription_id(service)
        granted = ua.CreateSubscriptionResult(
            ua.UInt32(number),
            wanted.RequestedPublishingInterval,
            _at_most(server.max_lifetime_count, wanted.RequestedLifetimeCount),
            _at_most(server.max_keep_alive_count, wanted.RequestedMaxKeepAliveCount),
        )
        super().__init__(
            granted,
            server.aspace,
            None,  # type: ignore[arg-type]
            session,
            delete_callback=lambda: service.subscriptions.pop(number, None),
            no_acks_limit=server.max_unacked_messages_per_subscription,
            max_queue_size=server.max_monitored_item_queue_size,
            publishing_enabled=wanted.PublishingEnabled,
        )
        self.monitored_item_srv = self.items = _Items(self, server)
        self._most_values = wanted.MaxNotificationsPerPublish or UNLIMITED
        self._room = UNLIMITED
        self._ticked = -math.inf

    def report_to(self, answer: Any, take_request: Any, room: int) -> None:
        """`room` is the most bytes in a reply. A quarter is kept for lists of sequence numbers."""
        self.pub_result_callback, self.pub_request_callback = answer, take_request
        self.most_unacknowledged = min(self.most_unacknowledged, room // 16)
        self._room = room * 3 // 4 - _REPORT_SIZE

    @override
    async def publish_results(self, requestdata: Any = None) -> bool:
        if time.monotonic() >= self._ticked + _TICK:
            self._ticked = time.monotonic()
            await self.items.sample_clocks()
        sent = await super().publish_results(requestdata)
        while sent and self._has_more and await super().publish_results():
            pass
        return sent

    @property
    def _has_more(self) -> bool:
        return self.is_publishing and bool(self.changes)

    @override
    def next_report(self) -> ua.PublishResult:
        result = super().next_report()
        result.MoreNotifications = self._has_more
        return result

    @override
    def take_changes(self, result: ua.PublishResult) -> None:
        """What does not fit stays first in the queue."""
        taken: list[ua.MonitoredItemNotification] = []
        room, queues = self._room, self.changes
        for number, queue in list(queues.items()):
            while queue and len(taken) < self._most_values:
                if (size := _size(queue[0])) > self._room:
                    code = status_code(StatusCodes.BadEncodingLimitsExceeded)
                    queue[0].Value, size = ua.DataValue(StatusCode=code), _NUMBER_SIZE
                if taken and size > room:
                    break
                room -= size
                taken.append(queue.pop(0))
            if queue:
                break
            del queues[number]
        if taken:
            changes: Any = ua.DataChangeNotification(taken)
            result.NotificationMessage.NotificationData.append(changes)


def _at_most(most: int, wanted: int) -> ua.UInt32:
    """A client that asks for 0 leaves the count to the server."""
    return ua.UInt32(min(wanted or most, most))


def _size(change: ua.MonitoredItemNotification) -> int:
    held = change.Value.Value
    if held is None or isinstance(held.Value, int | float | None):
        return _NUMBER_SIZE
    return len(struct_to_binary(change))


class _Items(MonitoredItemsBase):
    def __init__(self, subscription: Subscription, server: InternalServer) -> None:
        super().__init__(subscription, server.aspace)
        self._server = server

    async def sample_clocks(self) -> None:
        """They are worked out when they are read, so nothing else tells of their changes."""
        for node in CLOCKS:
            watchers = self.aspace[node].attributes[AttributeIds.Value].datachange_callbacks
            for handle in watchers.keys() & self.ids_by_handle.keys():
                await self.trigger_datachange(handle, node, AttributeIds.Value)

    @override
    async def datachange_callback(
        self, handle: int, value: ua.DataValue, error: ua.StatusCode | None = None
    ) -> None:
        item = self.by_id[self.ids_by_handle[handle]].read_value_id
        service = self._server.attribute_service
        if not error and item and item.IndexRange and isinstance(service, RangedService):
            value = service.part(item, value)
        await super().datachange_callback(handle, value, error)

"""A client's session, held to its own subscriptions and to the server's limits."""

import secrets
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.ua_binary import struct_to_binary
from typing_extensions import override

from hilgw.links.opcua.asyncua_private import SessionBase
from hilgw.links.opcua.server.framing import UNLIMITED
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.pages import Pages
from hilgw.links.opcua.server.subscription import Subscription

#: The most bytes of a reply's header, and of the result for a write and for a monitored item.
_HEADER_SIZE, _WRITTEN_SIZE, _MONITORED_SIZE = 40, 4, 23
#: The most bytes of the server's certificate and signature in the reply that creates a session.
_PROOF_SIZE = 3072


class Session(SessionBase):
    """Once it has been activated it outlives its connection, until it is idle for too long."""

    def __init__(self, server: InternalServer, name: str, limits: Limits) -> None:
        nobody = User(UserRole.Anonymous)
        super().__init__(server, server.aspace, server.subscription_service, name, nobody)
        #: Of the channel that made it. Only a channel with the same one may take it over.
        self.certificate: bytes | None = None
        #: What serves its channel, while it has one.
        self.owner: UaProcessor | None = None
        #: The most bytes in a reply: by the session's own wish, and on its present channel.
        self.largest_reply = self.room = UNLIMITED
        self.pages = Pages()
        self._limits = limits
        # asyncua counts its tokens up from 1000, so one client could guess another's.
        self.auth_token = ua.NodeId(ua.ByteString(secrets.token_bytes(32)))
        self.external = True
        server.register_external_session(self)

    def move_to(self, owner: UaProcessor, room: int) -> None:
        self.owner, self.room = owner, room
        for subscription in self._own().values():
            subscription.report_to(owner.forward_publish_response, owner.get_publish_request, room)

    @override
    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        result = await super().create_session(params, sockname)
        result.MaxRequestMessageSize = ua.UInt32(self._limits.request)
        self.largest_reply = params.MaxResponseMessageSize or UNLIMITED
        room = min(self.room, self.largest_reply)
        if room != UNLIMITED and len(struct_to_binary(result)) + _PROOF_SIZE > room:
            for endpoint in result.ServerEndpoints:  # The standard lets it be left out here.
                endpoint.ServerCertificate = None
        self.start_timeout()
        return result

    @override
    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        self._require_room(_WRITTEN_SIZE * len(params.NodesToWrite))
        return await super().write(params)

    @override
    async def browse(self, params: ua.BrowseParameters) -> list[ua.BrowseResult]:
        whole = await super().browse(params)
        return self.pages.first(whole, params.RequestedMaxReferencesPerNode, self.room)

    @override
    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        every = self.subscription_service.subscriptions
        full = len(every) >= self.iserver.max_subscriptions
        if full or len(self._own()) >= self._limits.subscriptions:
            raise ServiceError(StatusCodes.BadTooManySubscriptions)
        if not params.RequestedPublishingInterval >= self._limits.interval:  # NaN too
            params.RequestedPublishingInterval = ua.Double(self._limits.interval)
        subscription = Subscription(self.iserver, params, self.session_id)
        subscription.report_to(callback, request_callback, self.room)
        every[subscription.data.SubscriptionId] = subscription
        await subscription.start()
        return subscription.data

    @override
    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        self._claim(params.SubscriptionId)
        self._require_room(_MONITORED_SIZE * len(params.ItemsToCreate))
        held = sum(len(s.items.by_id) for s in self._own().values())
        if held + len(params.ItemsToCreate) > self._limits.monitored_items:
            raise ServiceError(StatusCodes.BadTooManyMonitoredItems)
        for item in params.ItemsToCreate:
            self._revise(item.RequestedParameters)
        return await super().create_monitored_items(params)

    @override
    async def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        self._claim(params.SubscriptionId)
        for item in params.ItemsToModify:
            self._revise(item.RequestedParameters)
        return await super().modify_monitored_items(params)

    @override
    async def delete_monitored_items(
        self, params: ua.DeleteMonitoredItemsParameters
    ) -> list[ua.StatusCode]:
        self._claim(params.SubscriptionId)
        return await super().delete_monitored_items(params)

    @override
    async def set_monitoring_mode(
        self, params: ua.SetMonitoringModeParameters
    ) -> list[ua.StatusCode]:
        self._claim(params.SubscriptionId)
        return await super().set_monitoring_mode(params)

    @override
    async def set_publishing_mode(
        self, params: ua.SetPublishingModeParameters
    ) -> list[ua.StatusCode]:
        params.SubscriptionIds = self._masked(params.SubscriptionIds)
        return await super().set_publishing_mode(params)

    @override
    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        self._claim(params.SubscriptionId)
        return super().republish(params)

    @override
    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        return await super().delete_subscriptions(self._masked(ids))

    def _own(self) -> dict[int, Subscription]:
        return {
            number: each
            for number, each in self.subscription_service.subscriptions.items()
            if each.session_id == self.session_id and isinstance(each, Subscription)
        }

    def _require_room(self, results: int) -> None:
        """A request must not be carried out if its client cannot be told so."""
        if _HEADER_SIZE + results > self.room:
            raise ServiceError(StatusCodes.BadTooManyOperations)

    def _claim(self, subscription: int) -> None:
        if subscription not in self._own():
            raise ServiceError(StatusCodes.BadSubscriptionIdInvalid)

    def _masked(self, subscriptions: list[Any]) -> list[Any]:
        """Another session's become 0, which is no subscription."""
        own = self._own()
        return [number if number in own else 0 for number in subscriptions]

    def _revise(self, wanted: ua.MonitoringParameters) -> None:
        # asyncua reads a queue of 0 as its longest, where the standard means 1.
        longest = self.iserver.max_monitored_item_queue_size
        wanted.QueueSize = ua.UInt32(min(max(wanted.QueueSize, 1), longest))
        # It measures a deadband from the last sample and not the last report, so that a slow
        # drift is never reported, and it fails on a bad value. Every change is reported instead.
        asked: object = wanted.Filter
        if isinstance(asked, ua.DataChangeFilter):
            asked.DeadbandType = ua.UInt32(ua.DeadbandType.None_)

"""A client's session, held to its own subscriptions and to the server's limits."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_server import InternalServer
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.ua.status_codes import StatusCodes


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    sessions: int = 100
    #: In each session.
    subscriptions: int = 100
    monitored_items: int = 1_000_000
    #: The shortest publishing interval, in milliseconds.
    interval: float = 0.0
    #: The most bytes in a request.
    request: int = 16 * 2**20


class Session(InternalSession):
    def __init__(self, server: InternalServer, name: str, limits: Limits) -> None:
        if len(server._external_sessions) >= limits.sessions:
            raise ServiceError(StatusCodes.BadTooManySessions)
        nobody = User(UserRole.Anonymous)
        super().__init__(server, server.aspace, server.subscription_service, name, nobody)
        #: Of the channel that made it. Only a channel with the same one may take it over.
        self.certificate: bytes | None = None
        self._limits = limits
        # asyncua counts its tokens up from 1000, so one client could guess another's.
        self.auth_token = ua.NodeId(ua.ByteString(secrets.token_bytes(32)))
        self.external = True
        server.register_external_session(self)

    async def create_session(
        self, params: ua.CreateSessionParameters, sockname: tuple[str, int] | None = None
    ) -> ua.CreateSessionResult:
        result = await super().create_session(params, sockname)
        result.MaxRequestMessageSize = ua.UInt32(self._limits.request)
        return result

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Callable[..., Any] | None = None,
    ) -> ua.CreateSubscriptionResult:
        if len(self._own()) >= self._limits.subscriptions:
            raise ServiceError(StatusCodes.BadTooManySubscriptions)
        if not params.RequestedPublishingInterval >= self._limits.interval:  # NaN too
            params.RequestedPublishingInterval = ua.Double(self._limits.interval)
        return await super().create_subscription(params, callback, request_callback)

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        self._claim(params.SubscriptionId)
        held = sum(len(s.monitored_item_srv._monitored_items) for s in self._own().values())
        if held + len(params.ItemsToCreate) > self._limits.monitored_items:
            raise ServiceError(StatusCodes.BadTooManyMonitoredItems)
        for item in params.ItemsToCreate:
            self._revise(item.RequestedParameters)
        return await super().create_monitored_items(params)

    async def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        self._claim(params.SubscriptionId)
        for item in params.ItemsToModify:
            self._revise(item.RequestedParameters)
        return await super().modify_monitored_items(params)

    async def delete_monitored_items(
        self, params: ua.DeleteMonitoredItemsParameters
    ) -> list[ua.StatusCode]:
        self._claim(params.SubscriptionId)
        return await super().delete_monitored_items(params)

    async def set_monitoring_mode(
        self, params: ua.SetMonitoringModeParameters
    ) -> list[ua.StatusCode]:
        self._claim(params.SubscriptionId)
        return await super().set_monitoring_mode(params)

    async def set_publishing_mode(
        self, params: ua.SetPublishingModeParameters
    ) -> list[ua.StatusCode]:
        params.SubscriptionIds = self._masked(params.SubscriptionIds)
        return await super().set_publishing_mode(params)

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        self._claim(params.SubscriptionId)
        return super().republish(params)

    async def delete_subscriptions(self, ids: list[int]) -> list[ua.StatusCode]:
        return await super().delete_subscriptions(self._masked(ids))

    def _own(self) -> dict[int, InternalSubscription]:
        every = self.subscription_service.subscriptions
        return {number: s for number, s in every.items() if s.session_id == self.session_id}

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

"""Every private name of asyncua that the client and the servers use, under a public name.

Each class extends the one of asyncua that it is named after and changes nothing. Where asyncua
calls a private method that we must override, the call is passed on to a public one. The names are
held to the installed release by tests/test_private_names.py.

Any import from asyncua loads all of the modules below, so a client pays nothing for the server's.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from operator import attrgetter
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.client.ua_client import UASocketProtocol
from asyncua.common.connection import MessageChunk, SecureConnection, TransportLimits
from asyncua.common.utils import Buffer
from asyncua.crypto.security_policies import SecurityPolicyFactory
from asyncua.server.address_space import NodeData
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.internal_server import InternalServer, ServerDesc
from asyncua.server.internal_session import InternalSession
from asyncua.server.internal_subscription import InternalSubscription
from asyncua.server.monitored_item_service import MonitoredItemData, MonitoredItemService
from asyncua.server.server import Server
from asyncua.server.subscription_service import SubscriptionService
from asyncua.server.uaprocessor import PublishRequestData, UaProcessor
from typing_extensions import override


def _alias(name: str) -> Any:
    return property(attrgetter(name), lambda self, value: setattr(self, name, value))


class ClientBase(Client):
    """To enter a session from another channel, a client must be told what its creation gave."""

    server_nonce: bytes | None = _alias("_server_nonce")
    login_policies: list[ua.UserTokenPolicy] = _alias("_policy_ids")


class SocketProtocolBase(UASocketProtocol):
    """Our client sends and receives by itself, to be free of asyncua's timers and its encoder."""

    secure_connection: SecureConnection = _alias("_connection")
    #: The replies that are awaited, by request id.
    pending: dict[int, asyncio.Future[Buffer]] = _alias("_callbackmap")
    request_id: int = _alias("_request_id")
    request_handle: int = _alias("_request_handle")
    send_now = UASocketProtocol._send_request
    deliver = UASocketProtocol._process_received_message
    fail_pending = UASocketProtocol._fail_all_pending


class SecureConnectionBase(SecureConnection):
    """asyncua has no way to send or notice an abort chunk, or to retire a token that is due."""

    allows_previous_token: bool = _alias("_allow_prev_token")
    #: The bytes that have come of a message that is not yet whole.
    incoming_size: int = _alias("_incoming_size")
    sequence_number: int = _alias("_sequence_number")
    receive_chunk = SecureConnection._receive

    @override
    def _receive(self, msg: MessageChunk) -> ua.Message | None:
        return self.receive_chunk(msg)


class ServerBase(Server):
    """`Server.start` opens a listener of its own, so we do the rest of its work ourselves."""

    policies: list[SecurityPolicyFactory] = _alias("_policies")
    #: `set_security_policy` can replace the rules, but cannot remove them.
    permission_rules: object = _alias("_permission_ruleset")
    set_up_endpoints = Server._setup_server_nodes


def announce(server: InternalServer, description: ua.ApplicationDescription) -> None:
    """Answer FindServers with this. asyncua does so only for endpoints known at its start."""
    server._known_servers[description.ApplicationUri] = ServerDesc(description)


def external_sessions(server: InternalServer) -> dict[ua.NodeId, InternalSession]:
    """By token. asyncua can look one up, but can neither count nor list them."""
    return server._external_sessions


def replace_nodes(server: InternalServer, nodes: dict[ua.NodeId, NodeData]) -> None:
    """asyncua can start from a file of nodes, but not from nodes that are in memory."""
    server.aspace._nodes = nodes


def next_subscription_id(service: SubscriptionService) -> int:
    """asyncua gives a number only to a subscription of its own class."""
    service._sub_id_counter += 1
    return service._sub_id_counter


class ProtocolBase(OPCUAProtocol):
    """asyncua keeps idle and faulty connections open, and buffers without limit."""

    unparsed: bytes = _alias("_buffer")
    process_chunk = OPCUAProtocol._process_one_msg
    #: Runs as a task for as long as the connection lasts.
    watch = OPCUAProtocol._activation_watchdog

    @override
    async def _process_one_msg(self, header: Any, buf: Buffer) -> bool:
        return await self.process_chunk(header, buf)

    @override
    async def _activation_watchdog(self) -> None:
        await self.watch()


class ProcessorBase(UaProcessor):
    """Our checks of channels, logins and sessions must come before asyncua's services."""

    secure_connection: SecureConnection = _alias("_connection")
    sizes: TransportLimits = _alias("_limits")
    publish_requests: deque[PublishRequestData] = _alias("_publish_requests")
    dispatch: Callable[..., Awaitable[Any]] = UaProcessor._process_message

    @override
    async def _process_message(self, typeid: Any, requesthdr: Any, seqhdr: Any, body: Any) -> Any:
        return await self.dispatch(typeid, requesthdr, seqhdr, body)


class SessionBase(InternalSession):
    """asyncua neither evicts an idle session, nor ends one that is never activated."""

    used_at: float = _alias("_last_activity")
    start_timeout = InternalSession._start_timeout_watchdog


class SubscriptionBase(InternalSubscription):
    """asyncua puts every change into one report, however little the client can take."""

    is_publishing: bool = _alias("_publishing_enabled")
    most_unacknowledged: int = _alias("_no_acks_limit")
    #: The changes that are yet to be reported, by monitored item.
    changes: dict[int, list[ua.MonitoredItemNotification]] = _alias("_triggered_datachanges")
    next_report = InternalSubscription._pop_publish_result
    take_changes = InternalSubscription._pop_triggered_datachanges

    @override
    def _pop_publish_result(self) -> ua.PublishResult:
        return self.next_report()

    @override
    def _pop_triggered_datachanges(self, result: ua.PublishResult) -> None:
        self.take_changes(result)


class MonitoredItemsBase(MonitoredItemService):
    """asyncua does not tell what is monitored, which limits and index ranges depend on."""

    by_id: dict[int, MonitoredItemData] = _alias("_monitored_items")
    ids_by_handle: dict[int, int] = _alias("_monitored_datachange")

"""The OPC UA server."""

import asyncio
import dataclasses
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.internal_server import InternalServer, ServerDesc
from asyncua.server.server import Server as AsyncuaServer
from asyncua.ua.object_ids import ObjectIds

from hilgw import __version__
from hilgw.links.base import Server
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.memory import TagMemory
from hilgw.links.opcua.nodes import standard_node
from hilgw.links.opcua.standard_space import QuickServer
from hilgw.links.opcua.variables import APPLICATION_URI, Variables, namespace_array, nodes_of
from hilgw.links.sockets import Listener


class OpcUaServer(Server):
    """Each start is a new server, with no sessions or subscriptions, as after a power cut."""

    def __init__(self, device: Device, memory: TagMemory, listener: Listener | None = None) -> None:
        self._endpoint = device.endpoint
        self._memory = memory
        self._listener = listener or Listener(device.endpoint)
        self._stack: _Stack | None = None

    async def start(self) -> int:
        if self._stack is None:
            stack = _Stack()
            await stack.prepare(self.populate)
            await self._listener.open(stack.accept)
            await stack.announce(dataclasses.replace(self._endpoint, port=self._listener.port))
            self._stack = stack
            await self.publish()
        return self._listener.port

    async def publish(self) -> None:
        if self._stack is not None:
            await self._stack.variables.publish()

    async def stop(self) -> None:
        stack, self._stack = self._stack, None
        if stack is not None:
            await self._listener.close()
            await stack.end_sessions()

    def populate(self, server: InternalServer) -> tuple[list[str], Variables]:
        """Put the tags into a new server. Returns its namespace array too."""
        tags = self._memory.tags
        namespaces = namespace_array(tags)
        return namespaces, Variables(server, self._memory, nodes_of(tags, namespaces))


class _Stack(AsyncuaServer):
    """asyncua's server without its listener and its clock, which are slow and untidy to stop."""

    variables: Variables

    def __init__(self) -> None:
        super().__init__(iserver=QuickServer())
        self.name = self.manufacturer_name = "hilgw"
        self.product_uri = "urn:hilgw"
        self.application_type = ua.ApplicationType.Server
        self.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        # With no encryption a password would cross in the clear, so nobody logs in.
        self.set_identity_tokens([ua.AnonymousIdentityToken])
        self.disable_clock()
        self._clients: list[OPCUAProtocol] = []
        self._closing: list[asyncio.Task[Any]] = []

    async def prepare(
        self, populate: Callable[[InternalServer], tuple[list[str], Variables]]
    ) -> None:
        await self.init()
        await self.set_application_uri(APPLICATION_URI)
        await self.set_build_info(
            self.product_uri, self.name, self.name, __version__, "0", datetime.now(UTC)
        )
        await self.iserver.start()
        self._tell_time_on_demand(await self.iserver.server_status_node.read_value())
        namespaces, self.variables = populate(self.iserver)
        await self.nodes.namespace_array.write_value(namespaces)
        self.iserver.attribute_service = self.variables

    async def announce(self, endpoint: Endpoint) -> None:
        self.set_endpoint(str(endpoint))
        await self._setup_server_nodes()
        for description in self.iserver.endpoints:
            self.iserver._known_servers[APPLICATION_URI] = ServerDesc(description.Server)

    def accept(self) -> OPCUAProtocol:
        self._closing[:] = [task for task in self._closing if not task.done()]
        return OPCUAProtocol(
            self.iserver, self._policies, self._clients, self._closing, self.limits
        )

    async def end_sessions(self) -> None:
        await asyncio.gather(*self._closing)
        # A session with subscriptions outlives its connection, and they can outlive the session.
        for session in list(self.iserver._external_sessions.values()):
            await session.close_session()
        service = self.iserver.subscription_service
        await service.delete_subscriptions(list(service.subscriptions))
        await self.iserver.stop()
        await asyncio.sleep(0)  # asyncua cancels its watchdogs, but does not wait for them.

    def _tell_time_on_demand(self, status: ua.ServerStatusDataType) -> None:
        def current_time(*_: object) -> ua.DataValue:
            return ua.DataValue(ua.Variant(datetime.now(UTC), ua.VariantType.DateTime))

        def current_status(*_: object) -> ua.DataValue:
            return ua.DataValue(
                ua.Variant(dataclasses.replace(status, CurrentTime=datetime.now(UTC)))
            )

        for number, callback in (
            (ObjectIds.Server_ServerStatus_CurrentTime, current_time),
            (ObjectIds.Server_ServerStatus, current_status),
        ):
            self.iserver.set_attribute_value_callback(standard_node(number), callback)

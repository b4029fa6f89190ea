"""The OPC UA server."""

import asyncio
from collections.abc import Collection, Mapping

from asyncua import ua
from asyncua.server.internal_server import InternalServer
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.object_ids import ObjectIds

from hilgw.links.base import Server, Switch
from hilgw.links.memory import TagMemory
from hilgw.links.opcua.nodes import address_of, standard_node
from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.stack import Stack
from hilgw.links.opcua.server.variables import APPLICATION_URI, Variables, namespace_array, nodes_of
from hilgw.links.opcua.settings import OpcUaDevice
from hilgw.links.pki.certificates import own_identity
from hilgw.links.sockets import Listener
from hilgw.tags.tag import TagTable


class OpcUaServer(Server):
    """Each start is a new server, with no sessions or subscriptions, as after a power cut."""

    def __init__(
        self,
        device: OpcUaDevice,
        memory: TagMemory,
        listener: Listener | None = None,
        *,
        logins: Mapping[str, str] | None = None,
        user_certificates: Collection[bytes] = (),
    ) -> None:
        """Where there is any user, nobody is let in without a login.

        `logins` (passwords by user name) and `user_certificates` (DER) stand in place of the user
        that the device's security names.
        """
        self._security = device.security
        if self._security is None and (logins or user_certificates):
            raise ValueError("a login needs a signed or encrypted link")
        self._users = logins, user_certificates
        self._endpoint = device.endpoint
        self._memory = memory
        self._listener = listener or Listener(device.endpoint)
        self._stack: Stack | None = None
        self._variables: Variables | None = None
        self._namespaces: list[str] = []

    @property
    def certificate(self) -> bytes:
        """As DER, for a client to pin, even before the start. Empty with no security."""
        if self._stack and (identity := self._stack.admission.identity):
            return identity.certificate
        return own_identity(self._security.folder).certificate if self._security else b""

    @property
    def refusal(self) -> str:
        """Why the latest client was turned away. Empty once one has come in."""
        return self._stack.admission.refusal if self._stack else ""

    async def start(self) -> int:
        """Raises CertificateError too, for its identity, and InputError for its password file."""
        if self._stack is None:
            admission = (
                await asyncio.to_thread(Admission, self._security, *self._users)
                if self._security
                else Admission(None)
            )
            stack = self.new_stack(admission)
            await stack.prepare()
            namespaces, variables = self.populate(stack.iserver)
            if all(address_of(tag).namespace != APPLICATION_URI for tag in self._memory.tags):
                namespaces[1] = stack.get_application_uri()
            await stack.serve(namespaces, variables, self._endpoint, self._listener)
            self._stack, self._variables, self._namespaces = stack, variables, namespaces
            await self.publish()
        return self._listener.port

    async def publish(self) -> None:
        if self._variables is not None:
            await self._variables.publish()

    async def stop(self) -> None:
        stack, self._stack, self._variables = self._stack, None, None
        if stack is not None:
            await self._listener.close()
            await stack.end_sessions()

    def prepare_memory(self, memory: TagMemory) -> Switch | None:
        def placed() -> tuple[list[str], Mapping[int, ua.NodeId]]:
            namespaces = namespace_array(memory.tags, self._namespaces)
            return namespaces, self.served_nodes(memory.tags, namespaces)

        seen, prepared = self._namespaces, placed()

        def switch() -> None:
            self._memory = memory
            if self._variables is not None:
                # It may have been started again meanwhile.
                self._namespaces, nodes = prepared if self._namespaces is seen else placed()
                self._variables.reload(memory, nodes)
                array = self._variables.space[standard_node(ObjectIds.Server_NamespaceArray)]
                listed = ua.Variant(self._namespaces, ua.VariantType.String)
                array.attributes[AttributeIds.Value].value = ua.DataValue(listed)

        return switch

    def served_nodes(self, tags: TagTable, namespaces: list[str]) -> Mapping[int, ua.NodeId]:
        return nodes_of(tags, namespaces)

    def new_stack(self, admission: Admission) -> Stack:
        return Stack(admission, Limits())

    def populate(self, server: InternalServer) -> tuple[list[str], Variables]:
        """Put the tags into a new server. Returns its namespace array too."""
        tags = self._memory.tags
        namespaces = namespace_array(tags)
        return namespaces, Variables(server, self._memory, self.served_nodes(tags, namespaces))

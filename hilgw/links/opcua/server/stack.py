"""asyncua's server, as both the tag server and the SCADA server use it."""

import asyncio
import dataclasses
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.address_space import AttributeService
from cryptography import x509

from hilgw import __version__
from hilgw.links.endpoint import Endpoint
from hilgw.links.opcua.asyncua_private import ServerBase, announce, external_sessions
from hilgw.links.opcua.server.admission import Admission
from hilgw.links.opcua.server.connection import Connection
from hilgw.links.opcua.server.facts import state_facts
from hilgw.links.opcua.server.framing import Framing, Sizes
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.opcua.server.session import Session
from hilgw.links.opcua.server.standard_space import QuickServer
from hilgw.links.opcua.server.variables import APPLICATION_URI
from hilgw.links.pki.security import Security
from hilgw.links.sockets import Listener

_POLICIES = ("Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256")


class Stack(ServerBase):
    """It lacks asyncua's listener and clock, which are slow and untidy to stop."""

    def __init__(self, admission: Admission, limits: Limits) -> None:
        inner = QuickServer()
        inner.user_manager = None  # The channel logs users in.
        inner.allow_remote_admin = False
        inner.max_connections = 2 * limits.sessions
        inner.max_session_timeout_ms = 1000 * limits.session_timeout
        super().__init__(iserver=inner)
        self.name = self.manufacturer_name = "hilgw"
        self.product_uri = "urn:hilgw"
        self.application_type = ua.ApplicationType.Server
        self._allowed = limits
        self.set_security_policy(_policies(admission.security))
        self.set_identity_tokens(admission.token_types)
        if identity := admission.identity:
            self.iserver.certificate = x509.load_der_x509_certificate(identity.certificate)
            self.iserver.private_key = identity.private_key
        self.permission_rules = None  # The channel has its own.
        self.disable_clock()
        self.admission = admission
        self._clients: list[Any] = []
        self._closing: list[asyncio.Task[Any]] = []

    async def prepare(self) -> None:
        await self.init()
        identity = self.admission.identity
        await self.set_application_uri(identity.application_uri if identity else APPLICATION_URI)
        await self.set_build_info(
            self.product_uri, self.name, self.name, __version__, "0", datetime.now(UTC)
        )
        await self.iserver.start()
        state_facts(self.iserver, self._allowed, await self.iserver.server_status_node.read_value())

    async def serve(
        self, namespaces: list[str], values: AttributeService, at: Endpoint, listener: Listener
    ) -> None:
        """`values` takes over the Read and Write services. Raises OSError."""
        await self.nodes.namespace_array.write_value(namespaces)
        self.iserver.attribute_service = values
        await listener.open(self._accept)
        self.set_endpoint(str(dataclasses.replace(at, port=listener.port)))
        await self.set_up_endpoints()
        for description in self.iserver.endpoints:
            announce(self.iserver, description.Server)

    def new_framing(self) -> Framing:
        return Framing(Sizes.for_requests_of(self._allowed.request))

    def _accept(self) -> Connection:
        self._closing[:] = [task for task in self._closing if not task.done()]
        made = Connection(self.iserver, self.policies, self._clients, self._closing, self.limits)
        made.admission, made.allowed = self.admission, self._allowed
        made.new_framing = self.new_framing
        return made

    @property
    def sessions(self) -> list[Session]:
        return [s for s in external_sessions(self.iserver).values() if isinstance(s, Session)]

    async def expel(self, session: Session) -> None:
        """End a session, and its connection with it, so that the client notices at once."""
        for connection in list(self._clients):
            if connection.processor.session is session:
                connection.transport.close()
        await session.close_session()

    async def end_sessions(self) -> None:
        await asyncio.gather(*self._closing)
        # A session outlives its connection, and its subscriptions can outlive the session.
        for session in self.sessions:
            await session.close_session()
        service = self.iserver.subscription_service
        await service.delete_subscriptions(list(service.subscriptions))
        await self.iserver.stop()
        await asyncio.sleep(0)  # asyncua cancels its watchdogs, but does not wait for them.


def _policies(security: Security | None) -> list[ua.SecurityPolicyType]:
    if security is None:
        return [ua.SecurityPolicyType.NoSecurity]
    modes = ["SignAndEncrypt"] if security.encrypt else ["SignAndEncrypt", "Sign"]
    return [
        ua.SecurityPolicyType[f"{policy.replace('_', '')}_{mode}"]
        for mode in modes
        for policy in ([security.policy] if security.policy else _POLICIES)
    ]

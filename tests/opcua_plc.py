"""asyncua's stock server, which stands for somebody else's PLC, and identities to share."""

import functools
import math

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509

from hilgw.links.opcua.server.standard_space import QuickServer
from hilgw.links.pki import certificates
from hilgw.links.pki.security import Security
from tests.hilgw.links.wire import HOST, device_at, until

Offer = ua.SecurityPolicyType
PASSWORD = "drei Blätter "


@functools.cache
def identity(name, days=365):
    """Keys are slow to make, so each is made once."""
    return certificates.new_identity(uri=f"urn:test:{name}", days=days)


def security_in(folder, *, own=None, trusting=(), **settings):
    """For PLC basin, with a folder that holds the gateway's identity and these pins."""
    certificates.save_identity(own or identity("gateway"), folder / "own")
    pins = folder / "trusted" / "plc.basin"
    pins.mkdir(parents=True, exist_ok=True)
    for pinned in trusting:
        (pins / f"{pinned.fingerprint}.der").write_bytes(pinned.certificate)
    return Security(folder=folder, peer="plc.basin", **settings)


def age_token(link):
    """Make the link renew its secure channel on the way to the next request."""
    conversation = link._session._conversation
    conversation.channel.token_born -= 0.6 * conversation.channel.token_life
    conversation._renewal_asked_at = -math.inf


class StockPlc:
    def __init__(self, bench):
        self.bench = bench
        #: The user name and the certificate of each attempt to log in.
        self.logins = []
        self.server = Server(iserver=QuickServer(user_manager=self))
        self.service = self.server.iserver.attribute_service

    @classmethod
    async def start(cls, bench, *offers, shows=None, port=0):
        plc = cls(bench)
        server = plc.server
        await server.init()
        server.disable_clock()
        server.set_endpoint(f"opc.tcp://{HOST}:{port}")
        server.set_security_policy(list(offers) or [Offer.NoSecurity])
        if offers:
            shows = shows or identity("plc")
            server.iserver.certificate = x509.load_der_x509_certificate(shows.certificate)
            server.iserver.private_key = shows.private_key
        await server.register_namespace("urn:plant")
        await server.start()
        plc.port = server.bserver.port
        bench.push_async_callback(server.stop)
        bench.push_async_callback(until, lambda: not server.bserver.clients)
        return plc

    def get_user(self, iserver, username=None, password=None, certificate=None):
        self.logins.append((username, certificate))
        return None if username and password != PASSWORD else User(UserRole.User)

    @property
    def subscriptions(self):
        return self.server.iserver.subscription_service.subscriptions

    async def add(self, name, value, kind, parent=None, **options):
        variable = await (parent or self.server.nodes.objects).add_variable(
            ua.NodeId(name, 2), ua.QualifiedName(name, 2), ua.Variant(value, kind), **options
        )
        await variable.set_writable()
        return variable

    async def state_limit(self, name, limit):
        number = getattr(ua.ObjectIds, f"Server_ServerCapabilities_OperationLimits_{name}")
        await self.server.get_node(number).write_value(limit, ua.VariantType.UInt32)

    def device(self, **settings):
        return device_at("opc.tcp", self.port, **settings)

    async def connect(self, *tags, **settings):
        link = self.bench.link(self.device(**settings), tags)
        await link.connect()
        self.bench.frames.clear()
        return link

    def count_reads(self, limit=math.inf):
        sizes, read = [], self.service.read

        def counted(params):
            if len(params.NodesToRead) > limit:
                raise ua.uaerrors.BadTooManyOperations
            sizes.append(len(params.NodesToRead))
            return read(params)

        self.service.read = counted
        return sizes

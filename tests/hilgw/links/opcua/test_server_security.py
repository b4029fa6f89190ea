"""Who comes into the tag server, and what they may do there."""

import contextlib
from dataclasses import replace

import pytest
from asyncua import Client, ua
from cryptography import x509

from hilgw.links.memory import TagMemory
from hilgw.links.opcua.server.server import OpcUaServer
from hilgw.links.pki.certificates import own_identity, save_identity
from hilgw.links.pki.security import Security
from hilgw.problems import InputError
from hilgw.tags.address import parse_address
from hilgw.tags.tag import DataType, Tag, TagTable
from tests.hilgw.links.opcua.clients import identity, secure_client, trust
from tests.hilgw.links.wire import device_at

NODE = "ns=2;s=speed"
TAGS = TagTable(
    [Tag(name="speed", address=parse_address(NODE), type=DataType.FLOAT64, writable=True)]
)
DEVICE = device_at("opc.tcp", 0)


@pytest.fixture
def security(tmp_path):
    save_identity(own_identity(None), tmp_path / "own")
    trust(tmp_path, "plc.main", identity("known").certificate)
    return Security(folder=tmp_path, peer="plc.main")


@contextlib.asynccontextmanager
async def served(security, **users):
    """Yields the URL and the certificate, and the server."""
    server = OpcUaServer(replace(DEVICE, security=security), TagMemory(TAGS), **users)
    port = await server.start()
    try:
        yield (f"opc.tcp://127.0.0.1:{port}", server.certificate), server
    finally:
        await server.stop()


async def round_trip(client):
    async with client:
        node = client.get_node(NODE)
        await node.write_value(ua.DataValue(ua.Variant(4.5)))
        return await node.read_value()


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_a_trusted_client_reads_and_writes_by_each_policy(security, policy):
    async with served(security) as (at, _):
        assert await round_trip(secure_client(*at, policy=policy)) == 4.5


@pytest.mark.parametrize(
    ("settings", "modes", "count"),
    [
        ({}, {"SignAndEncrypt"}, 3),
        ({"policy": "Basic256Sha256"}, {"SignAndEncrypt"}, 1),
        ({"encrypt": False}, {"SignAndEncrypt", "Sign"}, 6),
    ],
)
async def test_only_what_was_asked_for_is_offered(security, settings, modes, count):
    async with served(replace(security, **settings)) as ((url, certificate), _):
        offers = await Client(url).connect_and_get_server_endpoints()
    assert ({offer.SecurityMode.name for offer in offers}, len(offers)) == (modes, count)
    assert {offer.ServerCertificate for offer in offers} == {certificate}
    assert offers[0].Server.ApplicationUri == own_identity(None).application_uri


async def test_less_security_than_is_offered_is_refused(security):
    async with served(security) as (at, server):
        with pytest.raises(ua.uaerrors.BadSecurityPolicyRejected):
            await round_trip(Client(at[0]))
        assert "no security" in server.refusal
        with pytest.raises(ua.uaerrors.BadSecurityModeRejected):
            await round_trip(secure_client(*at, mode="Sign"))


async def test_an_unknown_certificate_is_refused_and_kept_until_it_is_trusted(security):
    stranger = identity("stranger")
    async with served(security) as (at, server):
        with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
            await round_trip(secure_client(*at, "stranger"))
        assert stranger.fingerprint in server.refusal
        (kept,) = (security.folder / "rejected" / "plc.main").iterdir()
        trust(security.folder, "plc.main", kept.read_bytes())
        assert await round_trip(secure_client(*at, "stranger")) == 4.5
        assert server.refusal == ""


async def test_a_throw_away_identity_lets_in_only_the_pinned_client():
    security = Security(folder=None, peer="plc.main", pinned=identity("known").certificate)
    async with served(security) as (at, _):
        assert await round_trip(secure_client(*at)) == 4.5
        with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
            await round_trip(secure_client(*at, "stranger"))


@pytest.mark.parametrize("mode", ["Sign", "SignAndEncrypt"])
async def test_with_a_user_nobody_else_comes_in(security, tmp_path, mode):
    (file := tmp_path / "password").write_text("größe 9\r\n", "utf-8-sig")
    async with served(replace(security, encrypt=False, user="plc", password_file=file)) as (at, _):
        assert await round_trip(secure_client(*at, user="plc", password="größe 9", mode=mode))
        for user, password in ("plc", "wrong"), ("admin", "größe 9"), ("admin", ""):
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await round_trip(secure_client(*at, user=user, password=password, mode=mode))
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await round_trip(secure_client(*at, mode=mode))


async def test_there_is_no_admin(security):
    async with served(security) as (at, _):
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await round_trip(secure_client(*at, user="admin", password="admin"))


async def test_a_user_may_log_in_by_certificate(security):
    def client(certificate, key):
        made = secure_client(*at)
        made.user_certificate = x509.load_der_x509_certificate(identity(certificate).certificate)
        made.user_private_key = identity(key).private_key
        return made

    async with served(security, user_certificates=[identity("known").certificate]) as (at, _):
        assert await round_trip(client("known", "known")) == 4.5
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await round_trip(client("stranger", "stranger"))
        with pytest.raises(ua.uaerrors.BadIdentityTokenInvalid):
            await round_trip(client("known", "stranger"))


async def test_a_failed_login_leaves_the_session_useless(security):
    async with served(security, logins={"plc": "right"}) as (at, _):
        client = secure_client(*at)
        await client.connect_sessionless()
        try:
            with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
                await client.get_node(NODE).read_value()
            await client.create_session()
            with pytest.raises(ua.uaerrors.BadUserAccessDenied):
                await client.activate_session("plc", "wrong")
            with pytest.raises(ua.uaerrors.BadSessionNotActivated):
                await client.get_node(NODE).read_value()
        finally:
            await client.disconnect()


async def test_clients_manage_no_nodes_and_no_subscriptions_but_their_own(security):
    async with served(security) as (at, _), secure_client(*at) as one, secure_client(*at) as other:
        with pytest.raises(ua.uaerrors.BadServiceUnsupported):
            await one.nodes.objects.add_folder(2, "mine")
        with pytest.raises(ua.uaerrors.BadServiceUnsupported):
            await one.delete_nodes([one.get_node(NODE)])
        subscription = await one.create_subscription(1000, None)
        (status,) = await other.uaclient.delete_subscriptions([subscription.subscription_id])
        assert status.name == "BadSubscriptionIdInvalid"


@pytest.mark.parametrize("text", [None, "\n"])
async def test_it_does_not_start_without_its_password(security, tmp_path, text):
    file = tmp_path / "password"
    if text is not None:
        file.write_text(text)
    with pytest.raises(InputError, match="password"):
        async with served(replace(security, user="plc", password_file=file)):
            pass


def test_a_login_needs_security():
    with pytest.raises(ValueError, match="signed or encrypted"):
        OpcUaServer(DEVICE, TagMemory(TAGS), logins={"plc": "secret"})

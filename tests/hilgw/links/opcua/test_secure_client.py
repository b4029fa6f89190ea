"""Signing, encryption and logins, against asyncua's stock server."""

import dataclasses
import struct
from datetime import UTC, datetime

import pytest
from asyncua import ua
from asyncua.crypto.security_policies import SecurityPolicyNone

from hilgw.links.base import LinkDownError, LoginRefusedError
from hilgw.links.opcua.client import session
from hilgw.links.pki import certificates
from hilgw.links.pki.security import Security
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import Cable, device_at, node, scan, until
from tests.opcua_plc import PASSWORD, Offer, StockPlc, age_token, identity, security_in

OLDEST = Offer.Basic256Sha256_SignAndEncrypt
EVERY = [offer for offer in Offer if "Sha256" in offer.name or offer is Offer.NoSecurity]
SECRET = 1234.5678


@pytest.fixture
def secure(tmp_path):
    def make(**settings):
        if "user" in settings:
            settings["password_file"] = tmp_path / "password"
            (tmp_path / "password").write_text(f"{PASSWORD}\r\n", "utf-16")
        return security_in(tmp_path, trusting=[identity("plc")], **settings)

    return make


def on_the_wire(bench):
    return b"".join(frame for _, frame in bench.frames)


@pytest.mark.parametrize(
    ("settings", "policy"),
    [
        ({}, "Aes256_Sha256_RsaPss"),
        ({"encrypt": False}, "Aes256_Sha256_RsaPss"),
        ({"policy": "Aes128_Sha256_RsaOaep"}, "Aes128_Sha256_RsaOaep"),
        ({"policy": "Basic256Sha256"}, "Basic256Sha256"),
    ],
)
async def test_the_strongest_policy_is_taken_unless_one_is_named(bench, secure, settings, policy):
    plc = await StockPlc.start(bench, *EVERY)
    await plc.add("a", 0.0, ua.VariantType.Double)
    link = bench.link(plc.device(security=secure(**settings)), [node("a", writable=True)])
    await link.connect()
    await link.write(0, SECRET)
    assert await link.read_one(0) == (SECRET, Status.GOOD)
    assert f"#{policy}".encode() in [frame for frame in bench.sent if frame[:3] == b"OPN"][-1]
    assert (struct.pack("<d", SECRET) in on_the_wire(bench)) == ("encrypt" in settings)


@pytest.mark.parametrize(
    ("offer", "named"),
    [
        (Offer.NoSecurity, "none"),
        (Offer.Basic256Sha256_Sign, "sign with Basic256Sha256"),
        (Offer.Basic128Rsa15_SignAndEncrypt, "encrypt with Basic128Rsa15"),
    ],
)
async def test_nothing_weaker_is_taken(bench, secure, offer, named):
    plc = await StockPlc.start(bench, offer)
    with pytest.raises(LinkDownError, match=f"does not offer to encrypt .* it offers: {named}\\."):
        await plc.connect(security=secure())
    assert not plc.logins


async def test_a_stronger_policy_that_was_hidden_is_noticed(bench, secure, monkeypatch):
    async def censored(*arguments):
        return [e for e in await discover(*arguments) if "Aes" not in e.SecurityPolicyUri]

    discover = session.discover
    monkeypatch.setattr(session, "discover", censored)
    plc = await StockPlc.start(bench, *EVERY)
    with pytest.raises(LinkDownError, match="stronger policy inside the secure channel"):
        await plc.connect(security=secure())


async def test_an_unknown_certificate_is_kept_aside_and_gets_no_login(bench, secure, tmp_path):
    other = identity("other")
    plc = await StockPlc.start(bench, OLDEST, shows=other)
    with pytest.raises(
        LinkDownError, match=f"cert trust SITE basin --fingerprint {other.fingerprint}"
    ):
        await plc.connect(security=secure(user="op"))
    kept = tmp_path / "rejected" / "plc.basin" / f"{other.fingerprint}.der"
    assert kept.read_bytes() == other.certificate
    assert not plc.logins


async def test_a_signed_value_that_changes_on_the_way_is_not_believed(bench, secure):
    plc = await StockPlc.start(bench, Offer.Basic256Sha256_Sign)
    await plc.add("a", SECRET, ua.VariantType.Double)
    cable = await bench.enter_async_context(Cable(plc.port))
    link = bench.link(device_at("opc.tcp", cable.port, security=secure(encrypt=False)), [node("a")])
    await link.connect()
    assert await link.read_one(0) == (SECRET, Status.GOOD)
    cable.alter = lambda data: data.replace(struct.pack("<d", SECRET), struct.pack("<d", 1))
    with pytest.raises(LinkDownError, match="signature is wrong"):
        await link.read_one(0)


async def test_a_rehearsal_pins_in_memory(bench):
    plc = await StockPlc.start(bench, OLDEST)
    right = Security(folder=None, peer="plc.basin", pinned=identity("plc").certificate)
    await plc.connect(security=right)
    with pytest.raises(LinkDownError, match="not the one that was expected"):
        await plc.connect(security=dataclasses.replace(right, pinned=identity("other").certificate))


@pytest.mark.parametrize("encrypt", [True, False])
async def test_a_password_is_checked_and_never_readable(bench, secure, tmp_path, encrypt):
    plc = await StockPlc.start(bench, *EVERY)
    link = bench.link(plc.device(security=secure(user="op", encrypt=encrypt)), [])
    await link.connect()
    assert [name for name, _ in plc.logins] == ["op"]
    assert PASSWORD.encode() not in on_the_wire(bench)

    (tmp_path / "password").write_text("wrong")
    with pytest.raises(LoginRefusedError, match="refused the user 'op' or its password"):
        await link.connect()
    (tmp_path / "password").write_text("")
    with pytest.raises(LinkDownError, match="password: must hold the password"):
        await link.connect()


async def test_a_server_that_asks_for_a_bare_password_gets_it_only_encrypted(bench, secure):
    plc = await StockPlc.start(bench, OLDEST, Offer.Basic256Sha256_Sign)
    for endpoint in plc.server.iserver.endpoints:
        for token in endpoint.UserIdentityTokens:
            token.SecurityPolicyUri = SecurityPolicyNone.URI
    with pytest.raises(LinkDownError, match=r'the login was not sent.*security = "encrypt"'):
        await bench.link(plc.device(security=secure(user="op", encrypt=False)), []).connect()
    assert not plc.logins
    await bench.link(plc.device(security=secure(user="op")), []).connect()
    assert PASSWORD.encode() not in on_the_wire(bench)


async def test_a_user_can_log_in_with_a_certificate(bench, secure, tmp_path):
    user, place = identity("other"), tmp_path / "user"
    certificates.save_identity(user, place)
    plc = await StockPlc.start(bench, OLDEST)
    await plc.connect(
        security=secure(user_certificate=place / "certificate.der", user_key=place / "key.pem")
    )
    assert plc.logins == [(None, user.certificate)]


async def test_a_login_that_the_server_lacks_is_named(bench, secure):
    plc = await StockPlc.start(bench, OLDEST)
    for endpoint in plc.server.iserver.endpoints:
        tokens = endpoint.UserIdentityTokens
        tokens[:] = [token for token in tokens if token.TokenType is ua.UserTokenType.UserName]
    with pytest.raises(LinkDownError, match="takes no anonymous login; it takes: UserName"):
        await plc.connect(security=secure())


async def test_a_subscription_outlives_renewals_when_the_plcs_clock_is_wrong(bench, secure):
    plc = await StockPlc.start(bench, OLDEST)
    variable = await plc.add("a", 0.0, ua.VariantType.Float)
    link = await plc.connect(node("a"), security=secure(), subscribe=True, scan=0.02)
    connection = link._session._channel._connection
    for value in (1.0, 2.0, 3.0):
        connection.security_token.CreatedAt = datetime(2012, 1, 1, tzinfo=UTC)
        age_token(link)
        await scan(link, 1)
        assert connection.prev_security_token.CreatedAt.year > 2012
        await variable.write_value(value, ua.VariantType.Float)
        await until(lambda v=value: link._subscription.values.get(0, [0] * 3)[2] == v)
        assert (await scan(link, 1)).raw[0] == value
    assert [frame[:3] for frame in bench.sent].count(b"OPN") == 3

import shlex
import ssl
import time

import pytest
from cryptography import x509

from hilgw.links.pki import certificates, pins
from hilgw.links.pki.security import Security
from tests.opcua_plc import identity, security_in


@pytest.fixture
def site(tmp_path, dead_port):
    """With no tag list yet."""
    folder = tmp_path / "north works"
    folder.mkdir()
    (folder / "site.toml").write_text(
        '[scada]\nlisten = "opc.tcp://192.0.2.7:4840"\n'
        f'[plc.basin]\nurl = "opc.tcp://127.0.0.1:{dead_port}"\ntags = "absent.csv"\n'
        f'[plc.meter]\nurl = "modbus://127.0.0.1:{dead_port}"\n'
    )
    return folder


def check(site, peer, held):
    security = Security(folder=site / "certificates", peer=peer)
    pins.check_peer(security, held.certificate, time.time())


def test_make_keeps_what_exists_and_renew_replaces_only_the_key(hilgw, site):
    assert hilgw("cert", "show", site, "--json").json()["own"] is None
    made = hilgw("cert", "make", site, "--host", "gw.plant", "--days", 10, "--json").json()
    assert hilgw("cert", "make", site, "--json").json() == made | {"made": False}
    shown = hilgw("cert", "show", site)
    assert made["path"] in shown.out
    assert made["fingerprint"] in shown.out
    assert ["days", "left", "9"] in [line.split() for line in shown.out.splitlines()]

    renewed = hilgw(*shlex.split(shown.err.partition("run: hilgw")[2]), "--json").json()
    assert renewed["fingerprint"] != made["fingerprint"]
    assert renewed["application_uri"] == made["application_uri"]
    old = certificates.read_certificate(site / renewed["previous"] / "certificate.der")
    assert old.fingerprint == made["fingerprint"]
    own = certificates.own_identity(site / "certificates")
    extensions = x509.load_der_x509_certificate(own.certificate).extensions
    names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert {"gw.plant", "192.0.2.7"} <= {str(name.value) for name in names}
    assert hilgw("cert", "show", site, "--json").json()["warnings"] == []


@pytest.mark.parametrize("peer", ["plc.basin", "scada"])
def test_the_command_in_a_refusal_makes_the_peer_trusted(hilgw, site, peer):
    held, name = identity("plc"), pins.peer_name(peer)
    with pytest.raises(pins.UntrustedError) as refusal:
        check(site, peer, held)
    assert hilgw("cert", "show", site, "--json").json()["rejected"][0]["peer"] == name
    assert hilgw(*shlex.split(str(refusal.value).partition("run: hilgw")[2])).code == 0
    check(site, peer, held)
    shown = hilgw("cert", "show", site, "--json").json()
    assert (shown["rejected"], shown["trusted"][0]["fingerprint"]) == ([], held.fingerprint)

    spaced = bytes.fromhex(held.fingerprint).hex(":")
    assert hilgw("cert", "untrust", site, name, "--fingerprint", spaced).code == 0
    with pytest.raises(pins.UntrustedError):
        check(site, peer, held)


def test_nothing_is_trusted_without_its_own_fingerprint(hilgw, site):
    held = identity("plc")
    with pytest.raises(pins.UntrustedError):
        check(site, "scada", held)
    for options in ((), ("--fingerprint", identity("other").fingerprint)):
        result = hilgw("cert", "trust", site, "scada", *options)
        assert (result.code, held.fingerprint in result.err) == (1, True)
    assert not (site / "certificates" / "trusted").exists()


def test_a_file_is_trusted_and_displaces_only_expired_pins(hilgw, site):
    gone, standby, new = identity("gone", days=-1), identity("other"), identity("plc")
    security_in(site / "certificates", trusting=[gone, standby])
    for held, code in ((gone, 1), (new, 0)):
        (site / "plc.pem").write_text(ssl.DER_cert_to_PEM_cert(held.certificate))
        assert hilgw("cert", "trust", site, "basin", "--file", site / "plc.pem").code == code
    trusted = hilgw("cert", "show", site, "--json").json()["trusted"]
    assert {pin["fingerprint"] for pin in trusted} == {standby.fingerprint, new.fingerprint}


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("trust SITE basn", 2, "did you mean 'basin'"),
        ("trust SITE ../own", 2, "no OPC UA peer"),
        ("trust SITE meter", 2, "speaks Modbus"),
        ("trust SITE basin --fingerprint AB12", 2, "all 40 hex digits"),
        ("trust SITE basin --file SITE/site.toml", 2, "is not an X.509 certificate"),
        ("trust SITE basin", 1, "cannot connect"),
        ("trust SITE scada", 1, "has presented no new certificate"),
        (f"untrust SITE basin --fingerprint {'0' * 40}", 1, "has no trusted certificate"),
        ("make SITE --host müller", 2, "not a host name"),
    ],
)
def test_a_mistake_is_named(hilgw, site, words, code, cause):
    result = hilgw("cert", *(word.replace("SITE", str(site)) for word in words.split()))
    assert (result.code, cause in result.err) == (code, True)
    assert not (site / "certificates").exists()

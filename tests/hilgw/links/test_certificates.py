import ssl
import time

import pytest
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from hilgw.links.pki import certificates, pins
from hilgw.links.pki.certificates import CertificateError
from hilgw.links.pki.pins import UntrustedError
from hilgw.links.pki.security import Security
from tests.opcua_plc import identity, security_in

DAY = 86_400


def test_one_identity_is_kept_and_its_key_is_private(tmp_path):
    first = certificates.own_identity(tmp_path)
    assert certificates.own_identity(tmp_path) == first
    assert first.path.with_name("key.pem").stat().st_mode & 0o077 == 0
    assert first.days_left(time.time()) == certificates.LIFE_DAYS - 1


def test_a_damaged_identity_is_not_replaced(tmp_path):
    security_in(tmp_path)
    certificates.save_identity(identity("other"), tmp_path / "other")
    (tmp_path / "other" / "key.pem").replace(tmp_path / "own" / "key.pem")
    with pytest.raises(CertificateError, match=r"is not the key of .* hilgw cert renew"):
        certificates.own_identity(tmp_path)
    (tmp_path / "own" / "key.pem").write_text("nonsense")
    with pytest.raises(CertificateError, match="is not a private key"):
        certificates.own_identity(tmp_path)
    assert certificates.own_path(tmp_path).read_bytes() == identity("gateway").certificate


def test_a_key_with_one_wrong_bit_is_refused(tmp_path):
    security_in(tmp_path)
    der = identity("gateway").private_key.private_bytes(
        Encoding.DER, PrivateFormat.PKCS8, NoEncryption()
    )
    for at in range(100, len(der), 100):
        (tmp_path / "key.der").write_bytes(der[:at] + bytes([der[at] ^ 2]) + der[at + 1 :])
        with pytest.raises(CertificateError, match=r"is damaged|is not a private key"):
            certificates.read_identity(certificates.own_path(tmp_path), tmp_path / "key.der")


def test_pem_and_the_head_of_a_chain_are_the_same_certificate():
    der = identity("plc").certificate
    for data in (ssl.DER_cert_to_PEM_cert(der).encode(), der + identity("other").certificate):
        assert certificates.parse(data).certificate == der
    for data in (b"", der[:-1], b"-----BEGIN CERTIFICATE-----"):
        with pytest.raises(ValueError, match=r"not an X\.509"):
            certificates.parse(data)


def test_a_pin_counts_for_one_peer_and_only_in_date(tmp_path):
    plc, now = identity("plc"), time.time()
    basin = security_in(tmp_path, trusting=[plc])
    pins.check_peer(basin, plc.certificate, now)
    with pytest.raises(UntrustedError, match="not trusted"):
        pins.check_peer(Security(folder=tmp_path, peer="scada"), plc.certificate, now)
    with pytest.raises(UntrustedError, match="check both clocks"):
        pins.check_peer(basin, plc.certificate, now - 3 * DAY)


def test_only_the_latest_strangers_are_kept(tmp_path):
    security, der = security_in(tmp_path), identity("other").certificate
    for last in range(pins.MOST_REJECTED + 5):
        with pytest.raises(UntrustedError):
            pins.check_peer(security, der[:-1] + bytes([last]), time.time())
    assert len(list(tmp_path.glob("rejected/plc.basin/*"))) == pins.MOST_REJECTED


def test_the_warning_begins_thirty_days_ahead(tmp_path):
    security_in(tmp_path)
    expiry = identity("gateway").expiry.timestamp()
    assert pins.warnings(tmp_path, expiry - 30 * DAY - 1) == []
    (warning,) = pins.warnings(tmp_path, expiry - 30 * DAY)
    assert "expires in 30 days" in warning
    assert pins.warnings(tmp_path / "absent", expiry) == []

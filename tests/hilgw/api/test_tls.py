"""The API's certificate: its faults, its expiry and its renewal."""

import os
import ssl
import time

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from hilgw.api.http.renewal import ServedCertificate
from hilgw.links.pki.certificates import new_identity, own_identity
from hilgw.links.pki.tls import load_tls, save_tls
from hilgw.problems import InputError
from tests.sites import pid_site

TLS = ("[plc.basin]", '[api]\ncertificate = "api.pem"\nkey = "api.key"\n[plc.basin]')


def pem(key, password=None):
    lock = serialization.BestAvailableEncryption(password) if password else None
    return key.private_bytes(
        serialization.Encoding.PEM,
        serialization.PrivateFormat.PKCS8,
        lock or serialization.NoEncryption(),
    )


@pytest.mark.parametrize(
    ("name", "content", "fault"),
    [
        ("api.pem", None, r":4: api.certificate: cannot read .*api.pem: No such file"),
        ("api.key", None, r":5: api.key: cannot read .*api.key: No such file"),
        ("api.pem", lambda own: b"", r":4: .*api.pem is not an X.509 certificate"),
        ("api.pem", lambda own: own.certificate, r":4: .*api.pem is in DER"),
        ("api.key", lambda own: b"key", r":5: .*api.key is not a private key"),
        ("api.key", lambda own: pem(own.private_key, b"x"), r":5: .*api.key is locked"),
        ("api.key", lambda own: pem(new_identity().private_key), r":5: .*is not the key of"),
        (
            "api.key",
            lambda own: pem(ec.generate_private_key(ec.SECP256R1())),
            r":5: .*is not the key of",
        ),
    ],
)
def test_a_fault_names_its_line_file_and_cause(tmp_path, name, content, fault):
    save_tls(own_identity(None), tmp_path / "api.pem", tmp_path / "api.key")
    (tmp_path / name).unlink()
    if content:
        (tmp_path / name).write_bytes(content(own_identity(None)))
    with pytest.raises(InputError, match=fault):
        pid_site(tmp_path, TLS)


def test_a_certificate_needs_its_key(tmp_path):
    with pytest.raises(InputError, match="needs both certificate and key"):
        pid_site(tmp_path, TLS, ('key = "api.key"', ""))


async def test_expiry_warns_and_alarms_until_the_files_are_renewed(tmp_path, pid_rig):
    files = tmp_path / "api.pem", tmp_path / "api.key"
    save_tls(new_identity(days=10), *files)
    assert os.name == "nt" or files[1].stat().st_mode & 0o077 == 0
    gateway = (await pid_rig(TLS)).gateway
    [warning] = gateway.site.warnings
    assert "the certificate of the API expires in 10 days" in warning.message
    gateway.clock.utc = time.time
    served = ServedCertificate(load_tls(*files))

    async def alarm():
        await served.refresh(gateway)
        return "".join(a.message for a in gateway.journal.alarms() if a.source == "api")

    assert "expires in 10 days" in await alarm()
    old = served.context()
    files[0].write_text(ssl.DER_cert_to_PEM_cert(own_identity(None).certificate))
    assert "is not the key of" in await alarm()
    assert served.context() is old
    files[1].write_bytes(pem(own_identity(None).private_key))
    assert await alarm() == ""
    assert served.context() is not old

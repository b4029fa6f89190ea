"""`hilgw cert` as root, in the folder of a service that runs as another user."""

import contextlib
import os
import shlex
import ssl
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from hilgw.links.pki import certificates, pins
from hilgw.links.pki.security import Security
from hilgw.links.pki.tls import PrivateKeyError, load_tls
from hilgw.store.lock import owning
from tests.needs import missing
from tests.opcua_plc import identity

SERVICE, GROUP = 54321, 54322


@pytest.fixture
def site():
    """Not in `tmp_path`, which other users cannot enter. Root's umask is a strict one."""
    if os.geteuid():
        missing("only root can make a folder for another user")
    umask = os.umask(0o077)
    with tempfile.TemporaryDirectory() as name:
        file = Path(name, "site.toml")
        file.write_text('[plc.basin]\nurl = "opc.tcp://127.0.0.1:1"\n')
        for path in (file, file.parent):
            os.chown(path, SERVICE, GROUP)
        yield file.parent
    os.umask(umask)


@contextlib.contextmanager
def as_the_service():
    os.setegid(GROUP)
    os.seteuid(SERVICE)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


def trust(hilgw, site, name):
    (site / "plc.pem").write_text(ssl.DER_cert_to_PEM_cert(identity(name).certificate))
    assert hilgw("cert", "trust", site, "basin", "--file", site / "plc.pem").code == 0
    (site / "plc.pem").unlink()


def check(site, name):
    security = Security(folder=site / "certificates", peer="plc.basin")
    pins.check_peer(security, identity(name).certificate, time.time())


def test_all_that_root_makes_goes_to_the_owner_of_the_folder(hilgw, site):
    for verb in ("make", "renew", "tls"):
        result = hilgw("cert", verb, site)
        assert (result.code, result.err) == (0, "")
    trust(hilgw, site, "plc")
    with pytest.raises(pins.UntrustedError):
        check(site, "other")
    assert {(p.stat().st_uid, p.stat().st_gid) for p in site.rglob("*")} == {(SERVICE, GROUP)}
    assert [key.stat().st_mode & 0o777 for key in site.rglob("key.pem")] == [0o600] * 3
    with as_the_service():
        certificates.own_identity(site / "certificates")
        load_tls(site / "certificates/api/certificate.pem", site / "certificates/api/key.pem")
        check(site, "plc")


def test_a_replaced_key_stays_readable_to_its_group(hilgw, site):
    os.chown(site, 0, 0)
    assert hilgw("cert", "tls", site).code == 0
    key = site / "certificates/api/key.pem"
    os.chown(key, 0, GROUP)
    key.chmod(0o640)
    assert hilgw("cert", "tls", site, "--replace").code == 0
    assert (key.stat().st_gid, key.stat().st_mode & 0o777) == (GROUP, 0o640)


@pytest.mark.parametrize("verb", ["make", "tls"])
def test_a_key_that_stays_roots_is_an_error_with_the_cure(hilgw, site, verb):
    (site / "certificates").mkdir()
    result = hilgw("cert", verb, site)
    assert result.code == 1
    assert f"belongs to root, so {SERVICE}, who owns {site}, cannot read it" in result.err
    subprocess.run(shlex.split(result.err.partition("run as root:")[2]), check=True)
    with as_the_service():
        [key] = site.rglob("key.pem")
        assert b"PRIVATE KEY" in key.read_bytes()


@pytest.mark.parametrize("closed", ["certificates", "certificates/own", "certificates/own/key.pem"])
def test_an_unreadable_key_is_named_and_no_renewal_is_advised(hilgw, site, closed):
    hilgw("cert", "make", site)
    os.chown(site / closed, 0, 0)
    (site / closed).chmod(0o700)
    with as_the_service():
        result = hilgw("cert", "make", site)
    assert result.code == 1
    assert "Permission denied" in result.err
    assert f"belongs to root, and this runs as {SERVICE}" in result.err
    assert "renew" not in result.err


def test_an_unreadable_pin_or_tls_key_is_named(hilgw, site):
    trust(hilgw, site, "plc")
    hilgw("cert", "tls", site)
    [pin], key = site.rglob("*.der"), site / "certificates/api/key.pem"
    for path in (pin, key):
        os.chown(path, 0, 0)
        path.chmod(0o600)
    with as_the_service():
        with pytest.raises(pins.UntrustedError, match=rf"cannot read {pin}: .* belongs to root"):
            check(site, "plc")
        with pytest.raises(PrivateKeyError, match="belongs to root"):
            load_tls(key.with_name("certificate.pem"), key)


def test_the_state_that_root_makes_is_the_services_too(hilgw, site):
    assert hilgw("token", "add", site, "ann", "--role", "viewer").code == 0
    with owning(site / "state"):
        made = [site / "state", *(site / "state").iterdir()]
    assert {path.name for path in made} >= {"gateway.db", "gateway.lock"}
    assert {path.stat().st_uid for path in made} == {SERVICE}

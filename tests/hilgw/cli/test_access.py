"""`hilgw token` and `hilgw cert tls`, and `hilgw loop` against a gateway that uses both."""

import contextlib
import socket

import pytest

from hilgw.cli.output import warn
from hilgw.links.pki.certificates import new_identity
from hilgw.links.pki.tls import save_tls
from hilgw.service.servers import serving_clients
from hilgw.store.database import Database
from hilgw.store.events import list_events
from tests.processes import Process, free_port
from tests.sites import write_site


def tls_site(folder, plc_port=5020):
    keys = f'listen = "127.0.0.1:{free_port()}"\ncertificate = "api.pem"\nkey = "api.key"'
    return write_site(folder, ("5020", str(plc_port)), ("[plc.", f"[api]\n{keys}\n[plc."))


def test_tokens_are_listed_and_revoked_on_the_record(hilgw, tmp_path):
    site = write_site(tmp_path)
    assert hilgw("token", "list", site, "--json").json() == []
    assert hilgw("token", "revoke", site, "ann").code == 2
    assert not (tmp_path / "state").exists()

    token = hilgw("token", "add", site, "ann", "--role", "operator").out.strip()
    hilgw("token", "add", site, "bob", "--role", "viewer")
    assert hilgw("token", "add", site, "bob", "--role", "operator").code == 2
    rows = [line.split()[:2] for line in hilgw("token", "list", site).out.splitlines()]
    assert rows == [["name", "role"], ["ann", "operator"], ["bob", "viewer"]]
    assert "did you mean 'ann'" in hilgw("token", "revoke", site, "anne").err
    assert hilgw("token", "revoke", site, "ann", "--json").json()["role"] == "operator"
    assert [each["name"] for each in hilgw("token", "list", site, "--json").json()] == ["bob"]
    assert hilgw("token", "add", site, "ann", "--role", "viewer").out.strip() not in ("", token)

    with Database(tmp_path / "state/gateway.db") as database:
        events = list_events(database, 10).result()
    assert [event.message for event in reversed(events)] == [
        "added the operator token 'ann'",
        "added the viewer token 'bob'",
        "revoked the operator token 'ann'",
        "added the viewer token 'ann'",
    ]
    assert all(event.user.endswith("(command line)") for event in events)


def test_a_certificate_is_made_once_and_renewed_under_its_names(hilgw, tmp_path):
    site = tls_site(tmp_path)
    missing = hilgw("check", site)
    assert (missing.code, "api.certificate: cannot read" in missing.err) == (2, True)
    assert hilgw("cert", "tls", site, "--host", "https://gateway.example").code == 2
    first = hilgw("cert", "tls", site, "--host", "gateway.example", "--days", 5, "--json").json()
    assert "expires in 5 days" in hilgw("check", site).err
    assert "--replace" in hilgw("cert", "tls", site).err
    second = hilgw("cert", "tls", site, "--replace", "--json").json()
    assert "gateway.example" in second["names"]
    assert second["sha256"] != first["sha256"]
    checked = hilgw("check", site)
    assert (checked.code, checked.err) == (0, "")


def test_loops_are_set_over_tls_until_the_token_is_revoked(hilgw, tmp_path, dead_port):
    site = tls_site(tmp_path, dead_port)
    files = tmp_path / "api.pem", tmp_path / "api.key"
    save_tls(new_identity(days=-1), *files)
    token = "--token", hilgw("token", "add", site, "ann", "--role", "operator").out.strip()
    with Process("hilgw", "run", site, "--json") as gateway:
        url = gateway.json()["url"]
        assert url.startswith("https://")
        assert hilgw("loop", "set", site, "level", "off", *token, "--json").json()["mode"] == "off"
        assert "has expired" in hilgw("loop", "status", site, "--url", url).err
        assert "with https" in hilgw("loop", "status", site, "--url", url.replace("s", "", 1)).err

        hilgw("token", "revoke", site, "ann")
        assert "does not know the token" in hilgw("loop", "set", site, "level", "auto", *token).err
        assert hilgw("cert", "tls", site, "--replace").code == 0
        assert "is not trusted" in hilgw("loop", "status", site).err
        assert gateway.stop() == 0
    assert "the certificate of the API expired 1 day ago" in gateway.err
    assert "Traceback" not in gateway.err


@pytest.mark.parametrize(("host", "warns"), [("127.0.0.1", False), ("0.0.0.0", True)])
async def test_plain_http_off_loopback_draws_a_warning(pid_rig, capsys, host, warns):
    class Listener(socket.socket):
        def getsockname(self):
            return host, 8080

    gateway = (await pid_rig()).gateway
    with contextlib.closing(Listener()) as listener:
        listener.bind(("127.0.0.1", 0))
        async with serving_clients(gateway, listener, [], None, None, warn):
            assert ("without TLS" in capsys.readouterr().err) is warns

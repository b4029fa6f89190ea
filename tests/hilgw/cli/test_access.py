"""`hilgw token` and `hilgw cert tls`, and `hilgw loop` against a gateway that uses both."""

import contextlib
import socket
import time

import pytest

from hilgw.cli.output import warn
from hilgw.links.pki.certificates import new_identity
from hilgw.links.pki.tls import save_tls
from hilgw.service.servers import serving_clients
from hilgw.store.database import Database
from hilgw.store.events import list_events
from hilgw.store.tokens import find_grant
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


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("30d", "2030-01-31T00:00:00Z"),
        ("90 min", "2030-01-01T01:30:00Z"),
        ("2030-03-14", "2030-03-14T00:00:00Z"),
        ("2030-03-14 18:00+02:00", "2030-03-14T16:00:00Z"),
        *((bad, None) for bad in ("", "0", "0s", "30", "-1d", "1y", "2029-12-31", "9999999999d")),
    ],
)
def test_an_expiry_is_a_duration_or_a_time_to_come(hilgw, tmp_path, monkeypatch, given, shown):
    monkeypatch.setattr(time, "time", lambda: 1_893_456_000.0)
    site = write_site(tmp_path)
    result = hilgw("token", "add", site, "eve", "--role", "engineer", f"--expires={given}")
    listed = [each["expires"] for each in hilgw("token", "list", site, "--json").json()]
    assert (result.code, listed) == ((0, [shown]) if shown else (2, []))
    assert (shown or "is not a time to come") in result.err


def test_the_name_of_an_expired_token_is_free_again(hilgw, tmp_path, monkeypatch):
    site = write_site(tmp_path)
    add = "token", "add", site, "eve", "--role"
    old = hilgw(*add, "engineer", "--expires", "1h").out.strip()
    assert "already a token" in hilgw(*add, "viewer").err
    later = time.time() + 3602
    monkeypatch.setattr(time, "time", lambda: later)
    assert hilgw("token", "list", site).out.split()[-1] == "(expired)"
    assert hilgw(*add, "viewer").code == 0
    assert hilgw("token", "list", site).out.split()[-1] == "never"
    with Database(tmp_path / "state/gateway.db") as database:
        assert find_grant(database, old).result() is None
        _, removed, added = (event.message for event in list_events(database, 10).result())
    assert removed == "removed the expired engineer token 'eve'"
    assert added.startswith("added the engineer token 'eve', valid until 20")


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
        async with serving_clients(gateway, listener, [], None, None, None, warn):
            assert ("without TLS" in capsys.readouterr().err) is warns

"""`hilgw run` as a process, and `hilgw loop` against it."""

import os
import signal
import socket

import pytest

from hilgw.links.pki.certificates import new_identity, save_identity
from tests.processes import Process, free_port, is_running, rest, run, wait_for
from tests.sites import AUTO, write_site


def site_at(folder, plc_port, *edits, api_port=0):
    api = ("[plc.basin]", f'[api]\nlisten = "127.0.0.1:{api_port}"\n\n[plc.basin]')
    return write_site(folder, ("5020", str(plc_port)), api, *edits)


def level(gateway):
    return rest(f"{gateway.json()['url']}/api/v1/loops/level")[1]


def until_controlling(gateway):
    gateway.until(lambda: level(gateway)["state"] == "controlling", "control")


def add_token(hilgw, site, role="operator"):
    return hilgw("token", "add", site, role, "--role", role).out.strip()


def test_a_stop_hands_control_back_and_so_does_a_kill(hilgw, tmp_path):
    site = site_at(tmp_path, free_port(), AUTO)

    def plc(tag):
        return hilgw("read", site, "--json").json()["basin"][tag]["value"]

    with Process("plc_sim", "serve", site, "--json") as emulator:
        emulator.json()
        with Process("hilgw", "run", site, "--json") as gateway:
            assert gateway.json()["emulated"] is True
            until_controlling(gateway)
            assert gateway.stop(signal.SIGTERM) == 0
        assert plc("GW_REQ") is False

        token = add_token(hilgw, site)
        with Process("hilgw", "run", site, "--json") as gateway:
            assert level(gateway)["state"] == "released"
            options = "--url", gateway.json()["url"], "--token", token
            assert hilgw("loop", "set", site, "level", "auto", *options).code == 0
            until_controlling(gateway)
            assert plc("PLC_REMOTE") is True
            gateway.kill()
        wait_for(lambda: plc("PLC_REMOTE") is False, "local control")
        assert plc("GW_REQ") is True  # so it was the watchdog


def test_a_rehearsal_reaches_neither_the_plc_nor_a_live_run(hilgw, tmp_path, trap):
    site = site_at(tmp_path, trap.port, api_port=free_port())
    token = add_token(hilgw, site)
    with Process("hilgw", "run", site, "--emulate", "--json") as gateway:
        gateway.json()
        assert hilgw("loop", "set", site, "level", "auto", "--token", token).code == 0
        until_controlling(gateway)
        [emulator] = gateway.children()
        gateway.kill()
        wait_for(lambda: not is_running(emulator), "the emulator to end")
    assert not trap.sprung()

    with Process("hilgw", "run", site, "--json") as gateway:
        assert (gateway.json()["emulated"], level(gateway)["mode"]) == (False, "shadow")
        wait_for(trap.sprung, "the live link")
        assert gateway.stop() == 0


def test_loops_are_shown_set_and_released(hilgw, tmp_path, trap, dead_port, monkeypatch):
    site = site_at(tmp_path, dead_port, AUTO, api_port=free_port())
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{trap.port}")
    monkeypatch.setenv("no_proxy", "")
    absent = hilgw("loop", "status", site)
    assert (absent.code, "no gateway answers" in absent.err) == (1, True)

    with Process("hilgw", "run", site) as gateway:
        gateway.until_printed("running live")
        gateway.until_printed("no link")
        assert "there is no link to PLC 'basin'" in hilgw("loop", "status", site).out
        anonymous = hilgw("loop", "release", site)
        assert (anonymous.code, "HILGW_TOKEN" in anonymous.err) == (1, True)
        assert hilgw("loop", "release", site, "--token", add_token(hilgw, site, "viewer")).code == 1

        monkeypatch.setenv("HILGW_TOKEN", add_token(hilgw, site))
        assert hilgw("loop", "set", site, "levl", "auto").code == 2
        assert hilgw("loop", "set", site, "level", "atuo").code == 2
        (tmp_path / "basin.csv").write_text("half edited")
        assert hilgw("loop", "release", site, "--json").json()["level"]["mode"] == "shadow"
        assert hilgw("loop", "set", site, "level", "off").code == 0
        assert hilgw("loop", "release", site, "--json").json() == {}
        assert hilgw("loop", "status", site, "--json").json()["level"]["mode"] == "off"
    assert not trap.sprung()


def test_the_gateway_stops_when_its_emulator_dies(tmp_path, dead_port):
    with Process("hilgw", "run", site_at(tmp_path, dead_port), "--emulate") as gateway:
        gateway.until_printed("running against the emulator")
        os.kill(*gateway.children(), signal.SIGKILL)
        assert gateway.wait() == 1
    assert gateway.err.splitlines()[-1].startswith("error: the emulator was ended by signal 9")
    assert "Traceback" not in gateway.err


def test_a_fault_in_the_emulate_table_is_bad_input(tmp_path, dead_port):
    site = site_at(tmp_path, dead_port, ("gain =", "gian ="))
    result = run("hilgw", "run", site, "--emulate", "--json")
    assert result.code == 2, result
    assert result.json()["errors"][0]["file"] == str(site)
    assert result.err.count("did you mean 'gain'") == 1


@pytest.mark.parametrize("options", [(), ("--emulate",)])
def test_a_port_in_use_stops_the_gateway_before_it_touches_the_plc(tmp_path, trap, options):
    result = run("hilgw", "run", site_at(tmp_path, trap.port, AUTO, api_port=trap.port), *options)
    assert result.code == 1
    [line] = result.err.splitlines()
    assert "already in use" in line
    assert not trap.sprung()


def test_a_rehearsal_serves_scada_on_loopback_and_alarms_on_an_old_certificate(tmp_path):
    port = free_port()
    scada = ("[plc.basin]", f'[scada]\nlisten = "opc.tcp://192.0.2.1:{port}"\n[plc.basin]')
    site = site_at(tmp_path, 5020, scada)
    save_identity(new_identity(days=10), tmp_path / "certificates" / "own")
    with Process("hilgw", "run", site, "--emulate", "--json") as gateway:
        url = gateway.json()["url"]
        socket.create_connection(("127.0.0.1", port)).close()
        [alarm] = gateway.until(lambda: rest(f"{url}/api/v1/alarms")[1], "an alarm")
        assert "expires in 10 days" in alarm["message"]
        assert gateway.stop() == 0

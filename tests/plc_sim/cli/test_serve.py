import signal
import socket

import pytest

from tests.processes import Process, free_port, is_listening, run, wait_for
from tests.sites import write_site


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_at_the_sites_port_and_leaves_nothing_behind(tmp_path, how):
    port = free_port()
    with Process("plc_sim", "serve", write_site(tmp_path, ("5020", str(port)))) as process:
        process.until_printed(f"PLC basin is at modbus://127.0.0.1:{port}")
        assert is_listening(port)
        assert (tmp_path / "state" / "emulator.json").exists()
        assert (process.stop(how), process.err) == (0, "")
    assert list((tmp_path / "state").iterdir()) == []


def test_a_busy_port_is_a_failure_and_a_bad_site_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        site = write_site(tmp_path, ("5020", str(busy.getsockname()[1])))
        done = run("plc_sim", "serve", site)
    assert (done.code, "--free-ports" in done.err) == (1, True)
    done = run("plc_sim", "serve", write_site(tmp_path, ("gain =", "gian =")), "--json")
    assert (done.code, done.json()["errors"][0]["line"]) == (2, 34)


def test_a_running_gateway_follows_an_emulator_that_comes_up_later(tmp_path):
    site = write_site(tmp_path, ("5020", str(free_port())))
    with Process("hilgw", "run", site, "--listen", "127.0.0.1:0") as gateway:
        wait_for(lambda: "the gateway started" in gateway.err)
        with Process("plc_sim", "serve", site):
            wait_for(lambda: "an emulator came up after this run began" in gateway.err)
        assert gateway.stop(signal.SIGTERM) == 0

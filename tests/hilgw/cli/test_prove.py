import io

import pytest

from hilgw.store.database import Database
from hilgw.store.events import list_events
from tests.processes import Process, free_port, run
from tests.sites import write_site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The PLC keeps a shorter watchdog than the site file promises, in case the machine is busy."""
    folder, port = tmp_path_factory.mktemp("prove"), ("5020", str(free_port()))
    promised = write_site(folder, port, ('watchdog = "2s"', 'watchdog = "3s"'))
    served = write_site(folder / "plc", port)
    with Process("plc_sim", "serve", served, "--state", folder / "state", "--json") as emulator:
        emulator.json()
        yield promised


def latest_event(site):
    with Database(site.parent / "state" / "emulated.db") as database:
        return list_events(database, 1).result()[0]


def test_the_emulated_plc_passes_and_that_is_recorded(site):
    result = run("hilgw", "prove", site, "level", "--yes", "--json")
    assert result.code == 0, result
    proof = result.json()
    assert (proof["passed"], proof["emulated"], proof["setpoints"]) == (True, True, {"out": 30})
    assert proof["left"]["control"] == "local"
    assert proof["url"] in result.err
    assert "out (P101_SP at hr:6), now 30 %" in result.err
    event = latest_event(site)
    assert (event.kind, event.source) == ("proof", "loop.level")
    assert "passed" in event.message


def test_ctrl_c_clears_the_request_and_fails(hilgw, site):
    with Process("hilgw", "prove", site, "level", "--yes") as process:
        process.until_printed("in control")
        assert process.stop() == 1
    assert "Request is low, and the PLC is left in local control." in process.out
    assert hilgw("read", site, "--json").json()["basin"]["GW_REQ"]["value"] is False
    assert "interrupted" in latest_event(site).message


@pytest.mark.parametrize("answer", ["no\n", "\n", ""])
def test_nothing_is_written_unless_the_answer_is_yes(hilgw, site, monkeypatch, answer):
    def heartbeat():
        return hilgw("read", site, "--json").json()["basin"]["GW_BEAT"]["value"]

    terminal = io.StringIO(answer)
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdin", terminal)
    before = heartbeat()
    result = hilgw("prove", site, "level")
    assert (result.code, heartbeat()) == (2, before)
    assert "Type yes" in result.err


def test_with_no_terminal_it_refuses_before_it_connects(hilgw, tmp_path, trap, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("yes\n"))
    result = hilgw("prove", write_site(tmp_path, ("5020", str(trap.port))), "level")
    assert (result.code, trap.sprung()) == (2, False)
    assert "--yes" in result.err


def test_an_unknown_loop_and_one_with_no_handover_are_bad_input(hilgw, tmp_path, trap):
    signals = ('heartbeat = "GW_BEAT"', 'request = "GW_REQ"', "ready =", "remote =")
    site = write_site(tmp_path, ("5020", str(trap.port)), *((s, f"# {s}") for s in signals))
    for loop, cause in (("levle", "did you mean 'level'"), ("level", "no handover signals")):
        result = hilgw("prove", site, loop, "--yes")
        assert (result.code, cause in result.err, trap.sprung()) == (2, True, False)


def test_an_unreachable_plc_is_a_failure(hilgw, tmp_path, dead_port):
    result = hilgw("prove", write_site(tmp_path, ("5020", str(dead_port))), "level", "--yes")
    assert result.code == 1
    assert "nothing was written" in result.err

"""A site of many loops: what each case runs on, and the processes that share the work."""

import os
import signal

import pytest

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim.acceptance.excerpt import excerpt
from plc_sim.acceptance.needs import companies
from plc_sim.acceptance.results import Verdict
from plc_sim.acceptance.suite import Suite
from plc_sim.plc.programs import HANDOVER, shipped
from plc_sim.plc.soft_plc import build_plcs
from plc_sim.rig.virtual_clock import RigError
from tests.processes import Process, is_running
from tests.sites import edited, many_loops, pid_site, write_site

ALL = ["level0", "level1", "level2"]


def three_loops(folder, *edits, plcs=1):
    site, tags = many_loops(3, plcs)
    return pid_site(folder, *edits, site=site, tags=tags)


async def cases(site, loop, *words):
    suite = Suite(site, sockets=False)
    suite.narrow([loop], words)
    return await suite.run()


async def test_a_loop_among_others_gives_the_figures_of_a_loop_on_its_own_plc(tmp_path):
    words = "link loss", "clamp"
    shared = await cases(three_loops(tmp_path / "shared"), "level2", *words)
    apart = await cases(three_loops(tmp_path / "apart", plcs=3), "level2", *words)
    assert shared.passed
    assert [case.trends for case in shared.cases] == [case.trends for case in apart.cases]
    assert any("only the case 'with the other loops'" in note for note in shared.notes)
    assert not any("other loops" in note for note in apart.notes)


@pytest.mark.parametrize(
    ("edits", "loops", "tags"),
    [
        ([], ["level2"], 8),
        ([('"PLC_BEAT_2"', '"PLC_BEAT_0"'), ('"LT101_2"', '"LT101_1"')], ["level2"], 8),
        ([('"PLC_READY_2"', '"PLC_READY_0"')], ["level0", "level2"], 15),
        ([('"PLC_READY_2"', '"PLC_READY_1"'), ('"P101_SP_ACT_0"', '"P101_SP_ACT_1"')], ALL, 27),
        ([("gain =", 'quirks.latency = "5ms"\ngain =')], ["level2"], 27),
        ([("gain =", 'program = "own.st"\ngain =')], ALL, 27),
    ],
    ids=["apart", "shared readings", "shared flag", "a chain", "slow device", "own program"],
)
def test_a_case_runs_with_all_that_could_affect_its_loop_and_no_more(tmp_path, edits, loops, tags):
    (tmp_path / "own.st").write_text(shipped(HANDOVER).text)
    site = three_loops(tmp_path, *edits)
    plc = build_plcs(site)["basin0"]
    part = build_plcs(excerpt(site, plc, companies(plc.field)["level2"]))["basin0"]
    assert (list(part.field.stations), len(part.memory.tags)) == (loops, tags)


@pytest.mark.parametrize("quirk", ["", "quirks.max_connections = 4\n"])
async def test_the_keys_of_the_loops_that_are_left_out_go_with_them(tmp_path, quirk):
    keys = (
        f"{quirk}loop.level1.gain = 0.1\nloop.level2.initial = 20\nvalues.LIMIT_0 = 1\n"
        'signals = { LIMIT_1 = "level1.pv", LIMIT_2 = "level2.pv" }\ngain ='
    )
    (case,) = (await cases(three_loops(tmp_path, ("gain =", keys)), "level2", "take-over")).cases
    assert case.verdict is Verdict.PASSED
    assert any("from 20 to 20" in check.measured for check in case.checks)


async def test_loops_of_different_kinds_may_share_a_plc(tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["softener"])
    site, tags = many_loops(1)
    loop = site[site.index("[loop") :].replace("basin0", "softener")
    path.write_text(edited(path.read_text("utf-8"), ("speed = 300", "gain = 0.05")) + loop, "utf-8")
    with (tmp_path / "softener.csv").open("a") as file:
        file.writelines(f"{row},\n" for row in tags.splitlines()[1:])
    suite = Suite(load_site(path), sockets=False)
    suite.narrow((), ["take-over"])
    assert [case.verdict for case in (await suite.run()).cases] == 2 * [Verdict.PASSED]


async def test_a_file_that_changes_meanwhile_leaves_nothing_to_sign(tmp_path):
    suite = Suite(pid_site(tmp_path), sockets=False)
    suite.narrow((), ["shadow"])
    with pytest.raises(RigError, match=r"^site\.toml changed while the test ran"):
        await suite.run(lambda _: write_site(tmp_path, ("kp = 20", "kp = 21")))


@pytest.fixture
def at_work(tmp_path):
    """`plc-sim test` with much left to do, and the ids of its two workers."""
    site, tags = many_loops(20)
    path = write_site(tmp_path, site=site, tags=tags)
    with Process("plc_sim", "test", path, "--jobs", 2, "--report", tmp_path) as test:
        yield test, test.until(lambda: len(found := test.children()) == 2 and found)


def test_ctrl_c_leaves_no_process_and_no_traceback(at_work):
    test, workers = at_work
    assert test.stop() == 130
    assert "Traceback" not in test.err
    assert not any(map(is_running, workers))


def test_a_worker_that_dies_is_an_error_that_names_its_case(at_work, tmp_path):
    test, workers = at_work
    os.kill(workers[0], signal.SIGKILL)
    assert test.wait() == 1
    assert "signal 9 (Killed) during 'level0: " in test.err
    assert "Traceback" not in test.err
    assert not (tmp_path / "report.html").exists()
    assert not any(map(is_running, workers))

"""The commands, on a model that prints or fails."""

import pytest

from hilgw.problems import LateInputError
from plc_sim.rig.bench import Bench
from plc_sim.rig.rig import Rig
from tests.plc_sim.tanks import MODEL, tanks, under, write_tanks
from tests.processes import run, run_here
from tests.sites import edited

FAILS = under("plant.upper", "lasts = 1")


def talkative(folder, *edits):
    site = write_tanks(folder, *edits)
    each_step = "        v = self.values\n", "        v = self.values\n        print('a step')\n"
    (folder / "tank.py").write_text("print('loading')" + edited(MODEL, each_step))
    return site


def assert_names_the_model(done, site):
    lines = site.read_text().splitlines()
    (error,) = done["errors"]
    assert (error["file"], lines[error["line"] - 1]) == (str(site), 'model = "tank.py:Tank"')
    assert "plant 'upper' gives NaN" in error["message"]


def test_what_a_model_prints_stays_out_of_the_json(tmp_path):
    site = talkative(tmp_path)
    done = run_here("plc_sim", "export", site, tmp_path / "out", "--json")
    assert (done.json()["target"], "loading" in done.err) == ("iec", True)
    done = run_here("plc_sim", "test", site, "--case", "shadow", "--json")
    assert (done.json()["passed"], "a step" in done.err) == (True, True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_model_that_fails_during_the_test_is_bad_input(tmp_path, jobs):
    site = write_tanks(tmp_path, FAILS)
    done = run_here("plc_sim", "test", site, "--case", "reply", "--jobs", jobs, "--json")
    assert done.code == 2
    assert_names_the_model(done.json(), site)


def test_the_gateway_logs_what_a_model_prints_and_ends_with_its_fault(tmp_path):
    site = talkative(tmp_path, under("plant.upper", "lasts = 2"))
    done = run("hilgw", "run", site, "--emulate", "--listen", "127.0.0.1:0")
    assert (done.code, "emulator: a step" in done.err) == (2, True), done
    assert done.err.splitlines()[-1].startswith(f"error: {site}:"), done
    assert "gives NaN" in done.err.splitlines()[-1]


def test_a_rig_raises_the_failure_of_a_shared_plant_once(tmp_path):
    with Bench(Rig(tanks(tmp_path, FAILS))) as bench, pytest.raises(LateInputError, match="NaN"):
        bench.run(2)

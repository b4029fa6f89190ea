import json
import re
from dataclasses import astuple

import pytest

from hilgw.commissioning.tuning.rules import PidSettings
from hilgw.examples import write_example
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.benchmarks.tuning_trial import TuningTrial
from plc_sim.cli import main
from plc_sim.rig.rig import Rig
from tests.sites import pid_site, write_site
from tests.works import write_works

TUNING = 'kp = 20.0\nti = "20s"'
DELAYED = ("initial = 30.0", 'initial = 30.0\ndead_time = "3s"')


@pytest.fixture
def tune(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["plc-sim", "tune", *map(str, arguments)])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code, *capsys.readouterr()

    return run


async def ise_through_the_rig(site):
    async with Rig(site, sockets=False, speed=5) as rig:
        plant, total = rig.station("level").plant, 0.0
        rig.gateway.change("level", "test", mode=Mode.AUTO, setpoint=plant.read("pv"))
        await rig.run_until(lambda: rig.loop("level")["state"] == "controlling")
        rig.gateway.change("level", "test", setpoint=2.0)
        for _ in range(120):
            await rig.run(0.2)
            total += (plant.read("pv") - 2.0) ** 2
        assert plant.read("pv") == pytest.approx(2.0, abs=0.01)
    return total


async def test_the_printed_lines_do_better_through_the_rig(tune, tmp_path):
    path = write_site(tmp_path, DELAYED)
    before = path.read_bytes()
    code, out, _ = tune(path)
    assert (code, path.read_bytes()) == (0, before)
    lines = out.partition("[loop.level.parameters]")[2]
    tuned = pid_site(tmp_path / "tuned", DELAYED, (TUNING, lines))
    assert await ise_through_the_rig(tuned) < 0.8 * await ise_through_the_rig(load_site(path))
    assert "Keep the present tuning" in tune(tmp_path / "tuned")[1]


def test_less_travel_costs_ise(tune, tmp_path):
    path = write_site(tmp_path, DELAYED)
    free = json.loads(tune(path, "--json")[1])["loops"]["level"]["after"]
    limit = free["travel"] / 2
    held = json.loads(tune(path, "--json", "--max-travel", limit)[1])["loops"]["level"]["after"]
    assert 0.9 * limit < held["travel"] <= limit
    assert held["ise"] > free["ise"]


def test_a_tuning_that_only_a_perfect_model_bears_is_backed_off(tune, tmp_path):
    path = write_site(tmp_path, ("kp = 20.0", "kp = 150.0"))
    found = json.loads(tune(path, "--json", "--max-travel", 1e9)[1])["loops"]["level"]
    assert found["before"]["ise"] < found["after"]["ise"]
    assert found["after"]["kp"] < 100
    assert found["after"]["sensitivity"] <= 1.7


def test_it_warns_of_the_other_sign_and_of_a_longer_period(tune, tmp_path, monkeypatch):
    monkeypatch.setattr("plc_sim.benchmarks.tuning_trial._MOST_STEPS_IN_A_LEG", 50)
    slow = ('time_constant = "20s"', 'time_constant = "20h"'), ('ti = "20s"', 'ti = "20h"')
    assert "other sign" not in tune(write_site(tmp_path, *slow))[2]
    code, _, err = tune(write_site(tmp_path, *slow, ("kp = 20.0", "kp = -20.0")))
    assert (code, "gain, +0.05, has the other sign from kp = -20" in err) == (0, True)
    assert re.search(r"at a period of 7\d(\.\d)?min,", err)


def test_the_plcs_slew_limit_counts(tmp_path):
    slow = ("initial = 30.0", 'initial = 30.0\nstroke_time = "10min"')
    trials = (TuningTrial(pid_site(tmp_path, *edits), "level") for edits in ([], [slow]))
    free, limited = (trial.run(PidSettings(60, 20)) for trial in trials)
    assert limited.travel <= 600 < free.travel
    assert limited.ise > 2 * free.ise


def test_the_respiration_loop_is_tried_in_its_roles_units(tmp_path):
    site = load_site(write_example(tmp_path, protocol="modbus", only=["respiration"]))
    trial = TuningTrial(site, "respiration")
    assert astuple(trial.model) == pytest.approx((-0.0131, 3.4 * 86400, 0), rel=0.1)
    assert trial.run(PidSettings(-800, 7 * 86400)).ise < trial.run(PidSettings(-200, 259200)).ise


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (("gain = 0.05\n", ""), "gain is not declared"),
        (('time_constant = "20s"\n', ""), "time_constant is not declared"),
        (("initial = 30.0", "bias = 5.0"), "cannot reach the set point"),
    ],
)
def test_it_says_why_it_cannot_tune(tune, tmp_path, edit, cause):
    code, _, err = tune(write_site(tmp_path, edit))
    assert (code, cause in err) == (1, True)


def test_a_controller_without_gains_and_an_unknown_loop(tune, tmp_path):
    path = write_example(tmp_path, protocol="modbus", only=["softener"])
    assert "'softener' has no kp and ti" in tune(path)[2]
    assert tune(path, "level")[0] == 2


def test_a_cascade_on_named_plants_is_sent_to_a_step_test(tune, tmp_path):
    code, _, said = tune(write_works(tmp_path))
    slave, master = said.splitlines()
    assert (code, said.count("give a step test to `hilgw tune`")) == (1, 2)
    assert "'oxygen' cannot be tuned: it acts on a named plant" in slave
    assert "'ammonium' cannot be tuned: it is a master" in master

"""`plc-sim benchmark aeration`, and the tuning of the cascade."""

import tomllib
from dataclasses import replace

import pytest

from plc_sim.processes.activated_sludge.bsm1.published import published
from plc_sim.processes.aeration.benchmark import (
    CONTROLS,
    Comparison,
    compare,
    lane_from,
    run_control,
    saving,
    worse,
)
from plc_sim.processes.aeration.trial import run_constant, run_default, run_law
from tests.lanes import write_lane
from tests.needs import public_file
from tests.processes import run_here

FILES = {"dry": "dry", "rain": "rain", "storm": "strm"}
#: It was not used in tuning.
SEED = 11


def protocol(weather, keys=None):
    files = (public_file(f"bsm1-influent/Inf_{FILES[w]}_2006.txt") for w in ("dry", "dry", weather))
    return lane_from(keys or {}, list(map(str, files)), SEED)


@pytest.mark.parametrize("weather", FILES)
def test_the_default_gives_the_published_results(weather):
    figures, expected = run_default(protocol(weather)).figures(), published("closed_loop", weather)
    assert figures["EQI"] == pytest.approx(expected["EQI"], rel=0.01)
    assert figures["energy"] == pytest.approx(expected["AE"] + expected["PE"] + 240, rel=0.002)
    assert figures["ammonium_p95"] == pytest.approx(expected["S_NH_percentile_95"], rel=0.02)


def test_in_rain_each_law_saves_its_share_and_constant_oxygen_fails():
    results = compare(protocol("rain")).results()
    for law, least in (("cascade", 7), ("respiration", 7), ("predictive", 11)):
        assert results[law]["saving"] >= least
        assert not results[law]["worse"]
    assert results["constant"]["saving"] > 5
    assert "ammonium" in results["constant"]["worse"]


def test_the_predictive_law_holds_where_kinetics_transfer_probes_and_load_all_differ():
    drifting = {"gain": 0.9, "offset": 0.1, "drift": {"from": "28d", "to": "42d", "by": -1.0}}
    keys = {"temperature": 13.5, "wastage": 320, "influent_scale": 0.93}
    keys |= {"kinetics": {"K_OA": 0.5, "K_NH": 1.2}, "efficiency": [0, 0, 0.17, 0.21, 0.18]}
    lane = protocol("dry", keys | {"probe": {"ammonium_5": drifting, "do_4": {"gain": 1.1}}})
    default, found = (run_control(lane, each).figures() for each in ("default", "predictive"))
    assert not worse(found, default)
    assert saving(found, default) > 8


def test_the_keys_of_a_probe_lie_over_those_of_bsm1():
    probe = lane_from({"probe": {"ammonium_5": {"gain": 0.9}}}, ["week"], 3).plant.probe[
        "ammonium_5"
    ]
    assert (probe.gain, probe.noise, probe.stages, probe.seed) == (0.9, 0.5, 8, 3)


def test_each_aerated_tank_gets_its_oxygen_loop_though_the_parameters_name_none():
    lane = replace(lane_from({}, ["week"], 0), most_days=1)
    unnamed = replace(lane, parameters={"aerated": []})
    assert run_constant(unnamed).figures() == run_constant(lane).figures()


def test_a_saving_with_worse_effluent_is_shown_as_a_failure():
    lane = lane_from({}, ["week"], 0)
    starved = replace(lane, parameters={"respiration_oxygen": 0.5})
    runs = {"default": run_default(lane), "starved": run_law(starved, "respiration", 0.0)}
    result = Comparison(lane, runs)
    assert result.results()["starved"]["saving"] > 10
    assert result.table()[-1] == ["Effluent", "", "FAILS"]
    assert "starved FAILS" in result.verdicts()[0]


@pytest.mark.parametrize(
    "keys",
    [{"layout": "denitrification"}, {"volumes": [7000], "nitrifiers": True, "wastage": 250}],
)
def test_the_laws_run_on_any_number_of_tanks(keys):
    lane = lane_from(keys, ["week"] * 3, 0)
    default, found = (run_control(lane, each).figures() for each in ("default", "predictive"))
    assert found["ammonium"] < 1.05 * default["ammonium"]
    assert found["energy"] < 1.02 * default["energy"]  # one tank leaves nothing to save


def test_the_command_gives_json_and_a_report(tmp_path):
    (tmp_path / "lane.toml").write_text("efficiency = [0, 0, 0.1, 0.2, 0.2]\n")
    (tmp_path / "day.csv").write_text("t;Q\n0;15000\n0,5;22000\n1;15000\n")
    days = ("--influent", tmp_path / "day.csv") * 2
    options = "--plant", tmp_path / "lane.toml", *days, "--report", tmp_path / "out", "--json"
    found = run_here("plc_sim", "benchmark", "aeration", *options).json()
    assert tuple(found) == CONTROLS
    fixed = {"energy", "EQI", "ammonium", "ammonium_p95", "ammonium_over", "nitrogen_over"}
    assert all(fixed <= figures.keys() for figures in found.values())
    assert "ran for 2 days" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert len((tmp_path / "out" / "series.csv").read_text("utf-8").splitlines()) == 1 + 5 * 192


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('layout = "carbon"', "lane.toml: the plant has no nitrifiers"),
        ('layout = "bsm1"\nkla = [0, 0, 0, 0, 0]', "lane.toml: no tank of the plant is aerated"),
        ('layout = "bsm1"\nwastge = 3', "lane.toml:2"),
        ("blower_energy = 2", "lane.toml: the controller cannot be set up"),
    ],
)
def test_a_plant_that_cannot_be_scored_is_bad_input(tmp_path, text, cause):
    (tmp_path / "lane.toml").write_text(text)
    result = run_here("plc_sim", "benchmark", "aeration", "--plant", tmp_path / "lane.toml")
    assert result.code == 2
    assert cause in result.err


def test_tuning_mends_a_cascade_that_wastes_air(tmp_path, monkeypatch):
    monkeypatch.setattr("plc_sim.processes.aeration.tuning._MOST_TRIALS", 12)
    monkeypatch.setattr("plc_sim.processes.aeration.tuning._DAYS", 7.0)
    site = write_lane(tmp_path, ('law = "predictive"', 'law = "cascade"\nbase_oxygen = 2.6'))
    result = run_here("plc_sim", "tune", site)
    table = tomllib.loads(result.out[result.out.index("[loop.") :])
    assert table["loop"]["aeration"]["parameters"]["base_oxygen"] < 2.4
    before, after = map(float, result.out.split("Energy saved, %")[1].split()[:2])
    assert after > before + 1

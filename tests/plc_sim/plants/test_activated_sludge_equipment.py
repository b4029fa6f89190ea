"""Blowers, the plant's own loops, temperature and probes."""

import math

import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim import build_plant
from plc_sim.plants.activated_sludge.evaluation import run

DAY = 86400


def bsm1(influent="constant", **settings):
    return build_plant("activated-sludge", layout="bsm1", influent=influent, **settings)


def sampled(plant, name, count, seconds=60):
    return np.array([plant.advance(seconds) or plant.read(name) for _ in range(count)])


def test_air_gives_the_kla_of_its_oxygen():
    plant = bsm1(efficiency=[0, 0, 0.2, 0.15, 0.2], temperature=12)
    for tank in (1, 4):
        plant.write(f"air_{tank}", 1000)
    assert plant.read("air_4") == pytest.approx(1000)
    assert plant.read("kla_4") == pytest.approx(0.15 * 299 * 24 * 1000 / (1333 * 8) / 1.024**3)
    assert plant.read("kla_1") == 0


def test_a_lower_efficiency_gives_less_oxygen_for_the_same_energy():
    usual, fouled = bsm1(), bsm1(efficiency=0.16)
    assert fouled.read("air_3") == usual.read("air_3") == pytest.approx(1783.3, abs=0.1)
    assert fouled.read("kla_3") == pytest.approx(192)
    assert fouled.read("ammonium_5") > 2 * usual.read("ammonium_5")
    for plant in (usual, fouled):
        assert run(plant, 0)["AE"] == pytest.approx(3341.39, abs=0.01)  # as BSM1 publishes it
        assert 24 * plant.read("blower_power") == pytest.approx(3341.39, abs=0.01)


def test_a_loop_makes_up_for_a_lower_efficiency_with_air():
    usual, fouled = (bsm1(closed_loop=True, efficiency=[0, 0, 0.2, 0.2, e]) for e in (0.2, 0.1))
    assert fouled.read("do_5") == pytest.approx(2, rel=1e-4)
    assert fouled.read("air_5") == pytest.approx(2 * usual.read("air_5"), rel=1e-3)


def test_the_blowers_range_binds_writes_and_loops():
    plant = bsm1(min_air=[0, 0, 300, 300, 300], max_air=2000)
    for name, asked, air in (
        *(("air_5", 0, 300), ("air_5", 9000, 2000)),
        *(("do_setpoint_5", 0.01, 300), ("do_setpoint_5", 7.9, 2000)),
    ):
        plant.write(name, asked)
        plant.advance(7200)
        assert plant.read("air_5") == pytest.approx(air)


def test_written_air_opens_a_loop_of_the_settings():
    plant = bsm1(closed_loop=True)
    plant.write("air_5", 400)
    plant.advance(3600)
    assert (plant.read("air_5"), plant.read("do_setpoint_5")) == (pytest.approx(400), 0)
    assert plant.read("do_5") < 1


@pytest.mark.parametrize("order", [1, -1])
def test_a_written_set_point_rules_over_written_air_until_it_is_0(order):
    plant = bsm1()
    for _ in range(300):
        for name, value in [("air_5", 400), ("do_setpoint_5", 1.5)][::order]:
            plant.write(name, value)
        plant.advance(60)
    assert plant.read("do_5") == pytest.approx(1.5, abs=0.01)
    plant.write("do_setpoint_5", 0)
    assert plant.read("air_5") == pytest.approx(400)


def test_a_loop_opens_and_closes_without_a_bump():
    plant = bsm1()
    plant.write("air_5", 1200)
    plant.advance(DAY)
    plant.write("do_setpoint_5", plant.read("do_5"))
    assert sampled(plant, "air_5", 10) == pytest.approx(1200, rel=0.005)
    plant = bsm1(closed_loop=True)
    air = plant.read("air_5")
    plant.write("do_setpoint_5", 0)
    assert sampled(plant, "air_5", 10) == pytest.approx(air)


@pytest.mark.parametrize("step", [0.5, 60])
def test_the_blower_lags_and_the_tank_with_it(step):
    plant, prompt = bsm1(blower_lag="4min"), bsm1()
    before = plant.read("air_5")
    for each in (plant, prompt):
        each.write("air_5", before + 1000)
    assert plant.read("air_5") == before
    risen = sampled(plant, "air_5", round(120 / step), step)[-1] - before
    assert risen == pytest.approx(1000 * (1 - 2 / math.e))
    prompt.advance(120)
    assert plant.read("do_5") < prompt.read("do_5") - 0.3


def test_the_cold_changes_kinetics_saturation_and_transfer():
    kinetics = {"mu_H": 3.37, "b_H": 0.235, "mu_A": 0.368, "b_A": 0.0368}
    kinetics |= {"k_h": 2.69, "k_a": 0.0437}
    kla = [0, 0, *(np.array([240, 240, 84]) / 1.024**3)]
    cold = bsm1(temperature=12, wastage=300)
    same = bsm1(kinetics=kinetics, oxygen_saturation=8 * 10.746 / 10.034, kla=kla, wastage=300)
    assert cold.read("temperature") == 12
    assert cold.concentrations() == pytest.approx(same.concentrations(), rel=0.02, abs=1e-3)


@pytest.mark.parametrize("column", ["temperature", "T", "TT305"])
def test_the_plant_follows_a_column_of_temperature(tmp_path, column):
    path = tmp_path / "inlet.csv"
    path.write_text(f"t,Q,{column}\n0,18446,18\n2,18446,13\n400,18446,13\n")
    plant = bsm1(path, temperature=column)
    assert plant.concentrations() == pytest.approx(bsm1(temperature=18).concentrations())
    plant.advance(DAY)
    assert plant.read("temperature") == pytest.approx(15.5)
    cut = bsm1(path, temperature=column)
    assert sampled(cut, "ammonium_5", 2000, 43.2)[-1] == pytest.approx(
        plant.read("ammonium_5"), 1e-3
    )
    plant.advance(200 * DAY)
    assert plant.concentrations() == pytest.approx(bsm1(temperature=13).concentrations(), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "column", "fault"),
    [
        ("t,Q,TT\n0,18000,12\n1,18000,55\n", "TT", "inlet.csv:3: TT: 55 is above 40"),
        ("t,Q,TT\n0,18000,\n1,18000,\n", "TT", "inlet.csv:2: 'TT' holds no good value"),
        ("t,Q\n0,18000\n1,18000\n", "TT", "the column 'TT' is missing"),
    ],
)
def test_a_bad_column_of_temperature_is_refused(tmp_path, text, column, fault):
    (tmp_path / "inlet.csv").write_text(text)
    with pytest.raises(InputError, match=fault):
        bsm1(tmp_path / "inlet.csv", temperature=column)


def test_a_probe_errs_and_the_plant_and_its_score_do_not():
    drift = {"from": "1d", "to": "3d", "by": -0.5}
    probe = {"gain": 0.9, "offset": 0.1, "drift": drift}
    plant = bsm1(probe={"ammonium_5": probe, "effluent_flow": {"gain": 2}})
    perfect = bsm1()
    drifts = sampled(plant, "ammonium_5", 4, DAY) - 0.9 * perfect.read("ammonium_5") - 0.1
    assert drifts == pytest.approx([0, -0.25, -0.5, -0.5], abs=1e-4)
    assert plant.read("true_ammonium_5") == pytest.approx(perfect.read("ammonium_5"), rel=1e-4)
    assert run(plant, 0) == pytest.approx(run(perfect, 0), rel=1e-4)


def test_every_sensor_takes_a_probe():
    perfect = bsm1()
    sensors = perfect.settings.sensors()
    assert {n for n, it in perfect.signals.items() if not it.actuator} == {*sensors, "step_feed_1"}
    plant = bsm1(probe={name: {"offset": 1, "lag": "1min"} for name in sensors})
    plant.advance(600)
    for name in sensors:
        assert plant.read(name) == pytest.approx(perfect.read(name) + 1, rel=1e-5), name


def test_the_plants_own_loops_hold_the_reading():
    probes = {"do_5": {"offset": 0.3, "drift": {"to": "1d", "by": 0.2}}, "nitrate_2": {"gain": 2}}
    plant = bsm1(closed_loop=True, probe=probes)
    for true in (1.7, 1.5):
        readings = [plant.read(n) for n in ("do_5", "true_do_5", "nitrate_2", "true_nitrate_2")]
        assert readings == pytest.approx([2, true, 1, 0.5], abs=0.005)
        plant.advance(2 * DAY)


@pytest.mark.parametrize("step", [1, 60, 600])
def test_bsm1s_slow_probe_shows_nine_tenths_of_a_step_in_ten_minutes(tmp_path, step):
    (tmp_path / "inlet.csv").write_text("t,Q,S_NH\n0,18446,20\n1e-9,18446,30\n1,18446,30\n")
    probe = {"influent_ammonium": {"lag": "408s", "stages": 8}}
    plant = bsm1(tmp_path / "inlet.csv", probe=probe)
    plant.advance(0.01)
    assert sampled(plant, "influent_ammonium", 600 // step, step)[-1] == pytest.approx(29, abs=0.01)


def test_noise_is_seeded_drawn_each_minute_and_kept_in_range():
    def noisy(**keys):
        probe = {"noise": 0.25, **keys}
        return bsm1(probe={"do_4": probe, "do_4b": {"measures": "do_4", **probe}})

    readings = sampled(noisy(), "do_4", 3000)
    assert readings.mean() == pytest.approx(bsm1().read("do_4"), abs=0.02)
    assert readings.std() == pytest.approx(0.25, rel=0.05)
    assert sampled(noisy(), "do_4", 300, 600) == pytest.approx(readings[9::10], abs=1e-5)
    assert sampled(noisy(), "do_4", 3, 30)[1:] == pytest.approx(readings[0], abs=1e-5)
    for other in (sampled(noisy(seed=1), "do_4", 3000), sampled(noisy(), "do_4b", 3000)):
        assert abs(np.corrcoef(readings, other)[0, 1]) < 0.1
    kept = sampled(noisy(range=[2.2, 2.6]), "do_4", 100)
    assert (kept.min(), kept.max()) == (2.2, 2.6)


def test_plants_share_a_search_but_no_state(tmp_path):
    first = bsm1("week")
    start = first.concentrations()
    first.write("air_3", 0)
    first.advance(DAY)
    second = bsm1("storm-week", probe={"ammonium_5": {"gain": 2}})
    assert second.steady is first.steady
    assert (second.concentrations() == start).all()
    assert second.read("air_3") > 0
    for flow in (15000, 16000):  # nor a file that has changed
        (tmp_path / "inlet.csv").write_text(f"t,Q\n0,{flow}\n1,{flow}\n")
        assert bsm1(tmp_path / "inlet.csv").read("influent_flow") == flow


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"efficiency": [0.2]}, "efficiency: needs one entry for each of the 5"),
        ({"efficiency": 20}, "must be at most 1, not 20"),
        ({"efficiency": 0, "closed_loop": True}, "tank 5 has an oxygen set point"),
        ({"max_air": 1000}, "max_air: tank 3 needs 1783.28 Nm3/h for its kla"),
        ({"min_air": 100}, "min_air: tank 1 needs 0 Nm3/h"),
        ({"min_air": 9000}, "min_air: tank 1's blower gives at most"),
        ({"temperature": 55}, "temperature: must be at most 40, not 55"),
        ({"temperature": "12"}, "give a number of °C, without quotes"),
        ({"probe": {"amonium_5": {}}}, "probe.amonium_5: .*no sensor.*'ammonium_5'"),
        ({"probe": {"air_5": {}}}, "probe.air_5: the plant has no sensor"),
        ({"probe": {"b": {"measures": "do_6"}}}, "probe.b.measures: the plant has no sensor"),
        ({"probe": {"air_5": {"measures": "do_5"}}}, "a name that no signal has"),
        ({"probe": {"do_5": {"range": [5, 1]}}}, "low below high"),
        ({"probe": {"do_5": {"drift": {"from": "2d", "to": "1d", "by": 1}}}}, "not be earlier"),
    ],
)
def test_bad_settings_are_refused(settings, fault):
    with pytest.raises(InputError, match=fault):
        bsm1(**settings)

"""What the record says of how the works was run, and what the plant file must say itself."""

import json
import tomllib

import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim.calibration import advice
from plc_sim.calibration.fitted_file import write_fitted
from plc_sim.calibration.grid import Grid
from plc_sim.calibration.operation import operation
from plc_sim.calibration.plausibility import check_record, drop_stuck, possible
from plc_sim.calibration.replica import Replica
from plc_sim.calibration.sewage import Sewage, measured_water
from plc_sim.calibration.validation import validate
from plc_sim.catalogue.model_keys import read_model_file
from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.states import S_NH
from tests.simulated_works import simulated_works

DRAWING = {"volumes": [1000, 1000, 1333, 1333, 1333], "wastage": 300, "internal_recycle": 54000}
LOOPS = DRAWING | {"oxygen": [0, 0, 2, 2, 2]}
ROWS = 28 * 96


def operated(keys, signals):
    return operation(SludgeSettings(**keys), keys, Grid(0.0, signals))


def test_blowers_at_their_limits_show_in_the_record():
    """Otherwise the law would be credited with air that the blowers cannot hold back."""
    limits = {"min_air": [0, 0, 0, 0, 900], "max_air": [1, 1, 1200, 1450, 4000]}
    limited = simulated_works(3, days=14, oxygen=[0, 0, 2, 2, 2], **limits)
    keys = operated(LOOPS, limited.record)
    assert keys["min_air"] == pytest.approx(limits["min_air"], rel=0.03)
    assert keys["max_air"][2:4] == pytest.approx([1200, 1450], rel=0.03)
    assert "min_air" not in operated(LOOPS | {"min_air": [0, 0, 0, 0, 500]}, limited.record)


def test_blowers_that_are_free_get_no_limits(works):
    assert not {"min_air", "max_air"} & operated(LOOPS, works.record).keys()


def test_what_the_file_leaves_out_comes_from_the_record_and_not_from_another_layout(works):
    keys = operated(DRAWING, works.record)
    assert keys["oxygen"] == pytest.approx(works.plant.oxygen, abs=0.03)
    assert keys["settler"]["area"] == pytest.approx(1500 * keys["flow"] / 18446, rel=1e-3)
    assert keys["max_internal_recycle"] == 90000


def test_a_probe_alone_does_not_aerate_a_tank_that_the_file_calls_anoxic(works):
    assert operated(LOOPS, works.record | {"do_2": np.full(ROWS, 0.6)})["oxygen"][1] == 0


@pytest.mark.parametrize(
    ("name", "value", "fault"),
    [
        ("air_5", 0.0, "air_5: reads 0 although there is air"),
        ("internal_recycle", 54000 / 24, "its mean is 2250 m3/d, but the plant's .* is 54000"),
        ("do_4", np.where(np.arange(ROWS) % 24, np.nan, 2), "do_4: has gaps of over 4 hours"),
    ],
)
def test_a_record_that_contradicts_its_plant_is_refused(works, tmp_path, name, value, fault):
    (tmp_path / "plant.json").write_text(json.dumps(LOOPS))
    grid = Grid(0.0, works.record | {name: np.ones(ROWS) * value})
    with pytest.raises(InputError, match=fault):
        check_record(read_model_file(tmp_path / "plant.json"), SludgeSettings(**LOOPS), grid)


@pytest.mark.parametrize(("name", "value"), [("influent_flow", 17000), ("air_3", 0), ("do_3", 0)])
def test_an_input_that_stands_still_for_days_is_left_out(works, name, value):
    values = works.record[name].copy()
    values[500:700] = value
    assert drop_stuck(name, values) == 200
    assert drop_stuck(name, np.full(ROWS, 2.0)) == 0


def test_sludge_that_is_wasted_for_an_hour_a_day_is_no_spike():
    flow = np.where(np.arange(ROWS) % 96 < 4, 7200.0, 1.0)
    kept, warning = possible("wastage", flow)
    assert (kept.mean(), warning) == (flow.mean(), "")


def test_daily_samples_of_the_influent_give_its_level_and_leave_its_pattern_alone(works):
    samples = np.where(np.arange(ROWS) % 96, np.nan, 47.0)
    grid = Grid(0.0, works.record | {"influent_ammonium": samples})
    plant = SludgeSettings(**LOOPS, fit={"from": "", "until": "", "nitrogen": {"waves": [0.3]}})
    assert measured_water(plant, grid)["S_NH"] == pytest.approx(47)
    ammonium = Sewage(grid).influent(plant).table[:96, S_NH]
    assert ammonium.max() / ammonium.min() == pytest.approx(np.exp(0.6), rel=0.05)


def test_a_probe_in_the_influent_gives_the_plant_its_load(works):
    flow, true = works.influent.table[:-1, -1], 1.5 * works.influent.table[:-1, S_NH]
    plant = SludgeSettings(**LOOPS, flow=17000)
    water = measured_water(plant, Grid(0.0, works.record | {"influent_ammonium": true}))
    assert water["S_NH"] * 17000 == pytest.approx(np.mean(flow * true), rel=0.02)


@pytest.mark.parametrize(
    ("name", "rows", "value", "fault"),
    [
        ("do_4", slice(21 * 96, None), np.nan, "have long gaps in do_4"),
        ("ammonium_5", slice(None), 0.0, "the recorded ammonium does not vary"),
    ],
)
def test_a_plant_that_cannot_be_judged_is_told_why(works, name, rows, value, fault):
    values = works.record[name].copy()
    values[rows] = value
    replica, held = (
        Replica(works.plant, Grid(0.0, works.record | {name: values})),
        range(2016, ROWS),
    )
    verdicts = validate(replica, replica.predict(works.plant), range(2016), held)
    assert fault in advice.distrust(verdicts, held)


def test_ammonium_before_the_air_earns_no_trust(works):
    signals = dict(works.record)
    signals["ammonium_2"] = signals.pop("ammonium_5")
    replica = Replica(works.plant, Grid(0.0, signals))
    modelled = replica.predict(works.plant)
    verdict = validate(replica, modelled, range(2016), range(2016, ROWS))["ammonium"]
    assert "no ammonium of an aerated tank" in verdict.fault


def test_solids_that_the_model_misses_are_warned_of(works):
    replica = Replica(works.plant, Grid(0.0, works.record))
    wrong = works.plant.model_copy(update={"wastage": works.plant.wastage / 2})
    assert "check the wastage" in next(advice.misfit_of_solids(replica.predict(wrong), replica))


def test_a_json_plant_file_with_a_null_becomes_toml(tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(LOOPS | {"efficiency": None}))
    write_fitted(read_model_file(tmp_path / "plant.json"), {"flow": 9.0}, tmp_path / "fitted.toml")
    assert tomllib.loads((tmp_path / "fitted.toml").read_text()) == LOOPS | {"flow": 9.0}

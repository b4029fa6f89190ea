"""From a plant file and a record to the rows that a fit works on."""

from dataclasses import replace

import numpy as np
import pytest

from hilgw.problems import InputError
from plc_sim.calibration.calibration import calibrate
from plc_sim.calibration.grid import Grid, row_means
from plc_sim.calibration.history import Request
from plc_sim.calibration.replica import Replica
from plc_sim.calibration.works import open_works
from tests.histories import tag, write_history
from tests.simulated_works import COLUMNS
from tests.sites import edit_file


def opened(works, folder, *edits, **signals):
    plant, record = replace(works, record=works.record | signals).write(folder)
    edit_file(plant, *edits)
    return open_works(plant, Request(path=record))


def with_values(works, name, rows, value):
    values = works.record[name].copy()
    values[rows] = value
    return {name: values}


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (("do_3 =", "oxygen_3 ="), r"plant.toml:\d+: history.oxygen_3: is no signal"),
        (("do_3 =", "do_6 ="), r"history.do_6: is no signal .* did you mean 'do_\d'"),
        (('"AT303"', '"AT3003"'), r"record.csv:1: the column 'AT3003' is missing; did you mean"),
        (("influent_flow =", "wastage ="), r"plant.toml:6: history: must name the flow"),
        ((', unit = "m3/h"', ""), r"plant.toml:8: history.influent_flow: .* stay 2\d\d hours"),
        (('"m3/h"', '"mg/l"'), r"plant.toml:8: history.influent_flow.unit: 'mg/l' cannot be"),
        (('"AT335"', '"AT335 [g/l]"'), r"AT335 \(mlss_5\) is mostly about .*; give its unit"),
        (('layout = "bsm1"', "volumes = [1000, 1000]"), r"needs one entry for each of the 2"),
        (('layout = "bsm1"\nwastage', "volumes = [1, 1, 1, 1, 1]\n#"), r"wastage: is needed"),
    ],
)
def test_a_fault_has_its_place_and_its_cause(works, tmp_path, edit, fault):
    with pytest.raises(InputError, match=fault):
        opened(works, tmp_path, edit)


def test_a_time_that_the_record_does_not_have_is_one_fault(works, tmp_path):
    plant, record = works.write(tmp_path)
    with pytest.raises(InputError, match=r"^[^\n]*has no value between --from and --to$"):
        open_works(plant, Request(path=record, since="2030-01-01"))


def test_air_in_another_unit_is_refused_before_the_fit(works, tmp_path):
    air = {f"air_{n}": works.record[f"air_{n}"] / 60 for n in (3, 4, 5)}
    with pytest.raises(InputError, match=r"would take up \d+% of the oxygen in the recorded air"):
        calibrate(opened(works, tmp_path, **air))


@pytest.mark.parametrize(
    ("until", "fault"),
    [("2d", "a fit needs at least 3 days"), ("soon", "--until: 'soon' is not a time")],
)
def test_a_bad_end_of_the_fit_is_refused(works, tmp_path, until, fault):
    with pytest.raises(InputError, match=fault):
        opened(works, tmp_path).split(until)


def test_units_and_scales_are_applied(works, tmp_path):
    edit = '"FT303"', '{ column = "FT303", unit = "m3/h", scale = 3 }'
    history = opened(works, tmp_path, edit).history
    for name, factor in (("influent_flow", 1), ("air_3", 3)):
        expected = factor * works.record[name]
        np.testing.assert_allclose(history.grid.signals[name], expected, rtol=1e-4)
    assert "m3/h is taken to be at normal conditions" in str(history.warnings[0])


@pytest.mark.parametrize(
    ("name", "rows", "value", "warning"),
    [
        ("do_4", slice(100, 103), 327.67, "AT304 (do_4): left out 3 of its values, such as 327"),
        ("ammonium_5", slice(100, 196), 4.2, "left out 24 hours in which AT315 (ammonium_5) is"),
    ],
)
def test_what_cannot_be_true_is_left_out(works, tmp_path, name, rows, value, warning):
    history = opened(works, tmp_path, **with_values(works, name, rows, value)).history
    assert np.isnan(history.grid.signals[name][rows]).all()
    assert any(warning in it.message for it in history.warnings)


def test_rows_in_an_outage_of_the_flow_are_not_fitted(works, tmp_path):
    found = opened(works, tmp_path, **with_values(works, "influent_flow", slice(200, 300), np.nan))
    grid = found.history.grid
    replica = Replica(found.plant(found.operation(range(grid.rows))), grid)
    assert np.isnan(replica.targets["ammonium_5"][200:315]).all()
    true = works.influent.table[200:300, -1]
    assert np.corrcoef(grid.filled("influent_flow")[200:300], true)[0, 1] > 0.9


def test_the_record_says_how_each_tank_was_run(works, tmp_path):
    rows = len(works.record["air_3"])
    fixed = {"air_3": np.full(rows, 1500.0), "air_4": works.record["air_4"] * 3}
    found = opened(works, tmp_path, ("wastage =", "oxygen_loop.max_kla = 400\nwastage ="), **fixed)
    plant = found.plant(found.operation(range(rows)))
    assert plant.oxygen == pytest.approx([0, 0, 0, *works.plant.oxygen[3:]], abs=0.03)
    assert plant.kla == pytest.approx([0, 0, 1500 / 7.431, 0, 0], rel=1e-3)
    assert plant.max_air[3] > 3 * np.nanquantile(works.record["air_4"], 0.99)
    replica = Replica(plant, found.history.grid)
    assert replica.imposed == ["air_3", "do_4", "do_5"]
    assert {"do_3", "air_4", "air_5"} <= replica.targets.keys()


def test_the_gateways_own_history_is_a_record(works, tmp_path):
    """Its values hold until the next, so each row is the mean of two."""
    start, rows = 1_791_158_400_000, 5 * 96
    times, points = start + 900_000 * np.arange(rows), {}
    for name, (column, *_) in COLUMNS.items():
        values = works.record[name][:rows] / (24 if name == "influent_flow" else 1)
        points[tag("lane", column)] = times, [None if np.isnan(it) else it for it in values]
    write_history(tmp_path / "state" / "history.db", [(start, int(times[-1]) + 900_000)], points)
    plant, _ = works.write(tmp_path)
    history = open_works(plant, Request(path=tmp_path / "state")).history
    read, found = works.record["air_4"][:rows], history.grid.signals["air_4"][1:rows]
    both = np.isfinite(means := (read[:-1] + read[1:]) / 2)
    np.testing.assert_allclose(found[both], means[both], rtol=1e-4)
    assert history.time_of(96) == "2026-10-06 00:00Z"


def test_frequent_readings_are_averaged_around_each_row():
    times = np.arange(0, 2700, 60.0)
    means = row_means(times, times, 0.0, 5, held=False)
    np.testing.assert_allclose(means, [210, 900, 1800, 2460, np.nan])


def test_noise_is_smoothed_and_a_real_step_is_kept():
    true = np.repeat([1.0, 3.0], 200)
    read = true + np.random.default_rng(0).normal(0, 0.1, 400)
    read[50] = 9
    errors = Grid(0.0, {"influent_flow": read}).smoothed("influent_flow") - true
    assert errors.std() < 0.06
    assert np.abs(errors).max() < 0.35

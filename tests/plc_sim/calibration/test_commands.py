"""`plc-sim calibrate` and `gain` from end to end. bench_calibration.py has the ten works."""

import csv
import json
import re
import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hilgw.files.toml import TomlFile
from plc_sim.benchmarks import parallel
from plc_sim.calibration import fit, gain
from plc_sim.catalogue.models import build_named_plant
from plc_sim.plants.activated_sludge import SludgeSettings, load_influent
from tests.needs import public_file
from tests.processes import run_here
from tests.simulated_works import TILBURG

HELD_OUT = slice(21 * 96, None)


def answer(*arguments):
    done = run_here("plc_sim", *arguments, "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr(gain, "DRAWS", 2)
    monkeypatch.setattr(parallel, "cores", lambda: 1)


@pytest.fixture(scope="module")
def done(works, tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    (plant, record), fitted = works.write(folder), folder / "out" / "fitted.toml"
    result = answer("calibrate", plant, record, "-o", fitted, "--report", folder / "report")
    return SimpleNamespace(folder=folder, plant=plant, record=record, fitted=fitted, json=result)


def spoilt(works, folder, name, change):
    """The same record, but for one signal on the days that are held out."""
    values = works.record[name].copy()
    values[HELD_OUT] = change(values[HELD_OUT])
    return replace(works, record=works.record | {name: values}).write(folder)


def test_the_fit_finds_the_efficiencies_and_passes_validation(works, done):
    assert done.json["efficiency"] == pytest.approx(works.plant.efficiency, rel=0.1)
    for tank in (3, 4, 5):
        low, high = done.json["ranges"][f"efficiency_{tank}"]
        assert low < works.plant.efficiency[tank - 1] < high < 2 * low
    assert (done.json["trusted"], done.json["until"]) == (True, "2026-10-26 00:00")
    for name in ("air", "ammonium"):
        it = done.json["validation"][name]
        assert it["trusted"]
        assert it["rmse"] < it["regression"]["rmse"] < it["mean"]["rmse"]
    assert {"K_OA", "b_H", "wastage"} <= set(done.json["unidentified"])
    assert "influent_ammonium" in done.json["measure"][0]


def test_the_fitted_file_is_the_users_own_and_a_site_can_emulate_it(done):
    assert "[history]  # from the SCADA" in done.fitted.read_text()
    site = f'[plant.lane]\nmodel = "activated-sludge"\nfile = "{done.fitted.as_posix()}"'
    settings = build_named_plant(
        TomlFile(done.folder / "site.toml", site), "lane"
    ).plant.model.settings
    assert list(settings.efficiency) == done.json["efficiency"]
    assert settings.kinetics.mu_A == pytest.approx(done.json["parameters"]["mu_A"], rel=1e-3)


def test_the_report_has_the_series_and_an_influent_that_can_be_played(works, done):
    report = done.folder / "report"
    assert (report / "report.html").read_text().count('class="plot"') == 3 + 6
    with (report / "series.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[1]["time"]) == (28 * 96, "2026-10-05 00:15")
    influent = load_influent(SludgeSettings(influent=str(report / "influent.csv")))
    assert influent.table[:, -1].mean() == pytest.approx(works.influent.table[:, -1].mean(), 0.02)


def test_the_saving_is_near_the_truth(works, done, tmp_path):
    found = answer("gain", done.fitted, done.record, "--report", tmp_path)
    before, after = (outcome.figures for outcome in works.true_outcomes())
    true = {key: 100 * (1 - after[key] / before[key]) for key in ("energy", "aeration_energy")}
    assert found["energy_saving"] == pytest.approx(true["energy"], abs=2)
    assert found["air_saving"] == pytest.approx(true["aeration_energy"], abs=2)
    assert found["ammonium"] == pytest.approx(after["ammonium"], abs=0.25)
    low, high = found["ranges"]["energy_saving"]
    assert low < true["energy"] < high
    kwh = found["recorded"]["energy"] * found["energy_saving"] / 100
    assert found["kwh_per_day"] == pytest.approx(kwh)
    air = sum(np.nanmean(works.record[f"air_{tank}"]) for tank in (3, 4, 5))
    assert found["recorded"]["aeration_energy"] == pytest.approx(24 * 0.0332 * air, rel=0.03)
    assert (found["reason"], found["validation"]) == (None, done.json["validation"])
    assert "would have saved" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("ammonium_5", np.random.default_rng(0).permutation, "ammonium no better than the mean"),
        ("ammonium_5", lambda values: values * np.nan, "too few readings of ammonium"),
        ("air_4", lambda values: 3 * values, "R² for air|air (no|hardly) better"),
    ],
)
def test_no_saving_is_given_if_the_days_held_out_disagree(
    works, done, tmp_path, name, change, reason
):
    found = answer("gain", done.fitted, spoilt(works, tmp_path, name, change)[1])
    assert [found[key] for key in ("energy_saving", "air_saving", "kwh_per_day")] == [None] * 3
    assert not found["validation"][name.partition("_")[0]]["trusted"]
    assert re.search(reason, found["reason"])
    assert found["measure"]


def test_an_edited_file_does_not_keep_its_trust(done, tmp_path):
    edited, text = tmp_path / "edited.toml", done.fitted.read_text()
    edited.write_text(re.sub(r"mu_A = .*", "mu_A = 0.15", text))
    said = " ".join(run_here("plc_sim", "gain", edited, done.record).out.split())
    assert said.startswith("No saving is given, because the fit fails validation: the model")
    assert "What to measure" in said
    assert "would have saved" not in said


def test_the_fit_never_sees_the_days_held_out(works, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "_ROUNDS", (2,))
    files = []
    for factor in (1, 1.5):
        plant, record = spoilt(works, tmp_path, "air_3", lambda values, by=factor: by * values)
        answer("calibrate", plant, record, "--until", "21d", "-o", tmp_path / "fitted.toml")
        files.append(tomllib.loads((tmp_path / "fitted.toml").read_text()))
    assert files[0] == files[1]


def test_a_fit_of_the_whole_record_gives_no_saving(works, tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "_ROUNDS", (1,))
    (plant, record), fitted = works.write(tmp_path), tmp_path / "fitted.json"
    said = run_here("plc_sim", "calibrate", plant, record, "--until", "2027-01-01", "-o", fitted)
    assert "No days are held out" in said.out
    assert "- internal_recycle = 55338, which is only a default" in said.out
    assert "none is left to judge the plant by" in answer("gain", fitted, record)["reason"]


def test_with_no_air_recorded_there_is_a_share_but_no_kwh(done, tmp_path, monkeypatch):
    monkeypatch.setattr(gain, "DRAWS", 1)
    lines = done.fitted.read_text().splitlines(keepends=True)
    fitted = tmp_path / "fitted.toml"
    fitted.write_text("".join(line for line in lines if not line.startswith(("air_", "do_"))))
    found = answer("gain", fitted, done.record, "--keep-recycle", "--setpoint", "3")
    assert (found["kwh_per_day"], found["setpoint"]) == (None, 3)
    assert found["energy_saving"] > 0
    assert found["with_law"]["pumping_energy"] == pytest.approx(found["recorded"]["pumping_energy"])
    assert any("air_3, air_4, air_5" in advice for advice in found["measure"])


@pytest.mark.parametrize("which", ["plant", "record"])
def test_it_overwrites_neither_of_its_inputs(done, which):
    path = getattr(done, which)
    before = path.read_bytes()
    refused = run_here("plc_sim", "calibrate", done.plant, done.record, "-o", path)
    assert (refused.code, path.read_bytes()) == (2, before)


def test_a_real_works_runs_from_end_to_end_and_gets_no_saving(tmp_path, monkeypatch):
    """On a part of its record, and in few rounds. The benchmark fits the whole."""
    monkeypatch.setattr(fit, "_ROUNDS", (4,))
    record, fitted = public_file("tilburg/all_data.csv"), tmp_path / "fitted.toml"
    (tmp_path / "plant.toml").write_text(TILBURG)
    part = "--from", "2021-10-04", "--to", "2021-12-15"
    until = "--until", "2021-11-01"
    found = answer("calibrate", tmp_path / "plant.toml", record, *part, *until, "-o", fitted)
    assert found["validation"]["air"]["r2"] >= 0.5
    assert not found["validation"]["ammonium"]["trusted"]
    withheld = answer("gain", fitted, record, *part)
    assert withheld["energy_saving"] is None
    assert "ammonium" in withheld["reason"]

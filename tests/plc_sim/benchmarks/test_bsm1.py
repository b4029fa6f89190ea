import csv
import json
import sys

import numpy as np
import pytest

from hilgw.cli.output import run_app
from plc_sim import Scorer, build_plant
from plc_sim.cli import app
from plc_sim.plants.activated_sludge.states import FLOW, S_NH, TSS
from plc_sim.processes.activated_sludge.bsm1.weather import generated
from tests.needs import ROOT, public_file

BSM1 = json.loads((ROOT / "tests/data/bsm1.json").read_text())
DAY = 86400


@pytest.fixture
def command(monkeypatch, capsys):
    def invoke(*words):
        monkeypatch.setattr(sys, "argv", ["", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


def read_csv(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_the_iwa_files_give_the_published_dry_and_rain_figures(command, tmp_path):
    folder = public_file("bsm1-influent/Inf_dry_2006.txt").parent
    code, out, _ = command(
        "benchmark", "bsm1", "--influent", folder, "--report", tmp_path, "--json"
    )
    result = json.loads(out)
    assert code == 0
    for control, weather, tolerance in (
        ("open_loop", "dry", 0.002),
        ("open_loop", "rain", 0.01),
        ("closed_loop", "dry", 0.01),
    ):
        means, known = result[control][weather]["means"], BSM1[f"{weather}_{control}"]
        assert {name: means[name] for name in known} == pytest.approx(known, rel=tolerance)
    rows = [r for r in read_csv(tmp_path / "figures.csv") if r["weather"] != "storm"]
    compared = [row for row in rows if row["published"]]
    assert len(compared) == 45
    for row in compared:
        # Time over a limit comes in whole samples, and the published closed loop is noisy.
        samples = 1.5 if row["control"] == "open_loop" else 6
        tolerance = {"abs": samples / 96} if "days_over" in row["figure"] else {"rel": 0.01}
        assert float(row["value"]) == pytest.approx(float(row["published"]), **tolerance), row


def test_generated_weather_is_reported_without_published_figures(command, tmp_path):
    code, out, _ = command("benchmark", "bsm1", "--report", tmp_path)
    assert code == 0
    assert out.splitlines()[1].split() == ["Dry", "Rain", "Storm"]
    figures, series = read_csv(tmp_path / "figures.csv"), read_csv(tmp_path / "series.csv")
    assert not any(row["published"] for row in figures)
    assert (len(series), series[0]["day"]) == (6 * 7 * 96, "21")
    eqi = [float(row["value"]) for row in figures if row["figure"] == "EQI"]
    assert eqi[3] < eqi[0] < min(eqi[1:3])
    for shown in (out, (tmp_path / "report.html").read_text("utf-8")):
        assert all(f"{value:.0f}" in shown for value in eqi)


def test_generated_rain_adds_water_and_no_load_in_the_second_week():
    dry, rain = (generated()[name].influent.table for name in ("dry", "rain"))
    extra = rain[:, FLOW] - dry[:, FLOW]
    assert (extra[: 7 * 96].sum(), extra.sum() / 96) == pytest.approx((0, 2 * 18446))
    assert rain[:, FLOW] * rain[:, S_NH] == pytest.approx(dry[:, FLOW] * dry[:, S_NH])


def test_a_users_dry_file_alone_is_run_and_not_compared(command, tmp_path):
    (tmp_path / "Dry weather.csv").write_text("t;Q\n0;18446,5\n14;18446,5\n", "utf-16")
    code, out, err = command("benchmark", "bsm1", "--influent", tmp_path, "--json")
    result = json.loads(out)["open_loop"]
    assert (code, list(result), result["dry"]["published"]) == (0, ["dry"], {})
    assert result["dry"]["means"]["S_NH"] == pytest.approx(1.7333, rel=1e-3)
    assert "no file for storm weather" in err


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (None, "give the folder that holds"),
        ({"rain.csv": "14,1"}, "no table with 'dry' in its name"),
        ({"dry.csv": "14,1", "dry.txt": "14,1"}, "several files for dry weather"),
        ({"dry.csv": "7,1"}, "dry.csv: covers 7 days"),
        ({"dry.csv": "14,1", "storm.csv": "14,much"}, "storm.csv:3"),
    ],
)
def test_a_bad_folder_exits_with_2(command, tmp_path, files, cause):
    for name, last_row in (files or {}).items():
        (tmp_path / name).write_text(f"t,Q\n0,18000\n{last_row}\n")
    code, out, err = command("benchmark", "bsm1", "--influent", tmp_path / ("" if files else "x"))
    assert (code, out) == (2, "")
    assert cause in err


def test_simulate_gives_the_published_violations(command):
    path = public_file("bsm1-influent/Inf_dry_2006.txt")
    options = ("simulate", "activated-sludge", "--layout", "bsm1", "--days", 28, "--influent", path)
    ammonium = json.loads(command(*options, "--json")[1])["violations"]["S_NH"]
    assert (ammonium["days_over"], ammonium["occasions"]) == (pytest.approx(4.375), 7)
    assert "4 for S_NH 62.5 7 8.89" in " ".join(command(*options)[1].split())


def test_wasted_solids_and_growth_add_up_to_the_published_sludge_production():
    path = public_file("bsm1-influent/Inf_dry_2006.txt")
    plant = build_plant("activated-sludge", layout="bsm1", influent=path)

    def held():
        tanks = plant.concentrations()[:, TSS] @ plant.settings.volumes
        return (tanks + plant.layers()[:, TSS].mean() * 1500 * 4) / 1000

    plant.advance(21 * DAY)
    before, scorer = held(), Scorer(plant)
    for _ in range(7 * 96):
        scorer.sample()
        plant.advance(900)
    production = scorer.score().wasted_solids + (held() - before) / 7
    assert production == pytest.approx(2435.6901, rel=0.001)


def test_the_scorer_weighs_uneven_samples_by_their_time():
    plant = build_plant("activated-sludge", layout="bsm1")
    even, uneven = Scorer(plant), Scorer(plant)
    with pytest.raises(ValueError, match="nothing to score"):
        even.score()
    for step in range(2 * 288):
        even.sample()
        if step % 6 == 0 or step >= 500:
            uneven.sample()
        plant.advance(300)
    one, other, ammonium = even.score(), uneven.score(), even.series()["S_NH"]
    assert (one.days, other.days) == pytest.approx((2, 2))
    assert other.means == pytest.approx(one.means, rel=0.01)
    assert one.organic_load + one.nutrient_load == one.means["EQI"]
    percentile = np.percentile(ammonium, 95, method="hazen")
    assert one.violations["S_NH"].percentile_95 == pytest.approx(percentile)
    plant.reset()
    with pytest.raises(ValueError, match="was reset"):
        even.sample()

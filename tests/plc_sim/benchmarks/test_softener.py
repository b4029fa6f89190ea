import json
import sys

import numpy as np
import pytest

from hilgw.cli.output import run_app
from hilgw.files.profile import Profile
from plc_sim.cli import app
from plc_sim.plants.softener import reference_week
from plc_sim.processes.softener.benchmark import adaptive, compare, metered, timer

WEEK = reference_week()
HOURS = np.arange(0, 72.01, 0.25)
LOADS = {
    "hard": (55 + 15 * np.sin(HOURS / 3), 330 + 40 * np.sin(HOURS / 9)),
    "soft": (70 + 20 * np.sin(HOURS / 4), 110 + 30 * np.sin(HOURS / 7)),
    "shifts": (np.where(HOURS % 24 < 8, 25.0, 85.0), 230 + 20 * np.sin(HOURS / 6)),
    "stops": (np.where(HOURS % 12 < 4, 0.0, 70.0), np.full(len(HOURS), 240.0)),
}


@pytest.fixture
def benchmark(monkeypatch, capsys):
    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["", "benchmark", "softener", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


def test_the_reference_week(benchmark):
    runs = json.loads(benchmark("--json")[1])
    assert runs["timer"]["setting"] == "every 5.5 h, bypass 15 %"
    assert runs["metered"]["setting"] == "every 360 m3, bypass 15 %"
    salt, beds, over, used = (
        [run[key] for run in runs.values()]
        for key in ("salt_g_m3", "regenerations", "minutes_over", "bed_used")
    )
    assert salt == pytest.approx([870, 604, 470], rel=0.015)
    assert (beds, over) == ([30, 21, 16], [0, 0, 0])
    assert used == pytest.approx([0.5, 0.72, 0.88], abs=0.015)
    assert [runs[name]["peak"] for name in ("timer", "metered")] == pytest.approx(
        [46.3, 49.6], 0.01
    )
    assert salt[2] <= min(0.6 * salt[0], 0.82 * salt[1])


@pytest.mark.parametrize("seed", [1, 2])
def test_aged_resin_costs_the_controller_salt_and_not_the_limit(seed):
    score = adaptive(WEEK, aged=True, seed=seed).score
    assert score.salt_g_m3 == pytest.approx(548, rel=0.02)
    assert (score.minutes_over, score.peak <= 50) == (0, True)


def test_aged_resin_takes_the_baselines_far_over_the_limit():
    runs = timer(WEEK, 330, 15, aged=True), metered(WEEK, 360, 15, aged=True)
    found = [figure for run in runs for figure in (run.score.peak, run.score.minutes_over)]
    assert found == pytest.approx([94, 37, 120, 177], rel=0.03)


@pytest.mark.parametrize(("aged", "peak"), [(False, 29), (True, 36)])
def test_the_plcs_fallback_law(aged, peak):
    score = metered(WEEK, 300, 10, aged=aged).score
    assert (score.salt_g_m3, score.peak) == pytest.approx((768, peak), abs=0.5)


@pytest.mark.parametrize("name", LOADS)
def test_other_loads(name):
    load = Profile(HOURS, dict(zip(("flow", "hardness"), LOADS[name], strict=True)))
    *baselines, ours = (run.score for run in compare(load, seed=7).values())
    assert [score.minutes_over for score in (*baselines, ours)] == [0, 0, 0]
    assert ours.salt_g_m3 < min(score.salt_g_m3 for score in baselines)
    assert adaptive(load, aged=True, seed=8).score.minutes_over <= 10


def test_a_profile_with_a_report(benchmark, tmp_path):
    (tmp_path / "day.csv").write_text("hour,flow,hardness\n0,50,200\n12,70,240\n")
    code, out, _ = benchmark("--profile", tmp_path / "day.csv", "--mismatch", "--report", tmp_path)
    assert (code, "too few regenerations" in out) == (0, True)
    assert "with aged resin" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("row", "words"), [("0,200", "at least 1 m3"), ("50,-1", "outside 0 to 2000 mg/l")]
)
def test_a_bad_profile_is_refused(benchmark, tmp_path, row, words):
    (tmp_path / "bad.csv").write_text(f"hour,flow,hardness\n0,{row}\n12,{row}\n")
    code, _, err = benchmark("--profile", tmp_path / "bad.csv")
    assert (code, words in err) == (2, True)

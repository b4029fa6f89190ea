import json
import sys

import numpy as np
import pytest

from hilgw.cli.output import run_app
from hilgw.files.profile import Profile
from plc_sim.cli import app
from plc_sim.plants.settler import PUMP, REFERENCE_TANK, SettlerPlant, reference_load
from plc_sim.processes.settler.benchmark import run
from tests.settler import stored
from tests.settler_loads import generate_load


@pytest.fixture
def benchmark(monkeypatch, capsys):
    def invoke(*options):
        monkeypatch.setattr(sys, "argv", ["", "benchmark", "settler", *map(str, options)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


@pytest.mark.parametrize(
    ("options", "baselines", "most"),
    [((), [1800, 1445, 168], 100), (("--mismatch",), [1693, 1368, 204], 110)],
)
def test_the_reference_scenario(benchmark, options, baselines, most):
    *simple, ahead = json.loads(benchmark("--json", *options)[1]).values()
    assert [each["rms"] for each in simple] == pytest.approx(baselines, rel=0.03)
    assert ahead["rms"] <= most
    assert ahead["in_band"] >= 0.98
    assert ahead["lost_kg"] == pytest.approx(simple[1]["lost_kg"], rel=0.02)
    assert ahead["travel"] < simple[2]["travel"] < 45000
    assert max(each["blanket"] for each in simple) == 2
    if not options:
        assert [each["lost_kg"] for each in simple] == pytest.approx([3250, 3217, 3226], rel=0.003)
        assert [each["in_band"] for each in simple] == pytest.approx([0.29, 0.35, 0.99], abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_looking_ahead_beats_pi_on_loads_that_it_was_not_tuned_on(seed):
    random, hours = np.random.default_rng(seed), np.arange(0, 36.1, 0.25)

    def wander(mean):
        shocks = random.normal(0, 0.05, len(hours) + 15)
        return mean * np.exp(np.convolve(shocks, np.ones(16), "valid"))

    load = Profile(hours, {"flow": wander(9000 + 2000 * seed), "solids": wander(854)})
    ahead, pi = (run(s, load, mismatch=seed > 1, seed=seed).figures() for s in ("lookahead", "pi"))
    assert ahead["rms"] < 0.75 * pi["rms"]


@pytest.mark.parametrize("mismatch", [False, True])
def test_a_generated_load_is_held_within_100_once_the_start_is_over(mismatch):
    result = run("lookahead", generate_load(100), mismatch=mismatch, seed=100)
    assert np.sqrt(np.mean((result.underflow[result.hours > 2] - 7000) ** 2)) < 100


def test_a_profile_with_a_shutdown_and_a_report(benchmark, tmp_path):
    (path := tmp_path / "load.csv").write_text("hour,flow,solids\n0,0,0\n1,0,0\n2.51,13000,854\n")
    code, out, _ = benchmark("--profile", path, "--report", tmp_path)
    assert (code, len(out.splitlines())) == (0, 5)
    assert "Underflow pump" in (tmp_path / "report.html").read_text("utf-8")
    path.write_text("hour,flow,solids\n0,1e6,854\n1,1e6,854\n")
    code, _, err = benchmark("--profile", path)
    assert (code, "the most is 694000 m3/d" in err) == (2, True)


def test_the_plant_balances_and_does_not_depend_on_how_time_is_cut_up():
    whole, cut = (SettlerPlant(REFERENCE_TANK, reference_load(), PUMP, slew=3.0) for _ in range(2))
    before = stored(whole.model)
    for plant, spans in ((whole, [72 * 3600]), (cut, [0.001] * 1000 + [599, 72 * 3600 - 600])):
        plant.write("pump", 2000)
        for span in spans:
            plant.advance(span)
    assert [cut.read(n) for n in cut.signals] == pytest.approx([whole.read(n) for n in cut.signals])
    assert whole.fed == pytest.approx(34412, rel=1e-3)
    assert whole.fed - whole.lost - whole.recovered == pytest.approx(
        (stored(whole.model) - before) / 1000
    )


def test_the_proportional_pump_travels_as_far_as_in_the_prototype(benchmark):
    """Most of it is the flow meter's noise, so one seed can be 3 % off."""
    runs = [json.loads(benchmark("--json", "--seed", seed)[1]) for seed in range(4)]
    travel = np.mean([each["proportional"]["travel"] for each in runs])
    assert travel == pytest.approx(18700, rel=0.03)

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from hilgw.cli.output import run_app
from hilgw.files.profile import Profile
from hilgw.physics.injector import Sorption, Tower, absorbed
from plc_sim.cli import app
from plc_sim.plants.tower import MISMATCHED, TowerPlant, reference_day, sorption_with
from plc_sim.processes.tower.benchmark import compare, constant_liquid, simulate


@pytest.fixture
def benchmark(monkeypatch, capsys):
    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["", "benchmark", "tower", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


def test_the_reference_day(benchmark, tmp_path):
    code, out, _ = benchmark("--json", "--report", tmp_path)
    constant, optimiser = json.loads(out).values()
    assert (code, "Sorption exponent" in (tmp_path / "report.html").read_text()) == (0, True)
    assert (constant["kwh"], constant["oxygen_kg"]) == pytest.approx((7909, 19_964), rel=0.001)
    assert (constant["do_rms"], constant["do_min"]) == pytest.approx((0.104, 1.58), rel=0.02)
    assert optimiser["steady_optimum_kwh"] == pytest.approx(7837, rel=0.001)
    for day in (optimiser, optimiser["learning_day"]):
        assert day["kwh"] <= min(0.995 * constant["kwh"], 1.005 * 7837)
        assert day["oxygen_kg"] == pytest.approx(constant["oxygen_kg"], rel=0.002)
        assert day["do_rms"] <= 0.15
        assert day["do_min"] >= 1.4


@pytest.mark.parametrize(("liquid", "kwh"), [(850, 7887), (1584, 9601)])
def test_other_constant_flows(liquid, kwh):
    run = simulate(constant_liquid(liquid), Sorption(), reference_day())
    assert run.kwh == pytest.approx(kwh, rel=0.001)


def test_the_mismatched_plant(benchmark):
    constant, optimiser = json.loads(benchmark("--mismatch", "--json")[1]).values()
    assert constant["kwh"] == pytest.approx(8910, rel=0.001)
    assert optimiser["kwh"] <= 1.005 * optimiser["steady_optimum_kwh"] < constant["kwh"]
    assert optimiser["learnt_exponent"] == pytest.approx(1 / 3, rel=0.1)


@pytest.mark.parametrize(
    ("sorption", "setpoint", "kwh"),
    [(Sorption(), 2.0, 7846), (Sorption(), 1.5, 7252), (MISMATCHED, 2.0, 9255)],
)
def test_an_optimiser_that_trusts_the_nominal_law(sorption, setpoint, kwh):
    tower, air_loop, oxygen = Tower(), constant_liquid(), 500 / 1.1
    duties, limits = range(300, 1900, 200), (tower.air_range, tower.liquid_range)
    liquids = [tower.least_power(duty, setpoint, Sorption(), *limits).liquid for duty in duties]

    def decide(step):
        nonlocal oxygen
        oxygen += (absorbed(step.inputs["air_flow"], step.inputs["off_gas"] / 100) - oxygen) / 30
        air = air_loop(replace(step, inputs={"do": step.inputs["do"] + 2 - setpoint}))["air"]
        return {"air": air, "liquid": float(np.interp(oxygen, duties, liquids))}

    assert simulate(decide, sorption, reference_day()).kwh == pytest.approx(kwh, rel=0.005)


@pytest.mark.parametrize(("exponent", "seed"), [(0.1, 11), (0.4, 12)])
def test_a_random_load_with_a_wandering_alpha(exponent, seed):
    random = np.random.default_rng(seed)
    columns = {"demand": random.uniform(600, 1300, 9), "alpha": random.uniform(0.7, 1.15, 9)}
    result = compare(sorption_with(exponent), Profile(np.linspace(0, 12, 9), columns), seed)
    assert result.optimiser.kwh <= min(result.constant.kwh, 1.005 * result.steady_optimum_kwh)
    assert result.optimiser.do_rms <= 0.15
    assert result.learning.trend["exponent"][-1] == pytest.approx(exponent, abs=0.04)


def test_bad_input(benchmark, tmp_path):
    (tmp_path / "load.csv").write_text("hour,demand,alpha\n0,500,1\n2,-5,1\n")
    for arguments, message in (
        (["--exponent", "nan"], "from 0.05 to 0.6"),
        (["--exponent", 0.2, "--mismatch"], "either"),
        (["--profile", tmp_path / "load.csv"], "demand: -5 is outside"),
    ):
        code, _, err = benchmark(*arguments)
        assert (code, message in err) == (2, True)


def test_the_plant_does_not_depend_on_how_time_is_cut():
    coarse, fine = (TowerPlant(Tower(), Sorption(), reference_day()) for _ in range(2))
    for plant, spans in ((coarse, [900]), (fine, [0.001] * 1000 + [1] * 899)):
        plant.write("air", 4000)
        for span in spans:
            plant.advance(span)
    assert 4 < coarse.read("true_do") == pytest.approx(fine.read("true_do"), rel=0.005)


def test_without_air_the_oxygen_runs_out_and_returns_with_it():
    plant = TowerPlant(Tower(), Sorption(), reference_day(constant=True))
    for valve, do in ((0, 0), (1, 2)):
        plant.write("air_valve", valve)
        plant.advance(3 * 3600)
        assert plant.read("true_do") == pytest.approx(do, abs=0.01)

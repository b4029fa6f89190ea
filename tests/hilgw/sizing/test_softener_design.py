import json
import sys

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from hilgw.cli.commands.design import app
from hilgw.cli.output import run_app
from hilgw.sizing.softener import BOUNDS, CostModel, Duty, InfeasibleError, Prices, design

#: Flow, hardness and limit; then bypass, columns in service and in all, and cost.
CASES = {
    (60, 220, 40): (0.1736, 1, 2, 42_766),
    (1944, 184, 50): (0.2644, 14, 16, 906_353),
    (2916, 220, 30): (0.1276, 26, 29, 1_867_168),
    (5832, 256, 10): (0.0294, 61, 68, 4_730_968),
}
DUTY = "--flow 60 --hardness 220 --limit 40"


def cost(best):
    return sum(best.costs.values())


@pytest.fixture
def command(monkeypatch, capsys):
    def invoke(options, *more):
        monkeypatch.setattr(sys, "argv", ["", "softener", *options.split(), *map(str, more)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "hilgw design")
        return ended.value.code, *capsys.readouterr()

    return invoke


@pytest.mark.parametrize("case", CASES)
def test_any_seed_finds_the_reference_design(case):
    bypass, working, columns, expected = CASES[case]
    for seed in range(3):
        best = design(Duty(*case, 20), Prices(), seed)
        assert cost(best) == pytest.approx(expected, rel=0.002)
        assert best.figures["bypass"] == pytest.approx(bypass, abs=0.002)
        # Among sixty columns, one more or less moves the cost by 0.03 %.
        found = best.figures["working_columns"], best.figures["columns"]
        assert found == pytest.approx((working, columns), rel=0.02)


@pytest.mark.parametrize(
    ("duty", "prices"),
    [
        *((Duty(*case, 20), Prices()) for case in CASES),
        (Duty(400, 450, 120, 8), Prices(salt=0.3, resin=2000, interest=0)),
    ],
)
def test_differential_evolution_agrees(duty, prices):
    model = CostModel(duty, prices)

    def penalised(variables):
        violation, yearly = model.evaluate(variables.T)
        return np.log(yearly) + 100 * violation

    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 1e-7}
    other = differential_evolution(penalised, list(BOUNDS.values()), seed=1, **options)
    best = design(duty, prices)
    assert model.complaints(other.x) == []
    assert cost(best) == pytest.approx(model.evaluate(other.x)[1], rel=0.002)
    assert best.figures["bypass"] == pytest.approx(other.x[0], abs=0.002)


def test_the_reference_cost_by_item():
    best = design(Duty(60, 220, 40, 20), Prices())
    items = {"capital": 8469, "salt": 22_719, "water": 9068, "power": 1462, "resin": 1048}
    assert best.costs == pytest.approx(items, rel=0.005)
    assert best.figures["service_hours"] == pytest.approx(8.6, abs=0.1)
    assert Prices().capital_recovery == pytest.approx(0.101852, abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_the_published_point_costs_about_the_same_but_is_infeasible(case):
    model = CostModel(Duty(*case, 20), Prices())
    point = np.array([CASES[case][0] - 1e-4, 0.71, 25, 8, 55])
    assert model.evaluate(point)[1] == pytest.approx(CASES[case][3], rel=0.006)
    expansion, *_, brine = model.complaints(point)
    assert "expansion must be at most 60 %, and the nearest design has 224.9 %" in expansion
    assert "brine time must be at least 20 min, and the nearest design has 8.97" in brine


@pytest.mark.parametrize(
    ("temperature", "rate", "expansion"), [(20, 11.14, 50), (20, 13.65, 60), (60, 48, 90.7)]
)
def test_bed_expansion(temperature, rate, expansion):
    model = CostModel(Duty(60, 220, 40, temperature), Prices())
    found = model.figures(np.array([0.1, 0.7, 25, 3, rate]))["expansion"]
    assert found == pytest.approx(expansion, abs=0.05)


def test_the_published_least_bypass_rules_out_five_pairs():
    point = np.array([0.1, 0.7, 10, 3, 12])
    broken = {
        (hardness, limit)
        for hardness in (184, 220, 256)
        for limit in range(10, 51, 10)
        if CostModel(Duty(1944, hardness, limit, 20), Prices()).complaints(point)
    }
    # Leakage rules out a sixth, by 0.06 mg/l.
    assert broken - {(184, 20)} == {(184, 10), (220, 10), (256, 10), (220, 20), (256, 20)}


def test_cost_rises_with_flow_and_hardness_and_falls_with_the_limit():
    duties = ((2916, 220, 30), (5832, 220, 30), (2916, 256, 30), (2916, 220, 40))
    base, larger, harder, laxer = (cost(design(Duty(*duty, 20), Prices())) for duty in duties)
    assert laxer < base < min(larger, harder)


@pytest.mark.parametrize(
    ("hardness", "limit", "constraint"), [(220, 2, "blended hardness"), (2000, 100, "service time")]
)
def test_an_infeasible_duty_names_its_constraint_alone(hardness, limit, constraint):
    with pytest.raises(InfeasibleError, match=f"^infeasible: the {constraint} must be [^;]*$"):
        design(Duty(60, hardness, limit, 20), Prices())


def test_the_command_is_repeatable_and_its_defaults_are_the_models(command):
    code, out, _ = first = command(f"{DUTY} --json")
    assert (code, command(f"{DUTY} --json")) == (0, first)
    assert json.loads(out)["costs"] == design(Duty(60, 220, 40, 20), Prices()).costs


def test_dear_salt_buys_a_slower_and_larger_bed(command):
    usual, dear = (json.loads(command(f"{DUTY} --json --salt-price {p}")[1]) for p in (0.09, 0.9))
    assert dear["salt_kg"] < usual["salt_kg"]
    assert dear["resin_volume"] > usual["resin_volume"]


def test_the_table_and_the_report(command, tmp_path):
    code, out, _ = command(f"{DUTY} --report", tmp_path)
    assert code == 0
    assert "bed volumes/h" in out
    assert "Progress of the search" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ("--temperature 61", 2, "temperature must be from 5 to 60 C"),
        ("--flow nan", 2, "flow must be from 0.01"),
        ("--hardness -1", 2, "hardness must be from 1"),
        ("--limit 220", 2, "limit must be below the hardness"),
        ("--salt-price -1", 2, "the salt price must be from 0"),
        ("--life inf", 2, "life must be from 1 to 100 years"),
        ("--limit 1", 1, "infeasible: the blended hardness"),
    ],
)
def test_refusals(command, options, code, words):
    found, out, err = command(f"{DUTY} {options}")
    assert (found, out) == (code, "")
    assert words in err

import json
import shlex
import sys

import pytest

from hilgw.cli.output import run_app
from plc_sim.cli import app
from plc_sim.plants.activated_sludge.states import STATES
from tests.needs import ROOT, public_file

BSM1 = json.loads((ROOT / "tests/data/bsm1.json").read_text())


@pytest.fixture
def simulate(monkeypatch, capsys):
    def invoke(options, *more):
        monkeypatch.setattr(
            sys, "argv", ["", "simulate", "activated-sludge", *shlex.split(options), *more]
        )
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


@pytest.mark.parametrize(("option", "loop"), [("", "open"), ("--closed-loop", "closed")])
def test_steady_state_as_json(simulate, option, loop):
    code, out, err = simulate(f"--layout bsm1 --steady --json {option}")
    result = json.loads(out)
    assert (code, err, list(result)) == (0, "", ["tanks", "means", "cpu_seconds"])
    for tank, published in zip(result["tanks"], BSM1[f"steady_{loop}_loop"]["tanks"], strict=True):
        assert tank == pytest.approx(dict(zip(BSM1["columns"], published, strict=True)), rel=1e-4)
    assert result["means"]["S_NH"] == pytest.approx(result["tanks"][-1]["S_NH"], rel=1e-4)
    assert result["cpu_seconds"] > 0


def test_the_dry_file_repeats_and_gives_the_published_means(simulate):
    path = public_file("bsm1-influent/Inf_dry_2006.txt")
    code, out, _ = simulate("--layout bsm1 --days 28 --json --influent", str(path))
    means, published = json.loads(out)["means"], BSM1["dry_open_loop"]
    assert code == 0
    assert {name: means[name] for name in published} == pytest.approx(published, rel=0.002)


def test_the_table_shows_what_the_json_holds(simulate):
    options = "--influent storm-week --days 2.5"
    result = json.loads(simulate(options, "--json")[1])
    code, out, _ = simulate(options)
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert code == 0
    for name in (*STATES, "TSS"):
        expected = [column[name] for column in (*result["tanks"], result["means"])]
        assert list(map(float, rows[name][1:])) == pytest.approx(expected, abs=1e-3)
    assert rows["EQI"] == ["kg/d", f"{result['means']['EQI']:.3f}"]


def test_notes_on_a_file_stay_out_of_the_json(simulate, tmp_path):
    (path := tmp_path / "flow.csv").write_text("t,Q\n0,20000\n1,22000\n")
    code, out, err = simulate("--days 1 --json --influent", str(path))
    assert (code, len(json.loads(out)["tanks"])) == (0, 3)
    assert "held constant" in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "either --steady, or --influent"),
        ("--steady --influent week", "either --steady, or --influent"),
        ("--steady --days 3", "--days goes with --influent"),
        ("--influent week --days 0", "above 0"),
        ("--influent week --days nan", "above 0"),
        ("--influent absent.txt --days 1", "absent.txt"),
        ("--steady --layout bsm", "did you mean 'bsm1'"),
        ("--steady --closed-loop", "is for --layout bsm1"),
    ],
)
def test_bad_input_exits_with_2(simulate, options, cause):
    code, out, err = simulate(options)
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("name", "columns", "mean", "warning"),
    [
        ("plant-logs/denmark-inflow.csv", [], 1519.63, "line 5361: there is a gap of 111 h"),
        ("plant-logs/denmark-inflow.csv", ["Q=flow [m3/h]"], 36471.1, "--influent-scale 0.548"),
        ("plant-logs/plant-log-2013-01.txt", ["Q=Flow_total"], 6618.79, "'Bad' is not a number"),
        ("tilburg/train_val_test_dynamic_influent.csv", [], 54033.4, "--influent-scale 0.37"),
    ],
)
def test_a_real_works_log_runs_as_it_is(simulate, name, columns, mean, warning):
    options = [part for column in columns for part in ("--column", column)]
    code, out, err = simulate("--days 8 --json --influent", str(public_file(name)), *options)
    assert (code, warning in err, f"its mean flow is {mean:g} m3/d" in err) == (0, True, True)
    assert len(err.splitlines()) < 10
    assert json.loads(out)["means"]["TSS"] > 0


def test_a_larger_works_is_fitted_to_the_plant(simulate):
    path = public_file("plant-logs/plant-log-2013-01.txt")
    code, _, err = simulate("--influent", str(path))
    assert (code, "--column Q=NAME" in err, "Flow_total" in err) == (2, True, True)
    columns = "--column 'Q=Flow_total [m3/h]' --column S_NH=NH4_infl --column COD=CODtot_line2"
    options = f"--layout bsm1 --closed-loop --influent-scale 0.116 --json {columns} --influent"
    code, out, err = simulate(options, str(path))
    assert (code, "mean flow" in err) == (0, False)
    assert json.loads(out)["means"]["TSS"] < 30

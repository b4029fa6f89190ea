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

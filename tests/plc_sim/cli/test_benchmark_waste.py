import json
import shlex
import sys

import pytest

from hilgw.cli.output import run_app
from plc_sim.cli import app
from tests.waste_reference import DATA, EXPECTED, PLANT_FILE


@pytest.fixture
def benchmark(monkeypatch, capsys):
    def invoke(options, *more):
        arguments = [*shlex.split(options), *map(str, more)]
        monkeypatch.setattr(sys, "argv", ["", "benchmark", "waste", *arguments])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


def test_one_run_as_json(benchmark):
    name = "reference-worst.csv"
    code, out, err = benchmark(
        "--controller manual --drift --json --plant", PLANT_FILE, "--trace", DATA / name
    )
    result, expected = json.loads(out), EXPECTED[name]["drift"]
    assert (code, err, result["overflows"], result["rejected"]) == (0, "", 5, 0)
    additive, least = expected["manual"]["additive_l"], expected["lower_bound_l"]
    figures = [result[key] for key in ("additive_l", "lower_bound_l", "factor")]
    assert figures == pytest.approx([additive, least, additive / least], rel=1e-6)


def test_the_table_marks_overflows_and_the_report_plots_every_container(benchmark, tmp_path):
    code, out, _ = benchmark("--controller manual --months 2 --report", tmp_path)
    lines = out.splitlines()
    assert (code, len(lines)) == (0, 8)
    assert lines[1].split()[:4] == ["worst", "case", "1", "34579"]
    assert lines[2].endswith("*")
    assert lines[-1].startswith("* manual, worst case: overflows")
    assert (tmp_path / "report.html").read_text("utf-8").count("<figure>") == 3 * 7


def test_a_short_trace_has_no_factor_and_too_much_inflow_is_warned_of(benchmark, tmp_path):
    header = (DATA / "reference-worst.csv").read_text().splitlines()[0]
    (path := tmp_path / "t.csv").write_text(f"{header}\n0,900,0,0,0,0,0\n")
    options = "--controller heuristic --objective free-space --reactor-choice weighted --json"
    code, out, err = benchmark(options, "--trace", path)
    assert (code, json.loads(out)["factor"], json.loads(out)["rejected"]) == (0, None, 0)
    assert "acid_rinse gets more than the plant file allows, first in hour 0" in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--plant absent.json", "absent.json: no such file"),
        ("--trace t.csv --months 2", "not for --trace"),
        ("--controller manual --no-safety", "need --controller heuristic"),
        ("--retitrate-above nan", "from 0 to 1"),
    ],
)
def test_bad_input(benchmark, options, cause):
    code, out, err = benchmark(options)
    assert (code, out) == (2, "")
    assert cause in err

import pytest

from hilgw.physics.thickener import Solids
from hilgw.sizing.settler import limiting_flux
from tests.settler import PILOT_RUNS

LIMITS = ("design", "settler", "--underflow", 7000, "--effluent", 100, "--depth", 3.12)
DESIGN = (*LIMITS, "--flow", 13000, "--solids", 854)


@pytest.fixture
def calibrate(hilgw, tmp_path):
    def run(*options, runs=PILOT_RUNS):
        (path := tmp_path / "runs.csv").write_text(runs)
        return hilgw("calibrate", "settler", path, "--area", 1.42, "--depth", 1.268, *options)

    return run


def test_the_design_example(hilgw):
    found = hilgw(*DESIGN, "--velocity", 100, "--flux", 32, "--area", 550, "--json").json()
    paper = {"overflow": 11579.5, "clarification_area": 115.7, "load_kg": 11102}
    paper |= {"thickening_area": 346.9, "area": 346.9, "depth": 3.12}
    assert {key: found["hand"][key] for key in paper} == pytest.approx(paper, rel=0.002)
    assert (found["area"], found["sweep"][0]["effluent"]) == pytest.approx((292, 60.0), rel=0.003)


def test_the_limiting_flux():
    assert limiting_flux(Solids(velocity_law="vesilind"), 12000) == pytest.approx(135.4, abs=0.05)
    assert limiting_flux(Solids(), 7000) is None
    # The line from (10, 0) touches 200 / X at X = 5, and so meets the axis at 80.
    assert limiting_flux(Solids(velocity_law="yoshioka", v0=200, n=2), 10000) == pytest.approx(80)


def test_the_table_and_the_report(hilgw, tmp_path):
    result = hilgw(*DESIGN, "--report", tmp_path)
    assert (result.code, "291.8 m2" in result.out, "give --flux" in result.err) == (0, True, True)
    assert "Solids in the effluent" in (tmp_path / "report.html").read_text("utf-8")


def test_a_recorded_load_needs_more_area_only_if_it_varies(hilgw, tmp_path):
    def area(*flows):
        rows = "".join(f"{6 * i},{flow},854\n" for i, flow in enumerate(flows))
        (path := tmp_path / "load.csv").write_text(f"hour,flow,solids\n{rows}")
        return hilgw(*LIMITS, "--profile", path, "--json").json()["area"]

    assert area(13000, 13000) == pytest.approx(292, rel=0.003)
    assert 1.2 * 292 < area(8000, 18000, 8000) < 18 / 13 * 292


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--flow nan", "--flow: must be a finite number"),
        ("--flow -1", "--flow: must be at least 2"),
        ("--depth 100", "--depth: must be at most 30"),
        ("--underflow 800", "above the feed's solids, 854"),
        ("--effluent 900", "below the feed's solids, 854"),
        ("--effluent 20", "above 29.89 g/m3"),
        ("--settling pilot", "above 307.4 g/m3"),
        ("--area nan", "--area must be from 6.5"),
        ("--r-p 0.0001", "must exceed r_h"),
        ("--velocity-law yoshioka", "your own v0"),
    ],
)
def test_a_faulty_duty_is_refused_with_its_limit(hilgw, options, words):
    result = hilgw(*DESIGN, *options.split())
    assert (result.code, words in result.err) == (2, True), result.err


def test_the_fit_to_all_pilot_runs_is_no_better_than_constant_removal(calibrate):
    result = calibrate("--json")
    found = result.json()
    assert found["parameters"] == pytest.approx({"f_ns": 0.395}, abs=0.003)
    errors = [found[name]["mean_error"] for name in ("before", "fitted", "constant_removal")]
    assert errors == pytest.approx([0.88, 0.109, 0.109], abs=0.003)
    assert "constant removal does about as well" in result.err


def test_the_first_run_gives_the_pilot_set(calibrate, tmp_path):
    assert "f_ns = 0.361" in calibrate("--run", 1, "--report", tmp_path).out
    assert "Run 2, held out" in (tmp_path / "report.html").read_text("utf-8")


def test_it_finds_the_parameters_behind_simulated_runs(calibrate):
    runs = "flow,pump,solids,effluent\n14.4,2.4,962,39.928\n28.8,2.4,1322.7,67.748\n"
    result = calibrate(*("--fit", "f_ns", "--fit", "v0", "--v0", 90, "--json"), runs=runs)
    assert result.json()["parameters"] == pytest.approx({"f_ns": 0.035, "v0": 139.2}, rel=0.01)
    assert not result.err


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ("10,20,900,300", "", "runs.csv:9: pump: must be below the flow"),
        ("10,2,900,901", "", "effluent: must be below the solids"),
        ("10,2,-900,300", "", "solids: must be from 0.001 to 100000 g/m3"),
        ("10,2,nan,300", "", "runs.csv:9: solids"),
        ("", "--run 8", "from 1 to 7"),
        ("", "--fit n", "cannot fit 'n'"),
        ("", "--run 1 --fit v0 --fit f_ns", "at least 2 runs"),
    ],
)
def test_faulty_runs_are_refused(calibrate, row, options, words):
    result = calibrate(*options.split(), runs=PILOT_RUNS + row)
    assert (result.code, words in result.err) == (2, True), result.err


def test_an_underflow_out_of_reach_is_named_with_one_that_is_in_reach(hilgw):
    duty = ("design", "settler", "--flow", 220, "--solids", 7000, "--effluent", 300, "--depth", 4)
    refused = hilgw(*duty, "--underflow", 25000)
    assert "--underflow 25000 g/m3 is out of reach" in refused.err
    assert "In reach is 21000 g/m3 with 145.3 m2, or 12000 g/m3 with 12.21 m2" in refused.err
    assert hilgw(*duty, "--underflow", 12000, "--json").json()["area"] == pytest.approx(12.21, 1e-3)

import csv
import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from hilgw.cli.output import run_app
from hilgw.controllers import Controller, Decision, Role, Roles
from hilgw.controllers.pid import Pid
from hilgw.controllers.respiration import Respiration
from hilgw.problems import InputError
from hilgw.settings import Number, Settings
from plc_sim.benchmarks.parallel import map_on, process_pool
from plc_sim.benchmarks.respirometry import (
    Prices,
    RunError,
    Study,
    figures,
    lineup,
    run_protocol,
    tuning,
    verdict,
    weather,
)
from plc_sim.benchmarks.respirometry.simulation import Run, simulate
from plc_sim.benchmarks.respirometry.steady import find_steady
from plc_sim.benchmarks.respirometry.strategy import actuator_for, build_strategy
from plc_sim.cli import app
from plc_sim.plants.activated_sludge import Influent, load_influent
from plc_sim.plants.activated_sludge.influent import constant_influent
from plc_sim.plants.respirometer import RespirometerSettings
from plc_sim.processes.activated_sludge.respirometry.report import respirometry_page
from tests.needs import public_file


class Gain(Settings):
    gain: Number


class Proportional(Controller[Gain]):
    """Another package's, with names and units of its own."""

    Parameters = Gain

    @classmethod
    def roles(cls, parameters):
        our = Role("our", "mg/l/d")
        return Roles(inputs=(our,), outputs=(Role("pump", "m3/h"),), setpoint=our)

    def track(self, step):
        self.bias = step.active["pump"]

    def step(self, step):
        error = step.setpoint - step.inputs["our"]
        return Decision({"pump": self.bias + self.parameters.gain * error}, "")


@pytest.fixture
def benchmark(monkeypatch, capsys):
    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["", "benchmark", "respirometry", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            run_app(app, "plc-sim")
        return ended.value.code, *capsys.readouterr()

    return invoke


@pytest.fixture(scope="module")
def short():
    """Makes a short run of the carbon plant, at constant load unless told otherwise."""
    study = Study()
    steady = find_steady(study.plant)
    pump = actuator_for("wastage", None, steady)
    base = Run(steady, 3, pump, study.respirometer, 900.0, constant_influent(study.plant), 2, (25,))

    def make(controller=Respiration, parameters=(), **changes):
        strategy = build_strategy("it", controller, dict(parameters), pump, study, steady)
        return replace(base, strategy=strategy, **changes)

    return make


def close(found, **expected):
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=0.03)


def test_the_reference_figures(benchmark, tmp_path):
    dry, storm = (public_file(f"bsm1-influent/Inf_{name}_2006.txt") for name in ("dry", "strm"))
    files = ("--influent", dry, "--storm", storm, "--report", tmp_path)
    code, out, _ = benchmark(*files, "--tuning", "reference", "--jobs", 1, "--json")
    found = json.loads(out)
    assert (code, found["verdict"], found["tuning"]["used"]) == (0, [], "reference")

    close(found["open_loop"], gain=-0.0131, time_constant_d=3.4, t28_d=1.06, t63_d=3.35)
    assert found["open_loop"]["dead_time_d"] == pytest.approx(-0.08, abs=0.1)
    assert "no dead time" in found["tuning"]["first_guess"]["rule"]
    small, large = found["setpoint_step"]
    close(small, setpoint=25, settling_time_d=3.7, ise=0.95, output_peak=746, final_output=602)
    close(large, setpoint=22, settling_time_d=12.2, ise=14.2, final_output=1251)
    assert [it["overshoot_percent"] for it in (small, large)] == pytest.approx([0.2, 0], abs=0.1)
    dry, storm = found["varying_load"].values()
    close(dry["controller"], mean_rate=21.7, min_rate=10, max_rate=32, ise=243)
    close(dry["controller"], mean_output=1546, at_limit_percent=20)
    close(dry["none"], mean_rate=26.7, min_rate=15.6, max_rate=39.6, ise=470)
    close(storm["controller"], ise=263)
    amplitudes = [(0.886, 0.918), (1.82, 1.78), (2.11, 1.57), (2.61, 0.676)]
    for point, (off, on) in zip(found["frequency"], amplitudes, strict=True):
        close(point, amplitude_off=off, amplitude_on=on)
    sweep = [
        (22, 21.7, 243, 22576, 1483, 1167e3),
        (24, 22.8, 298, 23596, 1613, 1221e3),
        (26, 24.1, 326, 24379, 1722, 1263e3),
        (28, 25.4, 345, 25034, 1820, 1298e3),
    ]
    keys = ("setpoint", "mean_rate", "ise", "eqi", "aeration_kwh_d", "cost")
    for point, row in zip(found["sweep"], sweep, strict=True):
        close(point, **dict(zip(keys, row, strict=True)))

    def rows(name):
        return list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))

    assert float(rows("sweep.csv")[0]["cost"]) == pytest.approx(found["sweep"][0]["cost"])
    assert {"figure": "tuning.parameters.kp", "value": "-200"} in rows("figures.csv")
    alone = [
        float(row["rate"])
        for row in rows("series.csv")
        if (row["test"], row["strategy"]) == ("dry", "No control") and row["effluent_TSS"]
    ]
    assert (len(alone), np.mean(alone)) == pytest.approx((7 * 96, dry["none"]["mean_rate"]))


def test_a_bad_strategy_is_exposed_alike_in_series_and_in_parallel(tmp_path):
    study = Study(plant={"layout": "denitrification"}, tuning="reference", step_to=[22], sweep=[22])
    shares = []
    serial = run_protocol(study, progress=shares.append)
    with process_pool(2) as pool:
        assert run_protocol(study, pool).figures() == serial.figures()
    assert (shares, shares[-1]) == (sorted(shares), 1)
    assert [finding.kind for finding in serial.verdict][:2] == ["lost_nitrification", "wrong_sign"]
    step = serial.setpoint_step[0]
    assert (step.final_output, step.final_ammonium) == pytest.approx((830, 32), rel=0.03)
    page = respirometry_page(serial).write(tmp_path).read_text()
    assert "Holding 22 mg/l/h destroys nitrification" in page
    assert "21 days of warm-up" in page


def test_another_packages_controller_is_tuned_and_compared(benchmark, monkeypatch):
    monkeypatch.setattr(lineup, "find_controller", {"mine": Proportional}.get)
    choice = ("--controller", "mine", "-p", "gain=-0.05", "--search", "gain", "--setpoint", 25)
    code, out, _ = benchmark(*choice, "--sweep", 25, "--jobs", 1)
    header, used = (
        next(line for line in out.splitlines() if line.startswith(start))
        for start in ("Dry weather", "Tuning used")
    )
    assert code == 0
    assert header.split("  ")[-1] == "No control"
    assert all(name in header for name in ("mine, found", "PID, reference", "On/off"))
    assert float(used.rpartition("found: gain = ")[2]) < -0.05
    assert "does not settle on 25" in out  # it has no integral action


def test_roles_get_their_own_units(short):
    theirs = simulate(short(Proportional, {"gain": -200 / 24 / 24}))
    ours = simulate(short(Pid, {"kp": -200}))
    assert theirs.output[0] == pytest.approx(500 + 200 * (26.22 - 25), rel=0.002)
    assert theirs.output == pytest.approx(ours.output)


def test_the_on_off_law_pumps_only_in_its_window(short):
    trace = simulate(short(parameters={"law": "on-off", "pump_flow": 900}, setpoints=(10,)))
    hour = np.round(trace.day % 1 * 24, 6)
    assert (trace.output == np.where((hour >= 3) & (hour < 8), 900, 0)).all()


def test_the_oxygen_balance_stands_in_for_a_respirometer(short):
    balance = simulate(short(parameters={"source": "oxygen-balance", "volume": 1000}))
    assert balance.output == pytest.approx(simulate(short()).output, rel=0.01)


def test_an_objection_holds_the_output(short):
    trace = simulate(short(parameters={"source": "oxygen-balance", "volume": 1, "do_minimum": 3}))
    assert (trace.objections, set(trace.output)) == (2 * 96, {500})


def test_the_controller_sees_the_respirometer(short):
    late = simulate(short(respirometer=RespirometerSettings(delay="2h")))
    assert late.reading[8:] == pytest.approx(late.rate[:-8])
    assert late.output[8] > simulate(short()).output[8] + 5


def test_the_period_is_kept(short):
    hourly, fast, usual = (simulate(short(period=p)) for p in (3600.0, 300.0, 900.0))
    assert len(set(hourly.output)) == 48
    assert fast.rate == pytest.approx(usual.rate, rel=0.001)


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [({"pump": math.nan}, "pump is nan"), ({"valve": 1.0}, "are not those it declared")],
)
def test_a_failing_controller_is_named(short, outputs, cause):
    class Faulty(Proportional):
        def step(self, step):
            return Decision(outputs, "") if step.time >= 86400 else super().step(step)

    with pytest.raises(RunError, match=f"it failed on day 1.00: .*{cause}"):
        simulate(short(Faulty, {"gain": 0}))


def test_a_setpoint_out_of_reach(short):
    trace = simulate(short(setpoints=(15,), days=20, scored_days=1))
    (finding,) = verdict.settling(figures.setpoint_step(trace), trace)
    assert finding.kind == "out_of_reach"
    assert "limit of 3000 m3/d, with the rate at 20.0" in finding.text


def test_an_unsettled_rate_is_told_with_the_tolerance(short):
    trace = simulate(short(parameters={"kp": -1e-3}, setpoints=(26.2,), days=8, scored_days=1))
    (finding,) = verdict.settling(figures.setpoint_step(trace), trace)
    assert "to within 0.0011 (5 % of the step from 26.223" in finding.text
    assert "it stays at 26.223" in finding.text


def test_the_limits_of_the_controller_are_wired(short):
    strategy = short(parameters={"max_ammonium": 2, "min_sludge_age": 3}).strategy
    assert strategy.wiring.signals == {"ammonium": "ammonium_3", "sludge_age": "sludge_age"}


def test_a_loop_that_runs_away_is_not_called_out_of_reach(short):
    trace = simulate(short(parameters={"kp": 2000}, setpoints=(27,), days=10, scored_days=1))
    (finding,) = verdict.settling(figures.setpoint_step(trace), trace)
    assert (finding.kind, "runs away from 27" in finding.text) == ("unsettled", True)


@pytest.mark.parametrize(("gain", "kinds"), [(0.3, ["wrong_sign"]), (-0.3, [])])
def test_the_sign_of_an_unknown_law_is_seen_in_its_step(short, gain, kinds):
    plant = figures.open_loop(simulate(replace(short(), strategy=None, held=550.0)))
    run = short(Proportional, {"gain": gain})
    assert [it.kind for it in verdict.direction(run.strategy, plant, simulate(run))] == kinds


def test_the_figures_of_a_ringing_step(short):
    trace = simulate(short(days=12, scored_days=1))
    decay, turn = 0.7, 2 * np.pi * trace.day
    left = np.exp(-decay * trace.day) * (np.cos(turn) + decay / (2 * np.pi) * np.sin(turn))
    found = figures.setpoint_step(replace(trace, rate=25 + left))
    expected = (100 * math.exp(-decay / 2), math.exp(-decay))
    assert (found.overshoot_percent, found.decay_ratio) == pytest.approx(expected)
    assert 4 < found.settling_time_d < 4.2


def test_every_price_counts(short):
    trace = simulate(short(scored_days=1))
    prices = Prices(fine=2, organic_weight=3, nutrient_weight=5, electricity=0.1, sludge=70)
    score = trace.score
    fine = 6 * score.organic_load + 10 * score.nutrient_load
    cost = fine + 36.5 * score.means["AE"] + 0.365 * 70 * score.wasted_solids
    assert figures.load(trace, prices).cost == pytest.approx(cost)


def test_the_search_reduces_the_ise_within_its_travel(short):
    trial = short(parameters={"kp": -50}, influent=load_influent(Study().plant))
    with ThreadPoolExecutor(2) as pool:
        free, held = (
            tuning.search(trial, ["kp", "ti"], most, lambda runs: map_on(pool, simulate, runs, int))
            for most in (10, 0.8)
        )
    assert free.found.ise < held.found.ise < held.start.ise
    assert held.found.travel_per_day <= 0.8 < free.found.travel_per_day
    assert free.found.at_limit_percent <= 40


def test_the_storm_starts_at_its_own_beginning():
    dry = Influent(np.array([0.0, 3.0]), np.array([[0.0], [3.0]]))
    storm = Influent(np.array([0.0, 20.0]), np.array([[100.0], [120.0]]))
    both = weather.one_after_another(dry, storm, 14)
    at = np.interp([1, 13, 15, 28], both.days, both.table[:, 0])
    assert at.tolist() == [1, 1, 101, 114]


@pytest.mark.parametrize(
    ("manipulate", "signal"),
    [
        ("return-sludge", "return_ratio"),
        ("internal-recycle", "internal_recycle"),
        ("step-feed", "step_feed_2"),
    ],
)
def test_other_inputs_are_tuned_by_default(short, manipulate, signal):
    chosen = lineup.Lineup(Study(manipulate=manipulate), short().steady)
    assert (chosen.actuator.signal, chosen.name, chosen.source) == (signal, "pid", "found")


@pytest.mark.parametrize(
    ("choices", "source", "searched"),
    [
        ({}, "reference", ("kp", "ti")),
        ({"tuning": "reference"}, "reference", ()),
        ({"parameters": {"kp": -90}}, "given", ()),
        ({"parameters": {"law": "on-off", "pump_flow": 900}}, "given", ()),
        ({"search": ["kp"]}, "found", ("kp",)),
    ],
)
def test_where_the_tuning_comes_from(short, choices, source, searched):
    chosen = lineup.Lineup(Study(**choices), short().steady)
    assert (chosen.source, chosen.searched) == (source, searched)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"controller": "pdi"}, "did you mean 'pid'"),
        ({"parameters": {"kpp": 1}}, "parameter kpp: unknown key; did you mean 'kp'"),
        ({"parameters": {"kp": 1}, "tuning": "reference"}, "either it or them"),
        ({"manipulate": "step-feed", "tuning": "reference"}, "on wastage"),
        ({"manipulate": "step-feed", "controller": "respiration"}, "is in m3/d, but the feed"),
        ({"controller": Proportional, "tuning": "found"}, "name the parameters"),
        ({"parameters": {"law": "on-off", "pump_flow": 9000}}, "within the limits"),
        ({"search": ["td"]}, "other than 0"),
    ],
)
def test_a_loop_that_cannot_run_is_refused(short, choices, message):
    with pytest.raises(InputError, match=message):
        lineup.Lineup(Study(**choices), short().steady)


def test_a_storm_in_litres_is_bad_input(benchmark, tmp_path):
    (tmp_path / "storm.csv").write_text("t,Q\n0,2e7\n14,2e7\n")
    code, _, err = benchmark("--storm", tmp_path / "storm.csv", "--jobs", 1)
    assert (code, "storm.csv: at its peak influent" in err) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--layout carbn", "did you mean 'carbon'"),
        ("--tank 4", "--tank: there is no tank 4"),
        ("--setpoint nan", "--setpoint: must be a finite number"),
        ("--sweep -1", "--sweep: must be greater than 0"),
        ("--period 7min", "--period: must divide 15min"),
        ("--price fines=3", "--price fines: unknown key; did you mean 'fine'"),
        ("--respirometer delay=5", "--respirometer delay: 5 is not a duration"),
        ("--plant settler.area=0", "--plant settler.area: must be greater than 0"),
        ("--plant wastage", "'wastage' is not of the form KEY=VALUE"),
        ("--plant missing.toml", "missing.toml: no such file"),
        ("--plant a.toml --plant b.toml", "give one file, not 'a.toml' and 'b.toml'"),
        ("-p kp", "'kp' is not of the form KEY=VALUE"),
        ("-p kp=1 -p kp=2", "kp is given twice"),
        ("--layout bsm1 --plant layout=carbon", "layout is also given by --layout"),
        ("--storm missing.txt", "missing.txt"),
    ],
)
def test_bad_flags(benchmark, arguments, message):
    code, _, err = benchmark(*arguments.split(), "--jobs", 1)
    assert code == 2
    assert message in err


def test_a_failing_controller_ends_the_command_with_its_cause(benchmark, monkeypatch):
    monkeypatch.setattr(Respiration, "step", lambda self, step: 1 / 0)
    code, _, err = benchmark("--tuning", "reference", "--jobs", 1)
    assert code == 1
    assert "failed on day 0.00: ZeroDivisionError" in err

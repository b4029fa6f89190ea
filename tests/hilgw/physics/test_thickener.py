"""The settler against the IWA benchmark and Sorour's figures."""

import math
import subprocess
import sys

import numpy as np
import pytest

from hilgw.physics import settling_kernel
from hilgw.physics.thickener import Tank, Thickener
from tests.settler import PILOT_RUNS, stored

PILOT = {"area": 1.42, "depth": 1.268}
LAWS = [{}, {"velocity_law": "vesilind"}, {"velocity_law": "yoshioka", "v0": 200, "n": 2}]


def at_rest(flow, solids, pump, **tank):
    model = Thickener(Tank(**tank))
    model.come_to_rest(flow, solids, pump)
    return model


def test_the_steady_profile_of_bsm1():
    solids = {"v0": 474, "v_max": 250, "r_h": 0.000576, "r_p": 0.00286, "f_ns": 0.00228}
    model = at_rest(36892.0, 3272.55, 18831.0, area=1500, depth=4, **solids)
    assert model.layers == pytest.approx(
        [12.50, 18.12, 29.55, 69.00, *[356.28] * 5, 6399.3], rel=1e-3
    )


def test_the_three_velocity_laws():
    takacs, vesilind, yoshioka = (Thickener(Tank(**PILOT, **law)).velocity for law in LAWS)
    found = [takacs(solids, 854) for solids in (100, 500, 854, 3000, 7000)]
    assert found == pytest.approx([17.7, 70.3, 80.8, 42.3, 8.6], abs=0.1)
    assert max(takacs(solids, 854) for solids in range(0, 3000, 5)) == pytest.approx(81.1, abs=0.1)
    assert vesilind(5000, 854) == pytest.approx(139.2 * math.exp(-2))
    assert yoshioka(5000, 854) == pytest.approx(8)
    assert vesilind(0, 854) == yoshioka(0, 854) == 122.4


@pytest.mark.parametrize("law", [*LAWS, {"f_ns": 0.4, "r_p": 0.02}])
def test_solids_balance_and_stay_positive(law):
    model = at_rest(13000.0, 854.0, 1420.5, area=347, depth=3.12, **law)
    store = stored(model)
    loads = np.random.default_rng(0).uniform(0, (40000, 3000, 6000), (50, 3))
    for flow, solids, pump in loads.tolist():
        store += flow * solids / 24 - sum(model.advance(flow, solids, pump, 3600.0))
        assert model.layers.min() >= 0
    assert stored(model) == pytest.approx(store, rel=1e-10)


@pytest.mark.parametrize(
    ("area", "effluent", "underflow"),
    [(115.7, 267.6, 5634), (346.9, 85.8, 7116), (550, 60.0, 7327), (600, 56.5, 7355)],
)
def test_the_design_example_at_rest(area, effluent, underflow):
    model = at_rest(13000.0, 854.0, 1420.5, area=area, depth=3.12)
    assert (model.effluent, model.underflow) == pytest.approx((effluent, underflow), rel=0.01)


@pytest.mark.parametrize(
    ("f_ns", "expected", "mean", "worst"),
    [
        (0.035, [39.9, 46.0, 45.4, 44.8, 49.5, 67.7, 66.9], 0.878, 0.904),
        (0.36, [346.3, 406.8, 306.7, 316.8, 342.9, 476.2, 485.1], 0.124, 0.255),
    ],
)
def test_the_pilot_runs(f_ns, expected, mean, worst):
    runs = np.loadtxt(PILOT_RUNS.splitlines(), delimiter=",", skiprows=1)
    found = [at_rest(q, x, pump, **PILOT, f_ns=f_ns).effluent for q, pump, x, _ in runs]
    assert found == pytest.approx(expected, rel=0.002)
    errors = np.abs(found / runs[:, 3] - 1)
    assert (errors.mean(), errors.max()) == pytest.approx((mean, worst), abs=0.002)


@pytest.mark.parametrize(("flow", "hours", "peak"), [(30.0, 4.8, 58.7), (50.0, 2.4, 89.2)])
def test_a_shock_load_and_the_recovery(flow, hours, peak):
    model = at_rest(10.0, 929.0, 2.4, **PILOT)
    assert model.effluent == pytest.approx(34.9, rel=0.02)
    model.advance(flow, 929.0, 2.4, hours * 3600)
    assert model.effluent == pytest.approx(peak, rel=0.02)
    model.advance(10.0, 929.0, 2.4, 86400.0)
    assert model.effluent == pytest.approx(34.9, rel=0.02)


@pytest.mark.parametrize("law", LAWS)
def test_plain_python_gives_what_the_compiled_model_does(law, monkeypatch):
    compiled, plain = (Thickener(Tank(area=347, depth=3.12, **law)) for _ in range(2))
    compiled.advance(22000.0, 1500.0, 1000.0, 7200.0)
    source = getattr(settling_kernel._euler, "py_func", settling_kernel._euler)
    monkeypatch.setattr(settling_kernel.euler, "call", source)
    plain.advance(22000.0, 1500.0, 1000.0, 7200.0)
    assert plain.layers == pytest.approx(compiled.layers, rel=1e-9)


def test_the_controller_loads_no_numba_at_import_and_never_waits_for_the_compiler():
    script = """
import sys
from hilgw.controllers import Step
from hilgw.controllers.settler import Settler, SettlerParameters
settler = Settler(SettlerParameters(area=347, depth=3.12))
assert not {"numba", "scipy"} & set(sys.modules)
from numba.core.compiler_lock import global_compiler_lock
from hilgw.physics.settling_kernel import euler
euler.compile = global_compiler_lock(lambda: print("compiled"))
step = Step(inputs={"flow": 13000.0, "solids": 854.0, "underflow": 9000.0}, setpoint=7000.0,
            active={"pump": 1400.0}, limits={"pump": (300.0, 4000.0)}, elapsed=300.0)
with global_compiler_lock:
    settler.track(step)
    print(settler.step(step).outputs["pump"] > 1400)
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)
    assert output.split() == ["True", "compiled"]

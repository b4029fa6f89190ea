import json
import math

import pytest

from hilgw.controllers import Step
from hilgw.controllers.settler import Settler, SettlerParameters
from hilgw.controllers.settler.observer import Observer, Readings
from hilgw.physics.thickener import Thickener

either = pytest.mark.parametrize("strategy", ["lookahead", "pi"])


def tuned(**changes):
    return SettlerParameters(**{"area": 347, "depth": 3.12, **changes})


def told(pump=1420.0, elapsed=300.0, time=0.0, **readings):
    return Step(
        inputs={"flow": 13000.0, "solids": 854.0, "underflow": 7000.0, **readings},
        active={"pump": pump},
        limits={"pump": (300.0, 4000.0)},
        setpoint=7000.0,
        elapsed=elapsed,
        time=time,
    )


def started(first=None, **changes):
    controller = Settler(tuned(**changes))
    controller.track(first or told())
    return controller


@either
def test_it_takes_over_without_a_bump_and_then_thins_a_thick_underflow(strategy):
    controller = started(told(underflow=9000.0), strategy=strategy)
    assert controller.step(told(elapsed=0.0, underflow=9000.0)).outputs["pump"] == pytest.approx(
        1420
    )
    assert controller.step(told(underflow=9000.0)).outputs["pump"] > 1440


@pytest.mark.parametrize("before", [{}, {"strategy": "pi", "gain": 0.2, "recovery": 0.1}])
def test_retuning_gives_no_bump(before):
    controller = started(told(underflow=7500.0), **before)
    pump = controller.step(told(underflow=7500.0)).outputs["pump"]
    controller.retune(tuned(strategy="pi", gain=3))
    step = told(pump, elapsed=1.0, underflow=7500.0)
    assert controller.step(step).outputs["pump"] == pytest.approx(pump, abs=1)


@either
def test_it_draws_no_more_than_is_fed(strategy):
    decision = started(strategy=strategy).step(told(3000.0, flow=900.0, underflow=11000.0))
    assert decision.outputs["pump"] == pytest.approx(900)
    assert "no more than is fed" in decision.reason


@either
def test_a_dry_feed_and_readings_just_below_zero_leave_the_pump_at_its_least(strategy):
    dry = told(flow=-20.0, solids=-3.0, underflow=-1.0, pump_flow=-2.0)
    assert started(dry, strategy=strategy).step(dry).outputs["pump"] == 300


def test_the_model_follows_the_measured_pump_where_there_is_a_meter():
    metered, unmetered = started(), started()
    metered.step(told(pump_flow=0.0))
    unmetered.step(told())
    assert metered.snapshot()["layers"][-1] > unmetered.snapshot()["layers"][-1] + 200


@pytest.mark.parametrize(("away", "kept"), [(300.0, True), (86400.0, False), (-300.0, False)])
def test_a_stored_state_is_used_only_while_it_is_fresh(away, kept):
    old, new = started(), Settler(tuned())
    old.step(told(underflow=8000.0))
    new.restore(json.loads(json.dumps(old.snapshot())))
    new.track(told(elapsed=0.0, time=away, underflow=8000.0))
    old.track(told(time=away, underflow=8000.0))
    assert (new.snapshot() == old.snapshot()) is kept
    assert (new.snapshot()["bias"] == 0) is not kept


def test_it_objects_to_readings_that_no_settler_could_give():
    assert not Settler.objection(tuned(), told().inputs)
    assert "347 m2 cannot take" in Settler.objection(tuned(), told(flow=1e30).inputs)
    assert "beyond the model" in Settler.objection(tuned(), told(solids=1e30).inputs)


@either
def test_the_default_tuning_holds_a_tank_of_another_size(strategy):
    parameters = tuned(area=34.7, strategy=strategy)
    controller, plant, pump = Settler(parameters), Thickener(parameters), 200.0
    plant.come_to_rest(1300.0, 854.0, pump)
    for number in range(288):
        inputs = {"flow": 1300.0, "solids": 854.0, "underflow": plant.underflow}
        limits = {"pump": (30.0, 400.0)}
        step = Step(inputs=inputs, active={"pump": pump}, limits=limits, setpoint=7000, elapsed=300)
        if not number:
            controller.track(step)
        pump = controller.step(step).outputs["pump"]
        plant.advance(1300.0, 854.0, pump, 300.0)
    assert plant.underflow == pytest.approx(7000, abs=30)


def test_a_state_that_holds_only_a_bias_is_restored():
    old = started().snapshot()
    stored = {key: old[key] for key in ("layers", "readings", "time")} | {"bias": 250.0}
    controller = Settler(tuned())
    controller.restore(stored)
    assert controller.step(told(elapsed=0.0)).derived["bias"] == 250
    assert controller.snapshot()["layers"] == old["layers"]


@pytest.mark.parametrize(("speed", "error", "lag"), [(1, 0, 0), (1, 400, 0), (0.7, 0, 1)])
def test_the_observer_tells_slow_solids_from_an_offset(speed, error, lag):
    tank = tuned()
    plant = Thickener(tuned(v0=speed * tank.v0))
    plant.come_to_rest(13000.0, 854.0, 1420.0)
    observer = Observer.start(tank, Readings(13000.0, 854.0, plant.underflow + error, 1420.0))
    for number in range(576):
        solids = 854 * (1 + 0.3 * math.sin(number / 12))
        plant.advance(13000.0, (observer.readings.solids + solids) / 2, 1420.0, 300.0)
        observer.update(Readings(13000.0, solids, plant.underflow + error, 1420.0), 300.0)
    learnt = observer.state()["correction"]
    assert learnt["lag"] == pytest.approx(lag, abs=0.1)
    assert learnt["offset"] == pytest.approx(error, abs=50)

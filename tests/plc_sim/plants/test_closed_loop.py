import math
from pathlib import Path

import numpy as np
import pytest

from hilgw.controllers import Decision, Role, Roles
from hilgw.controllers.pid import Pid
from hilgw.problems import InputError
from plc_sim import ClosedLoop, build_plant

DAY = 86400
PI = {"period": 1, "setpoint": 4, "parameters": {"kp": 1, "ti": "20s"}}


def lag(**more):
    return build_plant("first-order", gain=2, time_constant="20s", **more)


@pytest.fixture(scope="module")
def sludge():
    return build_plant("activated-sludge", influent="constant")


def test_a_set_point_step_meets_the_reference(sludge):
    sludge.reset()
    wiring = {"period": 900, "signals": {"rate": "respiration_3"}}
    loop = ClosedLoop(sludge, "respiration", setpoint=sludge.read("respiration_3"), **wiring)
    assert loop.run(DAY)["wastage"] == pytest.approx(500, rel=1e-4)
    loop.setpoint = 25
    trend = loop.run(20 * DAY)
    ise = np.sum((trend["respiration_3"] - 25) ** 2) / 96
    assert (ise, trend["wastage"].max()) == pytest.approx((0.95, 746), rel=0.03)
    assert trend["seconds"][[0, -1]].tolist() == [DAY + 900, 21 * DAY]


def test_time_that_the_plant_ran_alone_is_not_integrated(sludge):
    sludge.reset()
    loop = ClosedLoop(
        sludge, "respiration", period=900, setpoint=20, signals={"rate": "respirometer"}
    )
    loop.step()
    before = sludge.read("wastage")
    sludge.advance(5 * DAY)
    loop.step()
    assert sludge.read("wastage") == pytest.approx(before)


def test_outputs_are_held_while_the_controller_objects():
    class Wary(Pid):
        @classmethod
        def objection(cls, parameters, inputs):
            return "too high" if inputs["pv"] > 1 else ""

    loop = ClosedLoop(lag(), Wary, **PI)
    trend = loop.run(100)
    assert loop.decision is None
    assert len(set(trend["out"][np.argmax(trend["pv"] > 1) :])) == 1


def test_limits_hold_and_the_loop_settles_without_them():
    assert ClosedLoop(lag(), "pid", limits={"out": (0, 1.5)}, **PI).run(400)["out"].max() == 1.5
    assert ClosedLoop(lag(dead_time="2s"), "pid", **PI).run(400)["pv"][-1] == pytest.approx(4)


@pytest.mark.parametrize(("outputs", "cause"), [({"out": math.nan}, "nan"), ({"u": 1}, "'u'")])
def test_a_bad_decision_is_refused(outputs, cause):
    class Broken(Pid):
        def step(self, step):
            return Decision(outputs, "")

    with pytest.raises(ValueError, match=cause):
        ClosedLoop(lag(), Broken, **PI).step()


def test_a_script_may_keep_any_figure_in_a_decision():
    class Estimating(Pid):
        def step(self, step):
            return Decision({"out": 1.0}, "", derived={"eta": math.inf})

    loop = ClosedLoop(lag(), Estimating, **PI)
    loop.step()
    assert loop.decision.derived == {"eta": math.inf}


class Commanding(Pid):
    @classmethod
    def roles(cls, parameters):
        return Roles((Role("pv"),), commands=("flush",))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"controller": "respiraton"}, "did you mean 'respiration'"),
        ({"controller": Commanding, "parameters": {"kp": 1}}, "sends commands"),
        ({"signals": {}}, "signal for the role 'rate'"),
        ({"signals": {"rat": "do_3"}}, "did you mean 'rate'"),
        ({"signals": {"rate": "respirometre"}}, "did you mean 'respirometer'"),
        ({"signals": {"rate": "do_3"}}, "rate is in mg/l/h, but do_3 in mg/l"),
        ({"signals": {"rate": "uptake_3", "wastage": "flow_1"}}, "flow_1 is a sensor"),
        ({"parameters": {"ti": 3}}, "ti: 3 is not a duration"),
        ({"parameters": {"law": "on-off", "pump_flow": 9000}}, "within the limits"),
        ({"limits": {"wastage": (0, 9000)}}, "within 0 to 3000"),
        ({"limits": {"waste": (0, 1)}}, "did you mean 'wastage'"),
        ({"period": "15min"}, "a number of seconds"),
        ({"setpoint": None}, "give a setpoint"),
    ],
)
def test_bad_wiring_is_refused(sludge, change, cause):
    good = {"controller": "respiration", "period": 900, "setpoint": 25}
    with pytest.raises(InputError, match=cause):
        ClosedLoop(sludge, **good | {"signals": {"rate": "respiration_3"}} | change)


def test_unknown_names_get_the_nearest(sludge):
    with pytest.raises(InputError, match="did you mean 'activated-sludge'"):
        build_plant("activated_sludge")
    with pytest.raises(InputError, match="did you mean 'layout'"):
        build_plant("activated-sludge", layuot="bsm1")
    with pytest.raises(KeyError, match="did you mean 'mlss_3'"):
        sludge.read("mlss3")
    with pytest.raises(KeyError, match="did you mean 'wastage'"):
        sludge.write("Wastage", 1)
    with pytest.raises(KeyError, match="expected one of: pv, out"):
        lag().read("level")


def test_settings_may_be_paths_and_numpy_values(tmp_path):
    Path(tmp_path, "flow.csv").write_text("t,Q\n0,12345\n1,12345\n")
    plant = build_plant(
        "activated-sludge",
        influent=tmp_path / "flow.csv",
        volumes=np.full(2, 1500),
        tank=np.int64(1),
    )
    assert plant.read("influent_flow") == 12345
    assert plant.read("respirometer") == plant.read("respiration_1")

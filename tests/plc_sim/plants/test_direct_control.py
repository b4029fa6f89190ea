"""Loops with no PLC run a controller through the same code as the gateway."""

import ast
import math

import pytest

from hilgw.controllers import Command, Decision, Step
from hilgw.controllers.pid import Pid
from plc_sim.plants.direct_control import DirectControl
from tests.needs import ROOT

STEP = Step(inputs={"pv": 1}, active={"out": 0}, limits={"out": (0, 1)}, setpoint=1, elapsed=1)


def controller_calls(source):
    """A controller's `step` and `track` are the only ones that take exactly one argument."""
    return [
        node.func.attr
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr in ("step", "track")
        and len(node.args) + len(node.keywords) == 1
    ]


def test_only_the_invoker_calls_a_controller():
    calls = {
        path.relative_to(ROOT).as_posix(): sorted(found)
        for package in ("hilgw", "plc_sim")
        for path in (ROOT / package).rglob("*.py")
        if (found := controller_calls(path.read_text("utf-8")))
    }
    assert calls == {"hilgw/controllers/invoke.py": ["step", "track"]}


def control(**methods):
    return DirectControl(type("Own", (Pid,), methods), Pid.Parameters(kp=1))


@pytest.mark.parametrize(
    ("decision", "cause"),
    [
        (Decision({"out": 0}, "", Command("flush")), "declared no command"),
        (Decision({"out": 0}, "", derived={"load": math.inf}), "load is inf"),
    ],
)
def test_a_decision_that_the_gateway_would_refuse_is_refused(decision, cause):
    with pytest.raises(ValueError, match=cause):
        control(step=lambda *_: decision).act(STEP)


@pytest.mark.parametrize("method", ["__init__", "objection", "track", "step"])
def test_ctrl_c_is_not_taken_for_a_fault_of_the_controller(method):
    def interrupted(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        control(**{method: interrupted}).act(STEP)


def test_no_snapshot_is_taken():
    assert control(snapshot=lambda _: 1 / 0).act(STEP).outputs == {"out": 0}

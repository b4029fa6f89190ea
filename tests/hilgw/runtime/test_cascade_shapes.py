"""Cascades of other shapes and in other places, and changes that overlap."""

import pytest

from hilgw.controllers.base import Step
from hilgw.controllers.pid_law import Tuning
from hilgw.runtime.loop.cascade import Saturation
from hilgw.runtime.loop.status import Call
from hilgw.settings import Settings
from hilgw.site.schema import Mode
from tests.works import adding, do, poke, reach, standing, works_site

TOP = """\
[loop.top]
controller = "pid"
period = "1s"
mode = "auto"
setpoint = 200.0
parameters = { kp = -0.001, ti = "1s" }
signals = { pv = "inlet:FLOW", out = "loop:ammonium" }
limits.out = [0.0, 3.0]
"""
LITTLE_AIR = ("setpoint = 1.8\n", "setpoint = 1.8\nlimits.out = [0, 38]\n")


def setpoint(rig, loop="oxygen"):
    view = rig.loop(loop)
    return view["setpoint"], view["setpoint_source"]


@pytest.fixture
def leading(works_rig):
    async def start(*edits):
        rig = await works_rig(*edits)
        await reach(rig, "ammonium", "controlling")
        return rig

    return start


@pytest.fixture
def pinned(tmp_path):
    """Gives `Setpoint.pinned` after a step of a slave whose output runs from 0 to 100."""
    saturation = Saturation(works_site(tmp_path).loops["oxygen"], stale=1.0)

    def step(parameters, error, output, active, now=0.0, *, tracks=False):
        limits = {"out": (0.0, 100.0)}
        told = Step(
            inputs={"pv": 2.0},
            active={"out": active},
            limits=limits,
            setpoint=2.0 + error,
            elapsed=1,
            time=0,
        )
        call = Call(told, tracks, acts=True)
        return saturation.direction(call, parameters, {"out": output}, {}, limits, now)

    return step


@pytest.mark.parametrize("error", [-1.0, 0.0, 1.0])
@pytest.mark.parametrize("kp", [-1, 1])
def test_a_master_can_always_move_a_pid_off_its_limit(pinned, kp, error):
    """A pump at rest has no error, and without integral action any error can go with a limit."""
    tuning = Tuning(kp=kp)
    assert [pinned(tuning, error, out, out) for out in (0.0, 100.0)] == [-kp, kp]


def test_the_error_tells_which_way_another_controller_is_pinned(pinned):
    assert [pinned(Settings(), error, 0.0, 0.0) for error in (-1.0, 0.0, 1.0)] == [-1, 0, 1]


def test_a_plc_that_is_only_late_is_not_at_a_limit(pinned):
    tuning = Tuning(kp=1)
    assert [pinned(tuning, 1.0, 60.0, 50.0, now) for now in (0, 0.5, 1, 1.5)] == [0, 0, 0, 1]
    assert pinned(tuning, 1.0, 50.0, 50.0, 60, tracks=True) == 0


async def test_no_level_of_three_winds_up_against_the_lowest(leading):
    rig = await leading(adding(TOP), LITTLE_AIR)
    await rig.run(6)
    before = setpoint(rig, "ammonium"), setpoint(rig)
    await rig.run(6)
    assert (setpoint(rig, "ammonium"), setpoint(rig)) == before
    assert [source for _, source in before] == ["loop:top", "loop:ammonium"]
    assert "loop 'ammonium' is at a limit" in rig.loop("top")["reason"]


async def test_the_set_point_does_not_jump_when_the_slave_leaves_its_limit(leading):
    rig = await leading(LITTLE_AIR)
    await rig.run(12)
    before, _ = setpoint(rig)
    await do(rig, "sensor-frozen", signal="tank:pv", value=2.6)
    await rig.run_until(lambda: setpoint(rig)[0] != before, 5)
    # One step of the master is 0.14. What it would have built up at the limit is 0.5.
    assert 0 < setpoint(rig)[0] - before < 0.2


async def test_a_master_that_fails_while_its_slave_holds_is_passed_over(leading):
    rig = await leading(('ff = "inlet:FLOW"', 'maintenance = "inlet:CLEANING"'))
    poke(rig, "inlet", "CLEANING", 1)
    await reach(rig, "oxygen", "holding")
    await do(rig, "sensor-nan", signal="inlet:NH4")
    await rig.run(4)
    assert (rig.state("oxygen"), setpoint(rig)) == ("holding", (1.8, "own"))
    assert ("loop.oxygen", "setpoint") in standing(rig)


async def test_a_manual_output_ends_when_the_slave_leaves_auto(leading):
    rig = await leading()
    rig.gateway.change("ammonium", "test", mode=Mode.MANUAL, outputs={"out": 3.5})
    await rig.run(0.4)
    assert setpoint(rig) == (3.5, "loop:ammonium")
    rig.gateway.change("oxygen", "test", mode=Mode.MANUAL)
    await rig.run(0.4)
    assert rig.loop("ammonium")["outputs"] == {"out": 1.8}
    rig.gateway.change("oxygen", "test", mode=Mode.AUTO)
    await rig.run(1)
    assert setpoint(rig) == (1.8, "loop:ammonium")


async def test_a_manual_output_does_not_wait_long_for_a_slave_that_holds(leading):
    rig = await leading(('hold = "3s"', 'hold = "30s"'))
    await do(rig, "sensor-nan", signal="tank:pv")
    await reach(rig, "ammonium", "holding")
    before = setpoint(rig)
    rig.gateway.change("ammonium", "test", mode=Mode.MANUAL, outputs={"out": 3.5})
    await rig.run(2.4)
    assert "out = 3.5 was dropped" in rig.gateway.loops["ammonium"].status().notice
    await do(rig, "sensor-mend")
    await rig.run(1)
    assert (rig.state("ammonium"), setpoint(rig)) == ("controlling", before)


async def test_a_master_in_a_child_process_leads_and_tracks(leading):
    rig = await leading(('period = "1s"', 'period = "1s"\nisolate = true'))
    await rig.run_until(lambda: setpoint(rig)[0] > 2, 10)
    rig.gateway.change("oxygen", "test", mode=Mode.MANUAL)
    await rig.run(2)
    rig.gateway.change("oxygen", "test", mode=Mode.AUTO)
    await reach(rig, "ammonium", "controlling", 1)
    assert setpoint(rig) == (pytest.approx(1.8), "loop:ammonium")


async def test_a_cascade_runs_on_plcs_that_are_the_clients(leading):
    rig = await leading(("url =", "listen ="), ("url =", "listen ="))
    await rig.run_until(lambda: setpoint(rig)[0] > 2, 10)
    await do(rig, "cable-pull", plc="inlet")
    await rig.run_until(lambda: setpoint(rig) == (1.8, "own"), 6)
    assert (rig.state("oxygen"), rig.state("ammonium")) == ("controlling", "released")

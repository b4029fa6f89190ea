"""A master and its slave, in each change of mode and under each fault."""

import pytest

from hilgw.site.schema import Mode
from tests.works import AT_NIGHT, FROM_A_TAG, MASTER_OFF, do, poke, reach, standing

SHADOW = ('mode = "auto"', 'mode = "shadow"')


def air(rig):
    return rig.loop("oxygen")["active"]["out"]


def setpoint(rig):
    view = rig.loop("oxygen")
    return view["setpoint"], view["setpoint_source"]


def change(rig, loop, **changes):
    rig.gateway.change(loop, "test", **changes)


async def largest_move(rig, seconds):
    """The most that the air moves from one scan to the next."""
    largest = 0.0
    for _ in range(round(seconds / 0.2)):
        before = air(rig)
        await rig.run(0.2)
        largest = max(largest, abs(air(rig) - before))
    return largest


@pytest.fixture
def settled(works_rig):
    async def start(*edits):
        rig = await works_rig(*edits)
        await reach(rig, "oxygen", "controlling")
        await rig.run(50)
        return rig

    return start


@pytest.mark.parametrize("sockets", [False, True])
async def test_the_master_brings_its_measurement_to_its_set_point(works_rig, sockets):
    rig = await works_rig(sockets=sockets)
    await reach(rig, "ammonium", "controlling")
    assert (setpoint(rig), air(rig)) == ((pytest.approx(1.8), "loop:ammonium"), pytest.approx(36))
    await rig.run(50)
    assert rig.loop("ammonium")["inputs"]["pv"] == pytest.approx(1.0, abs=0.01)
    assert setpoint(rig) == (pytest.approx(3.0, abs=0.01), "loop:ammonium")
    assert (rig.loop("oxygen")["own_setpoint"], rig.loop("ammonium")["plc"]) == (1.8, None)
    assert not rig.gateway.journal.alarms()


async def test_a_master_overrides_setpoint_from_which_overrides_setpoint(settled):
    rig = await settled(FROM_A_TAG)
    assert setpoint(rig)[1] == "loop:ammonium"
    change(rig, "ammonium", mode=Mode.OFF)
    # The integral moves the air by 1 in a scan here. The proportional part would move it by 10.
    assert await largest_move(rig, 2) < 1.1
    assert (setpoint(rig), standing(rig)) == ((2.5, "inlet:DO_WANTED"), set())
    await rig.run(20)
    change(rig, "ammonium", mode=Mode.AUTO)
    await rig.run(0.6)
    assert setpoint(rig) == (pytest.approx(2.5), "loop:ammonium")


@pytest.mark.parametrize("wrong", [float("nan"), 10.5, -1.0])
async def test_a_failed_source_is_held_and_then_passed_over(settled, wrong):
    rig = await settled(FROM_A_TAG, MASTER_OFF)
    poke(rig, "inlet", "DO_WANTED", wrong)
    assert await largest_move(rig, 2.8) < 0.01
    assert (setpoint(rig), standing(rig)) == ((2.5, "inlet:DO_WANTED"), set())
    assert await largest_move(rig, 1) < 1.5
    assert (setpoint(rig), standing(rig)) == ((1.8, "own"), {("loop.oxygen", "setpoint")})
    poke(rig, "inlet", "DO_WANTED", 2.25)
    await rig.run(0.6)
    assert (setpoint(rig), standing(rig)) == ((2.25, "inlet:DO_WANTED"), set())
    assert rig.state("oxygen") == "controlling"


async def test_the_slave_keeps_control_when_its_master_fails(settled):
    rig = await settled(AT_NIGHT)
    await do(rig, "sensor-nan", signal="inlet:NH4")
    await rig.run(2.8)
    assert rig.state("ammonium") == "released"
    assert setpoint(rig) == (pytest.approx(3, abs=0.01), "loop:ammonium")
    assert await largest_move(rig, 1) < 3.1
    assert (setpoint(rig), rig.state("oxygen")) == ((1.5, "calc:night"), "controlling")
    assert standing(rig) == {("loop.ammonium", "released"), ("loop.oxygen", "setpoint")}
    await do(rig, "sensor-mend")
    change(rig, "ammonium", mode=Mode.AUTO)
    await reach(rig, "ammonium", "controlling")
    assert (setpoint(rig), standing(rig)) == ((pytest.approx(1.5), "loop:ammonium"), set())


async def test_a_master_that_held_for_longer_than_its_slave_waits_comes_back_smoothly(settled):
    rig = await settled(('hold = "2s"', 'hold = "60s"'))
    await do(rig, "sensor-nan", signal="inlet:NH4")
    await rig.run(10)
    assert (rig.state("ammonium"), setpoint(rig)) == ("holding", (1.8, "own"))
    await do(rig, "sensor-mend")
    await reach(rig, "ammonium", "controlling")
    assert setpoint(rig) == (pytest.approx(1.8), "loop:ammonium")


async def test_maintenance_of_the_masters_probe_keeps_the_set_point(settled):
    rig = await settled(('pv = "inlet:NH4"', 'pv = "inlet:NH4", maintenance = "inlet:CLEANING"'))
    poke(rig, "inlet", "CLEANING", 1)
    await do(rig, "sensor-frozen", signal="inlet:NH4", value=15)
    await rig.run(10)
    assert (rig.state("ammonium"), standing(rig)) == ("holding", set())
    assert setpoint(rig) == (pytest.approx(3, abs=0.01), "loop:ammonium")


@pytest.mark.parametrize("how", ["manual", "shadow", "off", "at the PLC", "cable"])
async def test_the_master_tracks_while_its_slave_is_not_controlling_in_auto(settled, how):
    rig = await settled()
    if how == "at the PLC":
        await do(rig, "override", loop="oxygen", value=10)
    elif how == "cable":
        await do(rig, "cable-pull", plc="basin")
    else:
        change(rig, "oxygen", mode=Mode(how), outputs={"out": 10} if how == "manual" else None)
    await rig.run(30)
    assert (rig.state("ammonium"), setpoint(rig)) == ("tracking", (1.8, "own"))
    assert all(source != "loop.ammonium" for source, _ in standing(rig))
    await do(rig, "cable-mend", plc="basin")
    await do(rig, "permit", loop="oxygen")
    await rig.run(5)
    before = air(rig)
    change(rig, "oxygen", mode=Mode.AUTO)
    await reach(rig, "oxygen", "controlling")
    assert rig.loop("oxygen")["outputs"]["out"] == pytest.approx(before)
    await reach(rig, "ammonium", "controlling", within=1)
    assert setpoint(rig) == (pytest.approx(1.8), "loop:ammonium")


async def test_a_short_hold_of_the_slave_costs_the_master_nothing(settled):
    rig = await settled()
    await do(rig, "sensor-nan", signal="tank:pv")
    await rig.run(2)
    assert (rig.state("oxygen"), rig.state("ammonium")) == ("holding", "holding")
    await do(rig, "sensor-mend")
    assert await largest_move(rig, 3) < 0.05
    assert setpoint(rig) == (pytest.approx(3, abs=0.01), "loop:ammonium")


async def test_an_operator_sets_the_slaves_set_point_through_the_master(settled):
    rig = await settled()
    change(rig, "ammonium", mode=Mode.MANUAL)
    assert await largest_move(rig, 2) < 0.05
    change(rig, "ammonium", outputs={"out": 2.2})
    await rig.run(20)
    assert (setpoint(rig), air(rig)) == ((2.2, "loop:ammonium"), pytest.approx(44, abs=0.1))
    change(rig, "ammonium", mode=Mode.AUTO)
    await rig.run(0.4)
    assert setpoint(rig) == (pytest.approx(2.2), "loop:ammonium")


@pytest.mark.parametrize("limit", ["the loop's", "the PLC's"])
async def test_the_master_does_not_wind_up_against_a_slave_at_its_limit(works_rig, limit):
    own = [("setpoint = 1.8\n", "setpoint = 1.8\nlimits.out = [0, 45]\n")]
    rig = await works_rig(*(own if limit == "the loop's" else ()))
    if limit == "the PLC's":
        plc, index = rig.plc("oxygen"), rig.site.loops["oxygen"].signals["out"].index
        cycle = plc.program.cycle

        def limited(*times):
            asked, plc.memory.raw[index] = plc.memory.raw[index], min(plc.memory.raw[index], 45)
            cycle(*times)
            plc.memory.raw[index] = asked

        plc.program.cycle = limited
    await rig.run(60)
    assert air(rig) == 45  # which gives 2.25, where the master would like 3
    assert 2.25 < setpoint(rig)[0] < 2.6
    assert "loop 'oxygen' is at a limit" in rig.loop("ammonium")["reason"]
    change(rig, "ammonium", setpoint=3.0)
    assert await rig.run_until(lambda: air(rig) < 44) < 3


async def test_a_set_point_beyond_the_masters_limits_is_taken_over_without_a_bump(settled):
    rig = await settled(MASTER_OFF, ("[0.5, 4.0]", "[2.5, 4.0]"))
    change(rig, "ammonium", mode=Mode.AUTO)
    assert await largest_move(rig, 1) < 1.5
    assert setpoint(rig) == (2.5, "loop:ammonium")


async def test_a_whole_cascade_in_shadow_proposes_and_writes_nothing(works_rig):
    rig = await works_rig(SHADOW, SHADOW)
    await rig.run(30)
    master, slave = rig.loop("ammonium"), rig.loop("oxygen")
    assert slave["proposed_setpoint"] == master["outputs"]["out"] > 2.3
    assert slave["outputs"]["out"] > 45
    assert (setpoint(rig), air(rig)) == ((1.8, "own"), 36)
    assert [scanner.view()["writes"] for scanner in rig.gateway.scanners.values()] == [0, 0]


async def test_a_master_in_shadow_leaves_a_slave_in_auto_alone(settled):
    rig = await settled((MASTER_OFF[0], MASTER_OFF[1].replace("off", "shadow")))
    assert rig.loop("ammonium")["outputs"]["out"] > 2.3
    assert (setpoint(rig), air(rig)) == ((1.8, "own"), pytest.approx(36))


async def test_a_schedule_steps_the_set_point_in_plant_time(works_rig):
    rig = await works_rig(AT_NIGHT, MASTER_OFF, ("stroke_time", 'start = "21590s"\nstroke_time'))
    await rig.run(9.5)
    assert setpoint(rig) == (1.5, "calc:night")
    await rig.run(1)
    assert setpoint(rig) == (2.0, "calc:night")

"""Input checks and maintenance, with the real gateway against the real emulator."""

import itertools
import math

import pytest

from hilgw.links.base import LoginRefusedError
from hilgw.runtime.alarms.journal import Priority
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status
from tests.loops import Tap, alarms, events, peek, reach, remote, view
from tests.sites import AUTO, RESUME, TAGS

HOLD, SCAN = 3.0, 0.1
HIGH, LOW = (1, Status.GOOD), (0, Status.GOOD)


def checks(text):
    return ("[emulate", f"[loop.level.checks.pv]\n{text}\n[emulate")


def reading(value):
    return (value, Status.GOOD)


@pytest.mark.parametrize(
    ("keys", "value", "reason"),
    [
        ("", 10.5, "range check: 10.5 m is above its max of 10.3 m"),
        ("min = 1", 0.5, "range check: 0.5 m is below its min of 1 m"),
        ("rate = 1", 4, "within 1min, and 1 m is the most"),
    ],
)
async def test_an_implausible_value_is_a_bad_input(pid_rig, seen, keys, value, reason):
    rig = await pid_rig(AUTO, checks(keys))
    await reach(rig, "controlling")
    await rig.run(3)
    seen.clear()
    held, tap = peek(rig, "P101_SP"), Tap(rig)
    tap.reads["LT101"] = reading(value)
    assert await reach(rig, "holding") <= SCAN + 1e-9
    assert view(rig)["inputs"] == {"pv": None}
    assert reason in view(rig)["reason"]
    assert await reach(rig, "released") == pytest.approx(HOLD)
    assert (seen, set(tap.written("P101_SP"))) == ([], {held})
    assert alarms(rig.gateway) == {"released", "check.pv"}


async def test_a_frozen_value_is_bad_in_plant_time_and_stays_so_across_a_reconnection(pid_rig):
    rig = await pid_rig(checks('frozen = "50s"'), ("gain =", "speed = 10\ngain ="))
    tap = Tap(rig)
    tap.reads["LT101"] = reading(2)
    assert await rig.run_until(lambda: alarms(rig.gateway)) == pytest.approx(5, abs=SCAN)
    assert "stayed at 2 m for 50s" in view(rig)["reason"]
    tap.down = True
    await rig.run(1)
    tap.down = False
    await rig.run_until(lambda: rig.gateway.scanners["basin"].connected)
    assert view(rig)["inputs"] == {"pv": None}
    tap.reads["LT101"] = reading(2.5)
    await rig.run(2 * SCAN)
    assert view(rig)["inputs"] == {"pv": 2.5}


async def test_a_value_that_hovers_at_a_limit_is_one_medium_alarm_even_in_shadow(pid_rig):
    rig = await pid_rig(checks("max = 3"))
    tap = Tap(rig)
    for value in [3.1, 2.9] * 20:
        tap.reads["LT101"] = reading(value)
        await rig.run(0.5)
    assert [alarm.priority for alarm in rig.gateway.journal.alarms()] == [Priority.MEDIUM]
    assert sum("range check" in message for message in events(rig.gateway)) == 1
    await rig.run_until(lambda: not alarms(rig.gateway), within=HOLD)


async def test_manual_is_unaffected_by_a_failed_check(pid_rig):
    rig = await pid_rig()
    Tap(rig).reads["LT101"] = reading(50)
    rig.gateway.change("level", "test", mode=Mode.MANUAL)
    await reach(rig, "controlling")
    rig.gateway.change("level", "test", outputs={"out": 45})
    await rig.run(2 * HOLD)
    assert (view(rig)["state"], peek(rig, "P101_SP_ACT")) == ("controlling", 45)


@pytest.fixture
def cleaned(pid_rig):
    """Starts a rig in auto whose loop has a maintenance signal, and gives it with its tap."""

    async def start(*edits):
        signal = ('pv = "LT101"', 'pv = "LT101"\nmaintenance = "CLEANING"')
        limit = ("hold =", 'maintenance_limit = "1min"\nhold =')
        rig = await pid_rig(AUTO, signal, limit, *edits, tags=TAGS + "CLEANING,hr:5.2,bool,,,r,,\n")
        return rig, Tap(rig)

    return start


async def test_maintenance_holds_the_loop_and_it_resumes_without_a_bump(cleaned, seen):
    rig, tap = await cleaned(checks('rate = 0.5\nfrozen = "10s"'))
    await reach(rig, "controlling")
    await rig.run(3.5)
    held = peek(rig, "P101_SP")
    seen.clear()
    tap.writes.clear()
    tap.reads["CLEANING"] = HIGH
    for value in (math.nan, 50, 0):
        tap.reads["LT101"] = reading(value)
        await rig.run(15)
        assert (view(rig)["state"], remote(rig), alarms(rig.gateway)) == ("holding", True, set())
    assert "maintenance (CLEANING)" in view(rig)["reason"]
    assert seen == []
    tap.reads = {"LT101": reading(3)}  # calibrated, and far from where it was
    await reach(rig, "controlling", within=2 * SCAN)
    await rig.run(0.5)
    assert (seen[0], set(tap.written("P101_SP")), alarms(rig.gateway)) == (3, {held}, set())


async def test_cleaning_more_often_than_the_period_does_not_freeze_the_output(cleaned):
    rig, tap = await cleaned()
    await reach(rig, "controlling")
    for flag in [HIGH, LOW] * 250:
        tap.reads["CLEANING"] = flag
        await rig.run(0.4)
    assert peek(rig, "P101_SP") == pytest.approx(40, abs=0.1)


async def test_maintenance_that_outlasts_its_limit_releases_the_loop(cleaned):
    rig, tap = await cleaned(RESUME, ("gain =", "speed = 5\ngain ="))
    await reach(rig, "controlling")
    tap.reads["CLEANING"] = HIGH
    await reach(rig, "holding")
    assert await reach(rig, "released") == pytest.approx(60 / 5)
    await rig.run(3 * HOLD)
    assert (remote(rig), alarms(rig.gateway)) == (False, {"released"})
    assert "for 1min" in view(rig)["reason"]
    tap.reads.clear()
    assert await reach(rig, "controlling") >= HOLD


async def test_in_maintenance_control_is_taken_in_manual_and_not_in_auto(cleaned):
    rig, tap = await cleaned()
    tap.reads["CLEANING"] = HIGH
    await rig.run(20)
    assert (view(rig)["state"], 1 in tap.written("GW_REQ")) == ("tracking", False)
    rig.gateway.change("level", "test", mode=Mode.MANUAL, outputs={"out": 45})
    await rig.run(70)
    assert (view(rig)["state"], peek(rig, "P101_SP_ACT")) == ("controlling", 45)


async def test_maintenance_withdraws_a_request_and_needs_no_operator_afterwards(cleaned):
    rig, tap = await cleaned()
    await reach(rig, "requesting")
    tap.reads["CLEANING"] = HIGH
    await rig.run(1)
    assert (view(rig)["state"], remote(rig)) == ("tracking", False)
    tap.reads.clear()
    await reach(rig, "controlling", within=1)


@pytest.mark.parametrize("tag", ["P101_SP_ACT", "PLC_READY", "CLEANING"])
async def test_a_bad_signal_from_the_plc_uses_up_hold_in_maintenance_too(cleaned, tag):
    rig, tap = await cleaned()
    await reach(rig, "controlling")
    tap.reads["CLEANING"] = HIGH
    await rig.run(10)
    tap.reads[tag] = (1, Status.DEVICE_FAULT)
    assert await reach(rig, "released") == pytest.approx(HOLD, abs=1.5 * SCAN)
    assert tag in view(rig)["reason"]


async def test_a_refused_login_is_tried_ever_more_rarely(pid_rig):
    rig = await pid_rig()
    await rig.run(1)
    tap, tries = Tap(rig), []

    async def refuse():
        tries.append(rig.clock.now())
        raise LoginRefusedError("the server refused the user")

    tap.down, tap.connect = True, refuse
    await rig.run(75)
    assert [b - a for a, b in itertools.pairwise(tries)] == pytest.approx([10, 60])

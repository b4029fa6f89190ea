"""Alarms that were active when the gateway last ran."""

import pytest

from hilgw.controllers import Role, Roles
from hilgw.controllers.pid import Pid
from hilgw.runtime.alarms.journal import Priority
from hilgw.runtime.gateway import Gateway
from hilgw.site.schema import Mode
from hilgw.store.database import Database
from hilgw.store.events import list_events
from hilgw.tags.quality import Status
from plc_sim.plc.actions import Action
from plc_sim.rig.virtual_clock import VirtualClock
from tests.loops import Tap, poke
from tests.processes import Process, free_port, rest
from tests.sites import AUTO, SITE, TAGS, pid_site, write_site

LIMITS = "[alarms.tag.basin.LIMIT]\nhigh = 2.3\n"
HIGH = ("tag.basin.LIMIT", "high")
CHECK = ("loop.level", "check.pv")


def active(rig):
    return {alarm.key: alarm for alarm in rig.gateway.journal.alarms()}


def cleared(rig, key):
    found = list_events(rig.gateway.database, 99, kind="cleared", source=key[0]).result()
    return [event for event in found if event.key == key[1]]


async def restart(rig):
    await rig.kill_gateway()
    rig.restart_gateway()
    return Tap(rig)


async def outlast(rig):
    """As if the ten minutes had passed, after which an alarm that nothing watches ends."""
    await rig.run(3)
    rig.gateway.journal.board.tick(rig.clock.now() + 601)


@pytest.mark.parametrize("acknowledged", [False, True])
@pytest.mark.parametrize("raw", [30, 10], ids=["still high", "normal"])
async def test_a_limit_stands_until_its_tag_has_been_read(pid_rig, acknowledged, raw):
    rig = await pid_rig(site=SITE + LIMITS)
    poke(rig, "LIMIT", 30)
    await rig.run(1)
    if acknowledged:
        rig.gateway.journal.board.acknowledge(*HIGH, "ann")
    before = active(rig)[HIGH]
    for _ in range(2):
        tap = await restart(rig)
        tap.down = True
        assert active(rig)[HIGH] == before
        await outlast(rig)
        assert (active(rig)[HIGH], cleared(rig, HIGH)) == (before, [])
    poke(rig, "LIMIT", raw)
    tap.down = False
    await rig.run(3)
    expected = (before, 0) if raw == 30 else (None, 1)
    assert (active(rig).get(HIGH), len(cleared(rig, HIGH))) == expected


@pytest.mark.parametrize(
    "condition", ["check.pv", "plc.trip", "controller", "rival", "flicker", "released"]
)
@pytest.mark.parametrize("ending", ["the link is back", "set off"])
async def test_a_loops_alarm_stands_while_it_cannot_be_judged(
    pid_rig, monkeypatch, condition, ending
):
    pv, trip = Role("pv"), Role("trip", "", "The pump has tripped", True, "flag", alarm="high")
    monkeypatch.setattr(Pid, "roles", lambda _: Roles((pv, trip), (Role("out"),), pv))
    edits = AUTO, ('pv = "LT101"', 'pv = "LT101"\ntrip = "TRIP"')
    rig, key = (
        await pid_rig(*edits, tags=TAGS + "TRIP,coil:1,bool,,,r,,\n"),
        ("loop.level", condition),
    )
    rig.gateway.journal.alarm(*key, Priority.HIGH, "as it stood")
    tap = await restart(rig)
    tap.down = True
    await outlast(rig)
    assert (key in active(rig), cleared(rig, key)) == (True, [])
    if ending == "set off":
        rig.gateway.change("level", "ann", mode=Mode.OFF)
        assert (key in active(rig)) == (condition == "plc.trip")
    else:
        tap.down = False
        await rig.run(6)
        assert (key in active(rig)) == (condition == "released")


async def test_a_failed_check_stands_while_its_input_is_bad(pid_rig):
    rig = await pid_rig(site=SITE + "[loop.level.checks.pv]\nmax = 5\n")
    Tap(rig).reads["LT101"] = (7, Status.GOOD)
    await rig.run(1)
    tap = await restart(rig)
    tap.reads["LT101"] = (0, Status.DEVICE_FAULT)
    await outlast(rig)
    assert CHECK in active(rig)
    tap.reads.clear()
    await rig.run(0.3)
    assert CHECK not in active(rig)


@pytest.mark.parametrize("thaws", [False, True])
async def test_a_frozen_input_is_the_same_alarm_until_it_moves(pid_rig, thaws):
    rig = await pid_rig(site=SITE + '[loop.level.checks.pv]\nfrozen = "5s"\n')
    await rig.act(Action(do="sensor-frozen"))
    await rig.run_until(lambda: CHECK in active(rig))
    before, _ = rig.gateway.journal.board.acknowledge(*CHECK, "ann")
    tap = await restart(rig)
    await rig.run(2)
    assert active(rig)[CHECK] == before
    if thaws:
        tap.reads["LT101"] = (3, Status.GOOD)
    await rig.run(4)
    assert active(rig).get(CHECK) == (None if thaws else before)


def test_the_alarms_of_what_has_left_the_site_file_end_at_the_start(tmp_path):
    staying = {HIGH, ("tag.basin.LIMIT", "bad"), CHECK, ("plc.basin", "link")}
    leaving = {("tag.basin.LIMIT", "low"), ("tag.basin.LT101", "high"), ("plc.old", "link")}
    leaving |= {("loop.old", "released"), ("loop.level", "check.old"), ("loop.level", "plc.old")}
    leaving |= {("mqtt", "broker"), ("api", "certificate"), ("certificates", "expiry")}
    leaving |= {("store", "history")}
    with Database(tmp_path / "state/gateway.db") as database:
        journal = Gateway(pid_site(tmp_path), database, VirtualClock()).journal
        for key in staying | leaving:
            journal.alarm(*key, Priority.LOW, "as it stood")
    text = f"{SITE}{LIMITS}[history]\nenabled = false\n"
    site = write_site(tmp_path, ("5020", str(free_port())), site=text)
    with Process("hilgw", "run", site, "--listen", "127.0.0.1:0", "--json") as gateway:
        api = f"{gateway.json()['url']}/api/v1"
        alarms, events = rest(f"{api}/alarms")[1], rest(f"{api}/events?kind=cleared")[1]
    assert {(alarm["source"], alarm["condition"]) for alarm in alarms} == staying
    assert {(event["source"], event["key"]) for event in events} == leaving
    assert {event["message"] for event in events} == {"no longer in the site file: as it stood"}

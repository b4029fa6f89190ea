"""A hiccup of the link costs no loop its control, and never mixes or delays what a PLC takes."""

import math
import random

import pytest

from hilgw.controllers import Decision
from hilgw.controllers.pid import Pid
from hilgw.links.base import LinkDownError, NoReplyError, RefusedError
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status
from plc_sim.plc.actions import Action
from tests.loops import Tap, alarms, events, peek, permit, reach, remote, view
from tests.sites import AUTO, NO_HANDOVER, crowded_plc

SCAN, STALE, WATCHDOG, HOLD = 0.1, 1.0, 2.0, 3.0
UNSUPERVISED = (NO_HANDOVER, AUTO, ("hold =", 'unsupervised = true\ndeadline = "2s"\nhold ='))
HICCUPS = [{"do": "busy-reply"}, {"do": "lost-request"}, {"do": "late-reply", "time": "700ms"}]


def quirks(text):
    return ("initial = 30.0", f"initial = 30.0\n[emulate.basin.quirks]\n{text}")


def states(rig):
    kinds = ("requesting", "controlling", "holding", "released")
    return [kind for m in events(rig.gateway) if (kind := m.partition(":")[0]) in kinds]


def before_request(rig, count, action):
    """Do something just before the gateway's next request but so many."""
    tap, left = Tap(rig), [count]

    async def check():
        left[0] -= 1
        if left[0] == -1:
            action()

    tap._check = check


@pytest.fixture
async def rig(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    return rig


@pytest.mark.parametrize("code", [5, 6, 10])
async def test_a_busy_reply_to_any_request_is_borne_like_a_missed_one(pid_rig, code):
    rig = await pid_rig(AUTO, quirks(f"busy_exception = {code}"), link="modbus")
    await reach(rig, "controlling")
    for place in range(4):  # The read, the output, the request and the heartbeat.
        before_request(rig, place, rig.emulator.ports["basin"].cable.answer_busy)
        await rig.run(2)
    assert (states(rig), remote(rig)) == (["requesting", "controlling"], True)
    assert rig.gateway.journal.summary() == []


@pytest.mark.parametrize("status", [Status.BUSY, Status.DEVICE_FAULT, Status.UNCERTAIN])
@pytest.mark.parametrize("state", ["requesting", "controlling"])
@pytest.mark.parametrize("tag", ["GW_BEAT", "GW_REQ", "PLC_READY", "PLC_REMOTE", "P101_SP_ACT"])
async def test_one_bad_reading_of_the_handover_does_not_end_control(pid_rig, tag, state, status):
    rig = await pid_rig(AUTO)
    await reach(rig, state)
    tap = Tap(rig)
    tap.reads[tag] = (math.nan, status)
    await rig.run(SCAN)
    tap.reads.clear()
    await rig.run(1)
    assert (view(rig)["state"], remote(rig), alarms(rig.gateway)) == ("controlling", True, set())


async def test_a_busy_input_keeps_its_value_until_it_is_stale(rig):
    Tap(rig).reads["LT101"] = (math.nan, Status.BUSY)
    assert await reach(rig, "holding") == pytest.approx(STALE + SCAN, abs=SCAN + 1e-9)
    assert "too busy" in view(rig)["reason"]


@pytest.mark.parametrize("status", [Status.BUSY, Status.DEVICE_FAULT])
async def test_a_heartbeat_that_stays_unreadable_releases_the_loop_in_time(rig, status):
    tap = Tap(rig)
    tap.reads["GW_BEAT"] = (math.nan, status)
    assert await reach(rig, "released") <= STALE + 2 * SCAN
    assert await rig.run_until(lambda: not remote(rig)) <= SCAN
    assert tap.writes == [("GW_REQ", 0)]


async def test_one_hiccup_a_minute_is_borne_for_a_day(pid_rig):
    slow = {'"100ms"': '"6s"', '"2s"': '"30s"', '"1s"': '"6s"', '"3s"': '"30s"\ndeadline = "30s"'}
    rig = await pid_rig(AUTO, *slow.items(), ("gain =", 'scan = "3s"\nready_after = "6s"\ngain ='))
    await reach(rig, "controlling", within=120)
    cable, chance, tap = rig.emulator.ports["basin"].cable, random.Random(1), Tap(rig)
    faults = [cable.answer_busy, cable.lose_requests, lambda: cable.delay_replies(0.7)]
    plan = []

    async def strike():
        if plan and (fault := plan.pop()):
            fault()

    tap._check = strike
    for minute in range(24 * 60):
        plan[:] = [faults[minute % 3], *[None] * chance.randrange(4)]
        await rig.run(60)
        assert remote(rig)
    assert (states(rig), rig.gateway.journal.summary()) == (["requesting", "controlling"], [])
    assert rig.gateway.scanners["basin"].view()["timeouts"] >= 2 * 24 * 20
    assert peek(rig, "LT101") == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("hiccup", HICCUPS, ids=lambda hiccup: hiccup["do"])
async def test_a_link_that_stays_bad_releases_the_loop_in_time(rig, hiccup):
    await rig.act(Action.model_validate(hiccup | {"count": 1000}))
    began = rig.clock.now()
    assert await reach(rig, "released") <= STALE + 0.5 + SCAN
    await rig.run_until(lambda: not remote(rig))
    assert rig.clock.now() - began <= WATCHDOG


async def test_writes_that_stay_busy_release_the_loop_in_time(rig):
    Tap(rig).on_write["P101_SP"] = "busy"
    assert await reach(rig, "released") <= STALE + SCAN
    assert "put off the write to out (P101_SP)" in view(rig)["reason"]


async def test_one_lost_read_is_borne_even_if_it_outlasts_stale(pid_rig):
    rig = await pid_rig(AUTO, ("tags =", 'stale = "500ms"\ntags ='))
    await reach(rig, "controlling")
    rig.emulator.ports["basin"].cable.lose_requests()
    await rig.run(3)
    assert (states(rig), remote(rig)) == (["requesting", "controlling"], True)


async def test_after_manual_the_controllers_lost_value_is_not_sent_again(rig):
    tap = Tap(rig)
    await rig.run(0.95)
    tap.on_write["P101_SP"] = "lose"
    await rig.run(0.2)
    tap.on_write.clear()
    tap.writes.clear()
    rig.gateway.change("level", "ann", mode=Mode.MANUAL, outputs={"out": 0})
    await rig.run(0.6)
    assert set(tap.written("P101_SP")) == {0}


async def test_a_stopping_gateway_clears_its_request_through_one_hiccup(rig):
    rig.emulator.ports["basin"].cable.answer_busy()
    await rig.stop_gateway()
    assert peek(rig, "GW_REQ") == 0


@pytest.mark.parametrize("mode", ["off", "shadow"])
async def test_once_the_operator_has_let_go_nothing_more_asks_for_control(pid_rig, mode):
    rig = await pid_rig(AUTO, quirks('latency = "10ms"'), link="modbus")
    tap = Tap(rig)
    await rig.run_until(lambda: tap.written("P101_SP"))
    tap.writes.clear()
    rig.gateway.change("level", "ann", mode=Mode(mode))
    with pytest.raises(TimeoutError):
        await rig.run_until(lambda: remote(rig), within=3)
    assert tap.writes == [("GW_REQ", 0)]


async def test_off_also_stops_a_write_that_is_waiting_out_a_pause(pid_rig):
    rig = await pid_rig(AUTO, ("tags =", 'pause = "15ms"\ntags ='), link="modbus")
    tap = Tap(rig)
    await rig.run_until(lambda: 1 in tap.written("GW_REQ"))
    rig.gateway.change("level", "ann", mode=Mode.OFF)
    with pytest.raises(TimeoutError):
        await rig.run_until(lambda: peek(rig, "GW_REQ"), within=3)


@pytest.mark.parametrize("fast", [False, True])
async def test_a_decision_that_a_pause_has_made_old_is_dropped(pid_rig, monkeypatch, fast):
    rig = await pid_rig(*UNSUPERVISED)
    await rig.run(3.5)
    tap, scanner, step = Tap(rig), rig.gateway.scanners["basin"], Pid.step

    def pause():
        rig.clock._now += 10

    def old(self, _):
        monkeypatch.setattr(Pid, "step", step)
        if fast:
            pause()
        else:
            rig.clock.call_at(rig.clock.now() + 0.01, pause)
        return Decision({"out": 99}, "old")

    monkeypatch.setattr(Pid, "fast", fast)
    monkeypatch.setattr(Pid, "step", old)
    await rig.run(15)
    assert Pid.step is step
    assert max(tap.written("P101_SP")) < 50
    assert (view(rig)["state"], scanner.connected) == ("controlling", True)


async def test_a_flickering_input_is_one_alarm_and_few_events(pid_rig):
    rig = await pid_rig(AUTO, ('hold = "3s"', 'hold = "30s"'))
    await reach(rig, "controlling")
    tap, chance = Tap(rig), random.Random(1)
    for _ in range(1200):
        tap.reads = {"LT101": (math.nan, Status.GOOD)} if chance.random() < 1 / 3 else {}
        await rig.run(0.2)
    tap.reads = {}
    (alarm,) = rig.gateway.journal.summary()
    assert (alarm.condition, "LT101" in alarm.message) == ("flicker", True)
    assert len(events(rig.gateway)) <= 12
    assert await rig.run_until(lambda: not alarms(rig.gateway)) == pytest.approx(60, abs=2)
    tap.reads["LT101"] = (math.nan, Status.GOOD)
    await rig.run(1)
    assert states(rig)[-1] == "holding"


async def test_a_manual_output_that_is_dropped_is_an_event_and_a_notice(pid_rig):
    rig = await pid_rig()
    permit(rig, False)
    rig.gateway.change("level", "ann", mode=Mode.MANUAL, outputs={"out": 95})
    assert await rig.run_until(lambda: view(rig)["notice"]) == pytest.approx(HOLD, abs=0.11)
    await rig.run(10)
    notice = (
        "the manual setting out = 95 was dropped, because the loop did not get control within 3s"
    )
    assert (view(rig)["notice"], events(rig.gateway).count(notice)) == (notice, 1)
    permit(rig, True)
    rig.gateway.change("level", "ann", outputs={"out": 60})
    await rig.run(3)
    permit(rig, False)
    await reach(rig, "released")
    assert view(rig)["notice"] == ""  # That one was sent.


async def test_a_hundred_loops_keep_control_on_a_slow_plc_if_their_tags_adjoin(pid_rig):
    site, tags = crowded_plc(100, adjoining=True)
    rig = await pid_rig(site=site + '[emulate.basin.quirks]\nlatency = "15ms"', tags=tags)
    await rig.run(14)
    before = rig.gateway.scanners["basin"].view()
    await rig.run(3)
    after = rig.gateway.scanners["basin"].view()
    assert {rig.state(name) for name in rig.site.loops} == {"controlling"}
    assert (after["writes"] - before["writes"], after["overruns"]) == (3 * 4, 0)


@pytest.mark.parametrize("link", ["memory", "modbus"])
async def test_a_device_that_takes_no_grouped_write_is_written_tag_by_tag(pid_rig, link):
    site, tags = crowded_plc(3, adjoining=True)
    site += "[emulate.basin.quirks]\nmissing_functions = [15]"
    rig = await pid_rig(site=site, tags=tags, link=link)
    await rig.run(120)
    assert {rig.state(name) for name in rig.site.loops} == {"controlling"}
    assert rig.gateway.journal.summary() == []


async def test_one_refused_tag_in_a_group_releases_only_its_own_loop(pid_rig):
    site, tags = crowded_plc(3, adjoining=True)
    rig = await pid_rig(site=site, tags=tags)
    await rig.run(20)
    tap = Tap(rig)
    tap.group_writes, tap.on_write["out1"] = tap._link.group_writes, "refuse"
    await rig.run(10)
    assert [rig.state(name) for name in rig.site.loops] == [
        "controlling",
        "released",
        "controlling",
    ]


async def test_a_refused_tag_among_many_is_found_before_the_scan_runs_out(pid_rig):
    site, tags = crowded_plc(60, adjoining=True)
    quick = ("tags =", 'scan = "200ms"\ntimeout = "200ms"\nwatchdog = "1s"\ntags =')
    rig = await pid_rig(quick, site=site + 'quirks.latency = "15ms"', tags=tags)
    await rig.run(4)
    tap = Tap(rig)

    async def write_group(values):
        if rig.site.plcs["basin"].tags.index["out7"] in values:
            raise RefusedError("illegal value")
        await tap._link.write_group(values)

    tap.group_writes, tap.write_group = tap._link.group_writes, write_group
    tap.on_write["out7"] = "refuse"
    await rig.run(2)
    assert [name for name in rig.site.loops if rig.state(name) != "controlling"] == ["loop7"]


@pytest.mark.parametrize(
    ("error", "keys", "tries", "state"),
    [
        (NoReplyError, "", 4, "controlling"),
        (LinkDownError, "", 2, "released"),
        (LinkDownError, "group_writes = false", 0, "controlling"),
    ],
)
async def test_a_device_that_cannot_bear_a_group_is_not_asked_for_ever(
    pid_rig, error, keys, tries, state
):
    site, tags = crowded_plc(2, adjoining=True)
    rig = await pid_rig(("tags =", f"{keys}\ntags ="), site=site, tags=tags)
    tap, groups = Tap(rig), []

    async def write_group(values):
        groups.append(values)
        raise error("no")

    tap.group_writes, tap.write_group = tap._link.group_writes, write_group
    await rig.run(300)
    assert (len(groups), rig.state("loop0")) == (tries, state)  # for the coils and the registers
    rig.gateway.change("loop0", "ann", mode=Mode.AUTO)
    rig.gateway.change("loop1", "ann", mode=Mode.AUTO)
    await rig.run(300)
    assert (len(groups), rig.state("loop0")) == (tries, "controlling")


async def test_a_link_that_is_too_slow_for_all_its_loops_serves_the_first_wholly(pid_rig):
    site, tags = crowded_plc(8, adjoining=False)
    rig = await pid_rig(
        ("tags =", 'stale = "2s"\nmax_gap = 4\ntags ='),
        site=site + 'quirks.latency = "100ms"',
        tags=tags,
    )
    await rig.run(90)
    assert [rig.state(name) for name in ("loop0", "loop7")] == ["controlling", "released"]

"""The whole handover, with the real gateway against the real emulator."""

import math

import pytest

from hilgw.problems import InputError
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status
from tests.loops import (
    LINKS,
    Tap,
    alarms,
    events,
    limit_plc,
    memory,
    peek,
    permit,
    poke,
    reach,
    remote,
    view,
)
from tests.sites import AUTO, NO_HANDOVER, RESUME, TAGS, edited

WATCHDOG, HOLD, STALE, SCAN = 2.0, 3.0, 1.0, 0.1


@pytest.fixture
async def rig(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    return rig


def set_mode(rig, mode, **more):
    rig.gateway.change("level", "test", mode=Mode(mode), **more)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("mode", ["off", "shadow"])
async def test_off_and_shadow_send_no_write(pid_rig, link, mode):
    rig = await pid_rig(('"shadow"', f'"{mode}"'), link=link)
    await rig.run(8)
    proposed = view(rig)["outputs"]["out"]
    await rig.stop_gateway()
    assert memory(rig).writes == 0
    assert proposed is None if mode == "off" else proposed > 32


async def test_a_shadow_proposal_does_not_wind_up(pid_rig):
    rig = await pid_rig()
    await rig.run(300)
    assert view(rig)["outputs"]["out"] == pytest.approx(30 + 20 * 0.5, abs=0.01)


async def test_the_order_of_taking_control(pid_rig):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    assert await rig.run_until(lambda: tap.writes) >= WATCHDOG
    assert tap.writes == [("GW_REQ", 0)]
    await reach(rig, "requesting")
    assert peek(rig, "PLC_READY")
    assert [name for name, _ in tap.writes[-3:]] == ["P101_SP", "GW_REQ", "GW_BEAT"]
    assert tap.written("P101_SP") == [30]
    assert tap.written("GW_REQ")[-2:] == [0, 1]


@pytest.mark.parametrize("link", LINKS)
async def test_taking_control_moves_the_output_by_at_most_one_integral_step(pid_rig, link):
    rig = await pid_rig(AUTO, link=link)
    tap = Tap(rig)
    await reach(rig, "controlling")
    await rig.run(1.5)
    first, second = dict.fromkeys(tap.written("P101_SP"))
    assert first == 30
    assert second == pytest.approx(30 + 20 * 0.5 / 20, abs=1e-4)


async def test_the_loop_reaches_its_set_point(rig):
    await rig.run(200)
    assert view(rig)["inputs"]["pv"] == pytest.approx(2, abs=1e-3)
    assert alarms(rig.gateway) == set()


@pytest.mark.parametrize("link", LINKS)
async def test_a_killed_gateway_is_dropped_within_the_watchdog_time(pid_rig, link):
    rig = await pid_rig(AUTO, link=link)
    await reach(rig, "controlling")
    await rig.run(10)
    beat = peek(rig, "GW_BEAT")
    await rig.run_until(lambda: peek(rig, "GW_BEAT") != beat)
    assert peek(rig, "P101_SP_ACT") > 33
    await rig.kill_gateway()
    assert WATCHDOG - 2 * SCAN < await rig.run_until(lambda: not remote(rig)) <= WATCHDOG
    await rig.run(1)
    assert peek(rig, "P101_SP_ACT") == 30


@pytest.mark.parametrize("how", ["stop", "shadow", "off"])
async def test_leaving_clears_the_request_and_goes_silent(rig, how):
    tap = Tap(rig)
    if how == "stop":
        await rig.stop_gateway()
    else:
        set_mode(rig, how)
    assert await rig.run_until(lambda: not remote(rig)) <= 2 * SCAN
    await rig.run(5)
    assert tap.writes == [("GW_REQ", 0)]


async def test_manual_starts_where_auto_was_and_auto_where_manual_was(rig):
    await rig.run(5)
    before = peek(rig, "P101_SP")
    set_mode(rig, "manual")
    await rig.run(5)
    assert peek(rig, "P101_SP") == before
    rig.gateway.change("level", "test", outputs={"out": 70})
    await rig.run(600)
    assert peek(rig, "P101_SP_ACT") == 70
    tap = Tap(rig)
    set_mode(rig, "auto")
    await rig.run(1.5)
    assert list(dict.fromkeys(tap.written("P101_SP"))) == pytest.approx([70, 68.5])
    assert sum("released" in message for message in events(rig.gateway)) == 0


async def test_manual_outputs_are_sent_only_once_the_plc_has_given_control(pid_rig):
    rig = await pid_rig()
    tap = Tap(rig)
    set_mode(rig, "manual", outputs={"out": 55})
    await reach(rig, "requesting")
    assert tap.written("P101_SP") == [30]
    await rig.run(2)
    assert peek(rig, "P101_SP_ACT") == 55


async def test_manual_outputs_do_not_outlive_a_release(pid_rig):
    rig = await pid_rig(RESUME)
    set_mode(rig, "manual", outputs={"out": 55})
    await reach(rig, "controlling")
    tap = Tap(rig)
    tap.down = True
    await reach(rig, "released")
    tap.down = False
    with pytest.raises(InputError, match="released"):
        rig.gateway.change("level", "test", outputs={"out": 60})
    await reach(rig, "controlling")
    await rig.run(2)
    assert set(tap.written("P101_SP")) == {30}


async def test_manual_works_with_a_failed_sensor(rig):
    Tap(rig).reads["LT101"] = (math.nan, Status.GOOD)
    await reach(rig, "holding")
    set_mode(rig, "manual", outputs={"out": 45})
    await rig.run(2 * HOLD)
    assert (view(rig)["state"], peek(rig, "P101_SP_ACT")) == ("controlling", 45)


BAD = [
    (math.nan, Status.GOOD),
    (math.inf, Status.GOOD),
    (9, Status.UNCERTAIN),
    (9, Status.DEVICE_FAULT),
]


@pytest.mark.parametrize("reading", BAD)
async def test_a_bad_input_holds_then_releases_and_never_reaches_the_controller(rig, seen, reading):
    await rig.run(3)
    assert seen
    seen.clear()
    held, tap = peek(rig, "P101_SP"), Tap(rig)
    tap.reads["LT101"] = reading
    assert await reach(rig, "holding") <= SCAN + 1e-9
    assert view(rig)["inputs"] == {"pv": None}
    assert await reach(rig, "released") == pytest.approx(HOLD)
    assert set(tap.written("P101_SP")) == {held}
    assert await rig.run_until(lambda: not remote(rig)) <= SCAN
    assert "LT101" in view(rig)["reason"]
    assert alarms(rig.gateway) == {"released"}
    await rig.run(5)
    assert seen == []


async def test_a_short_fault_is_ridden_through_without_a_bump(rig):
    await rig.run(3)
    held, tap = peek(rig, "P101_SP"), Tap(rig)
    tap.reads["LT101"] = BAD[0]
    await rig.run(HOLD - 0.5)
    tap.reads.clear()
    await reach(rig, "controlling", within=2 * SCAN)
    assert peek(rig, "P101_SP") == held


@pytest.mark.parametrize("mode", ["shadow", "auto"])
async def test_a_stopped_plc_makes_every_input_bad(pid_rig, seen, mode):
    rig = await pid_rig(('"shadow"', f'"{mode}"'))
    await rig.run(5)
    Tap(rig).reads["PLC_BEAT"] = (7, Status.GOOD)
    await rig.run(STALE + 3 * SCAN)
    seen.clear()
    await rig.run(HOLD + 1)
    assert seen == []
    assert "heartbeat stands still" in view(rig)["reason"]
    assert not remote(rig)


async def test_inputs_are_not_trusted_before_the_plc_heartbeat_has_moved(pid_rig, seen):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    tap.reads["PLC_BEAT"] = (7, Status.GOOD)
    await rig.run(10)
    assert seen == []
    assert 1 not in tap.written("GW_REQ")


async def test_a_silent_link_goes_stale_and_is_one_alarm(rig, seen):
    Tap(rig).silent = True
    assert STALE - SCAN <= await reach(rig, "released") <= STALE + 0.5 + SCAN
    assert seen == []
    assert view(rig)["inputs"] == {"pv": None}
    assert alarms(rig.gateway) == {"link"}


@pytest.mark.parametrize("fault", ["lose", "unanswered"])
@pytest.mark.parametrize("tag", ["P101_SP", "GW_REQ", "GW_BEAT"])
async def test_one_timeout_is_survived_and_ends_that_scans_writes(rig, tag, fault):
    await rig.run(0.95)  # so that the next scan brings a new output
    tap = Tap(rig)
    tap.on_write[tag] = fault
    await rig.run(0.5)
    assert tap.writes[-1][0] == tag
    assert len(tap.written(tag)) == 1
    tap.on_write.clear()
    await rig.run(5)
    assert (view(rig)["state"], alarms(rig.gateway)) == ("controlling", set())


async def test_after_a_reconnect_it_watches_and_then_waits_for_the_operator(rig):
    tap = Tap(rig)
    tap.down = True
    await reach(rig, "released", within=2 * SCAN)
    tap.down = False
    await rig.run_until(lambda: rig.gateway.scanners["basin"].connected)
    assert await rig.run_until(lambda: tap.writes) >= WATCHDOG - 1e-9
    await rig.run(30)
    assert (view(rig)["state"], remote(rig)) == ("released", False)
    set_mode(rig, "auto")
    await reach(rig, "controlling", within=1)
    assert alarms(rig.gateway) == set()


@pytest.mark.parametrize("automatic", [False, True])
async def test_the_resume_policy_after_the_plc_takes_control_back(pid_rig, automatic):
    rig = await pid_rig(AUTO, *[RESUME] * automatic)
    await reach(rig, "controlling")
    permit(rig, False)
    await reach(rig, "released", within=2 * SCAN)
    await rig.run(10)
    permit(rig, True)
    if automatic:
        assert HOLD <= await reach(rig, "controlling") <= HOLD + 5 * SCAN
    else:
        await rig.run(30)
        assert view(rig)["state"] == "released"


async def test_an_unanswered_request_is_dropped_with_an_alarm(pid_rig):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    tap.reads["PLC_REMOTE"] = (0, Status.GOOD)
    await reach(rig, "requesting")
    assert await reach(rig, "released") == pytest.approx(HOLD)
    assert tap.written("GW_REQ")[-1] == 0
    assert alarms(rig.gateway) == {"released"}


async def test_it_waits_for_a_plc_that_starts_later(pid_rig):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    tap.down = True
    await rig.run(20)
    assert "no link" in view(rig)["reason"]
    tap.down = False
    await reach(rig, "controlling", within=6)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("automatic", [False, True])
async def test_a_quick_restart_does_not_keep_the_plc_on_old_setpoints(pid_rig, link, automatic):
    rig = await pid_rig(AUTO, *[RESUME] * automatic, link=link)
    await reach(rig, "controlling")
    await rig.run(5)
    await rig.kill_gateway()
    rig.restart_gateway()
    tap = Tap(rig)
    assert peek(rig, "GW_REQ") == 1
    assert await rig.run_until(lambda: not remote(rig)) <= WATCHDOG
    assert tap.writes == []
    await rig.run(10)
    assert tap.writes[0] == ("GW_REQ", 0)
    assert view(rig)["state"] == ("controlling" if automatic else "released")
    assert remote(rig) is automatic
    assert tap.written("P101_SP")[:1] == [30] * automatic


@pytest.mark.parametrize("link", LINKS)
async def test_a_second_gateway_stays_out_and_alarms(pid_rig, link):
    rig = await pid_rig(AUTO, link=link)
    await reach(rig, "controlling")
    second = rig.add_gateway()
    tap = Tap(rig, second)
    await rig.run(10)
    assert view(rig)["state"] == "controlling"
    assert "rival" in alarms(second)
    await rig.kill_gateway()
    await rig.run(10)
    assert (tap.writes, remote(rig)) == ([], False)
    second.change("level", "test", mode=Mode.AUTO)
    await reach(rig, "controlling", gateway=second)


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize("delay", [0, 0.03, 0.1, 0.15, 0.5, 1.95])
async def test_of_two_gateways_that_start_together_one_at_most_writes_outputs(
    pid_rig, delay, automatic
):
    rig = await pid_rig(AUTO, *[RESUME] * automatic)
    first = Tap(rig)
    await rig.run(delay)
    second = Tap(rig, rig.add_gateway())
    await rig.run(30)
    assert sorted(bool(tap.written("P101_SP")) for tap in (first, second)) == [False, True]


async def test_a_rival_that_only_beats_cannot_keep_the_plc_on_our_last_setpoint(rig):
    tap = Tap(rig)
    for beat in range(100, 150):
        await rig.run(0.07)
        poke(rig, "GW_BEAT", beat)
    assert not remote(rig)
    assert tap.writes[-1] == ("GW_REQ", 0)
    assert alarms(rig.gateway) == {"rival", "released"}


async def test_a_foreign_write_to_an_output_releases_the_loop(rig):
    await rig.run(0.07)
    poke(rig, "P101_SP", 99)
    await reach(rig, "released", within=SCAN)
    assert "reads back as 99" in view(rig)["reason"]
    await rig.run(1)
    assert peek(rig, "P101_SP_ACT") == 30


@pytest.mark.parametrize("fault", ["refuse", "ignore"])
@pytest.mark.parametrize("tag", ["P101_SP", "GW_BEAT"])
async def test_a_write_that_does_not_take_releases_the_loop(rig, tag, fault):
    Tap(rig).on_write[tag] = fault
    await reach(rig, "released", within=3)
    await rig.run_until(lambda: not remote(rig), within=2 * SCAN)
    assert "rival" not in alarms(rig.gateway)


async def test_it_does_not_take_over_from_outside_its_limits(pid_rig):
    rig = await pid_rig(AUTO, ("[emulate", "[loop.level.limits]\nout = [40, 80]\n[emulate"))
    await rig.run(10)
    assert view(rig)["state"] == "tracking"
    assert "would be a bump" in view(rig)["reason"]


async def test_the_integral_does_not_wind_up_against_a_limit_that_only_the_plc_knows(rig):
    limit_plc(rig, 35)
    await rig.run(600)
    assert peek(rig, "P101_SP") == pytest.approx(35 + 20 * 0.25, abs=0.01)


async def test_a_coarse_output_leaves_no_offset(pid_rig):
    tags = edited(TAGS, ("hr:2,float32", "hr:2,int16"), ("hr:6,float32", "hr:6,int16"))
    rig = await pid_rig(AUTO, ("setpoint = 2.0", "setpoint = 2.015"), tags=tags)
    await rig.run(300)
    samples = []
    for _ in range(400):
        await rig.run(1)
        samples.append(peek(rig, "LT101"))
    assert sum(samples) / len(samples) == pytest.approx(2.015, abs=0.002)


async def test_a_one_bit_plc_heartbeat_serves(pid_rig):
    rig = await pid_rig(AUTO, tags=edited(TAGS, ("hr:4,uint16", "hr:4.0,bool")))
    await reach(rig, "controlling")
    await rig.run(20)
    assert not any("holding" in message for message in events(rig.gateway))


async def test_the_heartbeat_wraps_from_32767_to_1(rig):
    rig.gateway.loops["level"]._owner._beat = 32765
    tap = Tap(rig)
    await rig.run(0.45)
    assert tap.written("GW_BEAT") == [32766, 32767, 1, 2]
    assert view(rig)["state"] == "controlling"


async def test_without_handover_signals_only_shadow_is_allowed(pid_rig):
    rig = await pid_rig(NO_HANDOVER)
    with pytest.raises(InputError, match="only in shadow"):
        set_mode(rig, "auto")
    await rig.run(5)
    assert view(rig)["outputs"]["out"] > 30
    assert memory(rig).writes == 0


async def test_an_unsupervised_loop_writes_its_output_alone(pid_rig):
    rig = await pid_rig(NO_HANDOVER, AUTO, ("hold =", "unsupervised = true\nhold ="))
    tap = Tap(rig)
    await rig.run(200)
    assert view(rig)["inputs"]["pv"] == pytest.approx(2, abs=1e-3)
    assert {name for name, _ in tap.writes} == {"P101_SP"}
    assert tap.writes[0] == ("P101_SP", 30)


async def flicker(rig, bad, good, times):
    tap = Tap(rig)
    for _ in range(times):
        tap.reads["LT101"] = BAD[0]
        await rig.run(bad)
        tap.reads.clear()
        await rig.run(good)


async def test_glitches_that_come_more_often_than_steps_do_not_freeze_the_output(rig):
    await flicker(rig, 0.1, 0.6, 200)
    assert peek(rig, "P101_SP") == pytest.approx(40, abs=0.05)


async def test_an_input_that_is_mostly_bad_releases_the_loop(rig):
    await flicker(rig, HOLD - 0.5, 0.1, 2)
    assert view(rig)["state"] == "released"


async def test_manual_starts_from_the_value_in_use_and_not_from_the_last_proposal(rig):
    limit_plc(rig, 35)
    await rig.run(100)
    assert peek(rig, "P101_SP") > 39
    set_mode(rig, "manual")
    await rig.run(SCAN)
    assert peek(rig, "P101_SP") == 35


async def test_a_manual_output_does_not_wait_for_long_and_the_wait_alarms(pid_rig):
    rig = await pid_rig()
    permit(rig, False)
    set_mode(rig, "manual", outputs={"out": 95})
    await rig.run(10)
    assert alarms(rig.gateway) == {"waiting"}
    permit(rig, True)
    await rig.run(5)
    assert (remote(rig), peek(rig, "P101_SP_ACT"), alarms(rig.gateway)) == (True, 30, set())


async def test_an_operator_can_bring_an_unsupervised_output_back_within_its_limits(pid_rig):
    edits = (NO_HANDOVER, AUTO, ("hold =", "unsupervised = true\nhold ="))
    rig = await pid_rig(*edits, ('out_active = "P101_SP_ACT"\n', ""))
    poke(rig, "P101_SP", -5)
    tap = Tap(rig)
    await rig.run(1)
    assert view(rig)["state"] == "tracking"
    set_mode(rig, "manual", outputs={"out": 50})
    await rig.run(1)
    assert (view(rig)["state"], set(tap.written("P101_SP"))) == ("controlling", {50})


async def test_writes_that_keep_failing_release_the_loop_and_say_why(rig):
    Tap(rig).on_write["GW_REQ"] = "lose"
    await reach(rig, "released", within=WATCHDOG)
    assert "(GW_REQ) is not confirmed" in view(rig)["reason"]


async def test_a_gateway_that_wakes_up_leaves_its_successor_alone(rig):
    await rig.run(0.05)
    await rig.gateway.halt()
    second = rig.add_gateway()
    await reach(rig, "controlling", gateway=second)
    rig.gateway.start()
    await rig.run(5)
    assert (view(rig)["state"], view(rig, second)["state"]) == ("released", "controlling")

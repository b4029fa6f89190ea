import pytest

from hilgw.problems import InputError
from hilgw.runtime.alarms.journal import Priority
from hilgw.site.schema import Mode
from hilgw.store.events import list_events
from hilgw.tags.quality import Status
from plc_sim.plc.actions import Action
from tests.loops import Tap, permit, poke, reach
from tests.sites import AUTO, SITE, pid_site, two_loops

LINK, RELEASED = ("plc.basin", "link"), ("loop.level", "released")
BROKER, HIGH = ("mqtt", "broker"), ("tag.basin.LIMIT", "high")
LIMITS = "[alarms.tag.basin.LIMIT]\nhigh = 2.3\nlow = -1\ndeadband = 0.5\n"


def shown(rig):
    """Each alarm of the summary, with the initials of its flags."""
    return {
        a.key: "A" * a.active + "K" * a.acknowledged + "S" * a.shelved
        for a in rig.gateway.journal.summary()
    }


def kinds(rig, source):
    return [e.kind for e in list_events(rig.gateway.database, 999, source=source).result()][::-1]


def say(rig, message):
    rig.gateway.journal.alarm(*BROKER, Priority.MEDIUM, message)


async def restart(rig):
    await rig.kill_gateway()
    rig.restart_gateway()


async def test_an_alarm_is_over_once_it_is_both_gone_and_acknowledged(pid_rig):
    rig = await pid_rig()
    steps = {"raise": "down", "reword": "still down", "clear": ""}
    for step, expected in [
        *[("raise", "A"), ("ack", "AK"), ("reword", "AK"), ("clear", None)],
        *[("raise", "A"), ("clear", ""), ("raise", "A"), ("clear", ""), ("ack", None)],
    ]:
        if step == "ack":
            rig.gateway.journal.board.acknowledge(*BROKER, "ann")
        else:
            say(rig, steps[step])
        assert shown(rig).get(BROKER) == expected
        assert bool(rig.gateway.journal.alarms()) == ("A" in (expected or ""))


async def test_delays_make_one_alarm_of_a_chattering_condition(pid_rig):
    rule = '[alarms.rule.mqtt.broker]\non_delay = "2s"\npriority = "Low"'
    rig = await pid_rig(site=f'{SITE}[alarms]\non_delay = "9s"\noff_delay = "3s"\n{rule}')

    async def chatter():
        for message in ("down", "") * 2:
            say(rig, message)
            await rig.run(1.5)

    await chatter()
    say(rig, "down")
    await rig.run(1)
    say(rig, "still down")
    assert await rig.run_until(lambda: shown(rig)) == pytest.approx(1, abs=0.11)
    [alarm] = rig.gateway.journal.alarms()
    assert (alarm.priority, alarm.message) == ("low", "still down")
    await chatter()
    assert await rig.run_until(lambda: not shown(rig)[BROKER]) == pytest.approx(1.5, abs=0.11)
    assert kinds(rig, "mqtt") == ["alarm", "cleared"]


@pytest.mark.parametrize(("last", "expected"), [("down", {BROKER: "A"}), ("", {})])
async def test_a_shelf_hides_an_alarm_until_it_runs_out(pid_rig, last, expected):
    rig = await pid_rig()
    say(rig, "down")
    rig.gateway.journal.board.acknowledge(*BROKER, "ann")
    rig.gateway.journal.board.shelve(*BROKER, "ann", 5, "being moved")
    for message in ("", "down", last):
        say(rig, message)
        assert (rig.gateway.journal.alarms(), shown(rig)[BROKER][-1]) == ([], "S")
    assert await rig.run_until(lambda: shown(rig) == expected) == pytest.approx(5, abs=0.11)
    assert kinds(rig, "mqtt")[-1] == "unshelve"


async def test_acknowledgements_and_shelves_survive_a_restart(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    permit(rig, False)
    await reach(rig, "released")
    board = rig.gateway.journal.board
    since = board.acknowledge(*RELEASED, "ann")[0].since
    say(rig, "down")
    board.shelve(*BROKER, "ann", 10, "being moved")
    for message in ("expiring", ""):
        rig.gateway.journal.alarm("certificates", "expiry", Priority.LOW, message)
    await rig.run(4)
    await restart(rig)
    say(rig, "down")
    await rig.run(1)
    assert shown(rig) == {RELEASED: "AK", BROKER: "AS", ("certificates", "expiry"): ""}
    assert rig.gateway.journal.alarms()[0].since == since
    assert await rig.run_until(lambda: shown(rig)[BROKER] == "A") == pytest.approx(5, abs=0.11)


@pytest.mark.parametrize("gone", ["stated", "never stated"])
async def test_an_old_acknowledgement_does_not_cover_a_new_alarm(pid_rig, gone):
    rig = await pid_rig()
    say(rig, "down")
    rig.gateway.journal.board.acknowledge(*BROKER, "ann")
    await restart(rig)
    if gone == "stated":
        say(rig, "")
    else:
        rig.gateway.journal.board.tick(rig.clock.now() + 601)
    say(rig, "down")
    assert shown(rig) == {BROKER: "A"}


async def test_a_lost_link_is_one_alarm_and_its_loops_alarm_once_it_is_back(pid_rig):
    site, tags = two_loops()
    rig = await pid_rig(AUTO, AUTO, site=site + LIMITS, tags=tags)
    await rig.run_until(lambda: rig.state("level") == rig.state("second") == "controlling")
    tap = Tap(rig)
    tap.silent = True
    await rig.run(10)
    assert (rig.state("second"), shown(rig)) == ("released", {LINK: "A"})
    tap.silent = False
    await rig.run(3)
    assert shown(rig) == {LINK: "", RELEASED: "A", ("loop.second", "released"): "A"}

    tap.down = True
    await rig.run(1)
    rig.gateway.change("second", "ann", mode=Mode.OFF)
    assert shown(rig) == {LINK: "A", RELEASED: "A", ("loop.second", "released"): ""}


@pytest.mark.parametrize(
    "limits",
    [LIMITS, '[alarms.tag.basin.LIMIT]\nhigh = "2300 mm"\nlow = "-100 cm"\ndeadband = "50 cm"\n'],
)
async def test_a_tag_alarms_beyond_a_limit_and_clears_past_the_deadband(pid_rig, limits):
    rig = await pid_rig(site=SITE + limits)

    async def active_at(raw):
        poke(rig, "LIMIT", raw)
        await rig.run(0.3)
        return [alarm.message for alarm in rig.gateway.journal.alarms()]

    high, low = ["LIMIT is above 2.3 m"], ["LIMIT is below -1 m"]
    for raw, expected in [(23, []), (24, high), (19, high), (18, []), (22, []), (-11, low)]:
        assert await active_at(raw) == expected
    await restart(rig)
    assert [await active_at(raw) for raw in (-6, -5, 30)] == [low, [], high]
    Tap(rig).reads["LIMIT"] = (0, Status.DEVICE_FAULT)
    blind = "LIMIT cannot be held against its limits: the device reports a fault"
    assert await active_at(0) == [*high, blind]


@pytest.mark.parametrize("status", [Status.STALE, Status.PLC_STOPPED])
async def test_a_limit_that_is_blind_behind_a_live_link_alarms(pid_rig, status):
    rig = await pid_rig(site=SITE + LIMITS)
    Tap(rig).reads["LIMIT"] = (0, status)
    await rig.run(3)
    assert shown(rig) == {("tag.basin.LIMIT", "bad"): "A"}


async def test_a_plc_that_is_the_client_and_falls_silent_is_one_alarm(pid_rig):
    limits = "[alarms.tag.basin.LT101]\nhigh = 9\n"
    rig = await pid_rig(("url =", "listen ="), site=SITE + limits, link="modbus")
    await rig.run(1)
    await rig.act(Action(do="cable-pull"))
    await rig.run(5)
    assert shown(rig) == {LINK: "A"}


async def test_a_delay_does_not_run_on_while_the_link_is_lost(pid_rig):
    rig = await pid_rig(site=f'{SITE}{LIMITS}on_delay = "2s"\npriority = "high"')
    tap = Tap(rig)
    poke(rig, "LIMIT", 30)
    await rig.run(1)
    tap.down = True
    await rig.run(5)
    assert shown(rig) == {LINK: "A"}
    tap.down = False
    await rig.run_until(lambda: rig.gateway.scanners["basin"].connected)
    assert await rig.run_until(lambda: HIGH in shown(rig)) == pytest.approx(2, abs=0.11)
    assert rig.gateway.journal.alarms()[0].priority == "high"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[alarms.rule."plc.bassin".link]', "did you mean 'plc.basin'"),
        ('[alarms.rule."loop.level"."check.pvv"]', "did you mean 'check.pv'"),
        ("[alarms.rule.plc.basin.link]", "a source goes in quotes"),
        ('[alarms.rule.mqtt.broker]\npriority = "urgent"', "high"),
        ("[alarms]\non_delay = 5", "is not a duration"),
        ('[alarms]\nlongest_shelf = "999d"', "at most 366d"),
        ("[alarms.tag.tank.LT101]", "is no PLC"),
        ("[alarms.tag.basin.LT10]\nhigh = 1", "did you mean 'LT101'"),
        ("[alarms.tag.basin.LT101]", "needs a high or a low"),
        ("[alarms.tag.basin.LT101]\nhigh = 1\nlow = 1", "must be below the high"),
        ("[alarms.tag.basin.LT101]\nhigh = 2\nlow = 1\ndeadband = 1", "less than the span"),
        ('[alarms.tag.basin.LT101]\nhigh = "2 ft"\nlow = 1', "must be below the high"),
        ('[alarms.tag.basin.LT101]\nhigh = "2 psi"', "high: 'psi' cannot be converted to 'm'"),
        ('[alarms.tag.basin.GW_BEAT]\nhigh = "2 m"', "its signal has none"),
    ],
)
def test_a_faulty_table_is_explained_with_its_line(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        pid_site(tmp_path, site=SITE + text)
    assert words in str(caught.value)
    assert all(problem.line > SITE.count("\n") for problem in caught.value.problems)

"""What a reload does to a loop that was edited."""

import pytest

from hilgw.controllers.pid import Pid
from hilgw.problems import InputError
from hilgw.runtime.reload.reload import Reload
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from tests.loops import alarms, events, peek, permit, reach, remote
from tests.processes import is_running, wait_for
from tests.reloading import reload
from tests.sites import RESUME, SITE

LEVEL = SITE[SITE.index("[loop") : SITE.index("[emulate")].replace('"shadow"', '"auto"')
SHADOW, AUTO = 'mode = "shadow"', 'mode = "auto"'
SPARE = ("LIMIT,", "LT102,hr:20,float32,,m,r,0,10\nLIMIT,")
NEEDS_OPERATOR = "it is released until an operator sets its mode"


def moves(rig, loop="level"):
    """Each state that the loop goes to from now on."""
    states = []
    rig.gateway.loops[loop].on_move = states.append
    return states


async def stays_local(rig):
    with pytest.raises(TimeoutError):
        await rig.run_until(lambda: remote(rig), within=8)


async def test_a_new_tuning_is_bumpless_and_then_acts(pair):
    site = await pair(('period = "1s"', 'period = "100ms"'))
    rig, states = site.rig, moves(site.rig)
    before, error = peek(rig, "P101_SP"), 2.0 - peek(rig, "LT101")
    assert error > 0.3  # so ten times the gain would be a step of over 50
    await site.edit(("kp = 20.0", "kp = 200.0"))
    await rig.run(0.15)
    assert peek(rig, "P101_SP") == pytest.approx(before, abs=1)
    await rig.run(1)
    assert peek(rig, "P101_SP") > before + 2
    assert (states, rig.loop("level")["parameters"]["kp"]) == ([], 200)


async def test_a_wider_limit_does_not_bump_a_loop_that_was_pushing_against_it(pair):
    site = await pair(('hold = "3s"', 'hold = "3s"\nlimits.out = [0, 32]'), ("20.0", "100.0"))
    site.rig.gateway.change("level", "ann", setpoint=3.3)
    await site.rig.run(10)
    assert peek(site.rig, "P101_SP") == 32
    await site.edit(("[0, 32]", "[0, 100]"), emulator=False)
    await site.rig.run(0.5)
    assert peek(site.rig, "P101_SP") == pytest.approx(32, abs=1)
    await site.rig.run(2)
    assert 33 < peek(site.rig, "P101_SP") < 60


async def test_an_edit_of_its_range_does_not_clear_a_frozen_probe(pair):
    site = await pair(('hold = "3s"', 'hold = "30s"\nchecks.pv.frozen = "2s"'))
    await site.rig.act(Action(do="sensor-frozen", loop="level"))
    await reach(site.rig, "holding")
    states = moves(site.rig)
    await site.edit(tags=[("m,r,0,10", "m,r,0,12")], emulator=False)
    await site.rig.run(1)
    assert states == []


async def test_a_rebound_loop_waits_for_an_operator_over_a_restart_and_then_no_more(pair):
    site = await pair(RESUME)
    rig = site.rig
    await site.edit(('pv = "LT101"', 'pv = "LT102"'), tags=[SPARE])
    await rig.kill_gateway()
    rig.restart_gateway()
    await stays_local(rig)
    rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await reach(rig, "controlling")
    await rig.kill_gateway()
    rig.restart_gateway()
    await reach(rig, "controlling")


async def test_an_override_stands_until_its_own_key_is_edited(pair):
    site = await pair()
    site.rig.gateway.change("level", "ann", setpoint=2.5, parameters={"kp": 5.0})
    effects = await site.edit(("kp = 20.0", "kp = 30.0"))
    view = site.rig.loop("level")
    assert (view["setpoint"], view["parameters"]["kp"], view["state"]) == (2.5, 30, "controlling")
    assert "the override of parameters.kp has ended" in effects["loop.level"][1]
    assert "loop.second" not in effects
    effects = await site.edit(('hold = "3s"', 'hold = "3s"\nlimits.setpoint = [0, 2.2]'))
    assert effects["loop.level"][-1] == "its own set point goes from 2.5 to 2 m"


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.MANUAL])
@pytest.mark.parametrize("where", ["site", "tags"])
async def test_narrower_limits_hold_at_once_and_a_dry_run_warns_of_them(pair, mode, where):
    site = await pair()
    rig = site.rig
    if mode is Mode.MANUAL:
        rig.gateway.change("level", "ann", mode=mode, outputs={"out": 60.0})
        await rig.run(1)
    edits = [('hold = "3s"', 'hold = "3s"\nlimits.out = [0, 25]')] if where == "site" else []
    tags = [] if edits else [("rw,0,100", "rw,0,25")]
    effects = await site.edit(*edits, tags=tags, dry_run=True)
    assert effects["loop.level"][-1].endswith("to its new limit, 25 %")
    await rig.run(1)
    assert peek(rig, "P101_SP") > 25
    await site.edit(emulator=False)
    await rig.run(0.15)
    assert (peek(rig, "P101_SP"), rig.state("level")) == (25, "controlling")


@pytest.mark.parametrize(
    ("edits", "tags"),
    [
        ([('pv = "LT101"', 'pv = "LT102"')], [SPARE]),
        ([], [("P101_SP,hr:6", "P101_SP,hr:20")]),
        ([], [("LT101,hr:0,float32,,", "LT101,hr:0,float32,2,")]),
        ([('"pid"', '"pid"\nunsupervised = false\nmemory_limit = 512')], []),
    ],
)
async def test_a_rebound_loop_is_handed_back_first_and_waits_for_an_operator(pair, edits, tags):
    site = await pair(RESUME)
    rig, others, seen = site.rig, moves(site.rig, "second"), []
    rig.gateway.on_reload.append(lambda: seen.append((peek(rig, "GW_REQ"), remote(rig))))
    began = rig.clock.now()
    effects = await site.edit(*edits, tags=tags)
    assert seen == [(0, False)]
    assert rig.clock.now() - began < 0.5  # The PLC was asked, and its watchdog played no part.
    assert effects["loop.level"][0].startswith("it is handed back")
    await stays_local(rig)
    assert rig.loop("level")["reason"].endswith("by setting the mode again")
    assert alarms(rig.gateway) == {"released"}
    rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await reach(rig, "controlling")
    assert others == []


async def test_a_removed_loop_is_handed_back_and_its_tags_and_alarms_are_freed(pair):
    checked = ('hold = "3s"', 'hold = "3s"\nchecks.pv.frozen = "1s"')
    site = await pair(checked)
    rig, others = site.rig, moves(site.rig, "second")
    await rig.act(Action(do="sensor-frozen", loop="level"))
    await reach(rig, "holding")
    await rig.run(0.2)
    assert alarms(rig.gateway) == {"check.pv"}
    await site.edit((LEVEL.replace(*checked), ""), emulator=False)
    assert (remote(rig), list(rig.gateway.loops), alarms(rig.gateway)) == (False, ["second"], set())
    beat = peek(rig, "GW_BEAT")
    assert await rig.complete(rig.gateway.write("basin", "P101_SP", 12, "ann")) == 12
    await rig.run(1)
    assert (peek(rig, "GW_BEAT"), others) == (beat, [])
    with pytest.raises(InputError, match="no loop 'level'"):
        rig.gateway.change("level", "ann", mode=Mode.AUTO)


async def test_a_plc_that_cannot_be_asked_is_left_to_its_watchdog(pair):
    site = await pair(('timeout = "500ms"', 'timeout = "500ms"\nstale = "20s"'))
    await site.rig.act(Action(do="half-open"))
    await site.edit((LEVEL, ""), emulator=False)
    assert not remote(site.rig)


async def test_a_loop_that_is_being_handed_back_takes_no_change(pair):
    site = await pair()
    site.path.write_text(site.path.read_text().replace(LEVEL, ""))
    await site.rig.complete(Reload(site.rig.gateway, load_site(site.path)).hand_back())
    with pytest.raises(InputError, match="handed back for a reload"):
        site.rig.gateway.change("level", "ann", mode=Mode.AUTO)


async def test_a_loop_that_is_added_in_auto_stays_in_shadow_even_over_a_restart(pair):
    site = await pair(RESUME)
    rig, loop = site.rig, LEVEL.replace(*RESUME)
    await site.edit((loop, ""), emulator=False)
    effects = await site.edit(("[emulate", f"{loop}[emulate"))
    assert effects["loop.level"][-1] == "it goes to auto only when an operator sets that"
    await stays_local(rig)
    await rig.kill_gateway()
    rig.restart_gateway()
    await stays_local(rig)
    assert rig.loop("level")["overrides"] == {"mode": {"value": "shadow", "file": "auto"}}


@pytest.mark.parametrize(
    ("before", "edit", "after"),
    [
        ("shadow", "auto", "shadow"),
        ("off", "manual", "off"),
        ("manual", "auto", "manual"),
        ("off", "shadow", "shadow"),
        ("auto", "manual", "manual"),
        ("auto", "shadow", "shadow"),
    ],
)
async def test_the_files_mode_can_let_go_and_never_take_control(pair, before, edit, after):
    site = await pair(modes=[(SHADOW, f'mode = "{before}"')])
    await site.edit((f'mode = "{before}"', f'mode = "{edit}"'))
    await site.rig.run(4)
    assert (site.rig.loop("level")["mode"], remote(site.rig)) == (after, after == "manual")


@pytest.mark.parametrize(
    "edit", [RESUME, (AUTO, 'mode = "manual"'), ('timeout = "500ms"', 'timeout = "400ms"')]
)
async def test_no_edit_resumes_a_loop_that_is_released(pair, edit):
    site = await pair()
    permit(site.rig, False)
    await reach(site.rig, "released")
    permit(site.rig, True)
    assert NEEDS_OPERATOR in (await site.edit(edit))["loop.level"]
    await stays_local(site.rig)


async def test_an_edit_that_clears_the_way_does_not_give_a_waiting_loop_control(pair):
    site = await pair(RESUME, ('hold = "3s"', 'hold = "3s"\nlimits.out = [50, 100]'), modes=[])
    site.rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await site.rig.run_until(lambda: "would be a bump" in site.rig.loop("level")["reason"])
    assert NEEDS_OPERATOR in (await site.edit(("[50,", "[0,")))["loop.level"]
    await stays_local(site.rig)


async def test_a_controller_that_fails_to_start_changes_nothing(pair, monkeypatch):
    site = await pair()
    before, states = events(site.rig.gateway), moves(site.rig)
    monkeypatch.setattr(Pid, "__init__", lambda *_: 1 / 0)
    with pytest.raises(InputError, match=r"site\.toml:\d+: loop\.level: .*ZeroDivisionError"):
        await site.edit(('pv = "LT101"', 'pv = "LT102"'), tags=[SPARE])
    await site.rig.run(1)
    assert (events(site.rig.gateway), states) == (before, [])
    assert "LT102" not in site.rig.site.plcs["basin"].tags.index


async def test_a_child_process_is_kept_through_a_tuning_and_ended_with_its_loop(pair):
    site = await pair(('"pid"', '"pid"\nisolate = true'))

    def pid():
        return site.rig.gateway.loops["level"]._runner.host._child._process.pid

    first = pid()
    await site.edit(("kp = 20.0", "kp = 25.0"))
    await site.rig.run(2)
    assert (pid(), site.rig.state("level")) == (first, "controlling")
    await site.edit(('pv = "LT101"', 'pv = "LT102"'), tags=[SPARE])
    wait_for(lambda: not is_running(first))
    site.rig.gateway.change("level", "ann", mode=Mode.AUTO)
    await reach(site.rig, "controlling")


async def test_limits_and_rules_of_alarms_follow_and_leave_nothing_waiting(pair):
    site = await pair()
    rig, table = site.rig, '[alarms.tag.basin.LT101]\nlow = 9.0\npriority = "low"\n[emulate'
    await site.edit(("[emulate", table))
    await rig.run(0.2)
    [alarm] = rig.gateway.journal.alarms()
    rig.gateway.journal.board.acknowledge(*alarm.key, "ann")
    await site.edit(('"low"', '"high"'))
    await rig.run(0.2)
    assert [(a.priority, a.acknowledged) for a in rig.gateway.journal.alarms()] == [("high", True)]
    await site.edit(("low = 9.0", 'high = 0.1\non_delay = "2s"'))
    await rig.run(1)
    await site.edit(("high = 0.1", "low = 0.1"))
    await rig.run(3)
    assert rig.gateway.journal.summary() == []


async def test_a_reload_of_nothing_has_no_effect(pair):
    assert await reload((await pair()).rig) == {}

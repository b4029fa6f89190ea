"""A controller that misbehaves costs only its own loop."""

import asyncio
import json
import os
import signal

import pytest

from hilgw.api.http.replies import encode
from hilgw.controllers.invoke import LONGEST_TEXT
from hilgw.examples import write_example
from hilgw.problems import InputError
from hilgw.runtime.loop.hosting import child, isolated
from hilgw.runtime.loop.hosting.host import ControllerError
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.rig.rig import Rig
from tests import wayward
from tests.loops import Tap, alarms, events, peek, reach, view
from tests.needs import ROOT
from tests.processes import Process, free_port, is_running, rest, run_here, wait_for
from tests.sites import AUTO, RESUME, pid_site, two_loops, write_site


@pytest.fixture(scope="module", autouse=True)
def package(tmp_path_factory):
    with wayward.installed(folder := tmp_path_factory.mktemp("packages")):
        yield folder


def edits(controller, mode, keys="", parameters=""):
    """`level` gets the controller, and `second` is a built-in one in auto."""
    return [
        ('controller = "pid"', f'controller = "{controller}"\n{keys}'),
        ('mode = "shadow"', f'mode = "{mode}" '),
        ("kp = 20.0", f"kp = 20.0\n{parameters}"),
        ('mode = "shadow"\n', 'mode = "auto"\n'),
    ]


@pytest.fixture
def start(pid_rig):
    async def start(controller, mode, *more, **options):
        site, tags = two_loops()
        rig = await pid_rig(*edits(controller, mode, **options), *more, site=site, tags=tags)
        await rig.run(5)
        return rig

    return start


def play(rig, trick, where="step", **more):
    rig.gateway.change("level", "ann", parameters={"trick": trick, "where": where}, **more)


def standing(rig):
    return {(a.source, a.condition): a.message for a in rig.gateway.journal.alarms()}


async def costs_only_its_loop(rig, cause):
    mode = view(rig)["mode"]
    await rig.run(4)
    expected = {"controller", "released"} if mode == "auto" else {"controller"}
    assert set(standing(rig)) == {("loop.level", condition) for condition in expected}
    assert cause in standing(rig)["loop.level", "controller"]
    assert (rig.state("second"), rig.remote("second")) == ("controlling", True)
    assert rig.remote("level") == (mode == "manual")
    assert mode != "shadow" or view(rig)["outputs"] == {"out": None}

    play(rig, "", mode=mode)
    await rig.run(5)
    assert standing(rig) == {}
    assert rig.state("level") == ("tracking" if mode == "shadow" else "controlling")


def test_only_another_packages_controller_is_isolated_by_default(tmp_path):
    def isolates(controller, keys=""):
        edit = ('controller = "pid"', f'controller = "{controller}"\n{keys}')
        return pid_site(tmp_path, edit).loops["level"].isolate

    assert [isolates("pid"), isolates("pid", "isolate = true")] == [False, True]
    assert [isolates("hasty"), isolates("hasty", "isolate = false")] == [True, False]


@pytest.mark.parametrize(
    ("mode", "trick", "where", "cause"),
    [
        ("shadow", "segfault", "step", "signal SIGSEGV"),
        ("auto", "abort", "snapshot", "signal SIGABRT"),
        ("manual", "vanish", "track", "exit code 0"),
        ("auto", "segfault", "objection", "signal SIGSEGV"),
        ("shadow", "hold the GIL", "step", "no answer for"),
        ("auto", "hang", "objection", "no answer for"),
        ("shadow", "hog", "step", "memory_limit of 256 MiB"),
        ("auto", "hog shared memory", "step", "memory_limit of 256 MiB"),
    ],
)
async def test_a_crash_a_hang_or_a_hog_in_any_mode(start, monkeypatch, mode, trick, where, cause):
    if "no answer" in cause:
        monkeypatch.setattr(isolated, "LEAST_LIMIT", 3.0)
    rig = await start("wayward", mode, keys='memory_limit = 256\ndeadline = "1s"')
    play(rig, trick, where)
    await costs_only_its_loop(rig, cause)
    assert "the controller was started again" in events(rig.gateway)


@pytest.mark.parametrize(
    ("trick", "cause"),
    [
        ("exit", "SystemExit"),
        ("base", "BaseException: odd"),
        ("cancel", "CancelledError"),
        ("interrupt", "KeyboardInterrupt"),
        ("unspeakable", "UnspeakableError"),
        ("long error", "ValueError: ?xxx"),
    ],
)
@pytest.mark.parametrize("controller", ["hasty", "wayward"])
async def test_whatever_is_raised_in_the_gateways_own_process(start, controller, trick, cause):
    rig = await start(controller, "auto", keys="isolate = false")
    play(rig, trick)
    await costs_only_its_loop(rig, cause)
    assert max(map(len, events(rig.gateway))) < 1.1 * LONGEST_TEXT


async def test_an_error_in_a_child_leaves_the_controller_what_it_has_learnt(start):
    rig = await start("hasty", "auto")
    before = view(rig)["derived"]
    play(rig, "exit")
    await costs_only_its_loop(rig, "SystemExit")
    assert view(rig)["derived"]["pid"] == before["pid"] != os.getpid()


async def test_an_objection_that_exits_is_a_bad_input(start):
    rig = await start("hasty", "auto", keys="isolate = false")
    play(rig, "exit", "objection")
    await reach(rig, "holding", within=1)
    assert "could not judge its inputs: SystemExit" in view(rig)["reason"]


async def test_a_process_that_is_killed_between_steps_is_missed_at_once(start):
    rig = await start("wayward", "auto", ('period = "1s"', 'period = "1h"'))
    before = view(rig)["derived"]
    os.kill(int(before["pid"]), signal.SIGKILL)
    wait_for(lambda: not is_running(int(before["pid"])))
    await costs_only_its_loop(rig, "signal SIGKILL")
    assert view(rig)["derived"]["steps"] == before["steps"] + 1  # It has its snapshot back.


async def test_with_resume_auto_a_crashed_controller_is_started_again_after_hold(start):
    rig = await start("wayward", "auto", RESUME)
    play(rig, "vanish")
    await reach(rig, "released")
    play(rig, "")
    assert await reach(rig, "controlling") >= 6


async def test_a_crash_on_starting_is_an_alarm_and_the_gateway_runs(start):
    rig = await start("wayward", "shadow", parameters='trick = "segfault"\nwhere = "start"')
    await costs_only_its_loop(rig, "signal SIGSEGV")


async def test_a_snapshot_that_crashes_its_controller_is_set_aside(start):
    rig = await start("wayward", "shadow")
    play(rig, "abort", "restore")
    await rig.stop_gateway()
    rig.restart_gateway()
    await rig.run(1)
    assert "SIGABRT" in standing(rig)["loop.level", "controller"]
    rig.gateway.change("level", "ann", mode=Mode.SHADOW)
    await rig.run(0.5)
    assert view(rig)["derived"]["steps"] == 1
    assert any("stored state was set aside" in message for message in events(rig.gateway))


async def test_a_start_that_fails_before_the_snapshot_is_read_does_not_cost_it(start):
    rig = await start("wayward", "shadow")
    steps = view(rig)["derived"]["steps"]
    play(rig, "base", "start")
    await rig.stop_gateway()
    rig.restart_gateway()
    rig.gateway.change("second", "ann", mode=Mode.AUTO)
    await costs_only_its_loop(rig, "failed to start: BaseException: odd")
    assert view(rig)["derived"]["steps"] > steps + 4


async def test_a_package_whose_roles_have_changed_is_not_started_again(start, monkeypatch):
    rig = await start("wayward", "shadow")
    play(rig, "vanish")
    await rig.run(2)
    monkeypatch.setattr(isolated, "signals_of", lambda roles: ["as they were"])
    play(rig, "", mode=Mode.SHADOW)
    await rig.run(2)
    assert "its roles have changed" in standing(rig)["loop.level", "controller"]


async def test_a_fault_of_the_gateways_own_in_one_loop_costs_no_other(start, monkeypatch):
    rig = await start("pid", "auto")
    monkeypatch.setattr(rig.gateway.loops["level"]._inputs, "scan", None)
    await rig.run(3)
    assert "internal error: TypeError" in standing(rig)["loop.level", "controller"]
    assert [rig.remote(name) for name in ("level", "second")] == [False, True]


async def test_no_snapshot_keeps_an_operator_from_letting_go(start):
    rig = await start("wayward", "auto")
    rig.gateway.change("level", "ann", parameters={"depth": 600})
    await rig.run(2)
    rig.gateway.change("level", "ann", mode=Mode.OFF).result()
    await rig.stop_gateway()
    rig.restart_gateway()
    rig.gateway.change("level", "ann", mode=Mode.SHADOW, parameters={"depth": 100_000})
    await rig.run(2)
    assert "RecursionError" in standing(rig)["loop.level", "controller"]


async def test_a_child_ends_in_order_when_the_gateway_stops(start, monkeypatch, tmp_path):
    monkeypatch.setenv("NOTE", str(note := tmp_path / "note"))
    monkeypatch.setattr(child, "_PARTING", 60)
    rig = await start("wayward", "shadow", parameters='trick = "leave a note"\nwhere = "start"')
    await rig.stop_gateway()
    assert note.read_text() == "bye"


@pytest.mark.parametrize("keys", ["", "isolate = false"])
async def test_in_shadow_a_step_that_hangs_alarms_after_its_deadline(start, keys):
    rig = await start("wayward", "shadow", keys=f'deadline = "2s"\n{keys}')
    await rig.run_until(lambda: not rig.gateway.loops["level"].status().busy)
    rig.clock.work_time = 1000
    await rig.run_until(lambda: rig.gateway.loops["level"].status().busy)
    assert await rig.run_until(lambda: standing(rig)) == pytest.approx(2.05, abs=0.06)
    assert "missed its deadline of 2s" in view(rig)["reason"]
    rig.clock.work_time = 0
    await costs_only_its_loop(rig, "missed its deadline")


@pytest.mark.parametrize("keys", ["", "isolate = false"])
async def test_a_reason_is_made_fit_to_show_or_is_refused(start, keys):
    rig = await start("hasty", "auto", keys=keys)
    for reason, shown in [
        ("surrogate", "a?b"),
        ("long", "x" * (LONGEST_TEXT - 1) + "…"),
        ("none", "the gateway is in control"),
    ]:
        rig.gateway.change("level", "ann", parameters={"reason": reason})
        await rig.run(1)
        assert json.loads(encode(view(rig)))["reason"] == shown
    rig.gateway.change("level", "ann", parameters={"reason": "object"})
    await reach(rig, "released", within=2)
    assert "its reason is of type ValueError" in view(rig)["reason"]


async def test_what_a_child_prints_or_logs_disturbs_nothing(start, caplog):
    rig = await start("wayward", "auto")
    play(rig, "chatter")
    await rig.run(3)
    assert (rig.state("level"), standing(rig)) == ("controlling", {})
    assert ("w", 30, "hello") in caplog.record_tuples


@pytest.mark.parametrize("controller", ["hasty", "wayward"])
async def test_the_rig_gives_the_same_writes_with_and_without_isolation(start, controller):
    async def writes(keys):
        rig = await start(controller, "auto", keys=keys)
        tap = Tap(rig)
        for parameters in ({"kp": 40}, {"ceiling": 1}, {"ceiling": None}):
            rig.gateway.change("level", "ann", parameters=parameters)
            await rig.run(2.5)
        return tap.writes, events(rig.gateway)

    apart = await writes("")
    assert apart == await writes("isolate = false")
    assert "holding: the level is too high" in apart[1]


@pytest.mark.parametrize("name", ["waste", "softener"])
async def test_a_controller_with_files_and_commands_is_the_same_in_a_child(tmp_path, name):
    path = write_example(tmp_path, protocol="modbus", only=[name])

    async def outcome():
        async with Rig(load_site(path), sockets=False) as rig:
            rig.gateway.change(name, "ann", mode=Mode.AUTO)
            commands = rig.gateway.loops[name]._commands
            took = await rig.run_until(lambda: commands.outcome and not commands.waiting, 600)
            await rig.run(2)
            return took, commands.outcome, rig.loop(name)

    together = await outcome()
    path.write_text(path.read_text().replace(f"[loop.{name}]", f"[loop.{name}]\nisolate = true"))
    assert load_site(path).loops[name].isolate
    assert await outcome() == together


async def test_a_forecast_has_a_process_of_its_own(start):
    rig = await start("wayward", "auto")
    loop = rig.gateway.loops["level"]

    def forecast(hours):
        question = wayward.Wayward.WhatIf(hours=hours)
        return loop.forecast(question)

    answer = await forecast(3)
    assert answer.hours == [3]
    assert answer.series["pid"][0] not in (os.getpid(), view(rig)["derived"]["pid"])
    with pytest.raises(InputError, match="the past"):
        await forecast(-1)
    play(rig, "segfault", "forecast")
    with pytest.raises(ControllerError, match="SIGSEGV"):
        await forecast(3)
    await rig.run(2)
    assert (rig.state("level"), standing(rig)) == ("controlling", {})


@pytest.mark.parametrize("error", [SystemExit, asyncio.CancelledError, BaseException])
async def test_whatever_ends_a_scan_is_a_lost_link_and_the_scan_goes_on(pid_rig, error):
    rig = await pid_rig(AUTO, RESUME)
    await reach(rig, "controlling")
    tap = Tap(rig)

    async def read(into):
        del tap.read
        raise error

    tap.read = read
    await reach(rig, "released", within=1)
    assert "internal error" in standing(rig)["plc.basin", "link"]
    await reach(rig, "controlling")


async def test_a_scan_that_dies_all_the_same_is_never_silent(pid_rig):
    rig = await pid_rig(AUTO)
    await reach(rig, "controlling")
    tap = Tap(rig)
    tap.down, tap.reset = True, None
    with pytest.raises(TypeError):
        await rig.run(1)
    await rig.run(3)
    assert (view(rig)["state"], peek(rig, "PLC_REMOTE")) == ("released", 0)
    assert (rig.gateway.alive, alarms(rig.gateway)) == (False, {"link"})
    assert "the scan has stopped" in standing(rig)["plc.basin", "link"]
    with pytest.raises(TypeError):
        await rig.gateway.halt()


def test_on_the_real_clock_other_loops_keep_control_and_no_child_is_left(tmp_path, package):
    text, tags = two_loops()
    url = f"http://127.0.0.1:{(port := free_port())}"
    patient = ('timeout = "500ms"\nwatchdog = "2s"', 'timeout = "5s"\nwatchdog = "6s"')
    changes = edits("hasty", "shadow", 'deadline = "2s"')
    site = write_site(tmp_path, *changes, patient, site=text, tags=tags)
    token = run_here("hilgw", "token", "add", site, "ann", "--role", "operator", "--json").json()
    command = ("run", site, "--emulate", "--listen", f"127.0.0.1:{port}")

    def loop(name):
        return rest(f"{url}/api/v1/loops/{name}")[1] or {}

    def change(**body):
        assert rest(f"{url}/api/v1/loops/level", "PATCH", body, token["token"])[0] == 200

    with Process("hilgw", *command, env={"PYTHONPATH": f"{ROOT}{os.pathsep}{package}"}) as gateway:
        gateway.until(lambda: loop("second").get("state") == "controlling")
        children = []
        for trick, cause in [("segfault", "SIGSEGV"), *[("hold the GIL", "its deadline")] * 2]:
            change(mode="shadow", parameters={"trick": ""})
            children.append(int(gateway.until(lambda: loop("level")["derived"].get("pid"))))
            change(parameters={"trick": trick})
            gateway.until(lambda cause=cause: cause in loop("level")["reason"], cause)
        states = rest(f"{url}/api/v1/events?source=loop.second&kind=state")[1]
        assert states[0]["message"].startswith("controlling")
        assert not any("released" in event["message"] for event in states)
        assert len(set(children)) == 3
        gateway.kill()
    wait_for(lambda: not any(map(is_running, children)), "the children to end")

"""Controllers that are slow, that fail, and that send commands."""

import math
import threading
from dataclasses import replace
from typing import ClassVar

import pytest

from hilgw.clock import Clock
from hilgw.controllers import Command, Decision, Role, Roles
from hilgw.controllers.pid import Pid
from hilgw.runtime.loop.commands import Commands
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.runner import Runner
from hilgw.runtime.loop.signals import SignalReader
from hilgw.runtime.loop.ties import Ties
from hilgw.site import loader
from hilgw.site.schema import Mode
from hilgw.tags.quality import Status
from tests.loops import Tap, alarms, peek, poke, reach, remote, view
from tests.sites import AUTO, TAGS, pid_site


@pytest.fixture
def controller(monkeypatch):
    class Scripted(Pid):
        fast = False
        steps: ClassVar = []
        answers: ClassVar = []
        extra: ClassVar = {}

        @classmethod
        def roles(cls, parameters):
            pv = Role("pv")
            inputs = (pv, Role("spare", optional=True))
            return Roles(inputs, (Role("out"),), pv, **cls.extra)

        def step(self, step):
            self.steps.append(step)
            answer = self.answers.pop(0) if self.answers else super().step(step)
            if isinstance(answer, Exception):
                raise answer
            return answer

        def snapshot(self):
            return {"steps": len(self.steps)}

        def restore(self, snapshot):
            type(self).restored = snapshot

    monkeypatch.setattr(loader, "find_controller", lambda name: Scripted)
    return Scripted


DEADLINE = ("hold =", 'deadline = "5s"\nhold =')


async def test_the_heartbeat_goes_on_while_a_step_is_slow(pid_rig, controller):
    rig = await pid_rig(AUTO, DEADLINE)
    await reach(rig, "controlling")
    rig.clock.work_time = 4
    await rig.run(60)
    assert (view(rig)["state"], remote(rig)) == ("controlling", True)
    assert peek(rig, "P101_SP") > 35


async def test_a_missed_deadline_stops_the_heartbeat(pid_rig, controller):
    rig = await pid_rig(AUTO, DEADLINE)
    await reach(rig, "controlling")
    await rig.run(0.5)
    rig.clock.work_time = 100
    assert 5 < await reach(rig, "released") < 6
    assert "missed its deadline" in view(rig)["reason"]
    tap = Tap(rig)
    await rig.run(10)
    assert (tap.written("GW_BEAT"), remote(rig)) == ([], False)


@pytest.mark.parametrize(("work", "state"), [(0.01, "controlling"), (100, "released")])
async def test_on_a_link_slower_than_the_deadline_only_a_hang_is_one(
    pid_rig, controller, work, state
):
    slow = ("initial = 30.0", 'initial = 30.0\nquirks.latency = "80ms"')
    rig = await pid_rig(AUTO, ("hold =", 'deadline = "350ms"\nhold ='), slow)
    await reach(rig, "controlling")
    rig.clock.work_time = work
    await rig.run(10)
    assert (view(rig)["state"], peek(rig, "P101_SP") > 33) == (state, state == "controlling")


async def test_a_decision_that_waits_out_a_glitch_is_not_held_against_it(pid_rig, controller):
    rig = await pid_rig(AUTO, ("hold =", 'deadline = "400ms"\nhold ='))
    await reach(rig, "controlling")
    tap, loop, rig.clock.work_time = Tap(rig), rig.gateway.loops["level"], 0.2
    for _ in range(3):
        await rig.run_until(lambda: loop.status().busy)
        tap.reads["LT101"] = (math.nan, Status.GOOD)
        await rig.run(0.8)
        tap.reads.clear()
        await rig.run(0.15)
    assert (view(rig)["state"], alarms(rig.gateway)) == ("controlling", set())


async def test_a_step_that_ends_after_the_operator_took_over_is_dropped(pid_rig, controller):
    rig = await pid_rig(AUTO, DEADLINE)
    await reach(rig, "controlling")
    await rig.run(0.5)
    rig.clock.work_time = 3
    controller.answers.append(Decision({"out": 90}, "late"))
    await rig.run(1)
    tap = Tap(rig)
    rig.gateway.change("level", "test", mode=Mode.MANUAL)
    await rig.run(10)
    assert controller.answers == []
    assert set(tap.written("P101_SP")) == {30}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (ZeroDivisionError("oops"), "ZeroDivisionError: oops"),
        (Decision({"out": math.nan}, ""), "out is nan"),
        (Decision({"other": 1}, ""), "not those it declared"),
        (Decision({"out": 1}, "", Command("flush")), "no command 'flush'"),
        (None, "AttributeError"),
    ],
)
async def test_a_failing_controller_hands_back(pid_rig, controller, answer, cause):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    controller.answers.append(answer)
    await reach(rig, "released")
    assert cause in view(rig)["reason"]
    assert alarms(rig.gateway) == {"released", "controller"}
    assert set(tap.written("P101_SP")) == {30}


async def test_an_output_beyond_its_limits_is_limited(pid_rig, controller):
    rig = await pid_rig(AUTO)
    controller.answers.append(Decision({"out": 1e9}, ""))
    await rig.run_until(lambda: peek(rig, "P101_SP") > 30)
    assert peek(rig, "P101_SP") == 100


@pytest.mark.parametrize(
    ("reading", "raised"),
    [((0, Status.DEVICE_FAULT), set()), ((500, Status.GOOD), {"check.spare"})],
)
async def test_it_runs_on_without_an_optional_input(pid_rig, controller, reading, raised):
    rig = await pid_rig(AUTO, ('pv = "LT101"', 'pv = "LT101"\nspare = "LIMIT"'))
    await rig.run(5)
    assert "spare" in controller.steps[-1].inputs
    Tap(rig).reads["LIMIT"] = reading
    await rig.run(5)
    assert "spare" not in controller.steps[-1].inputs
    assert (view(rig)["state"], alarms(rig.gateway)) == ("controlling", raised)


async def test_a_snapshot_survives_a_restart(pid_rig, controller):
    rig = await pid_rig(AUTO)
    await rig.run(10.5)
    await rig.stop_gateway()
    rig.restart_gateway()
    assert controller.restored == {"steps": len(controller.steps)}


def test_on_the_real_clock_a_slow_controller_runs_in_another_thread(tmp_path):
    release, threads = threading.Event(), []

    class Blocking(Pid):
        fast = False

        def track(self, step):
            threads.append(threading.current_thread())
            release.wait()

    site = pid_site(tmp_path)
    loop = replace(site.loops["level"], controller=Blocking, deadline=5)
    configuration = Configuration.from_file(loop)
    commands = Commands(
        configuration.loop, SignalReader(configuration.loop, None, Ties(None, {}, {}))
    )
    runner = Runner(configuration, "", site.plcs["basin"], commands, Clock(), print)
    runner.watch(0)
    runner.call(configuration, None, {}, {}, 0, 0, acts=False)
    assert runner.collect(Mode.AUTO, 0) is None
    runner.watch(5)
    assert (runner.busy, runner.outage) == (True, "")
    runner.watch(5.1)
    assert "missed its deadline" in runner.outage
    release.set()
    runner._pending.answer.result()
    assert threads != [threading.current_thread()]


ROLES = {
    "litres": "rw",
    "command": "rw",
    "command_boot": "rw",
    "command_number": "rw",
    "plc_boot": "r",
    "ack_number": "r",
    "ack_status": "r",
}
DOSE = Decision({"out": 30}, "", Command("dose", {"litres": 12}))


@pytest.fixture
async def commanding(pid_rig, controller):
    controller.extra.update(commands=("flush", "dose"), arguments=(Role("litres"),))
    tags = TAGS + "".join(
        f"{r},hr:{20 + i},int16,,,{a},,\n" for i, (r, a) in enumerate(ROLES.items())
    )
    signals = "".join(f'{role} = "{role}"\n' for role in ROLES)
    rig = await pid_rig(AUTO, ("[emulate", signals + "[emulate"), tags=tags)
    poke(rig, "plc_boot", 4)
    poke(rig, "ack_number", 32767)
    poke(rig, "ack_status", 3)
    await reach(rig, "controlling")
    await rig.run(0.5)
    controller.answers.append(DOSE)
    return rig, Tap(rig)


async def test_a_command_is_numbered_sent_once_and_answered(commanding, controller):
    rig, tap = commanding
    await rig.run_until(lambda: tap.written("command_number"))
    assert tap.writes[-6:-1] == [
        ("litres", 12),
        ("command", 2),
        ("command_boot", 4),
        ("command_number", 1),
        ("GW_REQ", 1),
    ]
    poke(rig, "ack_number", 1)  # for one scan, the new number is read with the old status
    await rig.run(0.1)
    for status, word in ((1, "accepted"), (3, "done")):
        poke(rig, "ack_status", status)
        await rig.run(0.25)
        assert controller.steps[-1].outcome.status == word
    assert [s.outcome.status for s in controller.steps if s.outcome] == ["accepted", "done"]
    await rig.run(10)
    assert tap.written("command_number") == [1]


@pytest.mark.parametrize("fault", ["lose", "unanswered", "reboot"])
async def test_a_command_of_unknown_outcome_is_never_sent_again(commanding, controller, fault):
    rig, tap = commanding
    if fault != "reboot":
        tap.on_write["command_number"] = fault
    await rig.run_until(lambda: tap.written("command_number"))
    tap.on_write.clear()
    if fault == "reboot":
        poke(rig, "plc_boot", 5)
    await rig.run(10)
    rig.gateway.change("level", "test", mode=Mode.AUTO)
    await rig.run(10)
    assert tap.written("command_number") == [1]
    assert controller.steps[-1].outcome.status == "unknown"


async def test_a_number_that_a_busy_plc_turned_away_is_sent_in_the_next_scan(commanding):
    rig, tap = commanding
    tap.on_write["command_number"] = "busy"
    await rig.run_until(lambda: tap.written("command_number"))
    tap.on_write.clear()
    await rig.run(1)
    assert (tap.written("command_number"), peek(rig, "command_number")) == ([1, 1], 1)


async def test_an_answer_is_not_taken_with_an_old_input(commanding, controller):
    rig, tap = commanding
    await rig.run_until(lambda: tap.written("command_number"))
    tap.reads["LT101"] = (math.nan, Status.BUSY)
    poke(rig, "ack_number", 1)
    await rig.run(0.5)
    tap.reads = {"LT101": (7, Status.GOOD)}
    await rig.run(0.5)
    assert [
        s.inputs["pv"] for s in controller.steps if s.outcome and s.outcome.status == "done"
    ] == [7]


async def test_a_lost_command_does_not_cost_control(commanding, controller):
    rig, tap = commanding
    tap.on_write["command_number"] = "lose"
    await rig.run(10)
    assert (view(rig)["state"], controller.steps[-1].outcome.status) == ("controlling", "unknown")


async def test_a_command_that_has_not_left_is_withdrawn_by_a_change_of_mode(commanding):
    rig, tap = commanding
    tap.on_write["litres"] = "busy"
    await rig.run_until(lambda: tap.written("litres"))
    tap.on_write.clear()
    rig.gateway.change("level", "test", mode=Mode.MANUAL)
    await rig.run(5)
    assert (view(rig)["state"], tap.written("command_number")) == ("controlling", [])


async def test_the_emulator_says_that_a_plant_answers_no_commands(commanding):
    rig, _ = commanding
    omissions = rig.emulator.plcs["basin"].field.omissions
    assert omissions == ["loop 'level': it sends commands, and its process answers none"]


async def test_shadow_sends_no_command(commanding, controller):
    rig, tap = commanding
    rig.gateway.change("level", "test", mode=Mode.SHADOW)
    await rig.run(5)
    assert (controller.answers, tap.writes) == ([], [("GW_REQ", 0)])


async def test_in_shadow_a_failing_controller_proposes_nothing(pid_rig, controller):
    rig = await pid_rig()
    await rig.run_until(lambda: view(rig)["outputs"]["out"] is not None)
    controller.answers += [RuntimeError("no solution")] * 3
    await rig.run_until(lambda: view(rig)["outputs"]["out"] is None, 3)
    await rig.run_until(lambda: view(rig)["outputs"]["out"] is not None, 5)

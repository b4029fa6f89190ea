"""The steps that the cases of far PLCs, votes and cascades have in common."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Any

from hilgw.runtime.loop.setpoint import OWN
from hilgw.runtime.loop.status import LoopStatus
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from plc_sim.acceptance.bumps import USUAL_STEPS, StepLog, is_pid, reach
from plc_sim.acceptance.outlook import cascade_of
from plc_sim.acceptance.results import Check, Verdict
from plc_sim.acceptance.subject_trial import USER, SubjectTrial
from plc_sim.acceptance.timing import Condition, Describe, Watch
from plc_sim.acceptance.trial import CannotGoOnError
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig

#: The source and the condition of an alarm.
AlarmKey = tuple[str, str]

_BURSTS = (
    "The plant runs fast only while the case waits for a controller's steps, so the trends are in "
    "link time."
)


class Turn:
    """A change that the case awaits, placed exactly among the controllers' steps."""

    def __init__(self, t: "WorksTrial", condition: Condition, detail: Describe | None) -> None:
        #: The look at which it last came true.
        self.look = 0

        def note() -> str:
            self.look = t.looks
            return detail() if detail else ""

        self.watch = t.watch(condition, note)


class WorksTrial(SubjectTrial):
    """One case of a loop together with every loop under it. Other loops are named to it."""

    tells_plant_time = False

    def __init__(self, rig: Rig, loop: str) -> None:
        self.cascade = cascade_of(rig.site, loop)
        super().__init__(rig, self.cascade)
        self.site = rig.site
        #: How often the gateway has been looked at, which is after each event.
        self.looks = 0
        self.logs = {name: StepLog(rig.site.loops[name]) for name in self.cascade}
        #: Each alarm that has stood since `forget_alarms`, with its priority and its message.
        self.raised: dict[AlarmKey, str] = {}
        self._stood: Collection[AlarmKey] = ()
        #: By output, the last set point that its slave had from elsewhere.
        self.unled: dict[str, float] = {}
        self._standing: dict[AlarmKey, str] = {}
        self.watch(self._observe)
        self._calm = self.watch(lambda: not self._standing)

    def status(self, loop: str) -> LoopStatus:
        return self.rig.gateway.loops[loop].status()

    def controls(self, loops: Iterable[str]) -> bool:
        return all(self.rig.state(name) == "controlling" for name in loops)

    def turn(self, condition: Condition, detail: Describe | None = None) -> Turn:
        return Turn(self, condition, detail)

    def set(self, loop: str, text: str, **changes: Any) -> None:
        self.mark(self.about(loop, text))
        self.rig.gateway.change(loop, USER, **changes)

    def about(self, loop: str, text: str) -> str:
        return f"{loop}: {text}" if len(self.cascade) > 1 else text

    def skip(self, expected: str, why: str) -> None:
        """One check is not tested, and the case goes on."""
        self.checks.append(Check(expected, why, Verdict.NOT_TESTED))

    def judge_unbroken(self, expected: str, watch: Watch) -> None:
        measured = "yes, throughout" if watch.unbroken else f"not throughout; {self.situation()}"
        self.judge(expected, watch.unbroken, measured)

    # Control.

    async def take_control(self, mode: Mode = Mode.AUTO) -> None:
        await self.engage(self.cascade)

    async def engage(self, loops: Collection[str]) -> None:
        """Put these loops in auto, and wait until each controls."""
        self.require_writing()
        self.mark(self.about(", ".join(loops), "mode auto"))
        for name in loops:
            self.rig.gateway.change(name, USER, mode=Mode.AUTO)
        expected = self.about(", ".join(loops), "The gateway takes control")
        await self.becomes(expected, partial(self.controls, loops), self.approach)
        await self.run(self.moment)

    def require_writing(self) -> None:
        for name in self.cascade:
            if not self.site.loops[name].may_write:
                self.leave_untested("The gateway takes control", f"{name} can run only in shadow")

    async def start(self) -> None:
        """Be in auto, with a record of how the controllers move while all is well."""
        await self.take_control()
        await self.steps(self.name, USUAL_STEPS + 1)
        if self.spec.slaves:  # or else a slave's fall to its next source might not show
            await self.command_slaves(self.off_their_own())
            for name in self.cascade[1:]:  # Their answer to that must not pass for a bump.
                await self.steps(name, USUAL_STEPS)
            await self.run(2 * self.moment)
            self.set(self.name, "mode auto", mode=Mode.AUTO)
            await self.steps(self.name, 1)
        self.forget_alarms()

    async def resume(self) -> None:
        """Once all is well again. Each loop that is released waits as its `resume` key says."""
        released = [self.site.loops[n] for n in self.cascade if self.rig.state(n) == "released"]
        for loop in (loop for loop in released if not loop.resume_automatically):
            self.set(loop.name, "mode auto", mode=Mode.AUTO)
        within = self.approach + sum(loop.hold for loop in released if loop.resume_automatically)
        expected = "The gateway takes control again"
        await self.becomes(expected, partial(self.controls, self.cascade), within)

    # A master's outputs.

    def in_force(self, role: str) -> float:
        """The set point of the slave behind an output of the master, in that output's unit."""
        slave = self.spec.slaves[role]
        value = self.status(slave.loop).setpoint
        assert value is not None
        return slave.conversion.apply(value)

    def off_their_own(self) -> dict[str, float]:
        """Set points for the slaves that are clearly off those that they have without a master."""
        targets = {}
        for role, slave in self.spec.slaves.items():
            (low, high), value = slave.limits, self.unled[role]
            whole = reach(slave.limits, value)
            size = min(0.1 * whole, max(0.2 * abs(value), 0.02 * whole))
            moved = value + size if high - value > value - low else value - size
            targets[role] = min(max(moved, low), high)
        return targets

    async def command_slaves(self, targets: Mapping[str, float]) -> None:
        """By the master's manual outputs."""
        figures = {role: self.spec.display(role).figure(x, 5) for role, x in targets.items()}
        shown = ", ".join(f"{role} {figure}" for role, figure in figures.items())
        self.set(self.name, f"manual, {shown}", mode=Mode.MANUAL, outputs=dict(targets))
        for role, value in targets.items():
            name = self.spec.slaves[role].loop
            await self.becomes(
                f"{name}: Its set point is the master's manual output of {figures[role]}",
                partial(self.commands, role, value),
                2 * self.moment,
                partial(self.describe_setpoint, name),
                since=self.cause,
            )

    def commands(self, role: str, value: float) -> bool:
        """Whether the slave behind this output has this set point, from the master."""
        source = self.status(self.spec.slaves[role].loop).setpoint_source
        near = abs(self.in_force(role) - value) <= 1e-6 * abs(value) + 1e-12
        return near and source == f"loop:{self.name}"

    def describe_setpoint(self, loop: str) -> str:
        status = self.status(loop)
        whose = "its own" if status.setpoint_source == OWN else f"from {status.setpoint_source}"
        value = self.site.loops[loop].display("setpoint").text(status.setpoint or 0.0, 5)
        return f"the set point is {value}, {whose}"

    # Steps and bumps.

    async def hurry(
        self, loop: str, periods: float, until: Condition = bool, spare: float = 0.0
    ) -> bool:
        """Run that loop's plant fast for ample time for so many steps, and then in real time."""
        if until():
            return True
        spec, speed = self.site.loops[loop], self.fastest(loop)
        await self.rig.act(Action(do="speed", loop=loop, value=speed))
        if speed > self.top_speed:
            self.remarks += [_BURSTS] * (not self.in_bursts)
            self.top_speed, self.in_bursts = speed, True
        reached = await self.run(periods * max(spec.period / speed, self.moment) + spare, until)
        await self.rig.act(Action(do="speed", loop=loop, value=1))
        return reached

    async def steps(self, loop: str, count: int) -> None:
        steps = self.logs[loop].steps
        wanted = len(steps) + count
        await self._await_step(loop, count, lambda: len(steps) >= wanted)

    async def step_after(self, loop: str, turn: Turn) -> None:
        await self.run(0.0)  # The turn may be the case's own deed, which has not been looked at.
        await self._await_step(loop, 1, lambda: self.logs[loop].first_since(turn.look))

    async def judge_bump(
        self, loop: str, turn: Turn, when: str, changed: Collection[str] = ()
    ) -> None:
        """`changed` are the inputs that the turn changes."""
        if not self.site.loops[loop].limits:
            return
        await self.step_after(loop, turn)
        for expected, holds, measured in self.logs[loop].findings(turn.look, when, changed):
            self.judge(self.about(loop, expected), holds, measured)

    async def judge_transfer(self, loop: Loop, turn: Turn, when: str) -> None:
        """At a change of the set point's source."""
        if is_pid(loop):
            await self.judge_bump(loop.name, turn, when)
            return
        # Any other law may rightly move at once for another set point.
        await self.step_after(loop.name, turn)
        steps = self.logs[loop.name].steps
        step = next(each for each in steps if each.look >= turn.look)
        before = [each.call.step.setpoint for each in steps if each.look < turn.look][-1:]
        moves = (
            f"{r} went {loop.display(r).move(step.before.get(r, x), x)}"
            for r, x in step.after.items()
        )
        self.judge(
            self.about(loop.name, f"The controller starts from the values in use {when}"),
            step.call.tracks or before == [step.call.step.setpoint],
            ", ".join(["it tracked" if step.call.tracks else "it did not track", *moves]),
        )

    # Alarms.

    def alarms(self) -> dict[AlarmKey, str]:
        return {
            alarm.key: f"{alarm.source} ({alarm.priority}): {alarm.message}"
            for alarm in self.rig.gateway.journal.alarms()
            if alarm.key not in self._stood
        }

    def describe_alarms(self) -> str:
        return "; ".join(self.alarms().values()) or "no alarm"

    def forget_alarms(self) -> None:
        """Those that stand now are no part of what follows."""
        self._stood = {alarm.key for alarm in self.rig.gateway.journal.alarms()}
        self.raised = {}

    def judge_alarms(self, expected: str, allowed: Collection[AlarmKey] = ()) -> None:
        """That no others have been raised, however briefly."""
        others = [text for key, text in self.raised.items() if key not in allowed]
        self.judge(expected, not others, "; ".join(others) or "there was none")

    async def alarms_end(self, within: float) -> None:
        """`within` is counted from the last thing that the case did."""
        if self.raised:
            expected = "Every alarm ends"
            await self.becomes(expected, self._calm, within, self.describe_alarms, since=self.cause)

    async def alarms_come(self, keys: Collection[AlarmKey], within: float) -> None:
        """`within` is counted from the last thing that the case did."""
        left = self.cause.link_time + within - self.now().link_time
        await self.run(max(left, 0.0), lambda: all(key in self._standing for key in keys))
        for key in keys:
            text, low = self._standing.get(key, ""), key[1] == "substitute"
            self.judge(
                f"There is {'a low' if low else 'an'} alarm of {key[0]}",
                text.startswith(f"{key[0]} (low)" if low else key[0]),
                text or f"not so; there is {self.describe_alarms()}",
            )

    async def _await_step(self, loop: str, count: int, taken: Condition) -> None:
        spec = self.site.loops[loop]
        spare = 0.0 if spec.controller.fast else count * spec.deadline
        if not await self.hurry(loop, count + 2, taken, spare):
            self.judge(self.about(loop, "The controller goes on stepping"), False, self.situation())
            raise CannotGoOnError

    def _observe(self) -> None:
        self.looks += 1
        for name, log in self.logs.items():
            log.observe(self.looks, self.status(name))
        for role, slave in self.spec.slaves.items():
            if self.status(slave.loop).setpoint_source != f"loop:{self.name}":
                self.unled[role] = self.in_force(role)
        self._standing = self.alarms()
        self.raised |= self._standing

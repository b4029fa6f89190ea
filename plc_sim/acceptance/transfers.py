"""What must hold as a loop's set point passes from one source to another.

Each is made before the deed, so that it sees the moment, and is judged afterwards.
"""

from functools import partial

from hilgw.runtime.loop.setpoint import OWN
from hilgw.site.model import Loop
from plc_sim.acceptance.bumps import is_pid
from plc_sim.acceptance.outlook import Outlook
from plc_sim.acceptance.subject_trial import tolerance
from plc_sim.acceptance.timing import Condition, span
from plc_sim.acceptance.works_trial import WorksTrial


def next_source(loop: Loop, outlook: Outlook | None = None) -> str:
    """What a loop must use when no master commands it."""
    lost = outlook is not None and outlook.loses_setpoint(loop)
    return loop.setpoint_from.label if loop.setpoint_from and not lost else OWN


class Transfer:
    """The set point is to pass to this source, which is not a master."""

    def __init__(self, t: WorksTrial, loop: Loop, source: str) -> None:
        self._t, self._loop, self._source = t, loop, source
        self._describe = partial(t.describe_setpoint, loop.name)
        self._words = "its own set point" if source == OWN else f"the set point of {source}"
        self.passed = t.turn(self._has_passed, self._describe)

    async def judge(self, within: float) -> None:
        t, loop = self._t, self._loop
        expected = t.about(loop.name, f"It uses {self._words}")
        await t.becomes(expected, self.passed.watch, within, self._describe, since=t.cause)
        await t.judge_transfer(loop, self.passed, f"as it takes {self._words}")

    def _has_passed(self) -> bool:
        loop = self._t.rig.gateway.loops[self._loop.name]
        status = loop.status()
        is_own = status.setpoint == loop.configuration.setpoint
        return status.setpoint_source == self._source and (is_own or self._source != OWN)


class Fallback:
    """The source in force is to fail. Its last value must stand for `hold`, and then give way."""

    def __init__(self, t: WorksTrial, loop: Loop, failed: Condition, source: str) -> None:
        self._t, self._loop = t, loop
        self.alarm = (f"loop.{loop.name}", "setpoint")
        self._old = t.status(loop.name).setpoint_source
        self._failed = t.watch(failed)
        #: The set points that it had from the old source since that failed.
        self._kept: list[float | None] = []
        t.watch(self._note)
        self._transfer = Transfer(t, loop, source)

    async def judge(self, within: float) -> None:
        """`within` is the time from the deed to the source's failure."""
        t, loop = self._t, self._loop
        await self._transfer.judge(within + loop.hold + 2 * t.moment)
        failed, passed = self._failed.since, self._transfer.passed.watch.since
        kept = passed.link_time - failed.link_time if failed and passed and self._kept else 0.0
        figure = loop.display("setpoint").figure
        values = " and then ".join(figure(value or 0.0, 5) for value in self._kept[:2]) or "it"
        t.judge(
            t.about(
                loop.name, f"It first keeps the last value of {self._old} for {span(loop.hold)}"
            ),
            len(self._kept) <= 1 and kept >= loop.hold - t.moment,
            f"it kept {values} for {span(kept)}",
        )
        await t.run(t.moment, lambda: self.alarm in t.alarms())
        t.judge(
            t.about(loop.name, "An alarm says that its set point's source has failed"),
            self.alarm in t.alarms(),
            t.alarms().get(self.alarm) or t.describe_alarms(),
        )

    def _note(self) -> None:
        status = self._t.status(self._loop.name)
        if not self._failed.since:
            self._kept = []
        elif status.setpoint_source == self._old and self._kept[-1:] != [status.setpoint]:
            self._kept.append(status.setpoint)


class Join:
    """The master is to take over the slave behind one of its outputs, where that stands."""

    def __init__(self, t: WorksTrial, role: str) -> None:
        self._t, self._role = t, role
        self._slave = t.site.loops[t.spec.slaves[role].loop]
        #: The slave's last set point from elsewhere, and its first from the master.
        self._before = self._first = t.unled[role]
        self._acts = t.turn(lambda: t.is_in("controlling"))
        self._joined = t.turn(self._follows, self._note_first)

    async def judge(self) -> None:
        t, role, slave = self._t, self._role, self._slave
        await t.becomes(
            f"{slave.name}: It takes its set point from the master",
            self._joined.watch,
            3 * t.moment,
            partial(t.describe_setpoint, slave.name),
        )
        if is_pid(t.spec) and len(t.spec.limits) == 1:
            await t.step_after(t.name, self._acts)
            self._judge_setpoint()
        elif role == next(iter(t.spec.slaves)):
            t.remarks.append("The master is no PID controller, so its first step may move.")
        await t.judge_transfer(slave, self._joined, "as the master takes over")

    def _judge_setpoint(self) -> None:
        t, role, (low, high) = self._t, self._role, self._t.spec.limits[self._role]
        step, start = t.logs[t.name].first_since(self._acts.look), min(max(self._before, low), high)
        assert step is not None
        after = max(self._first, step.after[role], key=lambda value: abs(value - start))
        measured = t.spec.display(role).move(self._before, after)
        t.judge(
            f"{t.name}: {role} starts from the set point that {self._slave.name} has, and does not "
            "move in the first step",
            abs(after - start) <= tolerance(t.spec, role, start) + 1e-12,
            measured + "; it was outside the master's limits" * (start != self._before),
        )

    def _follows(self) -> bool:
        return self._t.status(self._slave.name).setpoint_source == f"loop:{self._t.name}"

    def _note_first(self) -> str:
        self._before, self._first = self._t.unled[self._role], self._t.in_force(self._role)
        return self._t.describe_setpoint(self._slave.name)

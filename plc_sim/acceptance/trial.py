"""One case under way: it acts on the rig, and turns expectations into checks."""

import math
from collections.abc import Callable, Iterable
from typing import NoReturn

from plc_sim.acceptance.results import Check, Mark, Verdict
from plc_sim.acceptance.trend import Recorder
from plc_sim.plc.actions import Action
from plc_sim.rig.invariants import Invariants
from plc_sim.rig.rig import Rig

Condition = Callable[[], object]


class CannotGoOnError(Exception):
    """The case has its verdict, and the rest of it would mean nothing."""


def span(seconds: float) -> str:
    """A time for people to read."""
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{round(seconds, 3):.3g} s"


class Trial:
    def __init__(self, rig: Rig, loops: Iterable[str]) -> None:
        self.rig = rig
        self.checks: list[Check] = []
        self.marks: list[Mark] = []
        self.recorders = {loop: Recorder(rig, loop) for loop in loops}
        self.invariants = {loop: Invariants(rig.plc(loop), loop) for loop in rig.site.loops}
        #: The loops that the case may put in control. The others must be left alone.
        self.engaged = set(self.recorders)
        self.top_speed = 0.0
        self._note_speed()

    def mark(self, text: str) -> None:
        self.marks.append(Mark(*next(iter(self.recorders.values())).times(), text))

    def tell(self, link_seconds: float) -> str:
        """A span of time, by the clock that the reader has in mind."""
        speed = self.rig.plc(next(iter(self.recorders))).field.clock.speed
        return span(link_seconds) if speed == 1 else f"{span(link_seconds * speed)} of plant time"

    async def finish(self) -> None:
        """Let the trends show how it ended, and end them before the rig is taken down."""
        await self.rig.run(max(10 * plc.scan for plc in self.rig.site.plcs.values()))
        for recorder in self.recorders.values():
            recorder.stop()
        for invariants in self.invariants.values():
            invariants.stop()

    async def act(self, action: Action, text: str = "") -> None:
        self.mark(text or str(action))
        await self.rig.act(action)
        self._note_speed()

    def judge(self, expected: str, holds: object, measured: str) -> bool:
        self.checks.append(Check(expected, measured, Verdict.PASSED if holds else Verdict.FAILED))
        return bool(holds)

    def leave_untested(self, expected: str, why: str) -> NoReturn:
        self.checks.append(Check(expected, why, Verdict.NOT_TESTED))
        raise CannotGoOnError

    async def becomes(
        self,
        expected: str,
        condition: Condition,
        within: float,
        describe: Callable[[], str] | None = None,
    ) -> None:
        """If it never does, the case ends."""
        start = self.rig.clock.now()
        met = await self.rig.clock.run(within, condition)
        took = self.tell(self.rig.clock.now() - start)
        measured = f"after {took}" if met else f"not so: {(describe or self.situation)()}"
        if not self.judge(f"{expected}, within {self.tell(within)}", met, measured):
            raise CannotGoOnError

    async def stays(
        self,
        expected: str,
        condition: Condition,
        seconds: float,
        describe: Callable[[], str] | None = None,
    ) -> None:
        start = self.rig.clock.now()
        broke = await self.rig.clock.run(seconds, lambda: not condition())
        took = self.tell(self.rig.clock.now() - start)
        measured = (
            f"only for {took}: {(describe or self.situation)()}" if broke else "yes, throughout"
        )
        if not self.judge(f"{expected}, for {self.tell(seconds)}", not broke, measured):
            raise CannotGoOnError

    def situation(self) -> str:
        parts = []
        for loop in self.recorders:
            plc = self.rig.plc(loop)
            side = ("remote" if self.rig.remote(loop) else "local") if plc.running else "stopped"
            gateway = "there is no gateway"
            if self.rig.gateway_runs:
                gateway = f"the gateway is {self.rig.state(loop)} ({self.rig.loop(loop)['reason']})"
            parts.append(f"{self._prefix(loop)}the PLC is {side}, and {gateway}")
            if plc.program.own and side == "local" and plc.field.clock.speed > 1:
                parts.append(
                    "a TON counts plant time, which runs fast here, so a watchdog must count "
                    "HilClock.Link"
                )
        return "; ".join(parts)

    def judge_invariants(self) -> None:
        """What must hold in every case."""
        for plc in self.rig.emulator.plcs.values():
            if plc.fault:
                self.judge("The PLC's program runs without a fault", False, str(plc.fault))
        for loop, seen in self.invariants.items():
            plc, spec, prefix = self.rig.plc(loop), self.rig.site.loops[loop], self._prefix(loop)
            if loop not in self.engaged and spec.supervised and seen.longest_silence:
                self.judge(f"{prefix}The PLC stays local, as this loop is off", False, "it did not")
            for role, output in self.rig.station(loop).outputs.items():
                sound = role not in seen.out_of_limits and role not in seen.too_fast
                if sound and loop not in self.engaged:
                    continue
                if math.isinf(output.high - output.low):
                    continue
                limits = f"{output.low:g} to {output.high:g} {spec.signals[role].unit}".strip()
                measured = "it ranged from {:.5g} to {:.5g}".format(*seen.extremes[role])
                if role in seen.out_of_limits and math.isnan(seen.out_of_limits[role]):
                    measured += ", and was NaN"
                measured += f", and moved by at most {seen.fastest[role]:.4g} in a second"
                self.judge(
                    f"{prefix}{role} stays from {limits}, and moves at most {output.slew:.4g} "
                    f"{spec.signals[role].unit} in a second".lstrip(),
                    sound,
                    measured,
                )
            if spec.supervised and seen.longest_silence:
                allowed = plc.spec.watchdog + 2 * plc.cycle_time
                self.judge(
                    f"{prefix}The PLC is never remote for over {span(allowed)} without a heartbeat",
                    seen.longest_silence <= allowed + 1e-6,
                    f"at most {span(seen.longest_silence)}",
                )

    def _prefix(self, loop: str) -> str:
        return f"{loop}: " if len(self.invariants) > 1 else ""

    def _note_speed(self) -> None:
        speeds = (plc.field.clock.speed for plc in self.rig.emulator.plcs.values())
        self.top_speed = max(self.top_speed, *speeds)

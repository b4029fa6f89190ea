"""The steps that the standard cases of one loop have in common."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from functools import partial

from hilgw.runtime.handover.liveness import next_count
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from plc_sim.acceptance.results import Check, Mark, Verdict
from plc_sim.acceptance.subject_trial import SubjectTrial, tolerance
from plc_sim.acceptance.timing import Condition, span
from plc_sim.plc.plant_side.field import Point
from plc_sim.rig.rig import Rig

_ANSWERS = {1.0: "accepted", 2.0: "refused", 3.0: "done"}


def listed(loop: Loop, values: Mapping[str, float], verb: str) -> str:
    shown = {r: "NaN" if math.isnan(x) else loop.display(r).figure(x, 5) for r, x in values.items()}
    return ", ".join(f"{role} {verb} {text}" for role, text in shown.items())


class LoopTrial(SubjectTrial):
    """One case of one loop, under way on a rig of its own.

    The suite hands it to the case's function, which acts through it and states what it expects.
    Only the members that the manual lists are public.
    """

    def __init__(self, rig: Rig, loop: str) -> None:
        super().__init__(rig, [loop])
        self.station = rig.station(loop)
        self.plant = self.station.plant
        self._local = self.watch(lambda: not self.remote)
        self._released = self.watch(lambda: self.is_in("released") and self.alarmed(), self.reason)

    @property
    def remote(self) -> bool:
        return self.rig.remote(self.name)

    def read(self, signal: str) -> float:
        """The true value of a signal, or of the one behind a role, whatever its sensor says."""
        return self.rig.emulator.works.truth(self.name, signal).true_value()

    def tag(self, role: str) -> float:
        """A role's raw value in the PLC's memory, or 0 if it is unbound."""
        return self.invariants[self.name].signal(role)

    def figure(self, pin: str) -> float:
        """The constant that an input of the process's block is given. A TIME is in seconds."""
        logic = self.station.assembly.logic
        value = logic.inputs.get(pin) if logic else None
        if not isinstance(value, int | float | timedelta):
            self.leave_untested("The process's logic acts", f"it is given no constant {pin}")
        return value.total_seconds() if isinstance(value, timedelta) else value

    def answer_to(self, number: float) -> str:
        """What the PLC says of the command with this number, or nothing."""
        return _ANSWERS.get(self.tag("ack_status"), "") if self.tag("ack_number") == number else ""

    def alarmed(self) -> bool:
        """That it has let go. While the link is lost, its alarm stands for the loop's."""
        keys = (f"loop.{self.name}", "released"), (f"plc.{self.spec.plc}", "link")
        return any(alarm.key in keys for alarm in self.rig.gateway.journal.alarms())

    def judge_alarm(self, flag: str) -> None:
        """That the PLC's alarm flag, an input of the loop, has raised the gateway's."""
        if flag not in self.spec.signals:
            self.remarks.append(f"No tag is bound to {flag}, so no alarm is expected for it.")
            return
        role = next(role for role in self.spec.roles.inputs if role.name == flag)
        raised = [alarm.message for alarm in self.rig.gateway.journal.alarms()]
        found = "; ".join(raised) or "no alarm"
        self.judge("The gateway alarms", role.description in raised, found)

    def actuators(self) -> dict[str, float]:
        return {r: self.station.commanded[o.signal] for r, o in self.station.outputs.items()}

    def tolerance(self, role: str, value: float) -> float:
        """What rounding on the wire and in the PLC can do to an output."""
        return tolerance(self.spec, role, value)

    def program_uses(self, signal: str) -> bool:
        return Point(self.name, signal) in self.plc.program.bound.values()

    def require_handover(self, expected: str, *signals: str) -> None:
        """End the case as not tested, unless it has a handover and a program with these signals."""
        if not self.spec.supervised:
            self.leave_untested(expected, "the loop has no handover signals, so nothing ensures it")
        if absent := [name for name in signals if not self.program_uses(name)]:
            self.leave_untested(expected, f"the program has no variable for {absent[0]}")

    def describe_actuators(self) -> str:
        return listed(self.spec, self.actuators(), "is")

    def is_at(self, values: Mapping[str, float]) -> bool:
        now = self.actuators()
        return all(abs(now[r] - value) <= self.tolerance(r, value) for r, value in values.items())

    def nearby(self, values: Mapping[str, float], side: int = 0) -> dict[str, float]:
        """Outputs a small but clear step away: up, down, or by default where there is most room."""
        found = {}
        for role, value in values.items():
            low, high = self.spec.limits[role]
            size = 0.02 * (high - low) if high - low < 1e9 else max(0.1 * abs(value), 1.0)
            size = max(size, 10 * self.tolerance(role, value))
            direction = side or (1 if high - value > value - low else -1)
            found[role] = min(max(value + direction * size, low), high)
        return found

    def travel(self, values: Mapping[str, float]) -> float:
        """Ample time, at speed 1, for the actuators to get there."""
        now, outputs = self.actuators(), self.station.outputs
        return 10 * max((abs(now[r] - v) / outputs[r].slew for r, v in values.items()), default=0)

    async def take_control_and_move(self) -> dict[str, float]:
        """Be in auto with the outputs off their local values, so that a fallback shows."""
        local = self.actuators()
        await self.take_control(Mode.MANUAL if local else Mode.AUTO)
        if local:
            targets = self.nearby(local)
            self.change("manual outputs", outputs=targets)
            await self.becomes(
                "The actuator follows the gateway",
                lambda: self.is_at(targets),
                self.travel(targets) + self.spec.hold,
                self.describe_actuators,
            )
            await self.run(self.moment)
            self.change("mode auto", mode=Mode.AUTO)
        await self.run(3 * self.moment)
        return local

    async def kill_gateway(self) -> dict[str, float]:
        """Take control, and die. Returns the local values."""
        self.require_handover("The PLC returns to local control")
        local = await self.take_control_and_move()
        self.mark("gateway dies")
        await self.rig.kill_gateway()
        return local

    async def impersonate(
        self, outputs: Mapping[str, float], seconds: float, until: Condition = bool
    ) -> bool:
        """Write at each scan as a gateway with no guard would. Tells if `until` came true."""
        self.recorders[self.name].impostor = True
        memory, signals = self.plc.memory, self.spec.signals
        for _ in range(math.ceil(seconds / self.scan)):
            for role, value in outputs.items():
                tag = signals[role].tag
                raw = (signals[role].conversion.invert(value) - tag.offset) / tag.scale
                if raw == raw or tag.type.is_float:
                    memory.set(signals[role].index, raw)
            memory.set(signals["request"].index, 1)
            memory.set(signals["heartbeat"].index, next_count(self.tag("heartbeat")))
            await self.run(self.scan)
            if until():
                return True
        return False

    async def falls_back(
        self, within: float, local: Mapping[str, float] | None = None, *, since: Mark | None = None
    ) -> Mark:
        """Returns when it did. `within` counts from the last action, unless from `since`.

        Given the outputs from before control was taken, it also watches the actuators.
        """
        last, expected = self.actuators(), "The PLC returns to local control"
        fell = await self.becomes(expected, self._local, within, since=since or self.cause)
        if local:
            await self._actuators_fall_back(local, last)
        return replace(fell, text="the PLC went local")

    async def is_released(self, within: float, since: Mark) -> Mark:
        expected = "The gateway lets go, with an alarm"
        released = await self.becomes(expected, self._released, within, since=since)
        return replace(released, text="the gateway let go")

    async def obeys_resume_policy(self) -> None:
        """From the moment at which all is well again."""
        hold, controls = self.spec.hold, partial(self.is_in, "controlling")
        if self.spec.resume_automatically:
            well, wait = self.now("all was well again"), hold - self.moment
            await self.stays("The PLC stays local", lambda: not self.remote, wait)
            expected = f"The gateway takes control again after {span(hold)} of health"
            await self.becomes(expected, controls, wait + self.approach, since=well)
            return
        wait = hold + self.watchdog + self.station.ready_after + 3 * self.moment
        await self.stays(
            "The PLC stays local, as no operator resumes", lambda: not self.remote, wait
        )
        self.change("mode auto", mode=Mode.AUTO)
        await self.becomes("The gateway takes control again when told to", controls, self.approach)

    async def _actuators_fall_back(
        self, local: Mapping[str, float], last: Mapping[str, float]
    ) -> None:
        within = self.travel(local) + self.spec.hold
        if all(self.program_uses(output.local) for output in self.station.outputs.values()):
            expected = "The actuator goes to its local value"
            await self.becomes(expected, lambda: self.is_at(local), within, self.describe_actuators)
            return
        # The program has its own idea of local control, which may even be to stay put.
        expected = "The actuator leaves the gateway's last output"
        await self.run(self.moment)
        before = self.actuators() if not self.is_at(local) else last
        moved = await self.run(within, lambda: not self.is_at(before))
        measured = (
            f"{listed(self.spec, last, 'was')} at {self.cause.text}, and "
            f"{self.tell(self.cause)} later {self.describe_actuators()}"
        )
        if moved:
            self.judge(expected, True, measured)
        else:
            why = f"{measured}; it stands still, and the test cannot tell whether that is meant"
            self.checks.append(Check(expected, why, Verdict.NOT_TESTED))

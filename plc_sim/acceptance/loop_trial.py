"""The steps that the standard cases of one loop have in common."""

import math
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hilgw.runtime.loop import RunningLoop
from hilgw.site.schema import Mode
from plc_sim.acceptance.trial import Trial, span
from plc_sim.plc.actions import Action
from plc_sim.plc.field import Point
from plc_sim.plc.station import role_resolution
from plc_sim.rig.rig import Rig

USER = "acceptance test"


@dataclass(frozen=True, slots=True)
class Case:
    name: str
    purpose: str
    run: Callable[["LoopTrial"], Awaitable[None]]
    #: Keys of the loop's `[emulate]` table that the case sets for itself.
    plant: Mapping[str, Any] = field(default_factory=dict)


class LoopTrial(Trial):
    def __init__(self, rig: Rig, loop: str) -> None:
        super().__init__(rig, [loop])
        self.spec, self.plc, self.station = rig.site.loops[loop], rig.plc(loop), rig.station(loop)
        self.name, self.scan, self.watchdog = loop, self.plc.spec.scan, self.plc.spec.watchdog
        latency = self.plc.settings.quirks.latency * (4 + len(self.spec.signals))
        #: Time for news to pass from one end to the other, and for the other to act.
        self.moment = 3 * (self.scan + latency)
        #: Time for a gateway to watch, and for the PLC to become ready and grant its request.
        self.approach = self.watchdog + self.station.ready_after + self.spec.hold + 3 * self.moment

    @property
    def loop(self) -> RunningLoop:
        return self.rig.gateway.loops[self.name]

    @property
    def remote(self) -> bool:
        return self.rig.remote(self.name)

    def is_in(self, *states: str) -> bool:
        return self.rig.state(self.name) in states

    def alarmed(self) -> bool:
        return any(a.source == f"loop.{self.name}" for a in self.rig.gateway.journal.alarms())

    def actuators(self) -> dict[str, float]:
        return {r: self.station.commanded[o.signal] for r, o in self.station.outputs.items()}

    def tolerance(self, role: str, value: float) -> float:
        """What rounding on the wire and in the PLC can do to an output."""
        bindings = (self.spec.signals[role], self.spec.active(role))
        return sum(role_resolution(binding, value) for binding in bindings) + 1e-6 * abs(value)

    def program_uses(self, signal: str) -> bool:
        return Point(self.name, signal) in self.plc.program.bound.values()

    def change(self, text: str, **changes: Any) -> None:
        self.mark(text)
        self.rig.gateway.change(self.name, USER, **changes)

    async def do(self, action: str, text: str, **keys: Any) -> None:
        if "time" in keys:
            keys["time"] = f"{keys['time']:.6f}s"
        await self.act(Action.model_validate({"do": action, "loop": self.name, **keys}), text)

    async def go_fast(self, speed: float = math.inf) -> float:
        """Run the plant as fast as the loops' periods allow, and return that speed."""
        speed = max(1.0, min(speed, self.rig.site.top_speed(self.spec.plc)))
        if speed != self.plc.field.clock.speed:
            await self.do("speed", f"speed {speed:.6g}", value=speed)
        return speed

    def require_handover(self, expected: str) -> None:
        if not self.spec.supervised:
            self.leave_untested(expected, "the loop has no handover signals, so nothing ensures it")

    async def take_control(self, mode: Mode = Mode.AUTO) -> None:
        if not self.spec.may_write:
            self.leave_untested("The gateway takes control", "the loop can run only in shadow")
        self.change(f"mode {mode}", mode=mode)
        await self.becomes(
            "The gateway takes control", lambda: self.is_in("controlling"), self.approach
        )

    async def take_control_and_move(self) -> dict[str, float]:
        """Be in auto with the outputs off their local setpoints, so that a fallback shows."""
        local = self.actuators()
        await self.take_control(Mode.MANUAL)
        targets, travel = {}, 0.0
        for role, value in local.items():
            low, high = self.spec.limits[role]
            size = 0.02 * (high - low) if high - low < 1e9 else max(0.1 * abs(value), 1.0)
            size = max(size, 10 * self.tolerance(role, value))
            targets[role] = (
                min(value + size, high) if high - value > value - low else max(value - size, low)
            )
            travel = max(travel, size / self.station.outputs[role].slew)
        self.change("manual outputs", outputs=targets)

        def arrived() -> bool:
            return all(
                abs(v - targets[r]) <= self.tolerance(r, v) for r, v in self.actuators().items()
            )

        await self.becomes("The actuator follows the gateway", arrived, 2 * travel + self.spec.hold)
        await self.rig.run(self.moment)
        self.change("mode auto", mode=Mode.AUTO)
        await self.rig.run(3 * self.moment)
        return local

    async def falls_back(
        self,
        within: float,
        local: Mapping[str, float] | None = None,
        where: str = "its local setpoint",
    ) -> None:
        await self.becomes("The PLC returns to local control", lambda: not self.remote, within)
        outputs = self.station.outputs
        # A program of the user's may have its own idea of local control.
        wanted = {r: v for r, v in (local or {}).items() if self.program_uses(outputs[r].local)}
        if not wanted:
            return
        now = self.actuators()
        travel = max(abs(now[role] - value) / outputs[role].slew for role, value in wanted.items())

        def arrived() -> bool:
            now = self.actuators()
            return all(abs(now[r] - v) <= self.tolerance(r, v) for r, v in wanted.items())

        await self.becomes(
            f"The actuator goes to {where}",
            arrived,
            2 * travel + self.spec.hold,
            lambda: ", ".join(f"{role} is {value:.5g}" for role, value in self.actuators().items()),
        )

    async def is_released(self, within: float) -> None:
        await self.becomes(
            "The gateway lets go, with an alarm",
            lambda: self.is_in("released") and self.alarmed(),
            within,
        )

    async def obeys_resume_policy(self) -> None:
        """From the moment at which all is well again."""
        hold = self.spec.hold
        if self.spec.resume_automatically:
            await self.stays("The PLC stays local", lambda: not self.remote, hold - self.moment)
        else:
            wait = hold + self.watchdog + self.station.ready_after + 3 * self.moment
            await self.stays(
                "The PLC stays local, as no operator resumes", lambda: not self.remote, wait
            )
            self.change("mode auto", mode=Mode.AUTO)
        how = f"after {span(hold)} of health" if self.spec.resume_automatically else "when told to"
        await self.becomes(
            f"The gateway takes control again {how}",
            lambda: self.is_in("controlling"),
            self.approach,
        )

"""What every case of one loop needs, whether the loop has a PLC or only slaves."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from hilgw.runtime.loop.loop import RunningLoop
from hilgw.runtime.loop.signals import role_resolution
from hilgw.site.model import Loop, Plc
from hilgw.site.schema import Mode
from plc_sim.acceptance.trial import Trial
from plc_sim.plc.actions import Action
from plc_sim.plc.soft_plc import SoftPlc
from plc_sim.rig.rig import Rig

USER = "acceptance test"
#: The gateway's longest pause between attempts to connect.
_RECONNECT = 2.0


def tolerance(loop: Loop, role: str, value: float) -> float:
    """What rounding on the wire and in the PLC can do to an output."""
    bindings = (loop.signals[role], loop.active(role)) if role in loop.signals else ()
    return sum(role_resolution(binding, value) for binding in bindings) + 1e-6 * abs(value)


class SubjectTrial(Trial):
    def __init__(self, rig: Rig, loops: Sequence[str]) -> None:
        """The case is about the first of these loops. Its allowances cover them all."""
        super().__init__(rig, loops)
        self.name, self.spec, self.plc = loops[0], rig.site.loops[loops[0]], rig.plc(loops[0])
        self.scan, self.watchdog = self.plc.spec.scan, self.plc.spec.watchdog
        each = [_allowances(rig, name) for name in loops]
        #: Time for news to pass from one end to the other, and for the other to act.
        self.moment = max(times.moment for times in each)
        #: The same, for news from any PLC that the loop reads.
        self.input_moment = max(times.input_moment for times in each)
        #: Time for a gateway to watch, and for the PLC to become ready and grant its request.
        self.approach = max(times.approach for times in each) + 2 * self.moment * (len(loops) - 1)

    @property
    def loop(self) -> RunningLoop:
        return self.rig.gateway.loops[self.name]

    @property
    def speed(self) -> float:
        """Plant seconds in a second of link time."""
        return self.plc.field.clock.speed

    def is_in(self, *states: str) -> bool:
        return self.rig.state(self.name) in states

    def reason(self) -> str:
        """The gateway's, without its advice to the operator."""
        return self.loop.status().reason

    def change(self, text: str, **changes: Any) -> None:
        self.mark(text)
        self.rig.gateway.change(self.name, USER, **changes)

    async def do(self, action: str, text: str, **keys: Any) -> None:
        if "time" in keys:
            keys["time"] = f"{keys['time']:.6f}s"
        await self.act(Action.model_validate({"do": action, "loop": self.name, **keys}), text)

    def fastest(self, loop: str) -> float:
        """The greatest speed that the periods allow of that loop's plant time."""
        plcs, clock = self.rig.emulator.plcs, self.rig.plc(loop).field.clock
        sharing = (name for name, plc in plcs.items() if plc.field.clock is clock)
        return max(1.0, min(map(self.rig.site.top_speed, sharing)))

    async def go_fast(self, speed: float = math.inf) -> float:
        """Run the plant as fast as the loops' periods allow, and return that speed."""
        speed = max(1.0, min(speed, self.fastest(self.name)))
        if speed != self.speed:
            await self.do("speed", f"speed {speed:.6g}", value=speed)
        return speed

    def reconnection(self, plc: Plc) -> float:
        """Time for the gateway to have its link again, once that can be made."""
        return plc.stale + 3 * plc.timeout + _RECONNECT + plc.device.connect_wait + 10 * self.moment

    async def take_control(self, mode: Mode = Mode.AUTO) -> None:
        if not self.spec.may_write:
            self.leave_untested("The gateway takes control", "the loop can run only in shadow")
        self.change(f"mode {mode}", mode=mode)
        await self.becomes(
            "The gateway takes control", lambda: self.is_in("controlling"), self.approach
        )


class _Allowances(NamedTuple):
    moment: float
    input_moment: float
    approach: float


def _allowances(rig: Rig, name: str) -> _Allowances:
    loop, plc, station = rig.site.loops[name], rig.plc(name), rig.emulator.works.station(name)
    latency = (plc.settings.quirks.latency + plc.spec.device.pause) * (4 + len(loop.signals))
    moment = 3 * (plc.spec.scan + latency)
    far = {each.plc for each in rig.site.behind(*loop.sources)} - {"", loop.plc}
    others = [rig.emulator.plcs[other] for other in far]
    input_moment = moment + max(map(_news_time, others), default=0.0)
    approach = plc.spec.watchdog + (station.ready_after if station else 0.0) + loop.hold
    approach += 3 * input_moment + max(each.spec.device.connect_wait for each in (plc, *others))
    return _Allowances(moment, input_moment, approach)


def _news_time(plc: SoftPlc) -> float:
    latency = plc.settings.quirks.latency + plc.spec.device.pause
    return 2 * (plc.spec.scan + latency * min(len(plc.spec.tags), 12))

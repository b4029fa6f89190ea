"""One loop's share of the soft PLC: its plant, its tags and its handover."""

import math

from hilgw.links.memory import TagMemory
from hilgw.site.model import Loop, Plc
from hilgw.tags.tag import DataType
from hilgw.units import IDENTITY, conversion
from plc_sim.plc.handover import Output, Supervisor
from plc_sim.plc.processes import Process
from plc_sim.plc.settings import BlockSettings


class Port:
    """A tag, seen in the unit of a plant's signal. Raises UnitError."""

    def __init__(self, memory: TagMemory, index: int, unit: str = "") -> None:
        self._memory, self._index = memory, index
        self.tag = memory.tags[index]
        self.conversion = conversion(self.tag.unit, unit) if unit and self.tag.unit else IDENTITY

    def get(self) -> float:
        raw = float(self._memory.raw[self._index])
        return self.conversion.apply(raw * self.tag.scale + self.tag.offset)

    def set(self, value: float) -> None:
        raw = (self.conversion.invert(value) - self.tag.offset) / self.tag.scale
        self._memory.set(self._index, raw)


class Station:
    def __init__(
        self, plc: Plc, loop: Loop, process: Process, settings: BlockSettings, memory: TagMemory
    ) -> None:
        self.loop, self.process, self.plant = loop, process, process.plant
        self._ports = {role: Port(memory, b.index, b.unit) for role, b in loop.signals.items()}
        self._sensors = [role.name for role in loop.roles.inputs if role.name in loop.signals]
        ready_after = 5 * plc.scan if settings.ready_after is None else settings.ready_after
        self.supervisor = Supervisor(plc.watchdog, ready_after)
        stroke_time = settings.stroke_time or min(loop.period, 60.0)
        self.outputs = {r.name: self._output(r.name, stroke_time) for r in loop.roles.outputs}
        for name, output in self.outputs.items():
            self._ports[name].set(output.active)
        #: A one-bit heartbeat must stand long enough for the gateway to see it.
        self._blink = max(plc.scan, plc.stale / 4)
        self._uptime = 0.0

    def cycle(self, elapsed: float, plant_elapsed: float) -> None:
        ports, supervisor = self._ports, self.supervisor
        self.plant.advance(plant_elapsed)
        for role in self._sensors:
            ports[role].set(self.plant.read(self.process.signals[role]))

        self._uptime += elapsed
        if self.loop.supervised:
            supervisor.cycle(ports["heartbeat"].get(), bool(ports["request"].get()), elapsed)
            ports["ready"].set(supervisor.ready)
            ports["remote"].set(supervisor.remote)
        else:
            supervisor.cycle(0, False, elapsed)
            supervisor.remote = supervisor.latch = self.loop.unsupervised
        if pulse := ports.get("plc_heartbeat"):
            one_bit = pulse.tag.type is DataType.BOOL
            pulse.set(self._uptime // self._blink % 2 if one_bit else supervisor.count)

        for name, output in self.outputs.items():
            output.cycle(
                ports[name].get(),
                remote=supervisor.remote,
                latch=supervisor.latch,
                elapsed=plant_elapsed,
            )
            self.plant.write(self.process.signals[name], output.active)
            if report := ports.get(f"{name}_active"):
                report.set(output.active)

    def _output(self, role: str, stroke_time: float) -> Output:
        port, name = self._ports[role], self.process.signals[role]
        tag, signal = port.tag, self.plant.signals[name]
        low = max(signal.low, -math.inf if tag.min is None else port.conversion.apply(tag.min))
        high = min(signal.high, math.inf if tag.max is None else port.conversion.apply(tag.max))
        start = min(max(self.plant.read(name), low), high)
        return Output(low, high, (high - low) / stroke_time, local=start, active=start)

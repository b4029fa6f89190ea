"""Watches one loop's side of a PLC at every cycle, for what must hold whatever goes wrong."""

import math
from typing import NamedTuple

from hilgw.problems import Problem
from plc_sim.plc.soft_plc import SoftPlc

#: For what a 32-bit REAL makes of a limit, and for a PLC's clock that counts whole milliseconds.
_ROUNDING, _TICK = 4e-7, 0.001


class Move(NamedTuple):
    """How the value sent to an actuator changed in one cycle. The time is plant time."""

    rate: float
    distance: float
    seconds: float


class Invariants:
    """Records how one loop's actuators moved, and how long the PLC went without a heartbeat.

    The soft PLC calls it after every cycle. An acceptance trial makes one for each loop, and reads
    its attributes to check the limits, the slew and the watchdog.
    """

    def __init__(self, plc: SoftPlc, loop: str) -> None:
        self._plc, self._station = plc, plc.field.stations[loop]
        self._outputs = self._station.outputs
        self._last: dict[str, float] = {}
        self._plant_time = plc.field.clock.time
        #: By output: the least and the greatest value sent to the actuator.
        self.extremes = dict.fromkeys(self._outputs, (math.inf, -math.inf))
        #: By output: its fastest move, and its greatest rate for as long as the slew was judged.
        self.fastest = dict.fromkeys(self._outputs, Move(0.0, 0.0, 0.0))
        self.fastest_judged = dict.fromkeys(self._outputs, 0.0)
        #: In plant time. A rate is a mean over one cycle.
        self.longest_cycle = 0.0
        self.not_a_number: set[str] = set()
        #: By output: the first value beyond its limits.
        self.out_of_limits: dict[str, float] = {}
        #: The outputs that have outrun their slew.
        self.too_fast: set[str] = set()
        #: Set this to let the slew go unjudged from now on.
        self.any_slew = False
        #: The longest that the running PLC stayed remote after the heartbeat last changed.
        self.longest_silence = 0.0
        #: How long ago the heartbeat last changed.
        self.silence = 0.0
        #: How long the PLC has been stopped with `remote` set.
        self.stopped_remote = 0.0
        #: The first that stopped the program, even if it has been started since.
        self.fault: Problem | None = plc.fault
        self._heartbeat, self._was_remote = 0.0, False
        plc.observers.append(self._observe)

    def stop(self) -> None:
        self._plc.observers.remove(self._observe)

    def signal(self, role: str) -> float:
        """A handover signal, as the PLC's memory has it. 0 if it is unbound."""
        binding = self._station.loop.signals.get(role)
        return self._plc.memory.raw.item(binding.index) if binding else 0.0

    def _observe(self, elapsed: float) -> None:
        plant_seconds = self._plc.field.clock.time - self._plant_time
        self._plant_time = self._plc.field.clock.time
        self.longest_cycle = max(self.longest_cycle, plant_seconds)
        self.fault = self.fault or self._plc.fault
        for role, output in self._outputs.items():
            value = self._station.commanded[output.signal]
            least, greatest = self.extremes[role]
            self.extremes[role] = (min(least, value), max(greatest, value))
            last, slack = self._last.get(role, value), _ROUNDING * abs(value)
            self._last[role] = value
            if not (math.isfinite(value) and output.low - slack <= value <= output.high + slack):
                self.out_of_limits.setdefault(role, value)
                if math.isnan(value):
                    self.not_a_number.add(role)
            distance = abs(value - last)
            rate = distance / max(plant_seconds, _TICK)
            if rate > self.fastest[role].rate:
                self.fastest[role] = Move(rate, distance, plant_seconds)
            if self.any_slew:
                continue
            if distance > output.slew * (plant_seconds + _TICK) * 1.0001 + slack:
                self.too_fast.add(role)
            self.fastest_judged[role] = max(self.fastest_judged[role], rate)

        # The change came at some time within the cycle that saw it, and is dated to its start.
        heartbeat = self.signal("heartbeat")
        self.silence += elapsed
        if self._was_remote and self._plc.running:
            self.longest_silence = max(self.longest_silence, self.silence)
        if heartbeat != self._heartbeat:
            self.silence, self._heartbeat = elapsed, heartbeat
        remote = bool(self.signal("remote"))
        self._was_remote = self._plc.running and remote
        if remote and not self._plc.running:
            self.stopped_remote += elapsed

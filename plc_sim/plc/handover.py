"""The PLC's side of the handover, and the limits that it puts on each output."""

import math
from dataclasses import dataclass

from hilgw.site.signals import COUNTER_MAX


@dataclass
class Supervisor:
    """Times are in seconds of link time."""

    watchdog: float
    ready_after: float
    #: The operator allows remote control, and nothing has tripped.
    permit: bool = True
    ready: bool = False
    remote: bool = False
    #: True for the one cycle in which the gateway's outputs are to be taken.
    latch: bool = False
    count: int = 0
    _heartbeat: float | None = None
    _silence: float = math.inf
    _good_for: float = 0.0
    _armed: bool = False

    def cycle(self, heartbeat: float, request: bool, elapsed: float) -> None:
        self.count = self.count % COUNTER_MAX + 1
        beat = self._heartbeat is not None and heartbeat != self._heartbeat
        self._heartbeat = heartbeat
        self._silence = 0.0 if beat else self._silence + elapsed
        # A beat is seen up to a cycle late, and so is its absence.
        alive = beat or self._silence + 2 * elapsed < self.watchdog
        self._good_for = self._good_for + elapsed if alive else 0.0
        self.ready = self.permit and alive and self._good_for >= self.ready_after
        if not request:
            self.remote, self._armed = False, True
        elif not self.ready:
            self.remote = self._armed = False
        elif self._armed and beat:
            self.remote, self._armed = True, False
        self.latch = self.remote and beat


@dataclass
class Output:
    low: float
    high: float
    #: The most it may move in a second of plant time.
    slew: float
    #: The setpoint under local control.
    local: float
    active: float
    _target: float = 0.0

    def cycle(self, proposed: float, *, remote: bool, latch: bool, elapsed: float) -> None:
        if not remote:
            self._target = self.local
        elif latch and math.isfinite(proposed):
            self._target = min(max(proposed, self.low), self.high)
        most = self.slew * elapsed if elapsed else 0.0
        self.active = min(max(self._target, self.active - most), self.active + most)

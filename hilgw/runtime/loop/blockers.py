"""Turns a scan's signals into reasons: to hold, not to ask for control, or to let go."""

import math
from collections.abc import Callable, Collection, Mapping

from hilgw.runtime.handover.handover import Seen
from hilgw.runtime.handover.liveness import Pulse
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.inputs import Inputs
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.settings import format_duration
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from hilgw.site.signals import COMMANDS, HANDOVER, MAINTENANCE


class Blockers:
    def __init__(
        self,
        loop: Loop,
        stale: float,
        wiring: LoopSignals,
        inputs: Inputs,
        pulse: Pulse,
        objection: Callable[[Configuration, Mapping[str, float]], str],
    ) -> None:
        #: Why the controller cannot be called, or nothing.
        self.impediment = ""
        #: The same, apart from maintenance.
        self.bad_signal = ""
        self._loop = loop
        self._stale = stale
        self._objection = objection
        self._wiring = wiring
        self._inputs = inputs
        self._pulse = pulse
        self._limits = loop.limits
        self._readbacks = [name for name in (*HANDOVER, *COMMANDS) if name in loop.signals]
        self._readbacks += wiring.active_roles.values()
        self._flags = [name for name in MAINTENANCE if name in loop.signals]
        self._exchanged = frozenset(
            binding.index
            for role, binding in loop.signals.items()
            if binding.written or role in self._readbacks
        )
        self._heartbeat = ["heartbeat"] if loop.supervised else []
        self._seen_at = -math.inf

    def is_blind(self, now: float, *, requesting: bool) -> bool:
        """Whether the loop sits this scan out, as it would if the reply had not come.

        It does so for `stale` at most: while the device is too busy to give a signal of the
        handover, and while one is bad that would otherwise end control on the spot.
        """
        vital = self._readbacks if requesting else self._heartbeat
        if self._wiring.missed(self._exchanged) or self._wiring.first_bad(vital, now):
            return now - self._seen_at <= self._stale
        self._seen_at = now
        return False

    def see(
        self, configuration: Configuration, now: float, *, asks: bool, obstacle: str, failure: str
    ) -> Seen:
        """`asks`: the loop is writing its outputs. The last two are passed on as they are."""
        wiring, maintained_for = self._wiring, self._inputs.maintained_for
        bad_readback = self._bad_readback(now, asks)
        bad_input = bad_readback or wiring.first_bad(self._flags, now)
        maintenance = overrun = ""
        if maintained_for is None:
            bad_input = bad_input or self._inputs.first_bad(now)
            if not bad_input and configuration.mode is not Mode.OFF:
                bad_input = self._objection(configuration, self._inputs.values)
        else:
            maintenance = f"the PLC signals maintenance ({self._tag('maintenance')})"
            if maintained_for >= self._loop.maintenance_limit - 1e-6:
                limit = format_duration(self._loop.maintenance_limit)
                overrun = f"for {limit}, which is the limit, {maintenance}"
        self.bad_signal, self.impediment = bad_input, bad_input or maintenance
        if configuration.mode is Mode.MANUAL:  # a sensor that is out is what manual is for
            bad_input, maintenance, overrun = bad_readback, "", ""
        return Seen(
            heartbeat=wiring.read("heartbeat", now),
            request=wiring.read("request", now),
            ready=wiring.read("ready", now),
            remote=wiring.read("remote", now),
            bad_input=bad_input,
            maintenance=maintenance,
            maintenance_overrun=overrun,
            obstacle=obstacle,
            failure=failure,
            tampering=wiring.read_back_fault(now) if asks else "",
        )

    def obstacle(self, active: Mapping[str, float], set_by_operator: Collection[str]) -> str:
        """Why control cannot be taken from these values in use, or nothing."""
        for name, value in active.items():
            (low, high), slack = self._limits[name], self._wiring.tolerance(name, value)
            # With no handover the loop alone can write the tag, so an operator must be able to.
            overruled = name in set_by_operator and not self._loop.supervised
            if not (overruled or low - slack <= value <= high + slack):
                return (
                    f"the PLC is using {value:g} for {name}, outside the loop's limits of {low:g} "
                    f"to {high:g}; taking control would be a bump"
                )
        return ""

    def _bad_readback(self, now: float, asks: bool) -> str:
        if cause := self._wiring.first_bad(self._readbacks, now):
            return cause
        if "plc_heartbeat" in self._loop.signals and not self._pulse.alive:
            return "waiting to see the PLC's heartbeat move"
        return self._wiring.first_bad(self._limits, now) if asks else ""

    def _tag(self, role: str) -> str:
        return self._loop.signals[role].tag.name

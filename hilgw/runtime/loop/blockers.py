"""Finds what keeps a loop from calling its controller, or from having control."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from hilgw.runtime.handover.handover import Seen
from hilgw.runtime.handover.liveness import UNSEEN, PlcHeartbeat
from hilgw.runtime.loop.configuration import Configuration
from hilgw.runtime.loop.inputs import Inputs
from hilgw.runtime.loop.signals import LoopSignals
from hilgw.settings import format_duration
from hilgw.site.model import Loop
from hilgw.site.schema import Mode
from hilgw.site.signals import COMMANDS, HANDOVER, MAINTENANCE


class Review(NamedTuple):
    #: What the handover is to act on.
    seen: Seen
    #: What is wrong with a signal, or nothing.
    bad_signal: str
    #: The same, or else the maintenance that keeps the controller from being called.
    signal_blocker: str


class Blockers:
    """Turns one scan's signals into blockers, for the loop that owns it.

    A blocker is a sentence for the operator that says why something cannot be done now. It is
    empty when nothing stands in the way. What then happens is for the handover to decide.
    """

    def __init__(
        self,
        loop: Loop,
        stale: float,
        signals: LoopSignals,
        inputs: Inputs,
        plc_heartbeat: PlcHeartbeat,
        objection: Callable[[Configuration, Mapping[str, float]], str],
    ) -> None:
        self._stale = stale
        self._objection = objection
        self._signals = signals
        self._inputs = inputs
        self._plc_heartbeat = plc_heartbeat
        self._readbacks = [name for name in (*HANDOVER, *COMMANDS) if name in loop.signals]
        self._readbacks += signals.active_roles.values()
        self._flags = [name for name in MAINTENANCE if name in loop.bound]
        self._heartbeat = ["heartbeat"] if loop.supervised else []
        self._seen_at = -math.inf
        self.reload(loop)

    def reload(self, loop: Loop) -> None:
        self._loop, self._limits = loop, loop.limits
        self._exchanged = frozenset(
            binding.index
            for role, binding in loop.signals.items()
            if binding.written or role in self._readbacks
        )

    def is_blind(self, now: float, *, requesting: bool) -> bool:
        """Whether the loop sits this scan out, as it would if the reply had not come.

        It does so for `stale` at most: while the device is too busy to give a signal of the
        handover, and while one is bad that would otherwise end control on the spot.
        """
        vital = self._readbacks if requesting else self._heartbeat
        if self._signals.missed(self._exchanged) or self._signals.first_bad(vital, now):
            return now - self._seen_at <= self._stale
        self._seen_at = now
        return False

    def review(
        self,
        configuration: Configuration,
        now: float,
        *,
        asks: bool,
        request_blocker: str,
        failure: str,
        absence: tuple[str, str],
    ) -> Review:
        """`asks` says that the loop is writing its outputs. The others go into `seen`.

        `absence` is why a master must track, and why it must hold, for want of a slave.
        """
        signals, maintained_for = self._signals, self._inputs.maintained_for
        bad_readback = self._bad_readback(now, asks)
        bad_input = bad_readback or signals.first_bad(self._flags, now)
        maintenance = overrun = ""
        if maintained_for is None:
            bad_input = bad_input or self._inputs.first_bad(now)
            if not bad_input and configuration.mode is not Mode.OFF:
                bad_input = self._objection(configuration, self._inputs.values)
        else:
            maintenance = f"the PLC signals maintenance ({self._loop.bound['maintenance'].label})"
            if maintained_for >= self._loop.maintenance_limit - 1e-6:
                limit = format_duration(self._loop.maintenance_limit)
                overrun = f"for {limit}, which is the limit, {maintenance}"
        bad_signal, signal_blocker = bad_input, bad_input or maintenance
        if configuration.mode is Mode.MANUAL:  # a sensor that is out is what manual is for
            bad_input, maintenance, overrun = bad_readback, "", ""
        seen = Seen(
            heartbeat=signals.read("heartbeat", now),
            request=signals.read("request", now),
            ready=signals.read("ready", now),
            remote=signals.read("remote", now),
            bad_input=bad_input,
            maintenance=maintenance or absence[1],
            standby=absence[0],
            maintenance_overrun=overrun,
            request_blocker=request_blocker,
            failure=failure,
            tampering=signals.read_back_fault(now) if asks else "",
        )
        return Review(seen, bad_signal, signal_blocker)

    def bump(self, active: Mapping[str, float], set_by_operator: Collection[str]) -> str:
        """Why taking control from these active values would be a bump, or nothing."""
        for name, value in active.items():
            if name in self._loop.slaves:  # A slave takes any change of source without a bump.
                continue
            (low, high), slack = self._limits[name], self._signals.tolerance(name, value)
            # With no handover the loop alone can write the tag, so an operator must be able to.
            overruled = name in set_by_operator and not self._loop.supervised
            if not (overruled or low - slack <= value <= high + slack):
                return (
                    f"the PLC is using {value:g} for {name}, outside the loop's limits of {low:g} "
                    f"to {high:g}; taking control would be a bump"
                )
        return ""

    def _bad_readback(self, now: float, asks: bool) -> str:
        if cause := self._signals.first_bad(self._readbacks, now):
            return cause
        if "plc_heartbeat" in self._loop.signals and not self._plc_heartbeat.alive:
            return UNSEEN
        return self._signals.first_bad(self._limits, now) if asks else ""

"""The set point in force: a master's, or else that of `setpoint_from`, or else the loop's own."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple, Self

from hilgw.runtime.handover.states import State
from hilgw.runtime.plc.image import TagView
from hilgw.runtime.sources.plausibility import ROUNDING
from hilgw.runtime.sources.reading import Reading, refused
from hilgw.site.model import Loop
from hilgw.site.schema import Mode

#: The source of a set point that the site file or an operator gave.
OWN = "own"


class Offer(NamedTuple):
    """What a source has for a loop. One that is switched off has nothing, and no fault."""

    value: float | None = None
    #: Why a source that should give a value does not.
    fault: str = ""
    #: What a master in shadow would set.
    proposal: float | None = None


class Stance(Enum):
    """How a loop stands towards its master."""

    #: It is controlling in auto, and takes what it is given.
    OPEN = auto()
    #: It is holding in auto, and keeps what it has.
    HOLDING = auto()
    AWAY = auto()

    @classmethod
    def of(cls, mode: Mode, state: State) -> "Stance":
        stances = {State.CONTROLLING: cls.OPEN, State.HOLDING: cls.HOLDING}
        return stances.get(state, cls.AWAY) if mode is Mode.AUTO else cls.AWAY


class _Source:
    """One source, whose last value stands for `hold` after it has failed."""

    def __init__(self, label: str, hold: float) -> None:
        self.label = label
        self.value: float | None = None
        #: Why it has failed, once that has outlasted `hold`.
        self.fault = ""
        self._hold = hold
        self._failed_at = math.inf

    @property
    def settled(self) -> bool:
        return bool(self.fault) or self._failed_at == math.inf

    def take_over(self, former: Self, limits: tuple[float, float]) -> None:
        if self.label == former.label:
            self.fault, self._failed_at = former.fault, former._failed_at
            if former.value is not None:
                self.value = min(max(former.value, limits[0]), limits[1])

    def follow(self, offer: Offer, now: float) -> None:
        if not offer.fault:
            self.value, self.fault, self._failed_at = offer.value, "", math.inf
            return
        self._failed_at = min(self._failed_at, now)
        if now - self._failed_at >= self._hold - 1e-9:
            self.value, self.fault = None, offer.fault


class Setpoint:
    """Chooses one loop's set point. It is also all that the loop's master sees of the loop.

    The gateway makes one for each loop before it makes the loops, and hands it to both.
    """

    def __init__(self, loop: Loop, reading: Reading | None) -> None:
        """`reading` is that of `setpoint_from`."""
        self.own = loop.setpoint
        self.stance = Stance.AWAY
        #: 1 while a higher set point would only push the output against its limit, -1 while a
        #: lower one would, and else 0.
        self.pinned = 0
        #: While the loop and its master are both in shadow, what the master would set.
        self.proposed: float | None = None
        #: The master puts its own here.
        self.ask_master: Callable[[], Offer] = Offer
        self._loop, self._reading = loop, reading
        self._master = _Source(f"loop:{loop.master}", loop.hold)
        self._signal = _Source(loop.setpoint_from.label if loop.setpoint_from else "", loop.hold)
        self._has_sources = bool(loop.master or reading)
        self._used: tuple[str, float | None] = OWN, self.own

    def take_over(self, former: Self) -> None:
        """Go on where the loop's set point stood before a reload."""
        self.stance, self.pinned, self._used = former.stance, former.pinned, former._used
        self.proposed = former.proposed if self._loop.master else None
        self._master.take_over(former._master, self._loop.setpoint_limits)
        self._signal.take_over(former._signal, self._loop.setpoint_limits)

    @property
    def value(self) -> float | None:
        source = self._in_force()
        return source.value if source else self.own

    @property
    def source(self) -> str:
        source = self._in_force()
        return source.label if source else OWN

    @property
    def follows_master(self) -> bool:
        return self._in_force() is self._master

    @property
    def settled(self) -> bool:
        """Whether each source is either well or has failed for longer than `hold`."""
        return self._master.settled and self._signal.settled

    @property
    def fault(self) -> str:
        """Why a source that should be in force has been passed over, or nothing."""
        in_force = self._in_force()
        for source in (self._master, self._signal) if self._has_sources else ():
            if source is in_force:
                break
            if source.fault:
                instead = f"that of {in_force.label}" if in_force else "its own set point"
                return f"{source.label} gives no set point, so it uses {instead}: {source.fault}"
        return ""

    def signal_view(self, now: float) -> TagView | None:
        """That of `setpoint_from`, in its own unit. It is bad too if it is outside the limits."""
        if self._reading is None:
            return None
        view, fault = self._reading.view(now), self._read(self._reading, now).fault
        return refused(view, fault) if fault else view

    def stand(self, mode: Mode, state: State) -> None:
        """Told of each change of the loop's mode or state."""
        self.stance = Stance.of(mode, state)
        if self.stance is Stance.AWAY:
            self._master.follow(Offer(), 0.0)
            self.pinned, self.proposed = 0, None

    def scan(self, mode: Mode, now: float) -> bool:
        """Returns whether the set point has jumped because another source has taken over."""
        if not self._has_sources and self._used[0] == OWN:  # else a reload has taken the last
            return False
        if self._reading:
            self._signal.follow(self._read(self._reading, now), now)
        offer = self.ask_master()
        self.proposed = offer.proposal if mode is Mode.SHADOW else None
        if self.stance is Stance.OPEN:
            self._master.follow(self._limited(offer), now)
        elif self.follows_master:  # It holds, and so takes no new value. Its master may still fail.
            self._master.follow(offer if offer.value is None else Offer(self._master.value), now)
        elif offer.value is None and not offer.fault:
            self._master.follow(offer, now)
        (source, value), self._used = self._used, (self.source, self.value)
        return source != self.source and not math.isclose(value or 0.0, self.value or 0.0)

    def _in_force(self) -> _Source | None:
        if self._master.value is not None:
            return self._master
        return None if self._signal.value is None else self._signal

    def _limited(self, offer: Offer) -> Offer:
        """A master keeps within these limits, but a change of unit may cross one by rounding."""
        low, high = self._loop.setpoint_limits
        return offer if offer.value is None else Offer(min(max(offer.value, low), high))

    def _read(self, reading: Reading, now: float) -> Offer:
        given, shown = self._loop.setpoint_from, reading.view(now)["value"]
        assert given is not None
        if shown is None or reading.good(now) is None:
            return Offer(fault=reading.reason(now))
        value, (low, high) = given.conversion.apply(shown), given.limits
        if low - abs(low) * ROUNDING <= value <= high + abs(high) * ROUNDING:
            return Offer(min(max(value, low), high))
        return Offer(fault=f"its value is outside the limits of {low:g} to {high:g}")

"""Who had control of a loop, and why the gateway had not."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hilgw.commissioning.performance.journal import REMOVED, Journal, gist
from hilgw.commissioning.performance.period import Period
from hilgw.store.history.trace import IN_CONTROL, Trace

#: What a loop's time is divided into. The gateway is in control in the first three.
SHARES = ("auto", "manual", "holding", "shadow", "off", "lost", "down")
DOWN = "the gateway was down"
_RESTARTED = "it had not taken control again after a restart"
_WAITING = "it was waiting to take control"
_BY_MODE = {"off": "the loop was off", "shadow": "the loop was in shadow"}
#: The events' words for what has a name of its own here.
_RENAMED = {
    "the gateway is stopping": DOWN,
    "the gateway restarted": _RESTARTED,
    "the loop is off": _BY_MODE["off"],
}
#: Milliseconds. A new mode is recorded just after the state that it brings about.
_LAG = 1000


@dataclass(slots=True)
class Cause:
    """Why the gateway was not in control. Of causes that quote a value, this is the latest."""

    cause: str
    #: How often it ended control. It may also keep a loop from taking control.
    losses: int = 0
    seconds: float = 0.0
    longest: float = 0.0


@dataclass(frozen=True, slots=True)
class Control:
    #: For each of `SHARES`. They add up to the time for which the loop was in the site.
    seconds: dict[str, float]
    #: The longest first.
    causes: list[Cause]
    #: Each is 1 or 0, and has a gap where the loop has no record: the gateway is in control; it is
    #: so in auto; and it is also not holding, so that the controller acts.
    in_control: Trace
    in_auto: Trace
    regulating: Trace


def anything_recorded(states: Iterable[Trace], start: int, end: int) -> Trace:
    """How many loops have a record. While none has, the gateway is down."""
    times, steps = [np.array([start])], [np.zeros(1)]
    for state in states:
        times.append(np.append(state.times, state.until))
        steps.append(np.diff(np.append(~state.gaps(), False).astype(float), prepend=0.0))
    moments, places = np.unique(np.concatenate(times), return_inverse=True)
    return Trace(moments, np.bincount(places, np.concatenate(steps)).cumsum(), end).changes()


def account(
    loop: str,
    state: Trace,
    mode: Trace,
    recorded: Trace,
    period: Period,
    journal: Journal,
    reason_at: Callable[[int], str | None],
    *,
    in_site: bool,
) -> Control:
    """The traces begin before the period if they can, to show how the loop came into it.

    `reason_at` gives the history's own `reason`, for when the events do not say.
    """
    mode = _aligned(mode, state)
    ends = np.array([state.until, period.start])
    times = np.unique(np.concatenate([state.times, mode.times, recorded.times, ends]))
    times = times[times < period.end]
    states, modes = state.at(times), mode.at(times)
    last_seen = max(np.flatnonzero(states != None), default=-1)  # noqa: E711
    ledger = _Ledger(loop, period.start, journal, reason_at)
    spells = zip(
        times.tolist(),
        [*times[1:].tolist(), period.end],
        states,
        modes,
        recorded.at(times) > 0,
        strict=True,
    )
    for index, (start, end, its_state, its_mode, is_up) in enumerate(spells):
        if its_state is not None:
            ledger.add(start, end, its_state, its_mode)
        elif is_up or not (in_site or index < last_seen) or journal.why(loop, REMOVED, start):
            ledger.leave(end - start)
        else:
            ledger.add_outage(start, end)
    held = Trace(times, states, period.end).among(IN_CONTROL).values
    auto = held * (modes == "auto")
    flags = (held, auto, auto * (states == "controlling"))
    return Control(
        {share: ledger.shares[share] / 1000 for share in SHARES},
        sorted(ledger.causes.values(), key=lambda cause: -cause.seconds),
        *(Trace(times, each, period.end).changes() for each in flags),
    )


def _aligned(mode: Trace, state: Trace) -> Trace:
    """With each change to off or to shadow moved back to the change of state that it caused."""
    index = (state.times.searchsorted(mode.times, "right") - 1).clip(0)
    moved = state.times[index]
    fits = (mode.values == "off") & (state.values[index] == "idle")
    fits |= (mode.values == "shadow") & (state.values[index] == "tracking")
    fits &= (mode.times - moved < _LAG) & (moved > np.append(0, mode.times[:-1]))
    return Trace(np.where(fits, np.minimum(moved, mode.times), mode.times), mode.values, mode.until)


class _Ledger:
    """Is told of each spell of one loop in turn, and books its time to a share and to a cause."""

    def __init__(
        self, loop: str, start: int, journal: Journal, reason_at: Callable[[int], str | None]
    ) -> None:
        self.shares: Counter[str] = Counter()
        self.causes: dict[str, Cause] = {}
        self._loop, self._start, self._journal, self._reason_at = loop, start, journal, reason_at
        #: The state of the spell before, `down`, or None if the loop was not in the site.
        self._state: str | None = None
        self._cause = ""
        #: For how long that has been the cause, within the period.
        self._lasted = 0

    def add(self, start: int, end: int, state: str, mode: str | None) -> None:
        if state in IN_CONTROL:
            share = "holding" if state == "holding" else "manual" if mode == "manual" else "auto"
            self._book(start, end, share, "")
        else:
            share = mode if mode in _BY_MODE else "lost"
            self._book(start, end, share, self._why(start, state, mode))
        self._state = state

    def add_outage(self, start: int, end: int) -> None:
        if self._state:
            self._book(start, end, "down", DOWN)
            self._state = "down"

    def leave(self, length: int) -> None:
        """The loop is not in the site. But at a start, some loops are recorded a moment late."""
        if length > _LAG or self._state != "down":
            self._state, self._cause = None, ""

    def _why(self, time: int, state: str, mode: str | None) -> str:
        before, cause = self._state, self._cause
        if mode == "shadow":
            return _BY_MODE[mode]
        if state == "idle":
            return cause if state == before else self._said(state, time) or _BY_MODE["off"]
        if before == "down":
            return _RESTARTED
        if state != before and (state == "released" or before in IN_CONTROL):
            said = self._said(state, time) or self._reason_at(time)
            return said or "the cause is no longer on record"
        return _WAITING if not cause or cause in _BY_MODE.values() else cause

    def _said(self, state: str, time: int) -> str | None:
        # Only the spell in which the period begins has time in it, and it may be an old one.
        moment = self._start - 1 if time < self._start else time
        or_earlier = time < self._start or self._state is None
        said = self._journal.why(self._loop, state, moment, or_earlier=or_earlier)
        return said and _RENAMED.get(said, said)

    def _book(self, start: int, end: int, share: str, cause: str) -> None:
        length = end - start if start >= self._start else 0
        self._lasted = length + (self._lasted if cause == self._cause else 0)
        self._cause = cause
        self.shares[share] += length
        if cause and length:
            entry = self.causes.setdefault(gist(cause), Cause(cause))
            entry.cause = cause
            entry.losses += self._state in IN_CONTROL
            entry.seconds += length / 1000
            entry.longest = max(entry.longest, self._lasted / 1000)

"""Tells when a loop's signals keep going bad and good again."""

from collections import deque
from collections.abc import Collection
from itertools import pairwise

#: So many lapses within so many seconds are a flicker.
_LAPSES, _WITHIN = 4, 300.0
#: It is over after four times the longest recent gap between lapses, but at least this.
_LEAST_CALM = 60.0


class Flicker:
    def __init__(self) -> None:
        #: What goes bad, while it flickers. Else nothing.
        self.cause = ""
        #: Whether that has an alarm of its own, as a failed check has.
        self.has_own_alarm = False
        self._lapses: deque[float] = deque(maxlen=_LAPSES)
        self._bad = True  # A signal that is bad from the start has not lapsed.
        self._calm_at = 0.0

    def observe(self, bad: str, now: float, alarms: Collection[str]) -> None:
        """`bad` is what is wrong in this scan, or nothing. `alarms` are the inputs' messages."""
        if bad and not self._bad:
            self._lapses.append(now)
            if self.cause or (len(self._lapses) == _LAPSES and now - self._lapses[0] <= _WITHIN):
                if not self.cause or (self.has_own_alarm and bad not in alarms):
                    self.cause, self.has_own_alarm = bad, bad in alarms
                longest = max(after - before for before, after in pairwise(self._lapses))
                self._calm_at = now + min(max(4 * longest, _LEAST_CALM), _WITHIN)
        elif self.cause and now >= self._calm_at:
            self.cause = ""
            self._lapses.clear()
        self._bad = bool(bad)

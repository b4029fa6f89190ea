"""What can be told from watching one tag: who wrote it, and whether it still moves."""

from collections import deque

from hilgw.site.signals import COUNTER_MAX

UNSEEN = "waiting to see the PLC's heartbeat move"


def next_count(count: float) -> int:
    return int(count) % COUNTER_MAX + 1


class ReadBack:
    """The values of a written tag that could be our own doing.

    A device may show an earlier write for a while, and a write that got no reply may or may not
    have landed. Anything else in the tag was put there by someone else.
    """

    def __init__(self, lag: float) -> None:
        self._lag = lag
        self._current: set[float] = set()
        self._superseded: deque[tuple[float, set[float]]] = deque()

    def reset(self, found: float) -> None:
        self._current = {found}
        self._superseded.clear()

    def sent(self, raw: float, now: float, *, confirmed: bool) -> None:
        if not confirmed:
            self._current.add(raw)
        elif self._current != {raw}:
            self._forget(now)
            self._superseded.append((now, self._current))
            self._current = {raw}

    def explains(self, raw: float, now: float) -> bool:
        if raw in self._current:
            return True
        self._forget(now)
        return any(raw in values for _, values in self._superseded)

    def _forget(self, now: float) -> None:
        while self._superseded and now - self._superseded[0][0] > self._lag:
            self._superseded.popleft()


class PlcHeartbeat:
    """The PLC's heartbeat. It counts as alive only once it has been seen to move."""

    def __init__(self, stale: float) -> None:
        self.stale = stale
        self.reset()

    def reset(self) -> None:
        self._last: float | None = None
        self._since = 0.0
        self._moved = False
        self.alive = self.stopped = False

    def observe(self, value: float | None, now: float) -> None:
        if value is not None and value != self._last:
            self._moved, self._last, self._since = self._last is not None, value, now
        self.stopped = self._last is not None and now - self._since > self.stale
        self.alive = self._moved and not self.stopped


class PollRound:
    """Tells when a PLC that polls the gateway has had a whole round since values were served.

    It fetches them in several requests, in an order of its own. A signal that was served together
    with its values could reach it first, and it would act on the values from before.
    """

    def __init__(self) -> None:
        self._beat: float | None = None
        self._changes: int | None = None

    @property
    def passed(self) -> bool:
        return self._changes is not None and self._changes >= 2

    def observe(self, plc_heartbeat: float | None) -> None:
        if plc_heartbeat is not None and plc_heartbeat != self._beat:
            self._beat = plc_heartbeat
            if self._changes is not None:
                self._changes += 1

    def serving(self, on: bool) -> None:
        self._changes = (self._changes or 0) if on else None

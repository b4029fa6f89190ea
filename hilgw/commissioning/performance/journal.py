"""What the events say of a period: its alarms, who changed what, and why loops changed state."""

import bisect
import re
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from hilgw.commissioning.performance.period import Period
from hilgw.store.event_file import read_events
from hilgw.store.events import AUDITED, Event

#: The changes that are kept in memory. The CSV file has them all.
MOST_CHANGES = 200
#: What a change is about, as the report counts them.
TOPICS = ("mode", "set point", "parameter", "output", "write", "reload", "shelving", "other")
_BY_KEY = {"mode": "mode", "setpoint": "set point", "parameters": "parameter", "outputs": "output"}
_BY_KIND = {"write": "write", "reload": "reload", "shelve": "shelving", "unshelve": "shelving"}
_CHANGES = sorted(AUDITED - {"acknowledge"})
#: Not the digits of a name, such as LT101 or 'basin-2'.
_FIGURE = re.compile(r"('[^']*'|\([^\s()]*\))|(?<!\w)-?\d[\d.]*(?:e[+-]?\d+)?")
#: Milliseconds by which an event and the history may differ about the time of one thing.
_SAME = 2000
REMOVED = "removed"


def gist(message: str) -> str:
    """The same for two messages that differ only in the values that they quote."""
    return _FIGURE.sub(r"\1", message)


@dataclass(slots=True)
class AlarmCount:
    source: str
    condition: str
    #: How often it was raised in the period, and for how many seconds of that it was active.
    raised: int = 0
    seconds: float = 0.0
    #: The latest.
    message: str = ""


class Journal:
    """Goes once through the events, and keeps only its sums. It may raise StoreError."""

    def __init__(self, path: Path | None, period: Period) -> None:
        self._path, self._period = path, period
        #: The commonest first.
        self.alarms: list[AlarmCount] = []
        #: By user, how many changes there were of each topic. With no user, the gateway made them.
        self.changes_by: dict[str, Counter[str]] = defaultdict(Counter)
        self.latest_changes: deque[Event] = deque(maxlen=MOST_CHANGES)
        self.change_count = 0
        #: If older alarms have made way for newer events, the time of the oldest that is left.
        self.kept_from: int | None = None
        self._counts: dict[tuple[str, str], AlarmCount] = {}
        self._active: dict[tuple[str, str], int] = {}
        #: By source and state, when a loop entered it and why.
        self._moves: dict[tuple[str, str], list[tuple[int, str]]] = defaultdict(list)
        if path:
            self._read(path)

    def changes(self) -> Iterator[Event]:
        """All of the period, oldest first."""
        start, end = self._period.events
        if self._path:
            yield from read_events(
                self._path, kind=_CHANGES, start=(start - 0.5) / 1000, end=(end - 0.5) / 1000
            )

    def why(self, loop: str, state: str, time: int, *, or_earlier: bool = False) -> str | None:
        """What was said when the loop entered a state at that time, or was `REMOVED` then."""
        moves = self._moves.get((f"loop.{loop}", state), [])
        after = bisect.bisect(moves, (time + 1,))
        near = [move for move in moves[max(after - 1, 0) : after + 1] if move[0] <= time + _SAME]
        if not near:
            return None
        moved, reason = min(near, key=lambda move: abs(move[0] - time))
        return reason if or_earlier or moved >= time - _SAME else None

    def _read(self, path: Path) -> None:
        (start, end), is_first = self._period.events, True
        for number, event in enumerate(read_events(path), 1):
            time = round(1000 * event.time)
            if is_first and event.kind not in AUDITED:
                is_first = False
                self.kept_from = time if event.id != number and time > start else None
            if time >= end:
                continue
            if event.kind in _CHANGES:
                if time >= start:
                    self._count_change(event)
                if event.kind == "reload" and event.message.startswith("removed from the site"):
                    self._moves[event.source, REMOVED].append((time, event.message))
            elif event.kind == "state":
                self._note_move(event, time)
            elif event.kind in ("alarm", "cleared"):
                self._note_alarm(event, time)
        for key in list(self._active):
            self._clear(key, self._period.end)
        for moves in self._moves.values():
            moves.sort(key=lambda move: move[0])
        counts = (count for count in self._counts.values() if count.raised or count.seconds)
        self.alarms = sorted(counts, key=lambda count: (-count.raised, -count.seconds))

    def _count_change(self, event: Event) -> None:
        self.latest_changes.append(event)
        self.change_count += 1
        # A reload has one entry of its own, and a further one for each part that it edited.
        if event.kind != "reload" or event.source == "gateway":
            self.changes_by[event.user or ""][topic(event)] += 1

    def _note_move(self, event: Event, time: int) -> None:
        state, _, reason = event.message.partition(": ")
        if state in ("released", "idle", "tracking"):
            moves = self._moves[event.source, state]
            if time < self._period.start - _SAME:
                moves.clear()
            moves.append((time, reason))

    def _note_alarm(self, event: Event, time: int) -> None:
        """The first release did not store an alarm's condition, so its message stands for that."""
        key = event.source, event.key or gist(event.message.removeprefix("cleared: "))
        if event.kind == "cleared":
            self._clear(key, time)
            return
        count = self._counts.setdefault(key, AlarmCount(event.source, event.key or ""))
        count.raised += time >= self._period.events[0]
        count.message = event.message
        self._active.setdefault(key, time)

    def _clear(self, key: tuple[str, str], time: int) -> None:
        if (since := self._active.pop(key, None)) is not None:
            within = min(time, self._period.end) - max(since, self._period.start)
            self._counts[key].seconds += max(within, 0) / 1000


def topic(change: Event) -> str:
    """One of `TOPICS`."""
    if change.kind != "change":
        return _BY_KIND.get(change.kind, "other")
    key = change.key or change.message.partition(" set from ")[0]
    return _BY_KEY.get(key.partition(".")[0], "other")


def event_span(path: Path) -> tuple[int, int] | None:
    """From the first start of a gateway to the last event. None if no gateway has run."""
    first = last = None
    for event in read_events(path):
        if first is None and event.kind == "gateway":
            first = last = event.time
        elif last is not None:
            last = max(last, event.time)
    return None if first is None or last is None else (int(1000 * first), int(1000 * last) + 2)

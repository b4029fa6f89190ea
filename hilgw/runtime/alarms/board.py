"""The life of alarms, after ISA-18.2: delays, acknowledgement, return to normal, and shelving."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

from hilgw.clock import Clock
from hilgw.problems import InputError
from hilgw.runtime.alarms.alarm import Alarm, iso
from hilgw.settings import format_duration
from hilgw.site.alarms import RANK, AlarmsTable, Priority, Rule
from hilgw.store.events import Event

Key = tuple[str, str]
#: An alarm after an operator's action, and the storing of it.
Outcome = tuple[Alarm, Future[None]]

_NO_RULE = Rule()
#: Seconds after a restart within which something must speak of an alarm that was active, if only to
#: say that it cannot be judged yet. Otherwise nothing watches its condition any more, and it ends.
_CARRIED_FOR = 600.0


class AlarmBoard:
    """Every alarm that is active, unacknowledged or shelved. The journal owns it.

    Callers only say, as often as they like, whether a condition holds. The board applies the
    delays and priorities of the site file, and reports each real change to be stored.
    """

    def __init__(
        self,
        table: AlarmsTable,
        clock: Clock,
        stored: Iterable[Alarm],
        on_change: Callable[[Alarm, list[Event]], Future[None]],
    ) -> None:
        """`on_change` stores an alarm's new state with the events that led to it."""
        self._table, self._rules = table, table.rules()
        self._clock = clock
        self._on_change = on_change
        #: Every alarm that is not normal.
        self._alarms: dict[Key, Alarm] = {}
        #: The latest message of each condition, which is empty while all is well.
        self._stated: dict[Key, str] = {}
        #: Changes of condition that are waiting out their delay.
        self._delayed: dict[Key, tuple[float, Priority]] = {}
        #: When each shelf ends, by the clock that does not jump.
        self._shelves: dict[Key, float] = {}
        #: By source, those that were active before a restart and have not been stated since; and
        #: for each, whether it is in doubt.
        self._carried: dict[str, dict[str, bool]] = {}
        #: Those of them that nothing has spoken of.
        self._unclaimed: set[Key] = set()
        self._carried_until = clock.now() + _CARRIED_FOR
        self._due = -math.inf
        for alarm in stored:
            self._restore(alarm)

    def reload(self, table: AlarmsTable) -> None:
        """A standing alarm takes a priority that is given to it. Its delays hold from now on."""
        self._table, self._rules = table, table.rules()
        for key, alarm in self._alarms.items():
            if priority := self._rules.get(key, _NO_RULE).priority:
                self._alarms[key] = replace(alarm, priority=priority)

    def stated(self) -> list[Key]:
        """Every condition that it has been told of, or whose alarm is active."""
        active = (key for key, alarm in self._alarms.items() if alarm.active)
        return list(dict.fromkeys([*active, *self._stated]))

    def summary(self) -> list[Alarm]:
        """The most urgent first, and among equals the newest; the shelved ones last."""
        return sorted(
            self._alarms.values(),
            key=lambda a: (a.shelved, RANK[a.priority], -a.since),
        )

    def stands(self, source: str, condition: str) -> bool:
        """Whether it is active, or was when the gateway last ran."""
        alarm = self._alarms.get((source, condition))
        return alarm is not None and alarm.active

    def state(self, source: str, condition: str, priority: Priority, message: str) -> None:
        """State a condition as it is now: an empty message says that it is gone."""
        key = source, condition
        if self._stated.get(key) == message:
            return
        if not message and self._carried.get(source, {}).get(condition):
            return
        self._stated[key] = message
        self._settle(key)
        if bool(message) == self.stands(source, condition):
            self._delayed.pop(key, None)
            if message and self._alarms[key].message != message:
                self._alarms[key] = replace(self._alarms[key], message=message)
        elif key not in self._delayed:
            rule = self._rules.get(key, _NO_RULE)
            own = rule.on_delay if message else rule.off_delay
            usual = self._table.on_delay if message else self._table.off_delay
            if delay := usual if own is None else own:
                self._delayed[key] = self._timer(delay), rule.priority or priority
            else:
                self._follow(key, rule.priority or priority)

    def suppress(self, source: str, condition: str) -> None:
        """Nothing can be said of a condition. Its alarm stays as it is, and its delay is undone."""
        key = source, condition
        self._unclaimed.discard(key)
        if self._stated.pop(key, None) is not None:
            self._delayed.pop(key, None)

    def carried(self, source: str) -> Iterable[str]:
        """Its conditions that stand from before a restart, and have not been stated since."""
        return self._carried.get(source, ())

    def doubt(self, source: str, condition: str, in_doubt: bool) -> None:
        """While a carried condition is in doubt, stating that it is gone does not clear it."""
        self._carried[source][condition] = in_doubt
        if in_doubt:
            self._unclaimed.discard((source, condition))

    def end(self, source: str, condition: str, why: str) -> None:
        """Clear an active alarm whose condition nothing watches any more."""
        old = self._alarms[source, condition]
        self.suppress(source, condition)
        self._settle(old.key)
        self._put(replace(old, active=False), [self._event("cleared", old, why)])

    def tick(self, now: float) -> None:
        """End the delays and shelves that have run out."""
        if now < self._due:
            return
        for key, (due, priority) in list(self._delayed.items()):
            if due <= now:
                del self._delayed[key]
                self._follow(key, priority)
        for key, due in list(self._shelves.items()):
            if due <= now:
                self._unshelve(key, None, "the shelf has run out")
        for key in sorted(self._unclaimed) if self._carried_until <= now else ():
            self.end(*key, "not found again after the restart")
        dues = [due for due, _ in self._delayed.values()] + list(self._shelves.values())
        self._due = min([*dues, self._carried_until if self._unclaimed else math.inf])

    def acknowledge(self, source: str, condition: str, user: str) -> Outcome:
        """Only the first to do so goes on record. Raises KeyError if there is no such alarm."""
        old = self._alarms[source, condition]
        event = self._event("acknowledge", old, "acknowledged", user, False, True)
        return self._put(replace(old, acknowledged=True), [] if old.acknowledged else [event])

    def shelve(
        self, source: str, condition: str, user: str, duration: float, reason: str
    ) -> Outcome:
        """Raises KeyError if there is no such alarm, or InputError."""
        old, faults = self._alarms[source, condition], []
        if not 0 < duration <= self._table.longest_shelf:
            longest = format_duration(self._table.longest_shelf)
            faults.append(f"duration: must be more than zero and at most {longest}")
        if not (reason := " ".join(reason.split())):
            faults.append("reason: must say why the alarm is shelved")
        if faults:
            raise InputError(*faults)
        until = self._clock.utc() + duration
        self._shelves[old.key] = self._timer(duration)
        what = f"shelved for {format_duration(duration)} ({reason})"
        event = self._event("shelve", old, what, user, _shelf(old), iso(until))
        shelved = replace(old, shelved_until=until, shelved_by=user, shelved_reason=reason)
        return self._put(shelved, [event])

    def unshelve(self, source: str, condition: str, user: str) -> Outcome:
        """Raises KeyError if there is no such alarm on the shelf."""
        return self._unshelve((source, condition), user, "unshelved")

    def _unshelve(self, key: Key, user: str | None, what: str) -> Outcome:
        """An alarm that is still active asks for attention anew, and any other is over."""
        del self._shelves[key]
        old = self._alarms[key]
        event = self._event("unshelve", old, what, user, _shelf(old), None)
        return self._put(replace(old.shelved_as(None), acknowledged=not old.active), [event])

    def _follow(self, key: Key, priority: Priority) -> None:
        """Raise or clear, as the condition now stands."""
        old, now = self._alarms.get(key), self._clock.utc()
        if message := self._stated[key]:
            alarm = Alarm(*key, priority, message, now).shelved_as(old)
            self._put(alarm, [Event(now, "alarm", alarm.source, message, key=alarm.condition)])
        elif old:
            self._put(replace(old, active=False), [self._event("cleared", old, "cleared")])

    def _put(self, alarm: Alarm, events: list[Event]) -> Outcome:
        if alarm.normal:
            del self._alarms[alarm.key]
        else:
            self._alarms[alarm.key] = alarm
        return alarm, self._on_change(alarm, events)

    def _settle(self, key: Key) -> None:
        """It is carried no longer, if it was."""
        self._unclaimed.discard(key)
        self._carried.get(key[0], {}).pop(key[1], None)

    def _restore(self, alarm: Alarm) -> None:
        priority = self._rules.get(alarm.key, _NO_RULE).priority or alarm.priority
        until = alarm.shelved_until
        if until is not None:  # the clock may have been set back, or the limit lowered
            until = min(until, self._clock.utc() + self._table.longest_shelf)
            self._shelves[alarm.key] = self._timer(until - self._clock.utc())
        self._alarms[alarm.key] = replace(alarm, priority=priority, shelved_until=until)
        if alarm.active:
            self._carried.setdefault(alarm.source, {})[alarm.condition] = False
            self._unclaimed.add(alarm.key)

    def _timer(self, seconds: float) -> float:
        due = self._clock.now() + seconds - 1e-9
        self._due = min(self._due, due)
        return due

    def _event(
        self,
        kind: str,
        alarm: Alarm,
        what: str,
        user: str | None = None,
        old: Any = None,
        new: Any = None,
    ) -> Event:
        time, message = self._clock.utc(), f"{what}: {alarm.message}"
        return Event(time, kind, alarm.source, message, user, None, alarm.condition, old, new)


def _shelf(alarm: Alarm) -> str | None:
    return None if alarm.shelved_until is None else iso(alarm.shelved_until)

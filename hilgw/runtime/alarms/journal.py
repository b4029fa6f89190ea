"""Events and alarms, on their way to the log and the database."""

import json
import logging
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import astuple
from typing import Any

from hilgw.clock import Clock
from hilgw.problems import InputError
from hilgw.runtime.alarms.alarm import Alarm, AlarmView, view_alarm
from hilgw.runtime.alarms.board import AlarmBoard
from hilgw.site.alarms import AlarmsTable, Priority
from hilgw.store.alarm_state import deleting_alarm, load_alarms, saving_alarm
from hilgw.store.backlog import Job
from hilgw.store.database import Database, StoreError
from hilgw.store.events import Event, add_events

__all__ = ["Alarm", "AlarmView", "Journal", "Priority", "view_alarm"]

log = logging.getLogger("hilgw")

#: The least jump of the wall clock that is recorded, in seconds.
_JUMP = 2.0
#: Seconds between tries of a database that has failed.
_RETRY = 1.0


class Journal:
    """The gateway's record of events, with the audit trail among them, and its alarm board.

    Any part of the gateway may record an event or state an alarm here. Each goes to the log at
    once, and to the database in the background, so that a slow disk never delays a scan.
    """

    def __init__(self, database: Database, clock: Clock, table: AlarmsTable | None = None) -> None:
        """Raises InputError if the stored alarms cannot be read."""
        self._database = database
        self._clock = clock
        self._offset = clock.utc() - clock.now()
        self._retry_at = clock.now()
        self._lost = database.lost
        self.board = AlarmBoard(table or AlarmsTable(), clock, _stored(database), self._store_alarm)

    def record(
        self, kind: str, source: str, message: str, user: str | None = None, *, urgent: bool = False
    ) -> Future[None]:
        return self.commit([Event(self._clock.utc(), kind, source, message, user)], urgent=urgent)

    def change(self, source: str, user: str, key: str, old: Any, new: Any, unit: str = "") -> Event:
        """An entry of the audit trail, for `commit`. With no `user`, it is nobody's doing."""
        message = f"{key} set from {json.dumps(old)} to {json.dumps(new)} {unit}".rstrip()
        time = self._clock.utc()
        return Event(time, "change", source, message, user or None, None, key, old, new)

    def commit(
        self, events: Sequence[Event], state: Job | None = None, *, urgent: bool = False
    ) -> Future[None]:
        """Log events, and store them in one transaction with the state that they tell of."""
        level = logging.WARNING if urgent else logging.INFO
        for event in events:
            by = f" (by {event.user})" if event.user else ""
            log.log(level, "%s: %s%s", event.source, event.message, by, extra={"event": event})
        return add_events(self._database, events, state)

    def alarm(self, source: str, condition: str, priority: Priority, message: str) -> None:
        """State a condition as it is now: an empty message clears it. Only changes are recorded."""
        self.board.state(source, condition, priority, message)

    def alarms(self) -> list[Alarm]:
        """Those that are active and not shelved: the most urgent first, then the newest."""
        return [alarm for alarm in self.board.summary() if alarm.active and not alarm.shelved]

    def summary(self) -> list[Alarm]:
        """The same, with those that returned to normal unacknowledged, and then the shelved."""
        return self.board.summary()

    def review(self, now: float) -> None:
        """Look after the database, the alarms' timers and the clock. Called after each scan."""
        database = self._database
        if fault := database.fault:
            if now >= self._retry_at:
                self._retry_at = now + _RETRY
                database.catch_up()
        elif database.lost != self._lost:
            lost, self._lost = database.lost - self._lost, database.lost
            message = f"records lost while the database failed: {lost}"
            self.record("gateway", "store", message, urgent=True)
        for note in database.notes():
            self.record("gateway", "store", note, urgent=True)
        message = fault and f"records are not being stored: {fault}"
        self.board.state("store", "database", Priority.MEDIUM, message)
        self.board.tick(now)
        self.watch_clock()

    def watch_clock(self) -> None:
        """Record a jump of the wall clock, which explains why times then seem out of order."""
        before, self._offset = self._offset, self._clock.utc() - self._clock.now()
        if abs(jump := self._offset - before) >= _JUMP:
            way = "forward" if jump > 0 else "back"
            self.record(
                "clock", "gateway", f"the machine's clock was set {way} by {abs(jump):.0f} s"
            )

    def _store_alarm(self, alarm: Alarm, events: list[Event]) -> Future[None]:
        state = deleting_alarm(*alarm.key) if alarm.normal else saving_alarm(astuple(alarm))
        calls = alarm.active and not (alarm.acknowledged or alarm.shelved)
        return self.commit(events, state, urgent=calls and alarm.priority is not Priority.LOW)


def _stored(database: Database) -> list[Alarm]:
    try:
        rows = load_alarms(database).result()
        return [
            Alarm(source, condition, Priority(rank), message, since, bool(on), bool(seen), *shelf)
            for source, condition, rank, message, since, on, seen, *shelf in rows
        ]
    except (StoreError, ValueError) as error:
        raise InputError(f"the stored alarms are damaged: {error}") from error

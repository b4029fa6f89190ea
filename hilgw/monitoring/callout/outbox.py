"""What is owed to each URL of a recipient, and when it is sent. It is given the time."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from hilgw.monitoring.callout.cases import Case, Cases, News, Notice
from hilgw.runtime.alarms.alarm import Alarm
from hilgw.runtime.alarms.board import Key
from hilgw.site.alarms import Priority
from hilgw.site.notify import DELIVERY, NotifyTable, notify_source

#: Seconds before each further try. The last is repeated for as long as it takes.
_RETRY = (5.0, 15.0, 30.0, 60.0, 120.0, 300.0)
#: The longest of those waits for an alarm that has not been tried yet.
_URGENT_RETRY = 30.0
#: Stands for the URLs of a recipient who has none at present.
_NOBODY = ""


class SavedOutbox(NamedTuple):
    owed: list[Notice]
    told: list[Key]
    fault: str


class Saved(NamedTuple):
    """What a restart must find of one recipient."""

    cases: list[Case]
    outboxes: dict[str, SavedOutbox]


class Outbox:
    """It holds only the latest news of each alarm, so it does not grow while a service is down."""

    def __init__(self, owed: Iterable[Notice] = (), told: Iterable[Key] = (), fault: str = ""):
        self.owed = {notice.case.key: notice for notice in owed}
        #: The alarms that it may have heard of. A message that seemed to fail may have arrived.
        self.told = set(told)
        #: Why the latest try failed, or nothing.
        self.fault = fault
        self._failures = 0
        self._urgent = False
        #: Whether a new high alarm is owed, and whether the latest message called for a high one.
        self._high = self._called_high = False
        self._gathering = self._tried = -math.inf

    def put(self, notice: Notice, now: float) -> None:
        key, news = notice.case.key, notice.news
        if not self.owed:
            self._gathering = now
        if news.calls or key in self.told or (news is News.ENDED and key in self.owed):
            self.owed[key] = notice
            self._urgent |= news is News.ALARM
            self._high |= news is News.ALARM and notice.case.priority is Priority.HIGH
        else:  # Somebody has attended to it before the call went out.
            self.owed.pop(key, None)
        if not self.owed:  # No try will follow that could end the fault.
            self.fault, self._failures = "", 0

    def is_due(self, table: NotifyTable, now: float) -> bool:
        wait = 0.0 if self._high and not self._called_high else table.pause
        if self._failures:
            wait = _RETRY[min(self._failures, len(_RETRY)) - 1]
            wait = min(wait, _URGENT_RETRY) if self._urgent else wait
        return bool(self.owed) and now >= max(self._gathering + table.gather, self._tried + wait)

    def take(self) -> list[Notice]:
        """For one message. They stay owed until it is `delivered`."""
        self.told |= self.owed.keys()
        self._urgent = self._high = False
        self._called_high = any(
            each.news.calls and each.case.priority is Priority.HIGH for each in self.owed.values()
        )
        return list(self.owed.values())

    def delivered(self, notices: Iterable[Notice], now: float) -> None:
        for notice in notices:
            if self.owed.get(key := notice.case.key) is notice:  # else there is later news of it
                del self.owed[key]
                if notice.news is News.ENDED:
                    self.told.discard(key)
        self.fault, self._failures, self._tried = "", 0, now

    def failed(self, cause: str, now: float) -> None:
        self.fault, self._failures, self._tried = cause, self._failures + 1, now


class Calls:
    """One recipient's cases, with an outbox for each URL so that none repeats for another."""

    def __init__(self, name: str, saved: Saved | None = None) -> None:
        self._own_alarm = notify_source(name), DELIVERY
        self.cases = Cases(saved.cases if saved else ())
        stored = {id_: Outbox(*each) for id_, each in saved.outboxes.items()} if saved else {}
        #: By the digest of the URL.
        self.outboxes = stored or {_NOBODY: Outbox()}

    def review(
        self, alarms: Sequence[Alarm], table: NotifyTable, now: float, utc: float
    ) -> Iterator[None]:
        """It stops after each alarm, so that a flood can be worked through between scans."""
        for notice in self.cases.review(alarms, table, now, utc):
            if notice:
                is_own = notice.case.key == self._own_alarm and notice.news.calls
                for outbox in self.outboxes.values():
                    if not (is_own and outbox.fault):  # Once it got through, it would be untrue.
                        outbox.put(notice, now)
            yield None

    def reroute(self, digests: Collection[str], now: float) -> None:
        """A new URL hears of the alarms that are calling, and succeeds any that have gone."""
        wanted = digests or [_NOBODY]
        gone = [self.outboxes.pop(each) for each in list(self.outboxes) if each not in wanted]
        for digest in wanted:
            if digest not in self.outboxes:
                outbox = self.outboxes[digest] = Outbox(told=(k for old in gone for k in old.told))
                inherited = (notice for old in gone for notice in old.owed.values())
                for notice in (*inherited, *self.cases.calling()):
                    if notice.news is News.ENDED:
                        outbox.told.add(notice.case.key)
                    if notice.case.key != self._own_alarm or not notice.news.calls:
                        outbox.put(notice, now)

    def saved(self) -> Saved:
        outboxes = {
            digest: SavedOutbox(list(each.owed.values()), list(each.told), each.fault)
            for digest, each in self.outboxes.items()
        }
        return Saved(list(self.cases.open.values()), outboxes)

"""Which alarms call one recipient, and when. It is given the alarms and the time."""

from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import NamedTuple

from hilgw.runtime.alarms.alarm import Alarm
from hilgw.runtime.alarms.board import Key
from hilgw.site.alarms import RANK, Priority
from hilgw.site.notify import NotifyTable


class News(StrEnum):
    ALARM = "alarm"
    REMINDER = "reminder"
    ACKNOWLEDGED = "acknowledged"
    SHELVED = "shelved"
    ENDED = "ended"

    @property
    def calls(self) -> bool:
        """Whether it asks somebody to act."""
        return self in (News.ALARM, News.REMINDER)


class Case(NamedTuple):
    """An alarm from its first occurrence to its end, however often it blinks in between."""

    #: The alarm's source and condition.
    key: Key
    priority: Priority
    message: str
    #: When it began, and when it last cleared, in seconds since 1970. They are only shown.
    began: float
    cleared: float = 0.0
    occurrences: int = 1
    #: Whether it has ever called.
    known: bool = False
    #: By the steady clock: since when nobody has attended to it, when it last called in that
    #: time, and since when it has been away.
    waiting: float | None = None
    called: float | None = None
    away: float | None = None

    def shifted(self, seconds: float) -> "Case":
        """For the steady clock of another run."""
        waiting, called, away = (
            None if time is None else time + seconds
            for time in (self.waiting, self.called, self.away)
        )
        return self._replace(waiting=waiting, called=called, away=away)


class Notice(NamedTuple):
    news: News
    case: Case


class Cases:
    def __init__(self, stored: Iterable[Case] = ()) -> None:
        self.open = {case.key: case for case in stored}
        #: Counts the changes that a restart should not lose.
        self.changes = 0
        #: When each alarm of the last review had last become active.
        self._since: dict[Key, float] | None = None

    def calling(self) -> list[Notice]:
        """What somebody who comes on call now needs to know."""
        return [Notice(News.ALARM, case) for case in self.open.values() if case.called is not None]

    def review(
        self, alarms: Iterable[Alarm], table: NotifyTable, now: float, utc: float
    ) -> Iterator[Notice | None]:
        """Go through all that the board shows. Gives the news of each, or None if it has none."""
        before, self._since = self._since, {}
        for alarm in alarms:
            key = alarm.key
            self._since[key] = alarm.since
            # It may have come and gone between two reviews.
            recurred = before is not None and before.get(key) != alarm.since
            yield self._follow(alarm, recurred, table, now, utc)
        # What has left the board has cleared and been acknowledged, so it need not settle.
        for key in [key for key in self.open if key not in self._since]:
            case = self.open[key]
            yield self._close(case._replace(cleared=utc) if case.away is None else case)

    def _follow(
        self, alarm: Alarm, recurred: bool, table: NotifyTable, now: float, utc: float
    ) -> Notice | None:
        may_call = (alarm.active or recurred) and RANK[alarm.priority] <= RANK[table.priority]
        if (case := self.open.get(alarm.key)) is None:
            if not may_call or _attention(alarm):
                return None
            case = Case(alarm.key, alarm.priority, alarm.message, alarm.since, waiting=now)
            self.changes += 1
        elif recurred:
            case = case._replace(occurrences=case.occurrences + 1, away=None)
        case, news = _decided(_observed(case, alarm, now, utc), alarm, table, now, may_call)
        self.open[case.key] = case
        if news:
            self.changes += 1
            return Notice(news, case)
        has_settled = case.away is not None and now >= case.away + table.settle
        return self._close(case) if has_settled else None

    def _close(self, case: Case) -> Notice | None:
        del self.open[case.key]
        self.changes += 1
        return Notice(News.ENDED, case) if case.known else None


def _attention(alarm: Alarm) -> News | None:
    """What an operator has done about it."""
    if alarm.shelved:
        return News.SHELVED
    return News.ACKNOWLEDGED if alarm.acknowledged else None


def _observed(case: Case, alarm: Alarm, now: float, utc: float) -> Case:
    if case.message != alarm.message or case.priority is not alarm.priority:
        case = case._replace(message=alarm.message, priority=alarm.priority)
    if alarm.active:
        return case if case.away is None else case._replace(away=None)
    return case._replace(away=now, cleared=utc) if case.away is None else case


def _decided(
    case: Case, alarm: Alarm, table: NotifyTable, now: float, may_call: bool
) -> tuple[Case, News | None]:
    if attention := _attention(alarm):
        if case.waiting is None:
            return case, None
        return case._replace(waiting=None, called=None), None if case.called is None else attention
    if case.waiting is None:
        case = case._replace(waiting=now)
    assert case.waiting is not None
    if may_call and case.called is None and now >= case.waiting + table.delay:
        return case._replace(known=True, called=now), News.ALARM
    if may_call and case.called is not None and table.repeat and now >= case.called + table.repeat:
        return case._replace(called=now), News.REMINDER
    return case, None

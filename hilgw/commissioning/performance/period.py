"""The time that a report is about."""

from dataclasses import dataclass
from datetime import tzinfo

from hilgw.store.history.local_time import iso_local, local

#: Milliseconds by which the events may begin before the history, or go on after it. A running
#: gateway's file is also a little behind the clock.
_SLACK = 60_000


@dataclass(frozen=True, slots=True)
class Period:
    """Times are milliseconds since 1970. A span includes its start and not its end."""

    start: int
    end: int
    #: The site's. None is the machine's.
    zone: tzinfo | None
    #: The same span as it is searched for events.
    events: tuple[int, int]

    def iso(self, moment: float) -> str:
        return iso_local(moment, self.zone)

    def text(self, moment: float) -> str:
        """For people. The zone's short name tells apart the hour that comes twice."""
        return f"{local(moment, self.zone):%Y-%m-%d %H:%M %Z}"


def choose_period(
    start: int | None, end: int | None, known: tuple[int, int], now: int, zone: tzinfo | None
) -> Period | None:
    """What was asked for, or else all that is `known`. None if that leaves nothing.

    It does not reach back before the record, nor on into the future. But time between the end of
    the record and now does count if it is asked for, since the gateway was down then.
    """
    first, last = known
    events = first - _SLACK if start is None else start, last + _SLACK if end is None else end
    start = first if start is None else max(start, first)
    if end is None or (end > last and now < last + _SLACK):
        end = last
    end = min(end, max(now, last))
    return Period(start, end, zone, events) if start < end else None

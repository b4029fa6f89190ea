"""The site's days and hours, in the history's milliseconds. A zone of None is the machine's."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from hilgw.problems import InputError
from hilgw.settings import parse_duration
from hilgw.store.history.trace import HOUR

DAY = 24 * HOUR
_MINUTE = 60_000


def local(moment: float, zone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(moment / 1000, UTC).astimezone(zone)


def iso_local(moment: float, zone: tzinfo | None) -> str:
    """To the second, and with its offset, which tells apart the hour that comes twice."""
    return local(moment, zone).isoformat(timespec="seconds")


def day_start(day: date, zone: tzinfo | None, at: time = time.min, later: int = 0) -> int:
    """When the clock first reads `at` on that day, or on one that is so many days `later`."""
    return round(1000 * datetime.combine(day + timedelta(later), at, zone).timestamp())


def day_of(moment: int, zone: tzinfo | None, at: time = time.min) -> date:
    """The day that the moment is in, if days begin `at` that time."""
    day = local(moment, zone).date()
    return day if day_start(day, zone, at) <= moment else day - timedelta(1)


def days(
    start: int, end: int, zone: tzinfo | None, at: time = time.min
) -> tuple[list[date], NDArray[np.int64]]:
    """The days that a span touches, and their edges, of which there is one more."""
    first = day_of(start, zone, at)
    count = (day_of(end - 1, zone, at) - first).days + 1
    edges = [day_start(first, zone, at, later) for later in range(count + 1)]
    return [first + timedelta(n) for n in range(count)], np.array(edges, np.int64)


def intervals(day: date, step: int, zone: tzinfo | None) -> NDArray[np.int64]:
    """The edges of a day's steps. When the clocks change, the day has 23 or 25 hours."""
    start, end = day_start(day, zone), day_start(day, zone, later=1)
    return np.array([*([start] if step == DAY else range(start, end, step)), end], np.int64)


def parse_step(key: str, text: str) -> int:
    """The span of a mean. Raises InputError."""
    try:
        step = round(1000 * parse_duration(text))
    except ValueError:
        step = 0
    if step == DAY or (step and not step % _MINUTE and not HOUR % step):
        return step
    raise InputError(
        f"{key}: {text[:60]!r} is not a span for means; write 1h or 1d, "
        "or whole minutes that divide an hour, such as 15min"
    )

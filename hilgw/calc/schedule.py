"""A value that follows the time of day and the day of the week."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator, Field

from hilgw.amounts import Quantity, in_unit
from hilgw.settings import Settings

_DAY = 86400.0
_WEEK = 7 * _DAY
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TIME = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?|(24):00(?::00)?")


def _time_of_day(value: object) -> float:
    if isinstance(value, datetime.time):  # TOML's own, without quotes
        value = value.isoformat("seconds")
    match = _TIME.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        raise ValueError(f'{value!r} is no time of day; write it in quotes, such as "22:00"')
    hours, minutes, seconds, midnight = (int(part or 0) for part in match.groups())
    return 3600.0 * (hours + midnight) + 60 * minutes + seconds


def _days(value: object) -> tuple[int, ...]:
    words = value.split(",") if isinstance(value, str) else value
    if not (isinstance(words, list) and words):
        raise ValueError('must name some days, such as ["sat", "sun"] or "mon-fri"')
    days: set[int] = set()
    for word in words:
        first, dash, last = str(word).partition("-")
        start, end = _day(first), _day(last if dash else first)
        days |= {(start + step) % 7 for step in range((end - start) % 7 + 1)}
    return tuple(sorted(days))


def _day(word: str) -> int:
    start = word.strip().lower()
    for number, name in enumerate(_DAYS):
        if len(start) >= 3 and name.startswith(start):
            return number
    raise ValueError(f"{word!r} is no day; the days are {', '.join(d[:3] for d in _DAYS)}")


_TimeOfDay = Annotated[float, BeforeValidator(_time_of_day)]


class Window(Settings):
    start: _TimeOfDay = Field("00:00", alias="from", validate_default=True)
    """The time of day at which it opens."""
    end: _TimeOfDay = Field("24:00", alias="to", validate_default=True)
    """When it closes. Unless that is later than `from`, it is on the next day."""
    days: Annotated[tuple[int, ...], BeforeValidator(_days)] = Field(
        "mon-sun", validate_default=True
    )
    """The days on which it opens, such as `["sat", "sun"]` or `"mon-fri"`."""
    value: Quantity
    """The value while it is open."""

    @property
    def figure(self) -> float:
        """The value, once the loader has put it in the schedule's unit."""
        return in_unit(self.value, "")

    def is_open(self, time: float) -> bool:
        """`time` is in seconds since a Monday's midnight, local time."""
        day, since = divmod((time - self.start) % _WEEK, _DAY)
        return int(day) in self.days and since < ((self.end - self.start) % _DAY or _DAY)

    def __str__(self) -> str:
        start, end = (f"{t // 3600:02.0f}:{t % 3600 // 60:02.0f}" for t in (self.start, self.end))
        days = " on " + ", ".join(_DAYS[day].title() for day in self.days)
        return f"{self.figure:g} from {start} to {end}{days if len(self.days) < 7 else ''}"


@dataclass(frozen=True, slots=True)
class Schedule:
    #: Where they overlap, the first counts.
    windows: Sequence[Window]
    default: float

    def value(self, time: float) -> float:
        """`time` is in seconds since a Monday's midnight, local time."""
        return next((each.figure for each in self.windows if each.is_open(time)), self.default)

    @property
    def values(self) -> list[float]:
        return [*(window.figure for window in self.windows), self.default]

    def __str__(self) -> str:
        return "; ".join([*map(str, self.windows), f"otherwise {self.default:g}"])

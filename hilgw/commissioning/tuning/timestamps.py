"""The time column of a recording: numbers, clock times or timestamps, as seconds."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Literal

DateOrder = Literal["dmy", "mdy"]

_DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})[-/., ] ?"
    r"(?P<c>\d{4}|\d\d?)(?![\d:])|(?P<days>\d{1,4}) days?)"
)
_CLOCK = (
    r"(?P<h>\d{1,4}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_STAMP = re.compile(rf"(?=\w)(?:{_DATE}[t_, ]*)?(?:{_CLOCK})?", re.ASCII)


class TimeError(ValueError):
    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        #: Of the cell at fault.
        self.index = index


def is_stamp(text: str) -> bool:
    return _match(text) is not None


def is_date_alone(text: str) -> bool:
    return (match := _match(text)) is not None and match["h"] is None


def stamp_seconds(texts: Sequence[str], order: DateOrder | None = None) -> list[float]:
    """Seconds from some origin. Clock times without a date may pass midnight. Raises TimeError."""
    matches = []
    for index, text in enumerate(texts):
        if (match := _match(text)) is None:
            raise TimeError(f"{text!r} is not a time like the others", index)
        matches.append(match)
    clocks = [_clock(match) for match in matches]
    dated = [bool(match["a"] or match["days"]) for match in matches]
    if not any(dated):
        return _past_midnight(clocks)
    if not all(dated):
        index = dated.index(False)
        raise TimeError(f"{texts[index]!r} has no date, and other rows have", index)

    readings, faults = [], []
    for each in (order,) if order else ("dmy", "mdy"):
        try:
            days = [_day(match, each, index, bool(order)) for index, match in enumerate(matches)]
        except TimeError as error:
            faults.append(error)
        else:
            readings.append([day - days[0] for day in days])
    if not readings:
        raise max(faults, key=lambda error: error.index)
    if readings[0] != readings[-1]:
        # A recording runs through consecutive days, which the wrong order turns into months.
        daily = [days for days in readings if max(days) - min(days) < len(set(days))]
        if len(daily) != 1:
            cause = f"{texts[0]!r} may have the day or the month first; give --dates dmy or mdy"
            raise TimeError(cause, 0)
        readings = daily
    return [day * _DAY + clock for day, clock in zip(readings[0], clocks, strict=True)]


def _match(text: str) -> re.Match[str] | None:
    return _STAMP.fullmatch(" ".join(text.lower().split())) if len(text) < 60 else None


def _clock(match: re.Match[str]) -> float:
    hour = int(match["h"] or 0)
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    zone = int(match["zh"] or 0) * 60 + int(match["zm"] or 0)
    minutes = hour * 60 + int(match["m"] or 0) + (zone if match["sign"] == "-" else -zone)
    return minutes * 60 + float((match["s"] or "0").replace(",", "."))


def _past_midnight(clocks: list[float]) -> list[float]:
    if max(clocks) - min(clocks) >= _DAY:  # elapsed hours, which do not wrap
        return clocks
    seconds = clocks[:1]
    for clock in clocks[1:]:
        seconds.append(clock + _DAY * round((seconds[-1] - clock) / _DAY))
    return seconds


def _day(match: re.Match[str], order: str, index: int, forced: bool) -> int:
    if match["days"]:
        return int(match["days"])
    a, b, c = match["a"], match["b"], match["c"]
    day_first = order == "dmy" or (match["mark"] == "." and not forced)
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    elif a.isdigit() and (day_first or b.isalpha()):
        day, month, year = a, b, c
    else:
        month, day, year = a, b, c
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + (2000 if len(year) < 3 else 0), number, int(day)).toordinal()
    except ValueError:
        raise TimeError(f"{match[0]!r} is not a date", index) from None

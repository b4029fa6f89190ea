"""Reads a column of timestamps, in whichever way they are spelt."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hilgw.files.record.cells import Array, Cells, Mask, distinct, letters, members, plain, shaped

DateOrder = Literal["dmy", "mdy", "ymd"]
DAY = 86400

#: How each month's name begins, in English, German, Dutch, French, Spanish, Italian and Danish.
_MONTHS = (
    *("jan ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr avr abr", "may mai mei maj mag"),
    *("jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov"),
    "dec dez déc dic",
)
#: Hours east of UTC.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONES |= {"mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7}
_ZONES |= {"mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

_PARTS = (("date", "a"), ("clock", "h"), ("clock", "minutes"))
_NAME = r"[a-z\x80-\xff]{3,10}"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so)\.?,? +"
_DATE = (
    rf"(?P<a>\d{{1,4}}|{_NAME})(?:st|nd|rd|th)?(?P<mark>[-/. ]) *(?P<b>\d\d?|{_NAME})"
    r"(?:st|nd|rd|th)?\.?[-/., ] *(?P<c>\d{4}|\d\d?)(?![\d:])\.?"
)
_CLOCK = (
    r"(?P<h>\d{1,4})(?P<colon>:|(?<=[ t-]\d\d)[.-]|(?<= \d)\.|h)(?P<m>\d\d)"
    r"(?:(?P=colon)(?P<s>\d\d)(?:[.,:;](?P<f>\d{1,9}))?)?"
)
_HALF = r" *(?:(?P<half>[ap])\.? ?m\.?|uhr|h)?"
_ZONE = (
    rf" *(?P<zone>{'|'.join(_ZONES)})? *(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?"
    r"(?: [a-z]{3,4}| ?\[[\w/]+\]| \([a-z ]+\))?"
)
_PACKED = r"(?P<h>\d\d):?(?P<m>\d\d)(?::?(?P<s>\d\d)(?:[.,](?P<f>\d{1,9}))?)?"
_SPELLINGS = [
    re.compile(pattern.encode(), re.IGNORECASE)
    for pattern in (
        rf"(?:'|l?dt#)?(?:{_WEEKDAY})?{_DATE}(?:(?:[-t_,: ]| at )+{_CLOCK}{_HALF}{_ZONE})?",
        rf"{_DATE}[t_, ]+(?P<h>\d\d?){_HALF}",
        rf"(?:l?tod#)?(?:(?P<days>\d{{1,4}})(?: days?,? |d |\.))?(?=\d+:){_CLOCK}{_HALF}{_ZONE}",
        rf"(?=\d+:){_CLOCK}{_HALF},? +{_DATE}",
        r"(?P<h>\d\d?) ?(?P<half>[ap])m",
        r"(?P<minutes>\d{1,4}):(?P<s>\d\d)[.,](?P<f>\d{1,9})",
        rf"(?:{_WEEKDAY})?(?P<a>{_NAME}) +(?P<b>\d\d?) {_CLOCK}{_ZONE} (?P<c>\d{{4}})",
        rf"(?P<a>\d{{4}})(?P<b>\d\d)(?P<c>\d\d)(?:[-t_ ]?{_PACKED}{_ZONE})?",
        rf"(?P<c>\d\d)(?P<b>[a-z]{{3}})(?P<a>\d{{4}})[: ]{_CLOCK}",
    )
]


@lru_cache(maxsize=4096)
def _match(text: bytes) -> re.Match[bytes] | None:
    for spelling in _SPELLINGS if len(text) < 64 else ():
        if match := spelling.fullmatch(text):
            names = [match.groupdict().get(key) or b"0" for key in "ab"]
            if all(name.isdigit() or _month(name) for name in names):
                return match
    return None


def _month(name: bytes) -> int:
    text = name.decode(errors="replace").lower()
    return next(
        (n for n, starts in enumerate(_MONTHS, 1) if text.startswith((*starts.split(),))), 0
    )


def parts_of(text: str) -> set[str]:
    """Which of a "date" and a "clock" the text is made of. A bare number has neither."""
    text = " ".join(text.split())
    if text.replace(".", "", 1).replace(",", "", 1).isdigit() or not (
        match := _match(text.encode())
    ):
        return set()
    groups = match.groupdict()
    return {part for part, key in _PARTS if groups.get(key)}


@dataclass(frozen=True, slots=True)
class Stamps:
    """The fields of each timestamp, before the order of its day and month is known."""

    #: Seconds from midnight. NaN for a cell that is no timestamp.
    clock: Array
    #: Seconds east of UTC. NaN where the cell has no zone.
    offset: Array
    #: The three numbers of each date, as they are written.
    fields: NDArray[np.int32]
    dated: Mask
    #: The dates that are year, month and day whatever the order of the others.
    settled: Mask
    #: Some date has points between its numbers, as only those with the day first have.
    dotted: bool
    #: Every date that is not settled has two digits at each end, so the year may be first.
    short: bool
    #: Every clock is like 10:30, which may be minutes and seconds.
    two_parts: bool
    #: Some clock has hours. Excel leaves them out where it shows tenths of a second.
    hours: bool

    def days(self, order: DateOrder) -> Array:
        """Since 1970. NaN where there is no date, or no such day."""
        places = [order.index(part) for part in "ymd"]
        year, month, day = np.where(self.settled, self.fields, self.fields[places])
        year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
        months = (year - 1970) * 12 + month - 1
        low, high = int(months.min(initial=0)), int(months.max(initial=0))
        firsts = np.arange(low, high + 2).astype("M8[M]").astype("M8[D]").astype(np.int64)
        days = firsts[months - low] + day - 1
        real = (month >= 1) & (month <= 12) & (day >= 1) & (days < firsts[months - low + 1])
        return np.where(self.dated & real, days, np.nan)


def read_stamps(cells: Cells) -> Stamps:
    cells, count = plain(cells), len(cells)
    clock, offset = np.full(count, np.nan), np.full(count, np.nan)
    fields = np.zeros((3, count), np.int32)
    dated, settled = np.zeros(count, bool), np.zeros(count, bool)
    dotted, short, two_parts, hours = False, True, True, False
    shapes, which = distinct(shaped(cells))
    for shape, rows in zip(shapes, members(which, len(shapes)), strict=True):
        if b"1" not in shape or not (match := _match(shape)):
            continue
        parts = _Parts(match, cells[rows])
        clock[rows], offset[rows] = parts.clock(), parts.offset()
        two_parts &= not (parts.text("s") or parts.text("half") or parts.text("a"))
        hours |= bool(parts.text("h"))
        if first := parts.text("a"):
            named = not (first.isdigit() and parts.text("b").isdigit())
            year_first = first.isdigit() and len(first) == 4
            order = "abc" if year_first or not named else "cba" if first.isdigit() else "cab"
            fields[:, rows] = [parts.number(key) for key in order]
            dated[rows], settled[rows] = True, named or year_first
            if not (named or year_first):
                dotted |= parts.text("mark") == b"."
                short &= len(first) == len(parts.text("c")) == 2
    return Stamps(clock, offset, fields, dated, settled, dotted, short, two_parts, hours)


class _Parts:
    """Cells of one shape, which have each field at the same place."""

    def __init__(self, match: re.Match[bytes], cells: Cells) -> None:
        self._match, self._letters, self._groups = match, letters(cells), match.groupdict()

    def text(self, key: str) -> bytes:
        return (self._groups.get(key) or b"").lower()

    def number(self, key: str) -> NDArray[np.int64]:
        """0 if they have no such field."""
        text, total = self.text(key), np.zeros(len(self._letters), np.int64)
        if not text.isdigit():
            return total + (_month(self._groups[key]) if text else 0)
        for place in range(*self._match.span(key)):
            total = total * 10 + (self._letters[:, place] - ord("0"))
        return total

    def clock(self) -> Array:
        hour, minute, second = self.number("h"), self.number("m"), self.number("s")
        real = (minute < 60) & (second <= 60)
        if self.text("a"):
            real &= hour <= 24
        if half := self.text("half"):
            hour = hour % 12 + (12 if half == b"p" else 0)
        whole = (
            self.number("days") * DAY
            + hour * 3600
            + (minute + self.number("minutes")) * 60
            + second
        )
        return np.where(real, whole + self.number("f") / 10 ** len(self.text("f")), np.nan)

    def offset(self) -> Array | float:
        if sign := self.text("sign"):
            size = self.number("zh") * 3600.0 + self.number("zm") * 60
            return -size if sign == b"-" else size
        return _ZONES.get(self.text("zone").decode(), np.nan) * 3600

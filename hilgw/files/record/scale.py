"""The scale that a record's times are on, and where a typed time lies on it."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from hilgw.files.numbers import parse_number
from hilgw.files.record.cells import Array
from hilgw.files.record.figures import figure_and_unit
from hilgw.files.record.headings import seconds_in
from hilgw.files.record.stamps import DAY, DateOrder, parts_of, read_stamps

#: Seconds since 1970 that are a date in use: from 1979 to 2100.
EPOCH_SECONDS = (3e8, 4.1e9)


@dataclass(frozen=True, slots=True)
class Scale:
    #: Times are seconds since 1970. Otherwise they are seconds on the file's own scale.
    dated: bool = False
    #: They are in UTC. Otherwise they are the wall clock, read as if it were UTC.
    zoned: bool = False
    #: The first time.
    start: float = 0.0
    #: The seconds in one unit of a plain number.
    unit: float = 1.0
    dates: DateOrder | None = None
    #: Of a typed time, unless the file has `offsets`. None is the machine's.
    zone: tzinfo | None = UTC
    #: Where the file's offset from UTC changes: the wall clock from then on, and the offset.
    offsets: tuple[tuple[float, float], ...] = ()
    #: The plain numbers that the times were written as, if they were.
    written: Array | None = field(default=None, repr=False, compare=False)

    def in_units(self, times: Array, size: float) -> Array:
        """Times in units of so many seconds. Where the file has that unit, to the last digit."""
        counted = times / size
        if self.written is None or size != self.unit:
            return counted
        written = np.sort(self.written)
        nearest = written[np.minimum((written * size).searchsorted(times), len(written) - 1)]
        return np.where(nearest * size == times, nearest, counted)

    def moment(self, text: str) -> float:
        """Raises ValueError."""
        text = " ".join(text.split())
        parts = parts_of(text)
        if not parts and (figure := figure_and_unit(text)):
            return self._of_number(text, parse_number(figure[0], "."), figure[1])
        if not parts or ("date" in parts) != self.dated:
            raise self._refusal(text)
        stamps = read_stamps(np.array([text.encode()], "S64"))
        wall = float(stamps.clock[0])
        if self.dated:
            orders: list[DateOrder] = [self.dates] if self.dates else ["dmy", "mdy"]
            if not (stamps.short or self.dates != "ymd") or (stamps.dotted and not self.dates):
                orders = ["dmy"]
            days: Array = np.unique([stamps.days(order)[0] for order in orders])
            if np.isfinite(days).sum() > 1:
                raise ValueError(f"{text!r} may have the day or the month first; {self._example()}")
            wall += float(days[0]) * DAY
        if np.isnan(wall):
            raise self._refusal(text)
        if not self.zoned:
            return wall
        offset = float(stamps.offset[0])
        return wall - (self._offset_at(wall) if np.isnan(offset) else offset)

    def _of_number(self, text: str, number: float, unit: str) -> float:
        if unit and (size := seconds_in(unit)):
            return number * size + (self.start if self.dated else 0.0)
        if not unit and not self.dated:
            return number * self.unit
        if not unit and EPOCH_SECONDS[0] < number < EPOCH_SECONDS[1]:
            return number
        raise self._refusal(text)

    def _offset_at(self, wall: float) -> float:
        """A typed time with no zone is on the clock that the file shows."""
        if self.offsets:
            return ([self.offsets[0][1]] + [by for since, by in self.offsets if since <= wall])[-1]
        try:
            moment = datetime(1970, 1, 1, tzinfo=self.zone) + timedelta(seconds=wall)
            return round(wall - moment.timestamp())
        except (OverflowError, OSError):
            raise ValueError("the year is out of range") from None

    def _refusal(self, text: str) -> ValueError:
        return ValueError(f"{text[:60]!r} is not a time in this record; {self._example()}")

    def _example(self) -> str:
        if self.dated:
            return "write it as 2026-03-14 08:00, or as a time from the start, such as 21d"
        return "the record has no dates, so give a time on its own scale, such as 21d"

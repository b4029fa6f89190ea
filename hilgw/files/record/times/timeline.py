"""The time of each row, from timestamps or from numbers."""

import re
from dataclasses import dataclass, replace

import numpy as np

from hilgw.files.record.cells import Array, Cells, Mask, text_of
from hilgw.files.record.figures import LARGEST
from hilgw.files.record.findings import Findings, Indices
from hilgw.files.record.headings import seconds_in, time_unit_in, words_of
from hilgw.files.record.scale import EPOCH_SECONDS, Scale
from hilgw.files.record.source import Timing
from hilgw.files.record.stamps import DAY, DateOrder, Stamps, read_stamps
from hilgw.files.record.table.columns import Columns
from hilgw.files.record.times.dates import settle
from hilgw.files.record.times.time_column import DATE_WORDS, TimeColumns
from hilgw.files.record.times.time_of_day import seconds_of_day
from hilgw.files.table import fold
from hilgw.problems import InputError

#: A spreadsheet counts days from 1900. These are 1970, 1982 and 2119.
_SERIAL_1970, _SERIAL_DAYS = 25_569, (30_000, 80_000)
#: Ways to count from a date: the counts in a second, and the seconds from that date to 1970.
_EPOCHS = {
    "seconds since 1970": (1, 0),
    "milliseconds since 1970": (1e3, 0),
    "microseconds since 1970": (1e6, 0),
    "ticks of 100 ns since the year 1, as .NET has them": (1e7, 62_135_596_800),
    "ticks of 100 ns since 1601, as Windows has them": (1e7, 11_644_473_600),
    "nanoseconds since 1970": (1e9, 0),
}
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


@dataclass(frozen=True, slots=True)
class Timeline:
    #: NaN for a row that has no time.
    seconds: Array
    scale: Scale


def read_timeline(
    table: Columns, where: TimeColumns, timing: Timing, findings: Findings
) -> Timeline:
    """From one column, or from a date and a time of day. Raises InputError."""
    columns = where.places
    if len(columns) == 1:
        return _Reader(table, columns[0], timing, findings).read()
    paired = replace(timing, stated="", usual=[table.headings[at] for at in columns])
    reader = _Reader(table, columns[1], timing if where.way else paired, findings, paired=True)
    clock = reader.time_of_day(where.way) if where.way else reader.read()
    dates = _Reader(table, columns[0], replace(paired, unit="d"), findings, paired=True).read()
    days = np.floor(dates.seconds / DAY)
    # A sheet that is kept by hand has the date only on the first row of each day.
    given = table.grid.column(columns[0]) != b""
    days = days[np.maximum.accumulate(np.where(given, np.arange(len(days)), 0))]
    seconds = days * DAY + (clock.seconds % DAY if clock.scale.dated else clock.seconds)
    return Timeline(seconds, replace(dates.scale, zoned=clock.scale.zoned))


class _Reader:
    def __init__(
        self, table: Columns, at: int, timing: Timing, findings: Findings, *, paired: bool = False
    ) -> None:
        self._table, self._at, self._timing, self._findings = table, at, timing, findings
        self._name, self._paired = table.label(at), paired

    def read(self) -> Timeline:
        table, at = self._table, self._at
        if table.kind(at) in ("stamp", "clock", "date") or self._is_packed():
            return self._of_stamps(table.grid.column(at))
        return self._of_numbers(*self._numbers())

    def time_of_day(self, way: str) -> Timeline:
        if way in ("minutes", "seconds") and not (self._unit() or self._timing.stated):
            self._warn(f"is taken to be in {way} since midnight; if not, {self._advice()}")
        return Timeline(seconds_of_day(self._numbers()[0], way), Scale())

    def _numbers(self) -> tuple[Array, str]:
        numbers, cells, unit = self._table.numbers(self._at, self._findings)
        self._table.refuse(self._name, cells, np.flatnonzero(numbers.faulty), self._findings)
        self._findings.check()
        return np.where(np.abs(numbers.values) > LARGEST, np.nan, numbers.values), unit

    def _is_packed(self) -> bool:
        """Whether the numbers are dates, as 20250314 and 202503140930 are."""
        sample = [cell for cell in self._table.sample(self._at) if cell[0].isdigit()]
        if not sample or self._timing.stated or seconds_in(self._table.units[self._at] or "-"):
            return False
        if not all(len(cell) in (8, 12, 14) and "1980" <= cell[:4] < "2100" for cell in sample):
            return False
        stamps = read_stamps(np.array([cell.encode() for cell in sample], "S64"))
        return not np.isnan(stamps.days("ymd") + stamps.clock).any()

    def _of_stamps(self, cells: Cells) -> Timeline:
        stamps, timing, lines = read_stamps(cells), self._timing, self._table.grid.lines
        timed, zoned = ~np.isnan(stamps.clock), np.isfinite(stamps.offset)
        # In a spreadsheet, a duration of a day or more shows as a date in 1900.
        if not stamps.dated.any() or (stamps.fields[0, stamps.dated] == 1900).all():
            days = np.nan_to_num(stamps.days("ymd") + _SERIAL_1970 - 1)
            seconds = self._of_clocks(stamps.clock + days * DAY, stamps)
            return Timeline(seconds - np.nan_to_num(stamps.offset), Scale(zoned=bool(zoned.any())))

        def refuse(wrong: Mask, cause: str) -> None:
            rows = np.flatnonzero(wrong)
            self._findings.fault_of(
                lines[rows], lambda n: f"{self._name}: {text_of(cells[rows[n]])!r} {cause}"
            )

        clocks = stamps.clock[timed]
        several = self._paired or bool(len(clocks) and clocks.min() < clocks.max())
        dates = settle(stamps, timing.dates or _order_in(self._unit()), several_a_day=several)
        refuse(timed & ~stamps.dated, "has no date, and other rows have")
        refuse(stamps.dated & np.isnan(dates.days), "is not a date")
        if zoned.any():
            refuse(timed & ~zoned, "has no time zone, and other rows have")
        row = int(np.argmax(stamps.dated & ~stamps.settled))
        example = f"{self._name}: {text_of(cells[row])!r}"
        advice = timing.advice.get("dates", "write the dates as 2025-03-14")
        if dates.doubt == "refuse":
            cause = f"{example} may have the day or the month first; {advice}"
            self._findings.fault(cause, int(lines[row]))
        elif dates.order and (dates.doubt == "length" or (dates.doubt and not timing.elapsed)):
            cause = f"{example} is taken to have the {_FIRST[dates.order]} first"
            self._findings.warn(f"{cause}; if it has not, {advice}", int(lines[row]))
        self._findings.check()
        wall = dates.days * DAY + stamps.clock
        if not zoned.any():
            in_utc = bool({"utc", "gmt"} & {*words_of(self._name), self._unit().lower()})
            return Timeline(wall, Scale(True, in_utc, dates=dates.order))
        offsets = (
            (float(wall[rows].min()), float(offset))
            for offset in np.unique(stamps.offset[zoned])[:50]
            for rows in _spells(wall, stamps.offset, offset)
        )
        scale = Scale(True, True, dates=dates.order, offsets=tuple(sorted(offsets)))
        return Timeline(wall - stamps.offset, scale)

    def _of_clocks(self, seconds: Array, stamps: Stamps) -> Array:
        if self._paired:
            return seconds
        unit, timed = (self._timing.stated or self._unit()).lower(), ~np.isnan(seconds)
        in_minutes = stamps.two_parts and unit in ("s", "mm:ss")
        seconds = seconds / 60 if in_minutes else seconds
        turn = DAY if stamps.hours and not in_minutes else 3600
        seconds[timed] = _unwrapped(seconds[timed], turn)
        if stamps.two_parts and not unit and not self._is_usual():
            self._warn(f"is taken as hours:minutes; for minutes:seconds, {self._advice()}: s")
        return seconds

    def _of_numbers(self, numbers: Array, unit: str) -> Timeline:
        timing, known = self._timing, numbers[~np.isnan(numbers)]
        low, middle, high = np.quantile(known, (0, 0.5, 1)) if len(known) else (0.0, 0.0, 0.0)
        name = fold(self._name)
        if name == "timems" and _SERIAL_DAYS[0] < low / 1e6 and high / 1e6 < _SERIAL_DAYS[1]:
            return _of_serials(numbers / 1e6)  # whatever its heading says, as on a Siemens panel
        unit = timing.stated or (unit if unit.lower() not in ("utc", "unix", "epoch") else "")
        unit, advice = unit or time_unit_in(self._name), self._advice()
        if unit and not seconds_in(unit):
            cause = f"{unit!r} is not a unit of time; {advice}: ms, s, min, h or d"
            raise InputError(self._table.problem(cause))
        size = seconds_in(unit) if unit else None
        for way, (parts, before) in _EPOCHS.items():
            fits = EPOCH_SECONDS[0] < middle / parts - before < EPOCH_SECONDS[1]
            if fits and (size is None or round(size * parts, 6) == 1):
                if size is None:
                    self._warn(f"is taken to be in {way}; if it is not, {advice}")
                return Timeline(numbers / parts - before, Scale(dated=True, zoned=True))
        if _SERIAL_DAYS[0] < low and high < _SERIAL_DAYS[1]:
            if size is None and words_of(self._name) & DATE_WORDS:
                return _of_serials(numbers)
            if size == DAY and not timing.elapsed:
                return _of_serials(numbers)
            if size is None and self._are_serials(known):
                self._warn(f"is taken to be in days, as a spreadsheet has them; if not, {advice}")
                return _of_serials(numbers)
        if size is None:
            size = seconds_in(timing.unit) or 1.0
            if not self._is_usual():
                words = {"s": "seconds", "h": "hours", "d": "days"}.get(timing.unit, timing.unit)
                self._warn(f"is taken to be in {words}; if it is not, {advice}")
        return Timeline(numbers * size, Scale(unit=size, written=known))

    def _are_serials(self, numbers: Array) -> bool:
        """Under a documented heading, only if they are too close together to be in its unit."""
        if not (numbers % 1).any():
            return False
        if not self._is_usual():
            return True
        steps = np.diff(np.unique(numbers))
        return self._timing.unit != "d" and len(steps) > 0 and bool(np.median(steps) < 0.1)

    def _unit(self) -> str:
        return self._table.units[self._at]

    def _is_usual(self) -> bool:
        return self._timing.is_usual(self._name)

    def _advice(self) -> str:
        return self._timing.advice.get("unit", "put the unit in its heading")

    def _warn(self, message: str) -> None:
        self._findings.warn(f"{self._name!r} {message}", self._table.header.line)


def _of_serials(days: Array) -> Timeline:
    """A serial has too few digits for a second, so it is rounded to the millisecond."""
    return Timeline(np.round((days - _SERIAL_1970) * DAY, 3), Scale(dated=True))


def _spells(wall: Array, offsets: Array, offset: float) -> list[Indices]:
    """The rows that have this offset, split where a season lies between them."""
    rows = np.flatnonzero((offsets == offset) & ~np.isnan(wall))
    rows = rows[np.argsort(wall[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(wall[rows]) > 60 * DAY) + 1) if len(rows) else []


def _order_in(unit: str) -> DateOrder | None:
    """From a heading such as `Date (dd/mm/yyyy)`, in English or German."""
    if not (match := re.match(r"([dtmyj])\1+\W[dtm]{2}\W", unit.lower())):
        return None
    return "dmy" if match[1] in "dt" else "mdy" if match[1] == "m" else "ymd"


def _unwrapped(clocks: Array, turn: float) -> Array:
    """With a turn of the clock added or taken wherever they pass its end, as at midnight."""
    steps = np.diff(clocks)
    if (steps >= 0).all() or np.ptp(clocks) >= turn:
        return clocks
    if (steps[steps < 0] <= -turn / 2).all():
        turns = (steps < 0).astype(float)
    elif (steps[steps > 0] >= turn / 2).all():
        turns = -(steps > 0).astype(float)
    else:
        turns = -np.round(steps / turn)
    return np.asarray(clocks + turn * np.append(0, np.cumsum(turns)))

"""Gives the rows of a signal their times, oldest first, across any change of the clocks."""

from dataclasses import replace

import numpy as np

from hilgw.files.record.cells import Array, Mask, letters, text_of
from hilgw.files.record.findings import Findings, Indices
from hilgw.files.record.samples import is_newest_first
from hilgw.files.record.scale import Scale
from hilgw.files.record.source import Missing, Timing
from hilgw.files.record.table.columns import Columns
from hilgw.files.record.times.summer_time import SummerTime, find_summer_time
from hilgw.files.record.times.time_column import TimeColumns, own_time, time_columns
from hilgw.files.record.times.timeline import Timeline, read_timeline


class RowTimes:
    """Raises InputError if the time cannot be found or read."""

    def __init__(self, table: Columns, timing: Timing, findings: Findings) -> None:
        self._table, self._timing, self._findings = table, timing, findings
        self._shared = TimeColumns(()) if timing.interval else time_columns(table, timing, findings)
        #: The one that all signals share, or a date and a time of day. With an interval, none.
        self.columns = self._shared.places
        self._timelines: dict[TimeColumns, Timeline] = {}
        self._summer: SummerTime | None = None

    def start(self, rows: Indices | None) -> Scale:
        """Read the shared times. `rows` are those of one signal, if the signals take turns."""
        if not self.columns:
            self._warn_of_empty_rows()
            return Scale()
        timeline, timing = self._timeline(self._shared), self._timing
        self._table.check_timeless(self.columns[-1], timeline.seconds, self._findings)
        self._findings.check()
        scale, seconds = timeline.scale, timeline.seconds
        rows, wall = _oldest_first(np.arange(len(seconds)) if rows is None else rows, seconds)
        if not len(wall):
            return scale
        start = float(np.nanmin(seconds))
        if scale.dated and not scale.zoned and timing.zone:
            self._summer = SummerTime(timing.zone, seconds)
            start -= self._summer.offset + float(self._summer.shifts(np.array([start]))[0][0])
            scale = replace(scale, zoned=True, zone=timing.zone)
        elif scale.dated and not scale.zoned and (found := find_summer_time(wall)):
            self._summer = found[0]
            outcome = (
                "the true time between the rows is taken"
                if timing.elapsed
                else "the times stay those of the wall clock, and a repeated hour is read once"
            )
            line = self._table.grid.line(rows[found[1]])
            self._findings.warn(
                f"the clocks change here for summer or winter time; {outcome}", line
            )
        return replace(scale, start=start)

    def of(
        self, column: int, rows: Indices, valued: Mask, findings: Findings, missing: Missing
    ) -> tuple[Indices, Array]:
        """Those of the rows that have a time, and the times. `valued` marks those that matter."""
        if self._timing.interval:
            grid, heading = self._table.grid, self._table.header.cells[column].encode()
            remarks = np.strings.startswith(grid.column(0, rows), b"# ")
            rows = rows[(grid.column(column, rows) != heading) & ~remarks]
            return rows, np.arange(len(rows), dtype=np.float64) * self._timing.interval
        columns = own_time(self._table, column, self._shared)
        seconds = self._timeline(columns).seconds
        if len(lost := rows[np.isnan(seconds[rows]) & valued]):
            self._report(columns.places, lost, seconds, findings, missing)
        rows, times = _oldest_first(rows, seconds)
        if self._summer is None:
            return rows, times
        shifts, repeats = self._summer.shifts(times)
        if self._timing.zone:
            return rows, times - shifts - self._summer.offset
        return (rows, times - shifts) if self._timing.elapsed else (rows[~repeats], times[~repeats])

    def _warn_of_empty_rows(self) -> None:
        """Without a time column, a lost sample shifts all those after it."""
        lines = self._table.grid.lines
        steps = np.diff(lines)
        cause = "an empty row is not counted as a sample; if one was lost here, write Bad in it"
        self._findings.warn_of(
            lines[:-1][steps > steps.min(initial=len(lines))] + 1, lambda _: cause
        )

    def _timeline(self, columns: TimeColumns) -> Timeline:
        if columns not in self._timelines:
            found = read_timeline(self._table, columns, self._timing, self._findings)
            self._timelines[columns] = found
        return self._timelines[columns]

    def _report(
        self,
        columns: tuple[int, ...],
        rows: Indices,
        seconds: Array,
        findings: Findings,
        missing: Missing,
    ) -> None:
        """A time with a slip in it is a fault. A row with none, such as a total, is left out."""
        grid, timed = self._table.grid, np.flatnonzero(~np.isnan(seconds))
        cells = grid.column(columns[0], rows)
        for other in columns[1:]:
            cells = np.strings.strip(
                np.strings.add(np.strings.add(cells, b" "), grid.column(other, rows))
            )
        digits = (letters(cells) >= ord("0")) & (letters(cells) <= ord("9"))
        is_footer = (rows > (timed[-1] if len(timed) else len(seconds))) & ~digits[:, 0]
        slips = (digits.any(axis=1) & ~is_footer) | (missing == "refuse")
        slips &= letters(cells)[:, 0] != ord("#")
        name, texts = self._table.label(columns[-1]), cells[slips]
        findings.fault_of(
            grid.lines[rows[slips]],
            lambda n: f"{name}: {text_of(texts[n])!r} is not a time like the others",
        )
        findings.warn_of(grid.lines[rows[~slips]], lambda _: "left out a row with no time")


def _oldest_first(rows: Indices, seconds: Array) -> tuple[Indices, Array]:
    rows = rows[~np.isnan(seconds[rows])]
    rows = rows[::-1] if is_newest_first(seconds[rows]) else rows
    return rows, seconds[rows]

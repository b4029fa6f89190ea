"""A record in a CSV file or a workbook."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from hilgw.files.record.cells import Array, Cells, Mask, distinct, text_of
from hilgw.files.record.figures import LARGEST, Numbers
from hilgw.files.record.findings import Findings, Indices
from hilgw.files.record.headings import bare_unit, matching, name_and_unit
from hilgw.files.record.samples import Samples, in_order
from hilgw.files.record.source import Missing, Sought, Source, Timing
from hilgw.files.record.table.columns import Columns
from hilgw.files.record.table.layout import Place, find_places
from hilgw.files.record.table.quality import Verdict, are_alike, judge
from hilgw.files.record.times.row_times import RowTimes
from hilgw.units import UnitError, conversion

#: Loggers write these for no value.
_CODES = (-999.0, -9999.0, -99999.0, -999999.0, -32768.0)
_OUR_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z")
_OUR_HEADING = re.compile(r".* \[.*\]|[^:]+:\S.*")


class RecordFile(Source):
    """Raises InputError if it holds no table, or its times cannot be read."""

    def __init__(self, path: Path, timing: Timing, sought: Sought) -> None:
        self.path, self.findings, self._timing = path, Findings(path), timing
        sought = replace(sought, times=[timing.column] if timing.column else timing.usual)
        self._table = table = Columns(path, sought)
        self._times = RowTimes(table, timing, self.findings)
        self._places = find_places(table, self._times.columns, sought)
        self.headings, self.header_line = list(self._places), table.header.line
        self.flags = [heading for heading, place in self._places.items() if place.is_flag]
        named = [heading for name in sought.names for heading in matching(name, self.headings)]
        self.expect(named or [heading for heading in self.headings if heading not in self.flags])
        tags = [place.rows for place in self._places.values() if place.rows is not None]
        self.scale = self._times.start(max(tags, key=len, default=None))
        self.held = not tags and self._is_our_export()
        self._latest: tuple[int, tuple[Numbers, Cells, str], Findings] | None = None
        self._verdicts: dict[int, Verdict] = {}

    def expect(self, headings: Sequence[str]) -> None:
        self._table.in_use = {*self._times.columns, *(self._places[h].column for h in headings)}

    def read(self, heading: str, findings: Findings, missing: Missing = "warn") -> Samples:
        place, lines = self._places[heading], self._table.grid.lines
        numbers, cells, unit = self._numbers(place.column, findings)
        rows = np.arange(len(lines)) if place.rows is None else place.rows
        valued = ~np.isnan(numbers.values[rows])
        rows, times = self._times.of(place.column, rows, valued, findings, missing)
        rows, times = self._within_span(rows, times, findings)
        values = numbers.values[rows]

        def leave_out(which: Mask, cause: str, texts: Cells = cells) -> None:
            chosen, values[which] = np.sort(rows[which]), np.nan
            prefix = heading if missing == "refuse" else f"left out a value of {heading}"
            report = findings.fault_of if missing == "refuse" else findings.warn_of
            report(lines[chosen], lambda n: f"{prefix}: {cause.format(text_of(texts[chosen[n]]))}")

        empty, flagged = cells[rows] == b"", np.zeros(len(rows), bool)
        for flag in place.flags:
            verdict = self._verdict(flag)
            leave_out(verdict.bad[rows] & ~empty & ~flagged, "its quality is {!r}", verdict.cells)
            flagged |= verdict.bad[rows]
        for flag in place.flags:
            unknown = self._verdict(flag).unknown[rows] & ~np.isnan(values)
            self._doubt(flag, np.sort(rows[unknown]), findings)
        faulty = numbers.faulty[rows] & ~flagged  # to leave these out would bias the rest
        self._table.refuse(heading, cells, np.sort(rows[faulty]), findings)
        leave_out(np.isnan(values) & ~(empty | flagged | faulty), "{!r} is not a number")
        leave_out(_no_readings(values), "{!r} stands for no reading")
        by_design = self.held or (missing == "sparse" and 4 * np.count_nonzero(empty) > len(rows))
        if missing == "refuse" or not by_design:
            leave_out(empty, "a number is missing")
        if place.rows is not None:
            own = self._unit_of_tag(place, rows, values, findings)
            unit = own or name_and_unit(heading)[1] or unit
        samples = Samples(times, values, unit, lines[rows])
        if not self.held:
            return in_order(samples.good(), heading, self._timing.repeats, findings)
        samples = in_order(samples, heading, self._timing.repeats, findings)
        lost = np.isnan(samples.values)
        return samples.take(~lost | ~np.append(True, lost[:-1])[: len(lost)])

    def _within_span(
        self, rows: Indices, times: Array, findings: Findings
    ) -> tuple[Indices, Array]:
        """Where values hold, it begins with the one that was in force."""
        start, end = self.span
        if start == -np.inf and end == np.inf:
            return rows, times
        first = times[times <= start].max(initial=-np.inf) if self.held else start
        kept = (times >= first) & (times <= end)
        if not kept.any():
            findings.warn("nothing of it was recorded in that time")
        return rows[kept], np.maximum(times[kept], start)

    def _numbers(self, column: int, findings: Findings) -> tuple[Numbers, Cells, str]:
        """All tags share one column of values, so the latest column is kept."""
        if self._latest is None or self._latest[0] != column:
            own = Findings(self.path)
            self._latest = column, self._table.numbers(column, own), own
        for warning in self._latest[2].warnings:
            findings.warn(warning.message, warning.line)
        return self._latest[1]

    def _verdict(self, flag: int) -> Verdict:
        if flag not in self._verdicts:
            heading, cells = self._table.header.cells[flag], self._table.grid.column(flag)
            self._verdicts[flag] = judge(heading, cells, opc=self._has_opc_codes(heading))
        return self._verdicts[flag]

    def _doubt(self, flag: int, rows: Indices, findings: Findings) -> None:
        if len(rows):
            code, name = text_of(self._verdict(flag).cells[rows[0]]), self._table.header.cells[flag]
            cause = f"cannot tell whether the {name} {code!r} is good, so the value is kept"
            findings.warn_of(self._table.grid.lines[rows], lambda _: cause)

    def _has_opc_codes(self, heading: str) -> bool:
        """A signal that was bad throughout has only zeros, but those beside it show the codes."""
        flags = (self._places[other].column for other in self.flags if are_alike(heading, other))
        return any("192" in self._table.sample(flag) for flag in flags)

    def _unit_of_tag(self, place: Place, rows: Indices, values: Array, findings: Findings) -> str:
        """Values that were logged in another unit are converted to that of the latest."""
        if place.unit is None:
            return ""
        texts, which = distinct(self._table.grid.column(place.unit, rows))
        units = [bare_unit(text_of(text)) for text in texts]
        given = np.flatnonzero(np.array(list(map(bool, units)), bool)[which] & ~np.isnan(values))
        latest = units[which[given[-1]]] if len(given) else ""
        for index in np.unique(which[given]).tolist():
            try:
                convert = conversion(units[index], latest)
            except UnitError as error:
                line = self._table.grid.line(rows[np.argmax(which == index)])
                findings.fault(f"the tag changes its unit: {error}", line)
                break
            values[which == index] = convert.apply(values[which == index])
        return latest

    def _is_our_export(self) -> bool:
        first, *others = self._table.header.cells
        stamps = self._table.sample(0)
        ours = first == "time" and stamps and all(map(_OUR_TIME.fullmatch, stamps))
        return bool(ours) and any(map(_OUR_HEADING.fullmatch, others))


def _no_readings(values: Array) -> Mask:
    """A code counts only where no true value comes near it."""
    coded, huge = np.isin(values, _CODES), np.abs(values) > LARGEST
    if coded.any() and (values[~coded & ~huge] < _CODES[0] / 2).any():
        return huge
    return coded | huge

"""The signals that a caller asks of a record, in the units that it asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from hilgw.files.record.cells import Array
from hilgw.files.record.file import RecordFile
from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import hint_of, matching, name_and_unit
from hilgw.files.record.samples import Samples, aligned, warn_of_gaps
from hilgw.files.record.scale import Scale
from hilgw.files.record.source import Missing, Sought, Source, Timing
from hilgw.problems import InputError, Problem, rationed_hints
from hilgw.units import IDENTITY, UnitError, conversion, converts, is_unit


@dataclass(frozen=True, slots=True)
class Column:
    """One signal that is wanted."""

    #: A heading or a tag. Letter case, punctuation and a unit in the heading do not count.
    name: str
    #: The values come back in this unit. If it is empty, they stay in their own.
    unit: str = ""
    #: The unit that the user says the file has. Else it is the file's own, or else `unit`.
    stated: str = ""
    required: bool = True
    #: Other names, for a file that has no `name`.
    aliases: Sequence[str] = ()
    #: The least and the greatest value, in `unit`. Any other is a fault.
    limits: tuple[float, float] = (-np.inf, np.inf)
    missing: Missing = "warn"
    #: Whether a gap in it earns a warning.
    gaps: bool = True


@dataclass(frozen=True, slots=True)
class Record:
    #: By the caller's keys. One that is not required may be absent.
    series: dict[str, Samples]
    scale: Scale
    #: Values were recorded when they changed, and hold until the next. They are not samples.
    held: bool = False
    warnings: Sequence[Problem] = ()
    #: The heading that each series was found under.
    headings: Mapping[str, str] = field(default_factory=dict)
    #: The headings that were not asked for.
    others: Sequence[str] = ()
    header_line: int | None = None

    @property
    def dated(self) -> bool:
        """Times are seconds since 1970. Otherwise they are seconds on the file's own scale."""
        return self.scale.dated

    @property
    def zoned(self) -> bool:
        """Times are in UTC. Otherwise they are the wall clock, read as if it were UTC."""
        return self.scale.zoned

    def table(self, unit: float) -> tuple[Array, dict[str, Array]]:
        """All series at the same times, to be interpolated linearly.

        The times count from the first, in units of so many seconds.
        """
        series = {key: s.as_steps() if self.held else s for key, s in self.series.items()}
        seconds, values = aligned(series)
        times = self.scale.in_units(seconds - (seconds[0] if self.dated else 0.0), unit)
        return times - times[0], values

    def moment(self, text: str) -> float:
        """A time that the user typed, on this record's scale. Raises ValueError."""
        return self.scale.moment(text)


def open_file(path: Path, timing: Timing, columns: Mapping[str, Column]) -> Source:
    """For a caller that chooses among its signals. `columns` help to find the header."""
    names = [(column.name, *column.aliases) for column in columns.values()]
    required = [each for each, c in zip(names, columns.values(), strict=True) if c.required]
    return RecordFile(path, timing, Sought(required, [name for each in names for name in each]))


@rationed_hints()
def collect(source: Source, columns: Mapping[str, Column]) -> Record:
    """Raises InputError with every fault."""
    findings, series = source.findings, {}
    found = {key: find_heading(source, column, findings) for key, column in columns.items()}
    headings = {key: heading for key, heading in found.items() if heading}
    source.expect(list(headings.values()))
    has_values = False
    for key, heading in headings.items():
        column, own = columns[key], Findings(source.path)
        samples = source.read(heading, own, column.missing)
        has_values |= bool(len(samples.times))
        if not (own.faults or np.isfinite(samples.values).any()):
            first = next(iter(own.warnings), Problem("", line=source.header_line))
            why = first.message.removeprefix(f"left out a value of {heading}: ")
            cause = f"{heading!r} holds no good value" + (why and f": {why}")
            (findings.fault if column.required else findings.warn)(cause, first.line)
            continue
        for warning in own.warnings:
            findings.warn(warning.message, warning.line)
        for fault in own.faults:
            findings.fault(fault.message, fault.line)
        series[key] = _converted(source, heading, samples, column)
        _check_limits(heading, series[key], column, findings)
    if len(headings) > 1 and np.isfinite(source.span).any() and not has_values:
        raise InputError(Problem("has no value between --from and --to", source.path))
    findings.check()
    named = {name_and_unit(headings[key])[0]: series[key] for key in series if columns[key].gaps}
    warn_of_gaps(named, findings, held=source.held)
    others = [h for h in source.headings if h not in headings.values() and h not in source.flags]
    warnings = tuple(findings.warnings)
    return Record(series, source.scale, source.held, warnings, headings, others, source.header_line)


def find_heading(source: Source, column: Column, findings: Findings) -> str | None:
    """Adds a fault if there are several, or if one that is required is missing."""
    for name in (column.name, *column.aliases):
        found = matching(name, source.headings)
        found += [h for h in source.headings if found and h == f"2: {found[0]}"]
        if len(found) == 1:
            return found[0]
        if found:
            both = " and ".join(repr(heading.removeprefix("2: ")) for heading in found[:2])
            findings.fault(f"the column {name!r} is there twice, as {both}", source.header_line)
            return None
    if column.required:
        hint = hint_of(column.name, source.headings)
        findings.fault(f"the column {column.name!r} is missing{hint}", source.header_line)
    return None


def _converted(source: Source, heading: str, samples: Samples, column: Column) -> Samples:
    own, line = samples.unit, source.header_line
    if column.stated and is_unit(own) and converts(own, column.stated) != IDENTITY:
        cause = f"the record gives {heading!r} in {own}, but it is read in {column.stated}"
        source.findings.warn(f"{cause}, as was stated", line)
    given = column.stated or own or column.unit
    if not column.unit:
        return replace(samples, unit=given)
    try:
        convert = conversion(given, column.unit)
    except UnitError as error:
        source.findings.fault(f"{heading}: {error}", line)
        return samples.take(slice(0))
    return replace(samples, values=convert.apply(samples.values), unit=column.unit)


def _check_limits(heading: str, samples: Samples, column: Column, findings: Findings) -> None:
    low, high = column.limits
    wrong = samples.take((samples.values < low) | (samples.values > high))

    def cause(n: int) -> str:
        if high == np.inf and low == 0:
            return f"{heading}: {wrong.values[n]:g} is negative"
        return (
            f"{heading}: {wrong.values[n]:g} is outside {low:g} to {high:g} {column.unit}".strip()
        )

    findings.fault_of(wrong.lines, cause)

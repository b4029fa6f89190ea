"""Where recorded signals come from, and what a caller can say about their times."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from hilgw.files.record.findings import Findings
from hilgw.files.record.headings import name_and_unit
from hilgw.files.record.samples import Repeats, Samples
from hilgw.files.record.scale import Scale
from hilgw.files.record.stamps import DateOrder
from hilgw.files.table import fold
from hilgw.problems import InputError

Doubt = Literal["column", "unit", "dates", "interval"]
#: What a row without a good value earns: a warning or a fault. A "sparse" signal may be logged only
#: now and then, so its empty cells earn nothing if there are many.
Missing = Literal["warn", "sparse", "refuse"]
#: A time as the user typed it, or on a record's scale.
Moment = str | float | None


@dataclass(frozen=True, slots=True)
class Timing:
    """What is known of a record's times before it is read."""

    #: The heading of the time column. By default it is found.
    column: str | None = None
    #: The headings that this kind of file is documented to have. Their numbers are in `unit`.
    usual: Sequence[str] = ()
    #: Such a column is the time even beside one of dates. Otherwise a `T` is then a temperature.
    usual_first: bool = False
    #: What plain numbers are in, if neither the user nor the file says.
    unit: str = "s"
    #: What the user says that they are in.
    stated: str = ""
    dates: DateOrder | None = None
    #: Of timestamps that have none of their own.
    zone: ZoneInfo | None = None
    #: The seconds from row to row, in place of a time column.
    interval: float | None = None
    #: Only the time between rows matters. A change of the clocks is then taken out.
    elapsed: bool = False
    repeats: Repeats = "last"
    #: How the user can settle each doubt, such as "give --dates dmy or mdy".
    advice: Mapping[Doubt, str] = field(default_factory=dict)

    def is_usual(self, heading: str) -> bool:
        return fold(name_and_unit(heading)[0]) in map(fold, self.usual)


@dataclass(frozen=True, slots=True)
class Sought:
    """The names by which a header, a sheet and a column of tags are recognised."""

    #: For each signal that must be there, the names that it may have.
    required: Sequence[Sequence[str]] = ()
    #: Those of all signals.
    names: Sequence[str] = ()
    times: Sequence[str] = ()


class Source(ABC):
    """A file or the gateway's history, whose signals can be listed and read."""

    path: Path
    #: Those of its signals. In a file with a row for each value, they are the tags.
    headings: Sequence[str]
    scale: Scale
    #: Values are recorded when they change, and hold until the next.
    held: bool
    #: What concerns the whole record.
    findings: Findings
    header_line: int | None = None
    #: The headings that probably hold another signal's quality.
    flags: Sequence[str] = ()
    #: The first and the last time that are read.
    span: tuple[float, float] = (-math.inf, math.inf)

    def narrow(self, start: Moment, end: Moment) -> None:
        """Read only from `start` to `end`. Raises InputError."""
        span = [-math.inf, math.inf]
        for side, (option, moment) in enumerate((("--from", start), ("--to", end))):
            try:
                given = self.scale.moment(moment) if isinstance(moment, str) else moment
            except ValueError as error:
                raise InputError(f"{option}: {error}") from None
            span[side] = span[side] if given is None else given
        if span[0] >= span[1]:
            raise InputError("--from: must be earlier than --to")
        self.span = span[0], span[1]

    @abstractmethod
    def read(self, heading: str, findings: Findings, missing: Missing = "warn") -> Samples:
        """In the unit in which it was recorded."""

    def expect(self, headings: Sequence[str]) -> None:  # noqa: B027
        """These will be read. They are the first to show how the file writes its numbers."""

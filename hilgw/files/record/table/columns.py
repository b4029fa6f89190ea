"""The table of a record: its named columns, their units and their numbers."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

import numpy as np

from hilgw.files.numbers import decimal_marks, parse_number
from hilgw.files.record.cells import Array, Cells, distinct, text_of
from hilgw.files.record.figures import Figures, Numbers, figure_and_unit
from hilgw.files.record.findings import Findings, Indices
from hilgw.files.record.headings import bare_unit, name_and_unit
from hilgw.files.record.source import Sought
from hilgw.files.record.stamps import parts_of
from hilgw.files.record.table.grid import Grid
from hilgw.files.record.table.header import (
    Header,
    above_the_values,
    are_units,
    find_header,
    is_value,
)
from hilgw.files.sheet import Sheet
from hilgw.files.spreadsheet import unescape
from hilgw.files.table import fold, only_sheet
from hilgw.files.text import MIB, read_utf8
from hilgw.files.workbook import is_workbook, workbook_sheets
from hilgw.problems import MOST_FAULTS, InputError, Problem
from hilgw.units import is_unit

MAX_BYTES, MAX_LINES = 512 * MIB, 5_000_000
#: A header may go on for so many rows, with descriptions, units and the like.
_HEADER_ROWS = 5
_WHOLE = re.compile(r"[+-]?\d+")


class Columns:
    """Columns are known by their places. Raises InputError if the file holds no table."""

    def __init__(self, path: Path, sought: Sought) -> None:
        self.path, self._in_workbook = path, is_workbook(path)
        data, self.header = (_open_workbook if self._in_workbook else _open_text)(path, sought)
        self.grid = Grid(path, data, self.header)
        if len(self.grid):
            self.header = above_the_values(self.header, self.grid.row(0))
        #: Empty for a column that has none. One that repeats has its count before it.
        self.headings = _numbered(map(unescape, self.header.cells))
        self.units = [name_and_unit(heading)[1] for heading in self.headings]
        #: The columns that are read, whose numbers are the first to show the decimal mark.
        self.in_use: set[int] = set()
        self._samples: dict[int, list[str]] = {}
        self._kinds: dict[int, str] = {}
        self._marks: dict[int, set[str]] = {}
        self._take_units()
        self._check_widths()
        if not len(self.grid):
            raise InputError(self.problem("nothing follows the header; it needs at least two rows"))

    def sample(self, at: int) -> list[str]:
        if at not in self._samples:
            cells = self.grid.sample(at)
            self._samples[at] = [cell for cell in cells if cell != self.header.cells[at]]
        return self._samples[at]

    def kind(self, at: int) -> str:
        """What most cells hold: "date", "clock", "stamp" for both, "number" or "text"."""
        if at not in self._kinds:
            self._kinds[at] = self._kind(at)
        return self._kinds[at]

    def _kind(self, at: int) -> str:
        sample = [cell for cell in self.sample(at) if not cell.startswith("#")]
        stamps = [parts for cell in sample if (parts := parts_of(cell))]
        if 2 * len(stamps) > sum(any(map(str.isdigit, cell)) for cell in sample):
            dates = [cell for cell in sample if "date" in parts_of(cell)]
            # A spreadsheet's date is a timestamp at midnight, and its time alone one in 1899.
            if all(cell.startswith("1899-12-3") for cell in dates):
                return "clock"
            bare = (re.sub(r"[ T]00?:00(:00)?$", "", cell) for cell in dates)
            return "stamp" if any("clock" in parts_of(cell) for cell in bare) else "date"
        return "number" if any(map(figure_and_unit, sample)) else "text"

    def label(self, at: int) -> str:
        return self.headings[at] or f"column {at + 1}"

    def problem(self, message: str) -> Problem:
        return Problem(message, self.path, self.header.line)

    def numbers(self, at: int, findings: Findings) -> tuple[Numbers, Cells, str]:
        """With the cells that they were read from, and their unit."""
        figures = Figures(self.grid.column(at))
        self._marks[at] = marks = figures.marks
        if figures.doubts and not marks:
            marks = set().union(*map(self._marks_of, self.in_use))
            if not marks and not (self.header.separator == "," and figures.doubts == {"."}):
                marks = decimal_marks(c for n in range(len(self.headings)) for c in self.sample(n))
        # The points in a workbook's numbers say nothing of a number that it holds as text.
        groups = len(marks) == 1 and not self._in_workbook
        # Where the comma is the decimal mark, spreadsheets do not separate with it.
        marks = marks or ({"."} if self.header.separator == "," else set())
        mark = min(marks) if len(marks) == 1 else None
        if self._in_workbook and "." in figures.doubts:
            mark = "."
        if groups and not figures.marks and (other := figures.doubts - marks):
            findings.warn(
                f"in {self.label(at)}, {min(other)!r} is taken to group thousands, since other "
                f"columns have {mark!r} as the decimal mark",
                self.header.line,
            )
        numbers = figures.numbers(mark, groups=groups, unit=self.units[at])
        return numbers, figures.cells, self.units[at] or figures.unit

    def refuse(self, name: str, cells: Cells, rows: Indices, findings: Findings) -> None:
        """Add a fault for these cells, which are malformed or ambiguous numbers."""

        def cause(n: int) -> str:
            text = text_of(cells[rows[n]])
            try:
                parse_number((figure_and_unit(text) or (text,))[0])
            except ValueError as error:
                return f"{name}: {error}"
            return f"{name}: {text!r} is not a number like the others"

        findings.fault_of(self.grid.lines[rows], cause)

    def check_timeless(self, at: int, times: Array, findings: Findings) -> None:
        """Two exports that were pasted together must have their columns in the same order."""
        rows = np.flatnonzero(np.isnan(times))
        texts, which = distinct(self.grid.column(at, rows))
        known = {fold(cell) for cell in self.header.words}
        is_heading = np.array([fold(text_of(text)) in known for text in texts], bool)
        for row in rows[is_heading[which]][:MOST_FAULTS].tolist():
            cells = self.grid.row(row)
            pairs = zip(map(fold, cells), map(fold, self.header.cells), strict=False)
            if not any(map(is_value, cells)) and any(a != b and a in known for a, b in pairs):
                cause = f"this header differs from the one on line {self.header.line}"
                findings.fault(f"{cause}; give every part the same columns", self.grid.line(row))
                return

    def _marks_of(self, at: int) -> set[str]:
        if at not in self._marks:
            self._marks[at] = Figures(self.grid.column(at)).marks
        return self._marks[at]

    def _take_units(self) -> None:
        """From a row of their own under the header, where descriptions may stand too."""
        named = [at for at, heading in enumerate(self.headings) if heading]
        found: list[tuple[int, int, dict[int, str]]] = []
        for index in range(min(len(self.grid), _HEADER_ROWS)):
            row = self.grid.row(index)
            cells = {at: row[at].lstrip("# ") for at in named if at < len(row)}
            values = [cell for cell in cells.values() if is_value(cell)]
            ones = set(values) == {"1"} and 2 * len(values) < len(cells)  # 1 is a unit too
            if parts_of(row[0]) or (values and not ones):
                break
            is_remark = row[0].startswith("#") and not any(row[1:])
            if not is_remark and are_units(list(cells.values())) and row != self.header.cells:
                found.append((sum(is_unit(bare_unit(c)) for c in cells.values()), index, cells))
        if found:
            _, index, cells = max(found, key=lambda each: each[0])
            for at, cell in cells.items():
                self.units[at] = bare_unit(cell) or self.units[at]
            self.grid.drop(index + 1)

    def _least_width(self) -> int:
        """Of the full rows of data, all of which may end in a separator."""
        rows = self.grid.wider_than(len(self.headings) - 1)
        for row in rows[np.argsort(self.grid.widths[rows], kind="stable")][:100].tolist():
            if any(map(is_value, self.grid.row(row))):
                return int(self.grid.widths[row])
        return MAX_BYTES

    def _check_widths(self) -> None:
        """An unquoted decimal comma shifts the later cells, and may show only as one more cell."""
        grid, width, separator = self.grid, len(self.headings), self.header.separator
        usual = self._least_width() if separator == "," else MAX_BYTES
        rows = np.union1d(grid.filled_beyond(width), grid.wider_than(usual))
        faults: list[tuple[int, str]] = []
        for row in rows.tolist():
            cells = grid.row(row)
            if cells[0].startswith("#") or not any(map(is_value, cells[:width])):
                continue
            pairs = pairwise(cells[: width + 1])
            if stray := next(filter(None, cells[width:]), None):
                advice = f"put quotes around any cell that holds {separator!r}"
                faults.append((row, f"{stray!r} stands under no heading; {advice}"))
            elif len(cells) > usual and (
                split := next((p for p in pairs if _WHOLE.fullmatch(p[0]) and p[1].isdigit()), None)
            ):
                cause = f"the row has {len(cells)} cells and the header {width}"
                advice = f"if {','.join(split)} is one number, write it with a decimal point"
                faults.append((row, f"{cause}; {advice}"))
            if len(faults) == MOST_FAULTS:
                break
        findings = Findings(self.path)
        findings.fault_of(grid.lines[[row for row, _ in faults]], lambda n: faults[n][1])
        findings.check()


def _numbered(cells: Iterable[str]) -> list[str]:
    """Historians repeat headings such as Quality."""
    headings, seen = [], Counter[str]()
    for cell in cells:
        seen[cell] += 1
        heading = cell if fold(cell) else ""
        headings.append(f"{seen[cell]}: {cell}" if heading and seen[cell] > 1 else heading)
    return headings


def _open_text(path: Path, sought: Sought) -> tuple[bytes, Header]:
    data = read_utf8(path, MAX_BYTES)
    if data.count(b"\n") > MAX_LINES:
        raise InputError(Problem(f"the file has more than {MAX_LINES:,} lines", path))
    if header := find_header(path, data, sought):
        return data, header
    raise _no_header(path, sought)


def _open_workbook(path: Path, sought: Sought) -> tuple[bytes, Header]:
    """The sheet that names what is sought, or else the one that holds a table of values."""
    sheets = workbook_sheets(path, MAX_LINES)
    found: list[tuple[tuple[bool, int], Sheet, bytes, Header]] = []
    for sheet in sheets:
        data = "".join(sheet.lines).encode()
        if data.strip() and (header := find_header(path, data, sought)):
            rows = [
                cells for line in sheet.lines[header.last_line :][:9] if (cells := line.strip())
            ]
            timed = any(parts_of(cell.strip('"')) for row in rows for cell in row.split(","))
            rank = header.named, header.named or min(len(header.words), 3) + 3 * timed
            found += [(rank, sheet, data, header)] if rows or header.named else []
    if not found:
        raise InputError(*sheets[0].faults) if sheets[0].faults else _no_header(path, sought)
    best = max(rank for rank, *_ in found)
    found = [each for each in found if each[0] == best]
    if faults := only_sheet([sheet for _, sheet, _, _ in found]).faults:
        raise InputError(*faults)
    return found[0][2:]


def _no_header(path: Path, sought: Sought) -> InputError:
    names = ", ".join(["the time", *(names[0] for names in sought.required)])
    cause = (
        f"found no header; the file needs a line that names its columns ({names}), separated by "
        "commas, semicolons or tabs, and under it a row for each time"
    )
    return InputError(Problem(cause, path))

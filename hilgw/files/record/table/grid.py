"""The rows under a header, kept as the file's bytes and the place where each cell ends."""

import csv
import io
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hilgw.files.record.cells import Cells, letters, text_of
from hilgw.files.record.findings import Findings, Indices
from hilgw.files.record.table.header import Header
from hilgw.files.table import quoting_fault
from hilgw.files.text import MIB
from hilgw.problems import MOST_FAULTS, InputError, Problem

MAX_CELLS = 60_000_000
#: In bytes. No number or time is longer, and no name of a tag.
LONGEST_VALUE, LONGEST_NAME = 64, 256

_NEWLINE, _QUOTE = b'\n"'
_SAMPLED_ROWS = 40


class Grid:
    """Gives any column as an array. Raises InputError if the rows do not fit their header."""

    def __init__(self, path: Path, data: bytes, header: Header) -> None:
        self.path, self.header = path, header
        separator = header.separator.encode()
        if data.count(separator, header.end) > MAX_CELLS:
            raise InputError(Problem(f"the file has more than {MAX_CELLS:,} cells", path))
        body = memoryview(data)[header.end :]
        self._bytes = _padded(body)
        quotes = _places(self._bytes, _QUOTE) if data.find(b'"', header.end) >= 0 else None
        if quotes is not None and not _enclose_cells(self._bytes, quotes, separator[0]):
            self._bytes = _padded(_requoted(path, bytes(body), header))
            quotes = _places(self._bytes, _QUOTE)
        ends = _places(self._bytes, _NEWLINE, separator[0])
        at_break = self._bytes[ends] == _NEWLINE
        numbers = np.arange(np.count_nonzero(at_break)) + header.last_line + 1
        if quotes is not None:
            outside = quotes.searchsorted(ends) % 2 == 0
            ends, at_break, numbers = ends[outside], at_break[outside], numbers[outside[at_break]]
        breaks = np.flatnonzero(at_break)
        counts = np.diff(breaks)
        filled = np.diff(ends[breaks]) > counts
        #: Cell n of a row lies between `_ends[first + n]` and the end after that.
        self._ends, self._first = ends, breaks[:-1][filled]
        #: How many cells each row has.
        self.widths = counts[filled]
        #: On which each row begins.
        self.lines: Indices = numbers[:-1][filled]

    def __len__(self) -> int:
        return len(self.lines)

    def drop(self, rows: int) -> None:
        """The first few rows, which turn out to belong to the header."""
        self._first, self.widths = self._first[rows:], self.widths[rows:]
        self.lines = self.lines[rows:]

    def column(self, at: int, rows: Indices | None = None, longest: int = LONGEST_VALUE) -> Cells:
        """A cell that a short row lacks is empty. One that is too long is cut, and ends in ~."""
        first, counts = self._first, self.widths
        if rows is not None:
            first, counts = first[rows], counts[rows]
        place = first + np.minimum(at, counts - 1)
        starts = self._ends[place] + 1
        sizes = np.where(at < counts, self._ends[place + 1] - starts, 0)
        quoted = (sizes > 1) & (self._bytes[starts] == _QUOTE)
        starts, sizes = starts + quoted, sizes - 2 * quoted
        width = min(-(-int(sizes.max(initial=1)) // 8) * 8, longest)
        shape = (len(self._bytes) - width,)
        cells: Cells = np.ndarray(shape, f"S{width}", self._bytes.data, strides=(1,))[starts]
        letters(cells)[:] *= np.tri(width + 1, width, -1, np.uint8)[np.minimum(sizes, width)]
        for row in np.flatnonzero(sizes > width).tolist():
            whole = self._bytes[starts[row] : starts[row] + sizes[row]].tobytes().strip()
            cells[row] = whole if len(whole) <= width else whole[: width - 1] + b"~"
        return np.strings.strip(cells).astype(cells.dtype, copy=False)

    def sample(self, at: int) -> list[str]:
        """The filled cells among the first rows, and among some from all over the file."""
        spread = np.linspace(0, len(self) - 1, min(len(self), _SAMPLED_ROWS)).astype(np.intp)
        rows = np.union1d(np.arange(min(len(self), _SAMPLED_ROWS // 2)), spread)
        return [text for cell in self.column(at, rows).tolist() if (text := text_of(cell))]

    def row(self, index: int) -> list[str]:
        first = self._first[index]
        text = self._bytes[self._ends[first] + 1 : self._ends[first + self.widths[index]]]
        try:
            lines = [text.tobytes().decode()]
            return [
                cell.strip() for cell in next(csv.reader(lines, delimiter=self.header.separator))
            ]
        except csv.Error:
            raise InputError(
                Problem("a cell is far too long", self.path, self.line(index))
            ) from None

    def line(self, index: int) -> int:
        return int(self.lines[index])

    def wider_than(self, width: int) -> Indices:
        return np.flatnonzero(self.widths > width)

    def filled_beyond(self, width: int) -> Indices:
        """The rows that hold more than separators after so many cells."""
        rows = self.wider_than(width)
        first, counts = self._first[rows], self.widths[rows]
        return rows[self._ends[first + counts] - self._ends[first + width] > counts - width]


def _padded(body: bytes | memoryview) -> NDArray[np.uint8]:
    """Between two line breaks, and with room to read the widest cell at its very end."""
    return np.frombuffer(b"".join([b"\n", body, b"\n", bytes(LONGEST_NAME + 1)]), np.uint8)


def _places(data: NDArray[np.uint8], one: int, other: int | None = None) -> NDArray[np.int32]:
    """Where these bytes are. It goes in blocks, which stay in the processor's cache."""
    found = []
    for start in range(0, len(data), MIB):
        block = data[start : start + MIB]
        hits = block == one if other is None else (block == one) | (block == other)
        found.append((np.flatnonzero(hits) + start).astype(np.int32))
    return np.concatenate(found)


def _enclose_cells(data: NDArray[np.uint8], quotes: NDArray[np.int32], separator: int) -> bool:
    """Whether every quote opens a cell, closes one, or is doubled within one."""
    beside = np.concatenate([data[quotes[::2] - 1], data[quotes[1::2] + 1]])
    return len(quotes) % 2 == 0 and bool(np.isin(beside, (_NEWLINE, _QUOTE, separator)).all())


def _requoted(path: Path, body: bytes, header: Header) -> bytes:
    """The same lines with regular quotes, for a file with cells such as `12" main`."""
    out, separator = io.StringIO(), header.separator
    writer = csv.writer(out, delimiter=separator, lineterminator="\n")
    lines = (line.decode() for line in io.BytesIO(body))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    faults: list[tuple[int, str]] = []
    while len(faults) < MOST_FAULTS:
        line = header.last_line + reader.line_num + 1
        try:
            writer.writerow(next(reader))
        except StopIteration:
            break
        except csv.Error as error:
            faults.append((line, quoting_fault(error)))
    findings = Findings(path)
    findings.fault_of(np.array([line for line, _ in faults], np.intp), lambda n: faults[n][1])
    findings.check()
    return out.getvalue().encode()

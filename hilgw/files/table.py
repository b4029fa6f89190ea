"""Reads a table row by row, from CSV or xlsx: a tag list, or the results of some trials."""

import csv
import re
import unicodedata
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate, islice
from pathlib import Path

from hilgw.files.numbers import decimal_marks, parse_number
from hilgw.files.sheet import Sheet, text_sheet
from hilgw.files.workbook import is_workbook, workbook_sheets
from hilgw.problems import InputError, Problem

SEPARATORS = "\t;,|"
#: What begins a comment, or the fence that comes along with a pasted example.
_REMARKS = ("#", "```")
_HEADER_WITHIN = 100
_TITLE_SIZE = 200_000
_MAX_COLUMNS = 20_000
_LONGEST_HEADING = 1000
_SHARED_CELLS = 10_000
#: With one of these, a heading such as "Alarm high" or "Order no" is the user's own.
_OWN_WORDS = {"alarm", "warning", "no", "nr", "number"}
SEP_LINE = re.compile(r'"?sep=([^"\n ])"?[,;\s]*', re.IGNORECASE)
_WHOLE = re.compile(r"[+-]?\d+")

#: The names of columns, or each name with its aliases.
Columns = Mapping[str, Iterable[str]] | Iterable[str]
#: For each column, its least and its greatest value, and its unit.
Ranges = Mapping[str, tuple[float, float, str]]
_NO_SHEET = Sheet(Path(), ())


@dataclass(frozen=True, slots=True)
class Row:
    """One record, and the line of the file on which it begins."""

    line: int
    cells: Sequence[str]
    positions: Mapping[str, int] = field(repr=False)

    def __getitem__(self, column: str) -> str:
        """The cell without surrounding space. Empty where the file has no such column."""
        position = self.positions.get(column)
        return "" if position is None or position >= len(self.cells) else self.cells[position]

    def pick(self, columns: Iterable[str]) -> list[str]:
        """Several cells, at less cost than one by one."""
        cells, width = self.cells, len(self.cells)
        positions = map(self.positions.get, columns)
        return ["" if at is None or at >= width else cells[at] for at in positions]


@dataclass(frozen=True, slots=True)
class Table:
    """The rows of a CSV file or a worksheet, as `read_table` returns them.

    Its readers ask for a row's cells by their own names for the columns, however the file spells
    its headings. They read numbers through the table, which knows the file's decimal mark, and
    make their faults with `problem`, which names the line.
    """

    path: Path
    #: The columns that the file has, by the caller's names and in the file's order.
    columns: tuple[str, ...]
    rows: Sequence[Row]
    #: Rows whose cells do not line up with the header. Each has been reported.
    refused: Sequence[Row]
    #: The decimal mark of the file's numbers; None if it does not show, or if both occur.
    decimal_mark: str | None
    header_line: int = 1
    #: The headings of the columns that the caller did not ask for.
    others: tuple[str, ...] = ()
    #: The text that was read.
    sheet: Sheet = _NO_SHEET

    def number(self, row: Row, column: str) -> float:
        """A cell as a finite number. The ValueError names the column and the cause."""
        try:
            return parse_number(row[column], self.decimal_mark)
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None

    def numbers(self, row: Row, ranges: Ranges, problems: list[Problem]) -> dict[str, float]:
        """The cells that are numbers within their ranges. Each other one adds to `problems`."""
        values = {}
        for column, (low, high, unit) in ranges.items():
            try:
                value = self.number(row, column)
            except ValueError as error:
                problems.append(self.problem(row, str(error)))
                continue
            if low <= value <= high:
                values[column] = value
            else:
                cause = f"{column}: {value:g} is outside {low:g} to {high:g} {unit}".rstrip()
                problems.append(self.problem(row, cause))
        return values

    def problem(self, row: Row, message: str) -> Problem:
        return Problem(message, self.path, row.line)

    def header_problem(self, message: str) -> Problem:
        return Problem(message, self.path, self.header_line)

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """With the columns that `names` lists, each under the key that it has there."""
        known = next((row.positions for row in (*self.rows[:1], *self.refused[:1])), {})
        positions = {new: known[old] for new, old in names.items() if old in known}
        rows, refused = (
            [Row(row.line, row.cells, positions) for row in part]
            for part in (self.rows, self.refused)
        )
        return replace(self, columns=tuple(names), rows=rows, refused=refused)


def read_sheets(path: Path, max_rows: int) -> list[Sheet]:
    """The sheets of a workbook, or a text file as one sheet."""
    return workbook_sheets(path, max_rows) if is_workbook(path) else [text_sheet(path)]


def has_columns(sheet: Sheet, columns: Columns, required: Collection[str]) -> bool:
    """Whether a line near the top names all the required columns."""
    try:
        header = _find_header(sheet, _spellings(columns), required)
    except InputError:
        return False
    return all(name in header.positions for name in required)


def only_sheet(fitting: Sequence[Sheet]) -> Sheet:
    """The one sheet that fits. Several are refused, or the rows of the others would be lost."""
    if len(fitting) > 1:
        names = ", ".join(repr(sheet.name) for sheet in fitting)
        message = f"the sheets {names} each hold such a table; save the one you mean on its own"
        raise InputError(Problem(message, fitting[0].path))
    return fitting[0]


def read_table(
    path: Path | Sheet,
    columns: Columns,
    required: Collection[str] = (),
    *,
    text: Collection[str] = (),
    rejoin: Mapping[str, re.Pattern[str]] | None = None,
    ignore_unknown: bool = False,
    akin: Mapping[str, Collection[str]] | None = None,
    max_rows: int = 1_000_000,
    problems: list[Problem] | None = None,
) -> Table:
    """Read a file with a header, or raise InputError with every fault in its layout.

    Args:
        path: The file, or a sheet of it.
        columns: The names of the columns, or each name with its aliases. Letter case, spaces and
            punctuation in a header do not count.
        required: The columns that the file must have.
        text: The columns that hold no numbers, and so say nothing about the decimal mark.
        rejoin: For a column, the pattern of a value that may hold the separator unquoted. A cell
            that matches only together with the next is joined to it.
        ignore_unknown: Pass over all other columns. By default one is refused if its heading is
            a near miss of a column that the file lacks, and so is a cell under no heading.
        akin: For a column, words that make a heading such a near miss.
        max_rows: The most rows that the file may have.
        problems: Takes the faults that leave the rest of the file readable, which are then not
            raised. The caller adds its own and reports them together.
    """
    spellings = _spellings(columns)
    sheet = path if isinstance(path, Sheet) else _sheet_with(path, columns, required, max_rows)
    if sheet.faults:
        raise InputError(*sheet.faults)
    path, lines = sheet.path, sheet.lines
    header = _find_header(sheet, spellings, required)
    faults = [*_check_titles(header, lines, required), *_check_header(header)]
    faults += () if ignore_unknown else _near_misses(header, akin or {})
    if missing := [name for name in required if name not in header.positions]:
        absent = (header.problem(f"the column {name!r} is missing") for name in missing)
        raise InputError(*faults, *absent)

    records = list(islice(_records(header, lines, rejoin or {}, faults), max_rows + 1))
    if len(records) > max_rows:
        raise InputError(Problem(f"the file has more than {max_rows:,} rows", path))
    numeric = [position for name, position in header.positions.items() if name not in text]
    usual_width = max(len(header.cells), min((len(cells) for _, cells in records), default=0))
    unnamed = [] if ignore_unknown else [i for i, cell in enumerate(header.cells) if not cell]
    rows: list[Row] = []
    refused: list[Row] = []
    for line, cells in records:
        if fault := _misalignment(header, cells, usual_width, numeric, unnamed):
            faults.append(Problem(fault, path, line))
        (refused if fault else rows).append(Row(line, cells, header.positions))

    faults.sort(key=lambda problem: problem.line or 0)
    if problems is not None:
        problems += faults
    elif faults:
        raise InputError(*faults)
    mark = _decimal_mark(rows, header.positions.keys() - set(text), header.separator)
    others = tuple(cell for cell in header.cells if cell and fold(cell) not in spellings)
    return Table(path, tuple(header.positions), rows, refused, mark, header.line, others, sheet)


def _spellings(columns: Columns) -> dict[str, str]:
    aliases = columns if isinstance(columns, Mapping) else dict.fromkeys(columns, ())
    return {fold(alias): name for name in aliases for alias in (name, *aliases[name])}


def _sheet_with(path: Path, columns: Columns, required: Collection[str], max_rows: int) -> Sheet:
    sheets = read_sheets(path, max_rows)
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if has_columns(sheet, columns, required)] or sheets[:1]
    return only_sheet(sheets)


@lru_cache(maxsize=1024)
def fold(word: str) -> str:
    """A header or a keyword without its letter case, spaces and separating punctuation."""
    # The time to normalise a run of accents grows with its square.
    plain = unicodedata.normalize("NFKC", word) if len(word) <= _LONGEST_HEADING else word
    return re.sub(r"[\s_./#:*'-]", "", plain.casefold())


def is_slip_of(heading: str, name: str) -> bool:
    """Whether one letter too many, too few, wrong or swapped makes the heading of the name."""
    a, b = fold(heading), fold(name)
    same = next((i for i in range(len(b)) if a[i : i + 1] != b[i]), len(b))
    a, b = a[same:], b[same:]
    swapped = a[:2] == b[1::-1] and a[2:] == b[2:]
    return a != b and (swapped or a[1:] == b[1:] or a[1:] == b or a == b[1:])


@dataclass(frozen=True, slots=True)
class _Header:
    path: Path
    #: Its first and its last line; they differ where a heading holds a line break.
    line: int
    last_line: int
    separator: str
    cells: list[str]
    positions: dict[str, int]
    spellings: Mapping[str, str]

    def problem(self, message: str) -> Problem:
        return Problem(message, self.path, self.line)


def _find_header(sheet: Sheet, spellings: Mapping[str, str], required: Collection[str]) -> _Header:
    """The line near the top, and the separator, that give the most known columns."""
    path, lines = sheet.path, sheet.lines
    declared = SEP_LINE.fullmatch(lines[0])
    filled = (i for i, line in enumerate(lines) if line.strip(SEPARATORS + ' "\n'))
    starts = list(islice(filled, _HEADER_WITHIN))
    sizes = accumulate((len(lines[start]) for start in starts), initial=0)
    starts = [start for start, before in zip(starts, sizes, strict=False) if before < _TITLE_SIZE]
    if not starts:
        raise InputError(Problem("the file is empty", path))
    # The first is tried even if it does not occur, for a table of one column.
    head = "".join(lines[: starts[-1] + 10])
    separators = [each for each in SEPARATORS if each == SEPARATORS[0] or each in head]
    candidates = []
    for start in starts:
        for separator in declared[1] if declared else separators:
            cells, span = first_record(lines[start : start + 10], separator)
            positions: dict[str, int] = {}
            for position, cell in enumerate(cells):
                if cell and (name := spellings.get(fold(cell))):
                    positions.setdefault(name, position)
            candidates.append(
                _Header(path, start + 1, start + span, separator, cells, positions, spellings)
            )
    best = max(candidates, key=lambda h: (len(h.positions.keys() & required), len(h.positions)))
    if not best.positions:
        names = ", ".join(required or dict.fromkeys(spellings.values()))
        message = (
            f"found no header; the file needs a line that names its columns ({names}), "
            "separated by commas, semicolons or tabs"
        )
        raise InputError(Problem(message, path, starts[0] + 1))
    return best


def first_record(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    """The cells of the record that begins these lines, and how many lines it takes."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return [cell.strip() for cell in next(reader)[:_MAX_COLUMNS]], reader.line_num
    except csv.Error:
        return [], 1


def _check_titles(
    header: _Header, lines: Sequence[str], required: Collection[str]
) -> Iterator[Problem]:
    """Sorting a sheet can move rows above its header, where they must not pass for titles."""
    needed = [header.positions[name] for name in required if name in header.positions]
    for number, line in enumerate(lines[: header.line - 1], 1):
        cells, _ = first_record([line], header.separator)
        filled = {position for position, cell in enumerate(cells) if cell}
        if len(filled) >= 3 and filled.issuperset(needed) and len(cells) == len(header.cells):
            message = f"this looks like a row of data, but the header is on line {header.line}"
            yield Problem(message, header.path, number)


def _check_header(header: _Header) -> Iterator[Problem]:
    for position, cell in enumerate(header.cells):
        name = header.spellings.get(fold(cell))
        if name is not None and header.positions[name] != position:
            first = header.cells[header.positions[name]]
            yield header.problem(f"the column {name!r} is there twice, as {first!r} and {cell!r}")


def _near_misses(header: _Header, akin: Mapping[str, Collection[str]]) -> Iterator[Problem]:
    """Such a column must not be passed over, or its default would apply in silence."""
    absent = {key: name for key, name in header.spellings.items() if name not in header.positions}
    for cell in header.cells:
        if not (key := fold(cell)[:_LONGEST_HEADING]) or key in header.spellings:
            continue
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell)
        words = {key, *re.findall(r"[^\W\d_]+", spaced.casefold())}
        words = set() if words & _OWN_WORDS else words
        for spelling, name in absent.items():
            slip = is_slip_of(key, spelling) and (len(spelling) > 4 or key[0] == spelling[0])
            if slip or spelling in words or not words.isdisjoint(akin.get(name, ())):
                yield header.problem(f"unknown column {cell!r}; did you mean {name!r}?")
                break


def _records(
    header: _Header,
    lines: Sequence[str],
    rejoin: Mapping[str, re.Pattern[str]],
    faults: list[Problem],
) -> Iterator[tuple[int, list[str]]]:
    """The line and the cells of each record, without blank rows, comments and repeated headers."""
    separator = header.separator
    reader = csv.reader(
        islice(lines, header.last_line, None),
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
    )
    joins = [(at, rejoin[name]) for name, at in header.positions.items() if name in rejoin]
    seen: dict[str, str] = {}  # Rows repeat their types, units and limits: one copy will do.
    while True:
        line = header.last_line + reader.line_num + 1
        try:
            cells = list(map(str.strip, next(reader)))
        except StopIteration:
            return
        except csv.Error as error:
            last = header.last_line + reader.line_num
            while last > line and not lines[last - 1].strip():
                last -= 1
            lost = f"; lines {line} to {last} are not read" if last > line else ""
            faults.append(Problem(quoting_fault(error) + lost, header.path, line))
            continue
        is_remark = not any(cells[1:]) and "".join(cells).startswith(_REMARKS)
        if is_remark or not any(cells) or cells == header.cells:
            continue
        for at, pattern in joins:
            whole = separator.join(cells[at : at + 2])
            if pattern.fullmatch(whole) and not pattern.fullmatch(cells[at]):
                cells[at : at + 2] = [whole]
        if len(seen) > _SHARED_CELLS:
            seen.clear()
        yield line, list(map(seen.setdefault, cells, cells))


def quoting_fault(error: csv.Error) -> str:
    if "expected after" in str(error):
        return 'text follows a closing quote; inside a quoted cell, write each quote as ""'
    return "a quote that opens here is not closed, or a cell is far too long"


def _misalignment(
    header: _Header, cells: list[str], usual_width: int, numeric: list[int], unnamed: list[int]
) -> str | None:
    """Why these cells cannot be matched to the columns, if they cannot."""
    width = len(header.cells)
    if len(cells) <= width and not unnamed:
        return None
    headless = [cells[at] for at in unnamed[: bisect_left(unnamed, len(cells))]] + cells[width:]
    if stray := next(filter(None, headless), None):
        return (
            f"{stray!r} stands under no heading; "
            f"put quotes around any cell that holds {header.separator!r}"
        )
    if len(cells) > usual_width and header.separator == ",":
        # An unquoted decimal comma shifts the later cells, and shows only as one more empty cell.
        for at in numeric:
            if _WHOLE.fullmatch(cells[at]) and cells[at + 1].isdigit():
                return (
                    f"the row has {len(cells)} cells and the header {width}; if "
                    f"{cells[at]},{cells[at + 1]} is one number, write it with a decimal point"
                )
    return None


def _decimal_mark(rows: list[Row], columns: Collection[str], separator: str) -> str | None:
    marks = decimal_marks({cell for row in rows for cell in row.pick(columns)})
    if not marks and separator == ",":
        return "."  # Where the comma is the decimal mark, spreadsheets do not separate with it.
    return marks.pop() if len(marks) == 1 else None

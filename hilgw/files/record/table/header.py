"""Finds the header of a record, under whatever an export has put above it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

from hilgw.files.record.figures import figure_and_unit
from hilgw.files.record.headings import TIME_WORDS, bare_unit, name_and_unit, words_of
from hilgw.files.record.source import Sought
from hilgw.files.record.stamps import parts_of
from hilgw.files.table import SEP_LINE, SEPARATORS, first_record, fold
from hilgw.files.text import MIB
from hilgw.problems import InputError, Problem
from hilgw.units import is_unit

#: The header is looked for in so many filled lines, and they hold about so many bytes at most.
_LINES, _BYTES = 200, 200_000


@dataclass(frozen=True, slots=True)
class Header:
    #: Its first and its last line; they differ where a heading holds a line break.
    line: int
    last_line: int
    #: Where the next line begins, in bytes.
    end: int
    separator: str
    cells: list[str]
    #: It names a time and every signal that is required.
    named: bool = False

    @property
    def words(self) -> list[str]:
        return [cell for cell in self.cells if fold(cell)]


def is_value(cell: str) -> bool:
    return bool(figure_and_unit(cell) or parts_of(cell))


def are_units(cells: Sequence[str]) -> bool:
    filled = (cell for cell in cells if cell.lower().lstrip("#") not in ("", "t", "-", "n/a"))
    return any(cell != bare_unit(cell) or "/" in cell or is_unit(cell) for cell in filled)


def find_header(path: Path, data: bytes, sought: Sought) -> Header | None:
    """The line that names what is sought, or else the line of words that most data follow."""
    tables = _first_records(path, data)
    header = _by_names([row for rows in tables for row in rows], sought)
    if header is None:
        found = [each for rows in tables for each in _above_data(rows)]
        header = max(found, key=lambda each: each[0])[1] if found else None
    if header:
        rows = next(rows for rows in tables if rows[0].separator == header.separator)
        _check_titles(path, header, rows)
    return header


def above_the_values(header: Header, row: Sequence[str]) -> Header:
    """Some exports have a time and a value for each signal, with its name above the time."""
    names = header.cells[::2]
    is_spaced = len(names) > 1 and all(names) and not any(header.cells[1::2])
    if is_spaced and all(map(parts_of, row[::2])) and not any(map(parts_of, row[1::2])):
        return replace(header, cells=[cell for name in names for cell in ("", name)])
    return header


def _first_records(path: Path, data: bytes) -> list[list[Header]]:
    """The first filled lines, as each separator would split them."""
    raw = data[: 2 * MIB].split(b"\n")
    if len(data) > 2 * MIB and len(raw) > 1:
        raw.pop()
    starts, size = [], 0
    for index, line in enumerate(raw):
        if len(line) > MIB:
            raise InputError(
                Problem(f"the line is longer than {MIB:,} characters", path, index + 1)
            )
        if line.strip(SEPARATORS.encode() + b' "'):
            starts.append(index)
            size += len(line)
            if len(starts) == _LINES or (size > _BYTES and len(starts) > 3):
                break
    if not starts:
        raise InputError(Problem("the file is empty", path))
    raw = raw[: starts[-1] + 10]
    lines = [line.decode() + "\n" for line in raw]
    ends = list(accumulate(len(line) + 1 for line in raw))
    declared, text = SEP_LINE.fullmatch(lines[0]), "".join(lines)
    separators = declared[1] if declared and declared[1].isascii() else SEPARATORS
    tables = []
    for separator in [each for each in separators if each in text] or ",":
        rows = []
        for start in starts:
            cells, span = first_record(lines[start : start + 10], separator)
            rows.append(Header(start + 1, start + span, ends[start + span - 1], separator, cells))
        tables.append(rows)
    return tables


def _by_names(rows: Sequence[Header], sought: Sought) -> Header | None:
    wanted = [{fold(name) for name in names} for names in sought.required]
    known, times = {fold(name) for name in sought.names}, {fold(name) for name in sought.times}
    best, most = None, 0
    for row in rows if wanted else ():
        keys = {fold(name) for cell in row.cells for name in (cell, name_and_unit(cell)[0])}
        if all(keys & names for names in wanted) and (count := len(keys & (known | times))) > most:
            worded = "t" in keys or _names_time(row)
            if keys & times or (worded and not any(map(is_value, row.cells))):
                best, most = replace(row, named=True), count
    return best


def _above_data(rows: Sequence[Header]) -> Iterator[tuple[tuple[int, int, int], Header]]:
    """Each line of words, ranked by the rows of data that follow it and then by its width."""
    above: list[Header] = []
    header, full, thin = None, 0, 0
    for row in rows:
        if above and row.line <= above[-1].last_line:
            continue
        values = sum(map(is_value, row.words))
        if not values and len(row.cells) >= 2 and len(row.words) >= 1 + bool(row.cells[0]):
            above.append(row)
        elif values and (values >= 2 or not above or len(row.cells) >= len(above[-1].cells)):
            if above:
                new = _header_among(above)
                if header is None or new.cells != header.cells:
                    if header:
                        yield (full, thin, len(header.words)), header
                    header, full, thin = new, 0, 0
                above = []
            full, thin = full + (values >= 2), thin + 1
    if header := header or (above[0] if above else None):
        yield (full, thin, len(header.words)), header


def _header_among(above: Sequence[Header]) -> Header:
    """Units may follow it, and in a logger's file a line such as `Avg` may follow those."""
    is_thinner = _has_units(above[:-1]) and len(above[-1].words) < len(above[-3].words)
    if is_thinner and _names_time(above[-3]) and not _names_time(above[-1]):
        return above[-3]
    return above[-2] if _has_units(above) else above[-1]


def _names_time(row: Header) -> bool:
    return any(words_of(cell) & TIME_WORDS for cell in row.words)


def _has_units(above: Sequence[Header]) -> bool:
    """Whether the last of these lines holds the units of the one before."""
    if len(above) < 2 or len(above[-2].words) < max(2, len(above[-1].words)):
        return False
    last = above[-1].words
    with_unit = any(name_and_unit(cell)[1] for cell in last)
    timed = [_names_time(row) for row in above[-2:]]
    return are_units(last) and not with_unit and timed != [False, True]


def _check_titles(path: Path, header: Header, rows: Sequence[Header]) -> None:
    """Sorting a sheet can move rows above its header, where they must not pass for titles."""
    below = next((row for row in rows if row.line > header.last_line), None)
    pattern = list(map(is_value, below.cells)) if below else []
    for row in rows if sum(pattern) >= 2 else ():
        if (
            row.line < header.line
            and len(row.words) >= 3
            and [*map(is_value, row.cells)] == pattern
        ):
            message = f"this looks like a row of data, but the header is on line {header.line}"
            raise InputError(Problem(message, path, row.line))

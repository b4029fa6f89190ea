"""Finds the table of a step test, under whatever an export has put above it."""

import csv
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from hilgw.commissioning.tuning.step_cells import is_unit, is_value
from hilgw.files.sheet import Sheet
from hilgw.files.table import Table, fold, only_sheet, read_sheets, read_table
from hilgw.problems import InputError, Problem

_MAX_ROWS, _HEADER_WITHIN = 1_000_000, 200


@dataclass(frozen=True, slots=True)
class _Header:
    #: Of its line, from 0.
    index: int
    separator: str
    cells: list[str]

    @property
    def words(self) -> list[str]:
        return [cell for cell in self.cells if fold(cell)]


def open_table(path: Path) -> Table:
    sheets = read_sheets(path, _MAX_ROWS)
    if not (fitting := [sheet for sheet in sheets if _header(sheet)]):
        cause = (
            "found no step test; it needs a line that names a time, an input and a measurement, "
            "and under it a row for each sample"
        )
        raise InputError(*sheets[0].faults or [Problem(cause, path)])
    sheet = only_sheet(fitting)
    header = _header(sheet)
    assert header is not None
    # Historians repeat headings such as Quality, and put settings of the export above them.
    names, seen = [], Counter[str]()
    for cell in header.cells:
        seen[fold(cell)] += 1
        names.append(f"{seen[fold(cell)]}: {cell}" if fold(cell) and seen[fold(cell)] > 1 else cell)
    lines = [
        line if is_value(line.split(header.separator)[0].strip()) else "\n"
        for line in sheet.lines[: header.index]
    ]
    if names == header.cells:
        lines.append(sheet.lines[header.index])
    else:
        quoted = ('"' + name.replace('"', '""') + '"' for name in names)
        lines.append(header.separator.join(quoted) + "\n")
    sheet = replace(sheet, lines=[*lines, *sheet.lines[header.index + 1 :]])
    names = [name for name in names if fold(name)]
    table = read_table(sheet, names, names, ignore_unknown=True, max_rows=_MAX_ROWS)
    if len(table.rows) < 2:
        raise InputError(Problem("the file has too few rows for a step test", path))
    return table


def _header(sheet: Sheet) -> _Header | None:
    """The line of words that the data follow, or the one above it if that line holds units."""
    found = []
    for separator in "\t;|,":
        above: list[_Header] = []
        filled = ((index, line) for index, line in enumerate(sheet.lines) if line.strip())
        for index, line in islice(filled, _HEADER_WITHIN):
            try:
                record = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                continue
            row = _Header(index, separator, [cell.strip() for cell in record])
            values = sum(map(is_value, row.words))
            if not values and len(row.words) >= 2:
                above.append(row)
            elif values >= 2 and above:
                has_units = len(above) > 1 and len(above[-2].words) >= max(3, len(above[-1].words))
                header = above[-2] if has_units and _are_units(above[-1].words) else above[-1]
                if len(header.words) >= 3:
                    found.append(header)
                    break
    return max(found, key=lambda header: len(header.words), default=None)


def _are_units(cells: Iterable[str]) -> bool:
    return any(cell[0] in "([" or "/" in cell or is_unit(cell) for cell in cells if cell != "t")

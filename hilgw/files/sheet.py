"""A text file, or one sheet of a workbook, as lines of delimited text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hilgw.files.text import MIB, read_text
from hilgw.problems import InputError, Problem

_MAX_LINES = 2_500_000


@dataclass(frozen=True, slots=True)
class Sheet:
    """The lines in which `read_table` looks for a table, whichever kind of file they came from."""

    path: Path
    #: Each with its line ending. In a workbook a line is a row, with its text cells in quotes.
    lines: Sequence[str] = field(repr=False)
    #: None for a text file.
    name: str | None = None
    #: Why it cannot be used. That matters only if it is the sheet that is wanted.
    faults: Sequence[Problem] = ()


def text_sheet(path: Path) -> Sheet:
    text = read_text(path)
    if text.count("\n") > _MAX_LINES:
        raise InputError(Problem(f"the file has more than {_MAX_LINES:,} lines", path))
    lines = text.split("\n")
    for i, line in enumerate(lines):
        if len(line) > MIB:
            raise InputError(Problem(f"the line is longer than {MIB:,} characters", path, i + 1))
        lines[i] = line + "\n"
    return Sheet(path, lines)

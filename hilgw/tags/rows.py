"""From the rows of a table to tags, in any format: each row gives a tag or a reason."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from hilgw.files.table import Row, Table
from hilgw.problems import Problem
from hilgw.tags.checks import contradictions, mixed_arrays, overlaps
from hilgw.tags.tag import Tag, TagTable

_FIVE_DIGITS = re.compile(r"1(?!0000)\d{4}")


@dataclass(slots=True)
class TagList:
    """What came of reading a file."""

    tags: TagTable
    #: In order of line.
    problems: list[Problem]
    #: The faults of the refused rows, by the name in the row.
    refused: dict[str, list[Problem]] = field(default_factory=dict)
    #: What was assumed, and what the user may do next.
    notes: list[Problem] = field(default_factory=list)
    #: The tags whose order is left to the site.
    unordered: Collection[str] = ()
    #: The format, unless it is ours. An import can be used in spite of its refused rows.
    imported_from: str | None = None

    @property
    def errors(self) -> list[Problem]:
        """Why the list cannot be used, if it cannot."""
        if self.imported_from:
            return [] if self.tags else self.problems
        return self.problems and self.problems + self.notes

    @property
    def warnings(self) -> list[Problem]:
        if self.errors:
            return []
        return [
            *(Problem(f"not imported: {p.message}", p.file, p.line) for p in self.problems),
            *self.notes,
        ]


def collect(
    table: Table,
    problems: list[Problem],
    read: Callable[[Row], tuple[Tag | None, Sequence[str]]],
    doubts: Iterable[tuple[Row, str]] = (),
) -> TagList:
    """`problems` are those of the table's layout. `read` gives a row's tag and its faults."""
    if not table.rows and not problems:
        problems.append(Problem("the list has a header but no tags", table.path))
    tags: list[Tag] = []
    faults = [*_duplicates(table.rows), *doubts]
    for row in table.rows:
        tag, messages = read(row)
        if tag is not None:
            tags.append(tag)
            messages = [*messages, *contradictions(tag)]
        for message in messages:
            faults.append((row, message))
    faults += _overlaps(table.rows, tags)

    for row, message in faults:
        subject = f"tag {row['name']!r}: " if row["name"] else ""
        problems.append(table.problem(row, subject + message))
    problems.sort(key=lambda problem: problem.line or 0)
    names: dict[int | None, str] = {
        row.line: row["name"] for row in (*table.refused, *(row for row, _ in faults))
    }
    refused: dict[str, list[Problem]] = {}
    for problem in problems:
        if name := names.get(problem.line):
            refused.setdefault(name, []).append(problem)
    sound = TagTable((tag for tag in tags if tag.line not in names), table.path)
    return TagList(sound, problems, refused)


def stripped_coils(rows: Sequence[Row]) -> Iterator[tuple[Row, str]]:
    """Among six-digit addresses, 16385 is more likely coil 016385 than discrete input 6385."""
    numbered = [row for row in rows if (text := row["address"]).isdecimal() and text.isascii()]
    doubtful = [row for row in numbered if _FIVE_DIGITS.fullmatch(row["address"])]
    lengths = [len(row["address"]) for row in numbered]
    if 6 in lengths and lengths.count(5) == len(doubtful):
        for row in doubtful:
            number = int(row["address"])
            message = (
                f"among six-digit addresses {number} is ambiguous, since a spreadsheet drops "
                f"a coil's leading zero; write coil:{number - 1} or di:{number - 10001}"
            )
            yield row, message


def _duplicates(rows: Sequence[Row]) -> Iterator[tuple[Row, str]]:
    first_lines: dict[str, int] = {}
    for row in rows:
        if (name := row["name"]) and (first := first_lines.setdefault(name, row.line)) != row.line:
            yield row, f"the name is already used on line {first}"


def _overlaps(rows: Sequence[Row], tags: Sequence[Tag]) -> Iterator[tuple[Row, str]]:
    by_line: dict[int | None, Row] = {row.line: row for row in rows}
    for tag, other in overlaps(tags):
        message = (
            f"{tag.type} at {tag.address} overlaps {other.name!r} ({other.type} at "
            f"{other.address}, line {other.line}); a writable tag must share its place with none"
        )
        yield by_line[tag.line], message
    for tag, other in mixed_arrays(tags):
        message = (
            f"it is {tag.type}, and {other.name!r} (line {other.line}) in the same array is "
            f"{other.type}; all elements of an array have one type"
        )
        yield by_line[tag.line], message

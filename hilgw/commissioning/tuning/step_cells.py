"""What the cells and headings of a step test say: values, units and names."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from hilgw.commissioning.tuning.timestamps import is_stamp
from hilgw.files.table import Row, Table, fold
from hilgw.problems import InputError, Problem, suggest
from hilgw.units import UnitError, conversion

FIGURE = re.compile(r"[-+−]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_WITH_UNIT = re.compile(r"(.*?[\d.]) ?([^\W\d_]\S*|[%°]\S*)")
_UNIT = re.compile(r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|(?: in | / )(\S+)|(%))")


def is_value(cell: str) -> bool:
    with_unit = _WITH_UNIT.fullmatch(cell)
    return _is_bare(cell) or bool(with_unit and _is_bare(with_unit[1]) and is_unit(with_unit[2]))


def is_unit(text: str) -> bool:
    try:
        return bool(conversion(text, f"{text} m/m"))
    except UnitError:
        return False


def unit_in_cells(rows: Sequence[Row], column: str) -> str:
    """The unit that follows most of a column's first numbers."""
    cells = [row[column] for row in rows[:20] if row[column]]
    units = Counter(m[2] for c in cells if (m := _WITH_UNIT.fullmatch(c)) and not _is_bare(c))
    return next((unit for unit, count in units.items() if 2 * count > len(cells)), "")


def without_unit(cell: str, unit: str) -> str:
    return unicodedata.normalize("NFKC", cell.removesuffix(unit)).strip()


def name_and_unit(heading: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(heading)
    if not match or not match[1]:
        return heading, ""
    return match[1], next(filter(None, match.groups()[1:]), "").strip()


def words_of(heading: str) -> set[str]:
    name = name_and_unit(heading)[0]
    return {*re.findall(r"[^\W\d_]+", name.casefold()), fold(name)}


def find_column(table: Table, wanted: str, names: Iterable[str], option: str) -> str:
    names = list(names)
    same = [name for name in names if fold(name) == fold(wanted)]
    same = same or [name for name in names if fold(name_and_unit(name)[0]) == fold(wanted)]
    if len(same) != 1:
        cause = f"{option}: there is no single column {wanted!r}{suggest(wanted, names)}"
        raise InputError(table.header_problem(cause))
    return same[0]


def first_of(problems: Sequence[Problem]) -> list[Problem]:
    more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
    return [Problem(first.message + more, first.file, first.line) for first in problems[:1]]


def _is_bare(cell: str) -> bool:
    return bool(FIGURE.fullmatch(cell)) or is_stamp(cell)

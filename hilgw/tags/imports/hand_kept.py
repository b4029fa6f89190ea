"""A sheet with headings and codes of its own, read through a column map."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hilgw.files.sheet import Sheet
from hilgw.files.table import Row, Table, fold, has_columns, read_sheets
from hilgw.files.toml import TomlFile
from hilgw.problems import InputError, Problem, suggest
from hilgw.tags.address import AREA_BY_DIGIT, Area, ModbusAddress
from hilgw.tags.cells import parse_no_value, parse_order, parse_type
from hilgw.tags.imports.column_map import ColumnMap, read_column_map
from hilgw.tags.imports.common import bit_of, counted, import_rows, read_export
from hilgw.tags.rows import TagList, stripped_coils
from hilgw.tags.tag import DataType, Order, Tag
from hilgw.tags.taglist import MAX_TAGS

_NUMBERS = ("scale", "divisor", "offset", "min", "max")
_DECIMAL = re.compile(r"([0-9]{1,6})(?:\.([0-9]{1,2}))?")
_HEX = re.compile(r"(?:0x|16#)([0-9a-f]{1,4})|([0-9a-f]{1,4})h", re.IGNORECASE)
_SCALING = re.compile("scal|skal|gain|fa[ck]tor|multipl|divi[sd]|resolution|decimals|offset|^raw")
# No digits: 3 is the function that reads holding registers, and the prefix of input registers.
_TABLES = {
    word + ending: area
    for area, words in {
        Area.COIL: ("coil",),
        Area.DISCRETE: ("di", "discreteinput"),
        Area.INPUT: ("ir", "inputregister"),
        Area.HOLDING: ("hr", "holding", "holdingregister"),
    }.items()
    for word in words
    for ending in ("", "s")
}


def read(map_path: Path, path: Path | None, order: Order | None) -> TagList:
    """`path` stands in place of the file that the map names."""
    file = TomlFile.read(map_path)
    layout = read_column_map(file)
    if path is None and not layout.file:
        raise InputError(Problem('the map names no sheet; add file = "NAME.csv"', map_path))
    table, problems = _table(file, layout, path or map_path.parent / layout.file)
    notes = list(_unread_columns(file, layout, table))
    for heading, value in layout.only.items():
        key = _key(layout, heading)
        kept = [row for row in table.rows if row[key].casefold() == str(value).casefold()]
        if not kept:
            raise InputError(file.problem(("only", heading), f"no row has {value!r} there"))
        blank = [row for row in table.rows if not row[key]]
        problems += (table.problem(row, f"{heading} is empty") for row in blank)
        if left := len(table.rows) - len(kept) - len(blank):
            notes.append(Problem(f"rows with another {heading} are left out: {left}", table.path))
        table = replace(table, rows=kept)
    names = {row["name"] for row in table.rows}
    if unknown := [name for name in layout.writable if name not in names]:
        causes = (f"there is no tag {name!r}{suggest(name, names)}" for name in unknown)
        raise InputError(*(file.problem(("writable",), cause) for cause in causes))

    reader = _Reader(layout, table, layout.order or order or Order.ABCD)
    doubts = () if layout.table or layout.columns.table else stripped_coils(table.rows)
    found = import_rows("a column map", table, problems, reader.tag, doubts)
    found.tags.column_map = map_path
    if not (layout.order or order):
        found.unordered = {row["name"] for row in table.rows if not row["order"]}
        if any(tag.type.words > 1 and tag.name in found.unordered for tag in found.tags):
            message = "no word order is given, so ABCD is used; check with `hilgw probe`"
            notes.append(Problem(message, map_path))
    found.notes += notes
    return found


def _key(layout: ColumnMap, heading: str) -> str:
    """What a row calls the column with this heading."""
    return next((k for k, h in layout.headings.items() if fold(h) == fold(heading)), "=" + heading)


def _table(file: TomlFile, layout: ColumnMap, path: Path) -> tuple[Table, list[Problem]]:
    # Columns are found by the sheet's headings alone: its "Offset" may well be our address.
    headings = {_key(layout, heading): heading for heading in layout.only} | layout.headings
    wanted = list(headings.values())
    sheet = _sheet(file, layout, read_sheets(path, MAX_TAGS), wanted)
    numbers = [headings[name] for name in (*_NUMBERS, "no_value") if name in headings]
    table, problems = read_export(sheet, wanted, wanted, numbers)
    return table.renamed(headings), problems


def _sheet(file: TomlFile, layout: ColumnMap, sheets: list[Sheet], wanted: list[str]) -> Sheet:
    by_name = {sheet.name.casefold(): sheet for sheet in sheets if sheet.name}
    if layout.sheet and by_name:
        if layout.sheet.casefold() not in by_name:
            cause = f"there is no sheet {layout.sheet!r}{suggest(layout.sheet, by_name)}"
            raise InputError(file.problem(("sheet",), cause))
        return by_name[layout.sheet.casefold()]
    fitting = [sheet for sheet in sheets if has_columns(sheet, wanted, wanted)] or sheets
    if len(fitting) > 1:
        names = ", ".join(repr(sheet.name) for sheet in fitting)
        raise InputError(Problem(f'add sheet = "NAME" to choose one of {names}', file.path))
    return fitting[0]


def _unread_columns(file: TomlFile, layout: ColumnMap, table: Table) -> Iterator[Problem]:
    ignored = {fold(heading) for heading in layout.ignore}
    others = [heading for heading in table.others if fold(heading) not in ignored]
    if scalings := [heading for heading in others if _SCALING.search(fold(heading))]:
        cause = "looks like a scaling; name it under [columns], or list it in ignore"
        raise InputError(*(Problem(f"the column {h!r} {cause}", file.path) for h in scalings))
    if others:
        message = f"columns that are not read: {', '.join(map(repr, others))}"
        yield table.header_problem(message)


class _Reader:
    def __init__(self, layout: ColumnMap, table: Table, order: Order) -> None:
        self._layout = layout
        self._table = table
        self._order = order
        self._types = {code.casefold(): kind for code, kind in layout.types.items()}
        self._tables = {code.casefold(): area for code, area in layout.tables.items()}
        self._writable = set(layout.writable)

    def tag(self, row: Row) -> Tag:
        kind = self._type(row["type"])
        address = self._address(row, kind)
        scale, divisor, offset, low, high = (
            self._table.number(row, column) if row[column] else None for column in _NUMBERS
        )
        if divisor == 0:
            raise ValueError("the divisor is 0")
        scale = (1.0 if scale is None else scale) / (divisor or 1.0)
        if not math.isfinite(scale):
            raise ValueError("the scaling is too large")
        code = row["no_value"]
        return Tag(
            name=row["name"],
            address=address,
            type=kind,
            order=parse_order(row["order"]) if row["order"] else self._order,
            scale=scale,
            offset=offset or 0.0,
            unit=row["unit"],
            writable=row["name"] in self._writable,
            min=low,
            max=high,
            no_value=parse_no_value(code, kind, self._table.decimal_mark) if code else None,
            description=row["description"],
            line=row.line,
        )

    def _type(self, text: str) -> DataType:
        if kind := self._types.get(text.casefold()) or (None if text else self._layout.type):
            return kind
        try:
            return parse_type(text)
        except ValueError:
            fault = f"unknown type {text!r}; say what it means under [types]"
            raise ValueError(fault if text else "the type is missing") from None

    def _area(self, text: str) -> Area | None:
        if not text:
            return self._layout.table
        if area := self._tables.get(text.casefold()) or _TABLES.get(fold(text)):
            return area
        raise ValueError(f"unknown table {text!r}; say what it means under [tables]")

    def _address(self, row: Row, kind: DataType) -> ModbusAddress:
        text, area, layout = row["address"], self._area(row["table"]), self._layout
        bit = row["bit"] or None
        if bit and not re.fullmatch("[0-9]{1,2}", bit):
            raise ValueError(f"bit: {bit!r} is not a number from 0 to 15")
        if area is None and layout.columns.table and not layout.prefix:
            raise ValueError("the table is missing")
        if area and not layout.prefix and (code := _HEX.fullmatch(text)):
            return counted(area, int(code[1] or code[2], 16), layout.base, bit)
        if not (match := _DECIMAL.fullmatch(text)):
            fault = f"{text!r} is not an address such as 40001, or, with a table, 17 or 0x11"
            raise ValueError(fault if text else "the address is missing")
        if bit and match[2]:
            raise ValueError(f"the bit is given twice, in {text} and as {bit}")
        digits, bit = match[1], bit or bit_of(self._table, row, match[2], kind)
        shown = AREA_BY_DIGIT.get(digits[0]) if len(digits) >= 5 else None
        if area and not layout.prefix:
            if shown and layout.prefix is None and digits[0] != "0":
                raise ValueError(
                    f"the first digit of {digits} may stand for the table; "
                    "say whether it does with prefix = true or prefix = false"
                )
            return counted(area, int(digits), layout.base, bit)
        if shown is None:
            raise ValueError(
                f"{digits} does not show its table as 40001 or 00001 do; "
                'give one in the map, as in table = "hr", without prefix'
            )
        if area not in (None, shown):
            raise ValueError(f"{digits} is in the table {shown}, not in {area}")
        return counted(shown, int(digits[1:]), layout.base, bit)

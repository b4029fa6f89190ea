"""The tag list in our own format, as CSV or xlsx."""

import re
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from hilgw.files.sheet import Sheet
from hilgw.files.spreadsheet import unescape
from hilgw.files.table import Row, Table, read_table
from hilgw.problems import Problem
from hilgw.tags.cells import (
    parse_access,
    parse_element,
    parse_label,
    parse_no_value,
    parse_order,
    parse_type,
)
from hilgw.tags.rows import TagList, collect, stripped_coils
from hilgw.tags.tag import Address, Order, Tag

MAX_TAGS = 200_000
_MOST_NAMED = 20
NEEDS_MAP = (
    "a sheet with headings, type codes or addresses of its own needs a column map: "
    "see `hilgw tags --help`"
)

COLUMNS = {
    "name": ("tag", "tag name"),
    "address": ("addr", "modbus address", "node", "node id"),
    "element": ("array index", "array element"),
    "type": ("data type",),
    "order": ("word order", "byte order"),
    "scale": ("scale factor", "multiplier"),
    "offset": (),
    "unit": ("units", "eng unit", "eng units", "engineering unit", "engineering units"),
    "access": ("r/w",),
    "min": ("minimum",),
    "max": ("maximum",),
    "no_value": (),
    "description": ("comment", "desc"),
    "escaped": (),
}
#: A column with one of these words in its heading may change what a tag means.
_AKIN = {
    "order": ("endian", "endianness", "swap", "swapped"),
    "scale": (
        *("scaling", "skalierung", "gain", "factor", "faktor", "coefficient", "resolution"),
        *("divisor", "divider", "decimals", "slope"),
    ),
    "offset": ("bias",),
    "unit": ("einheit", "uom", "eu"),
    "access": ("rw", "write", "writable", "writeable", "readonly"),
    "min": ("low", "lo", "lower"),
    "max": ("high", "hi", "upper"),
}
REQUIRED = ("name", "address", "type")
_NUMBERS = ("scale", "offset", "min", "max")
_TEXTS = tuple(column for column in COLUMNS if column not in _NUMBERS)
_SPLIT_NODE_ID = re.compile(r"nsu?=[^;]+; ?[isgb]=.*", re.IGNORECASE)

#: Reads a cell of the address column. Raises ValueError with the cause.
AddressParser = Callable[[str], Address]

_Ts = TypeVarTuple("_Ts")
_T = TypeVar("_T")


def read_own(source: Sheet, order: Order, parse_address: AddressParser) -> TagList:
    """Raises InputError if no row can be read."""
    problems: list[Problem] = []
    table = read_table(
        source,
        COLUMNS,
        REQUIRED,
        text=COLUMNS.keys() - {*_NUMBERS, "no_value", "element"},
        rejoin={"address": _SPLIT_NODE_ID},
        akin=_AKIN,
        max_rows=MAX_TAGS,
        problems=problems,
    )
    found = collect(
        table,
        problems,
        lambda row: _read_row(table, row, order, parse_address),
        stripped_coils(table.rows),
    )
    found.unordered = {_name(row) for row in table.rows if not row["order"]}
    if table.others and (not found.tags or any(p.line == table.header_line for p in problems)):
        found.notes.append(Problem(NEEDS_MAP, table.path))
    elif table.others and not found.problems:
        names = ", ".join(map(repr, table.others[:_MOST_NAMED])) + ", …" * (
            len(table.others) > _MOST_NAMED
        )
        found.notes.append(table.header_problem(f"columns that are passed over: {names}"))
    return found


def _name(row: Row) -> str:
    return unescape(row["name"]) if row["escaped"] else row["name"]


def _read_row(
    table: Table, row: Row, order: Order, parse_address: AddressParser
) -> tuple[Tag | None, list[str]]:
    """A row's faults, and its tag as far as it can be read, so that it meets the later checks."""
    name, place, part, type_name, own_order, unit, access, code, description, escaped = row.pick(
        _TEXTS
    )
    if escaped:
        name, place, unit, description = map(unescape, (name, place, unit, description))
    faults = [] if name else ["the name is missing"]
    _attempt(faults, parse_label, "name", name)
    _attempt(faults, parse_label, "unit", unit)
    address = _attempt(faults, parse_address, place)
    if part and address is not None:
        address = _attempt(faults, _with_element, address, part, table.decimal_mark)
    kind = _attempt(faults, parse_type, type_name)
    if own_order:
        order = _attempt(faults, parse_order, own_order) or order
    writable = _attempt(faults, parse_access, access)
    scale, offset, low, high = [
        _attempt(faults, table.number, row, column) if cell else None
        for column, cell in zip(_NUMBERS, row.pick(_NUMBERS), strict=True)
    ]
    no_value = None
    if kind is not None and code:
        no_value = _attempt(faults, parse_no_value, code, kind, table.decimal_mark)
    if address is None or kind is None:
        return None, faults
    tag = Tag(
        name=name,
        address=address,
        type=kind,
        order=order,
        scale=1.0 if scale is None else scale,
        offset=offset or 0.0,
        unit=unit,
        writable=bool(writable),
        min=low,
        max=high,
        no_value=no_value,
        description=description,
        line=row.line,
    )
    return tag, faults


def _with_element(address: Address, text: str, decimal_mark: str | None) -> Address:
    return address.with_element(parse_element(text, decimal_mark))


def _attempt(faults: list[str], parse: Callable[[*_Ts], _T], *args: *_Ts) -> _T | None:
    try:
        return parse(*args)
    except ValueError as error:
        faults.append(str(error))
        return None

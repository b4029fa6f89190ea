"""The nickname file of an AutomationDirect CLICK."""

import re
from dataclasses import replace

from hilgw.files.sheet import Sheet
from hilgw.files.table import Row
from hilgw.problems import InputError
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.imports.common import (
    import_rows,
    note_fixed_order,
    read_export,
    six_digits,
    vendor_type,
)
from hilgw.tags.rows import TagList
from hilgw.tags.tag import DataType, Order, Tag

COLUMNS = ("Nickname", "Address", "Data Type", "Modbus Address", "Function Code", "Address Comment")
SIGNATURE = COLUMNS[:3]

_TYPES = {
    "bit": DataType.BOOL,
    "int": DataType.INT16,
    "int2": DataType.INT32,
    "hex": DataType.UINT16,
    "float": DataType.FLOAT32,
}
_READ_FUNCTIONS = {Area.COIL: 1, Area.DISCRETE: 2, Area.HOLDING: 3, Area.INPUT: 4}
#: The type and the first offset of each kind of memory.
_MEMORY = {
    "X": (DataType.BOOL, 0x0000),
    "Y": (DataType.BOOL, 0x2000),
    "C": (DataType.BOOL, 0x4000),
    "DS": (DataType.INT16, 0x0000),
    "DD": (DataType.INT32, 0x4000),
    "DH": (DataType.UINT16, 0x6000),
    "DF": (DataType.FLOAT32, 0x7000),
    "CTD": (DataType.INT32, 0xC000),
    "SD": (DataType.INT16, 0xF000),
}


def read(sheet: Sheet, order: Order | None) -> TagList:
    table, problems = read_export(sheet, COLUMNS, SIGNATURE)
    if "Modbus Address" not in table.columns:
        message = (
            "this CLICK export has no Modbus addresses; display them in the Address Picker, "
            "as 984 addressing, and export again"
        )
        raise InputError(table.header_problem(message))
    # Memory without a nickname goes by its own address, such as DS12.
    columns = {name: name for name in table.columns}
    named, bare = (table.renamed(columns | {"name": name}) for name in ("Nickname", "Address"))
    rows = [a if a["name"] else b for a, b in zip(named.rows, bare.rows, strict=True)]
    found = import_rows("CLICK", replace(named, rows=rows), problems, _tag)
    note_fixed_order(found, order)
    return found


def _tag(row: Row) -> Tag:
    kind = vendor_type(row["Data Type"], _TYPES)
    address = six_digits(row["Modbus Address"])
    functions = [int(code) for code in re.findall("[0-9]{1,3}", row["Function Code"])]
    if functions and _READ_FUNCTIONS[address.area] not in functions:
        raise ValueError(
            f"the row contradicts itself: {row['Modbus Address']} is {address}, which is read by "
            f"function {_READ_FUNCTIONS[address.area]}, not by {row['Function Code']}"
        )
    _check_memory(row["Address"], kind, address)
    return Tag(
        row["name"], address, kind, Order.CDAB, description=row["Address Comment"], line=row.line
    )


def _check_memory(native: str, kind: DataType, address: ModbusAddress) -> None:
    match = re.fullmatch("([A-Z]+)([0-9]{1,5})", native.upper())
    if match and match[1] in _MEMORY:
        held, first = _MEMORY[match[1]]
        index = int(match[2]) - 1
        if match[1] in ("X", "Y"):  # Each hundred is a module, and takes 32 bits.
            module, point = divmod(index, 100)
            if point >= 16:
                return  # The CPU's own option slots are numbered in another way.
            index = 32 * module + point
        offset = first + index * held.words
        if (held, offset) != (kind, address.offset):
            raise ValueError(
                f"the row contradicts itself: a CLICK keeps {native} as {held} at offset "
                f"{offset}, not as {kind} at {address}"
            )

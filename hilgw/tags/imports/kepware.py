"""The CSV that Kepware's server exports for one device."""

import math
import re

from hilgw.files.sheet import Sheet
from hilgw.files.table import Row, Table, fold
from hilgw.problems import InputError, Problem
from hilgw.tags.address import AREA_BY_DIGIT, ModbusAddress
from hilgw.tags.imports.common import (
    bit_of,
    counted,
    has_long_values,
    import_rows,
    read_export,
    vendor_type,
)
from hilgw.tags.rows import TagList, stripped_coils
from hilgw.tags.tag import DataType, Order, Tag

_RANGES = ("Raw Low", "Raw High", "Scaled Low", "Scaled High")
_SCALING = ("Scaling", *_RANGES, "Scaled Data Type", "Clamp Low", "Clamp High", "Negate Value")
COLUMNS = {
    "name": ("Tag Name",),
    "address": (),
    **dict.fromkeys(("Data Type", "Respect Data Type", "Eng Units", "Description", *_SCALING), ()),
}
SIGNATURE = ("name", "address", "Data Type", "Respect Data Type")

_TYPES = {
    "boolean": DataType.BOOL,
    "short": DataType.INT16,
    "word": DataType.UINT16,
    "long": DataType.INT32,
    "dword": DataType.UINT32,
    "float": DataType.FLOAT32,
    "double": DataType.FLOAT64,
}
_ADDRESS = re.compile(r"([0134])([0-9]{1,5})(?:\.([0-9]{1,2}))?")


def read(sheet: Sheet, order: Order | None) -> TagList:
    table, problems = read_export(sheet, COLUMNS, SIGNATURE, _RANGES)
    if table.rows and not any(row["address"][:1].isdigit() for row in table.rows):
        first = table.rows[0]
        message = (
            f"this Kepware export has no decimal Modbus addresses: {first['address']!r} is in "
            "another notation. Read the tags from Kepware's or the PLC's OPC UA server, and make "
            "their list with `hilgw browse`"
        )
        raise InputError(table.problem(first, message))
    found = import_rows(
        "Kepware",
        table,
        problems,
        lambda row: _tag(table, row, order or Order.CDAB),
        stripped_coils(table.rows),
    )
    note = "the export lacks the device's settings, so Kepware's defaults apply: 40001 is hr:0"
    if any(isinstance(t.address, ModbusAddress) and t.address.bit is not None for t in found.tags):
        note += ", bit 0 is the lowest"
    if order is None and has_long_values(found):
        note += ", the order is CDAB unless you give one"
    found.notes.append(Problem(f"{note}; check with `hilgw probe`", table.path))
    return found


def _tag(table: Table, row: Row, order: Order) -> Tag:
    kind = None if fold(row["Data Type"]) == "default" else vendor_type(row["Data Type"], _TYPES)
    address = _address(table, row, kind)
    if kind is None:
        kind = DataType.BOOL if address.is_bit else DataType.UINT16
    scale, offset = _scaling(table, row, kind)
    unit, description = row["Eng Units"], row["Description"]
    return Tag(
        row["name"],
        address,
        kind,
        order,
        scale,
        offset,
        unit,
        description=description,
        line=row.line,
    )


def _address(table: Table, row: Row, kind: DataType | None) -> ModbusAddress:
    text = row["address"]
    match = _ADDRESS.fullmatch(text)
    # Kepware takes 41 for 400001, but that is also how coil 000041 leaves a spreadsheet.
    if kind in (DataType.BOOL, None) and re.fullmatch("[1-9][0-9]{0,3}", text):
        raise ValueError(f"{text} may have lost its leading zeros; write all six digits")
    if not match:
        raise ValueError(
            f"{text!r} is not the Modbus address of one value, such as 40001, 400001 or 400001.3"
        )
    return counted(AREA_BY_DIGIT[match[1]], int(match[2]), 1, bit_of(table, row, match[3], kind))


def _scaling(table: Table, row: Row, kind: DataType) -> tuple[float, float]:
    negate = _flag(row, "Negate Value")
    if fold(row["Scaling"]) in ("", "none"):
        if negate:
            raise ValueError("Negate Value is set without a scaling; give it a Linear one")
        if "Scaling" not in table.columns and any(row[column] for column in _RANGES):
            raise ValueError("the row has ranges, but the column Scaling is missing")
        return 1.0, 0.0
    if fold(row["Scaling"]) != "linear":
        raise ValueError(f"{row['Scaling']!r} scaling cannot be imported; only Linear can")
    raw_low, raw_high, low, high = (table.number(row, column) for column in _RANGES)
    if raw_low == raw_high or low == high:
        raise ValueError("the scaling has a range whose ends are equal")
    scale = (high - low) / (raw_high - raw_low)
    offset = low - raw_low * scale
    if not (math.isfinite(scale) and math.isfinite(offset)):
        raise ValueError("the scaling is too large")
    least, most = kind.range
    for column, bites in (("Clamp Low", raw_low > least), ("Clamp High", raw_high < most)):
        if _flag(row, column) and (bites or raw_low > raw_high):
            raise ValueError(
                f"{column} cannot be imported, since the gateway never clamps a reading; "
                "set it to 0 to take the scaling alone"
            )
    stays_whole = not kind.is_float and scale.is_integer() and offset.is_integer()
    if fold(row["Scaled Data Type"]) not in ("", "float", "double") and not stays_whole:
        raise ValueError(
            f"scaling to {row['Scaled Data Type']} cannot be imported, since the gateway keeps "
            "the decimals; set Scaled Data Type to Double"
        )
    return (-scale, 0.0 - offset) if negate else (scale, offset)


def _flag(row: Row, column: str) -> bool:
    word = re.sub("[.,]0$", "", row[column].lower())
    if word not in ("", "0", "false", "no", "1", "true", "yes"):
        raise ValueError(f"{column}: {row[column]!r} is neither 0 nor 1")
    return word in ("1", "true", "yes")

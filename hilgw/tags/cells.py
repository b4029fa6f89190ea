"""What the words in the cells of a tag list mean. Each parser raises ValueError with the cause."""

import math
import re
import struct
import unicodedata

from hilgw.files.numbers import parse_number
from hilgw.files.table import fold
from hilgw.tags.address import LAST_ELEMENT
from hilgw.tags.tag import DataType, Order

_TYPES = {kind.value: kind for kind in DataType} | {
    "boolean": DataType.BOOL,
    "bit": DataType.BOOL,
    "int": DataType.INT16,
    "uint": DataType.UINT16,
    "word": DataType.UINT16,
    "dint": DataType.INT32,
    "udint": DataType.UINT32,
    "dword": DataType.UINT32,
    "real": DataType.FLOAT32,
    "float": DataType.FLOAT32,
    "lreal": DataType.FLOAT64,
    "double": DataType.FLOAT64,
}
_READ_ONLY = ("", "r", "ro", "read", "readonly")
_READ_WRITE = ("rw", "wr", "readwrite", "readandwrite", "writable", "writeable")
_STRUCT_FORMATS = {
    DataType.INT16: ">h",
    DataType.UINT16: ">H",
    DataType.INT32: ">i",
    DataType.UINT32: ">I",
    DataType.FLOAT32: ">f",
    DataType.FLOAT64: ">d",
}
_HEX = re.compile(r"(?:0x|16#)([0-9a-f]+(?:_[0-9a-f]+)*)", re.IGNORECASE)


def parse_label(column: str, text: str) -> str:
    """Free text that a person can see whole and type again."""
    if not text.isprintable():
        for char in text:
            if unicodedata.category(char) in ("Cc", "Cf", "Zl", "Zp"):
                raise ValueError(f"the {column} holds the control character U+{ord(char):04X}")
    return text


def parse_type(text: str) -> DataType:
    if kind := _TYPES.get(fold(text)):
        return kind
    # The nearest spelling is no help here: int64 is nearest to int16, and means something else.
    fault = f"unknown type {text!r}" if text else "the type is missing"
    raise ValueError(f"{fault}; expected {', '.join(DataType)} or an IEC name such as REAL")


def parse_order(text: str) -> Order:
    try:
        return Order(fold(text).upper())
    except ValueError:
        raise ValueError(f"unknown order {text!r}; expected one of: {', '.join(Order)}") from None


def parse_access(text: str) -> bool:
    """Whether the tag is writable."""
    word = fold(text)
    if word not in _READ_ONLY + _READ_WRITE:
        raise ValueError(f"unknown access {text!r}; write r to read only, or rw to read and write")
    return word in _READ_WRITE


def parse_element(text: str, decimal_mark: str | None) -> int:
    try:
        number = parse_number(text, decimal_mark)
    except ValueError as error:
        raise ValueError(f"element: {error}") from None
    if not (number.is_integer() and 0 <= number <= LAST_ELEMENT):
        raise ValueError(
            f"element: {text} is not a whole number from 0 to {LAST_ELEMENT}; "
            "an array's first element is 0, whatever the PLC's program calls it"
        )
    return int(number)


def parse_no_value(text: str, kind: DataType, decimal_mark: str | None) -> float | None:
    """The raw value that a `kind` holds when the device sends this code.

    Hexadecimal gives the bits, so 0x8000 is -32768 in an int16. NaN and infinity come to None,
    since they never count as values anyway.
    """
    if kind is DataType.BOOL:
        raise ValueError("a bool has no room for a no_value code")
    if kind.is_float and text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return None
    try:
        if code := _HEX.fullmatch(text):
            raw = _hex_bytes(code[1].replace("_", ""), kind)
        else:
            raw = _number_bytes(parse_number(text, decimal_mark), kind)
    except (OverflowError, struct.error):
        low, high = kind.range
        raise ValueError(
            f"no_value: {text} does not fit {kind}, which runs from {low:.10g} to {high:.10g}; "
            "a bit pattern is written like 0x8000"
        ) from None
    except ValueError as error:
        raise ValueError(f"no_value: {error}") from None
    value = float(struct.unpack(_STRUCT_FORMATS[kind], raw)[0])
    return value if math.isfinite(value) else None


def _hex_bytes(digits: str, kind: DataType) -> bytes:
    size = 2 * kind.words
    if kind.is_float and len(digits) != 2 * size:
        raise ValueError(f"the bit pattern of a {kind} has {2 * size} hexadecimal digits")
    return int(digits, 16).to_bytes(size)


def _number_bytes(number: float, kind: DataType) -> bytes:
    if not kind.is_float and not number.is_integer():
        raise ValueError(f"{number} is not a whole number; give the raw code, before scaling")
    return struct.pack(_STRUCT_FORMATS[kind], number if kind.is_float else int(number))

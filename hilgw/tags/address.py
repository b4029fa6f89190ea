"""Modbus addresses and OPC UA node ids.

They stand here, and not with their drivers, because the readers of vendors' exports make them and
the writer of tag lists spells them. Any other protocol keeps its address in its own folder.
"""

import base64
import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from uuid import UUID

from hilgw.tags.tag import Address, DataType


class Area(StrEnum):
    """The four Modbus tables."""

    COIL = "coil"
    DISCRETE = "di"
    INPUT = "ir"
    HOLDING = "hr"

    @property
    def holds_bits(self) -> bool:
        return self in (Area.COIL, Area.DISCRETE)

    @property
    def writable(self) -> bool:
        return self in (Area.COIL, Area.HOLDING)


@dataclass(frozen=True, slots=True)
class ModbusAddress(Address):
    """An offset counted from 0, as on the wire. Bit 0 is the least significant of its word."""

    noun = "a Modbus address"

    area: Area
    offset: int
    bit: int | None = None

    @property
    def part(self) -> int | None:
        return self.bit

    @property
    def is_bit(self) -> bool:
        return self.area.holds_bits or self.bit is not None

    def cells(self, kind: DataType) -> list[tuple[Area, int]]:
        return [(self.area, self.offset + i) for i in range(1 if self.is_bit else kind.words)]

    def contradictions(self, kind: DataType, writable: bool) -> Iterator[str]:
        if self.is_bit and kind is not DataType.BOOL:
            yield f"{self} is a single bit, so its type must be bool, not {kind}"
        elif kind is DataType.BOOL and not self.is_bit:
            yield f"{self} is a whole register; name one bit, as in {self}.0, or use uint16"
        elif self.offset + kind.words - 1 > LAST_OFFSET:
            yield (
                f"{kind} takes {kind.words} registers, so at {self} it runs past "
                f"the last offset, {LAST_OFFSET}"
            )
        if writable and not self.area.writable:
            yield f"{self} cannot be rw: Modbus writes only holding registers and coils"

    def with_element(self, element: int) -> Address:
        raise ValueError(
            "element is for an OPC UA array; in Modbus, give the element's own address"
        )

    def __str__(self) -> str:
        return f"{self.area}:{self.offset}" + ("" if self.bit is None else f".{self.bit}")


@dataclass(frozen=True, slots=True)
class NodeAddress(Address):
    """A node id. The namespace is a URI or an index; the identifier is as in "s=NAME" or "i=7"."""

    noun = "an OPC UA node id"

    namespace: str | int
    identifier: str
    #: Of an array, counted from 0.
    element: int | None = None

    @property
    def node(self) -> "NodeAddress":
        """The whole node."""
        return self if self.element is None else NodeAddress(self.namespace, self.identifier)

    @property
    def part(self) -> int | None:
        return self.element

    @property
    def is_element(self) -> bool:
        return self.element is not None

    def cells(self, kind: DataType) -> tuple["NodeAddress"]:
        return (self.node,)

    def with_element(self, element: int) -> Address:
        return NodeAddress(self.namespace, self.identifier, element)

    def __str__(self) -> str:
        key = "nsu" if isinstance(self.namespace, str) else "ns"
        part = "" if self.element is None else f" (element {self.element})"
        return f"{key}={self.namespace};{self.identifier}{part}"


LAST_OFFSET = 0xFFFF
LAST_ELEMENT = 999_999

_FLAGS = re.ASCII | re.IGNORECASE
_OFFSET = re.compile(r"(coil|di|ir|hr) ?: ?(\d{1,9})(?:\.(\d{1,9}))?", _FLAGS)
_REFERENCE = re.compile(r"(\d{1,9})(?:\.(\d{1,9}))?", _FLAGS)
_NODE = re.compile(r"(?:ns=(\d{1,9}) ?; ?|nsu=([^;]+); ?)?([isgb])=(.+)", _FLAGS)
_AREAS = {area.value: area for area in Area}
AREA_BY_DIGIT = {"0": Area.COIL, "1": Area.DISCRETE, "3": Area.INPUT, "4": Area.HOLDING}


def parse_address(text: str) -> Address:
    """Read `hr:0`, `40001`, `hr:5.3` or a node id, or raise a ValueError with the cause."""
    if not (text := text.strip()):
        raise ValueError("the address is missing")
    try:
        if match := _OFFSET.fullmatch(text):
            return modbus_address(_AREAS[match[1].lower()], int(match[2]), match[3])
        if match := _REFERENCE.fullmatch(text):
            return _reference(match[1], match[2])
        if (match := _NODE.fullmatch(text)) and text.isprintable():
            return _node(*match.groups())
    except ValueError as error:
        raise ValueError(f"address {text!r}: {error}") from None
    if text.lower().startswith(("ns=", "nsu=")):
        raise ValueError(f"{text!r} is not a whole node id; write nsu=URI;s=NAME or ns=2;i=7")
    raise ValueError(
        f"{text!r} is not an address; write hr:0, ir:0, coil:0 or di:0 counted from 0, "
        "40001 or 400001 counted from 1, or a node id such as nsu=URI;s=NAME"
    )


def modbus_address(area: Area, offset: int, bit: str | None = None) -> ModbusAddress:
    """Raises ValueError if there is no such place."""
    if offset > LAST_OFFSET:
        raise ValueError(f"a Modbus table ends at offset {LAST_OFFSET}")
    if bit is None:
        return ModbusAddress(area, offset)
    if area.holds_bits:
        raise ValueError("only a register has numbered bits")
    if int(bit) > 15:
        raise ValueError("the bits of a register run from 0 to 15")
    return ModbusAddress(area, offset, int(bit))


def _reference(digits: str, bit: str | None) -> ModbusAddress:
    """The notation of device manuals: a digit for the table, then a number counted from 1."""
    if len(digits) not in (5, 6) or digits[0] not in AREA_BY_DIGIT:
        raise ValueError(
            "this number is ambiguous: it tells neither the table nor whether it counts from 0; "
            "write hr:0, ir:0, coil:0 or di:0 counted from 0, or all the digits of 40001 or 00001"
        )
    table, number = digits[0], int(digits[1:])
    if number == 0:
        raise ValueError(f"these numbers count from 1, so the first is {digits[:-1]}1")
    if number > LAST_OFFSET + 1:
        raise ValueError(f"the last of this table is {table}{LAST_OFFSET + 1}")
    address = modbus_address(AREA_BY_DIGIT[table], number - 1, bit)
    if bit == "1":
        raise ValueError(f"a spreadsheet saves bit 10 like this too; write {address} or {address}0")
    return address


def _node(index: str | None, uri: str | None, kind: str, value: str) -> NodeAddress:
    """The identifier is brought to one spelling, so that equal nodes compare equal."""
    namespace = int(index or 0) if uri is None else uri.strip()
    if isinstance(namespace, int) and namespace > 0xFFFF:
        raise ValueError("a namespace index is at most 65535")
    if isinstance(namespace, str) and (not namespace or namespace.isdigit()):
        raise ValueError("nsu= takes a namespace URI; for an index write ns=")
    kind = kind.lower()
    if kind == "i":
        if not re.fullmatch(r"[0-9]{1,10}", value) or int(value) > 0xFFFFFFFF:
            raise ValueError("i= takes a whole number up to 4294967295; for a name write s=")
        value = str(int(value))
    elif kind == "g":
        try:
            value = str(UUID(value))
        except ValueError:
            raise ValueError("g= takes a GUID of 32 hexadecimal digits") from None
    elif kind == "b":
        try:
            value = base64.b64encode(base64.b64decode(value, validate=True)).decode()
        except ValueError:
            raise ValueError("b= takes bytes in base64") from None
    return NodeAddress(namespace, f"{kind}={value}")

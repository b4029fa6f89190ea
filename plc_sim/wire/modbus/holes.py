"""Addresses that a Modbus device lacks."""

from dataclasses import dataclass

from hilgw.tags.address import Area, ModbusAddress, parse_address
from hilgw.tags.tag import Address


@dataclass(frozen=True, slots=True)
class Range:
    """Offsets of one Modbus table, with both ends."""

    area: Area
    first: int
    last: int

    def touches(self, area: Area, offset: int, count: int) -> bool:
        return area is self.area and offset <= self.last and self.first < offset + count

    def __str__(self) -> str:
        return f"{self.area}:{self.first}" + (f"-{self.last}" if self.last > self.first else "")


#: An address of another protocol is passed over, as that protocol's other quirks are.
Hole = Range | Address


def parse_hole(text: object) -> Hole:
    """Read an address, `hr:10-19` or `40011-40020`. Raises ValueError with the cause."""
    if not isinstance(text, str):
        raise ValueError('write an address or a range in quotes, such as "hr:10-19"')
    start, dash, end = (text, "", "") if "=" in text else text.partition("-")
    first = last = parse_address(start)
    if not isinstance(first, ModbusAddress):
        return first
    if dash:
        last = parse_address(f"{first.area}:{end}" if ":" in start and ":" not in end else end)
    if not isinstance(last, ModbusAddress) or last.area != first.area or last.offset < first.offset:
        raise ValueError(f"{text!r} is not a range; it must run upwards within one table")
    if first.bit is not None or last.bit is not None:
        raise ValueError(f"{text!r} names a bit, but a device has a whole register or lacks it")
    return Range(first.area, first.offset, last.offset)

"""Where a tag lives: a Modbus table and offset, or an OPC UA node."""

from dataclasses import dataclass
from enum import StrEnum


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
class ModbusAddress:
    """An offset counted from 0, as on the wire. Bit 0 is the least significant of its word."""

    area: Area
    offset: int
    bit: int | None = None

    def __str__(self) -> str:
        return f"{self.area}:{self.offset}" + ("" if self.bit is None else f".{self.bit}")


@dataclass(frozen=True, slots=True)
class NodeAddress:
    """A node id. The namespace is a URI or an index; the identifier is as in "s=NAME" or "i=7"."""

    namespace: str | int
    identifier: str

    def __str__(self) -> str:
        key = "nsu" if isinstance(self.namespace, str) else "ns"
        return f"{key}={self.namespace};{self.identifier}"


Address = ModbusAddress | NodeAddress

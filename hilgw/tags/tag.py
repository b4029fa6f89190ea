"""A tag, and the table of all tags of one PLC."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray


class DataType(StrEnum):
    """How a value is stored in the PLC. The names are numpy's, and a float64 holds each exactly."""

    BOOL = "bool"
    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    FLOAT32 = "float32"
    FLOAT64 = "float64"

    @property
    def words(self) -> int:
        """The Modbus registers (or bits, in a bit table) that one value takes."""
        return _WORDS[self]

    @property
    def is_float(self) -> bool:
        return self in (DataType.FLOAT32, DataType.FLOAT64)

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest raw value."""
        return _RANGES[self]


def _range(kind: DataType) -> tuple[float, float]:
    if kind is DataType.BOOL:
        return 0.0, 1.0
    info = np.finfo(kind.value) if kind.is_float else np.iinfo(kind.value)
    return float(info.min), float(info.max)


_WORDS = {kind: max(1, np.dtype(kind.value).itemsize // 2) for kind in DataType}
_RANGES = {kind: _range(kind) for kind in DataType}


class Order(StrEnum):
    """Where the bytes of a 32-bit value lie on the wire; A is the most significant."""

    ABCD = "ABCD"
    CDAB = "CDAB"
    BADC = "BADC"
    DCBA = "DCBA"


class Address:
    """Where a tag lives in its PLC. Each protocol has a frozen dataclass of its own for it.

    Its `__str__` gives the text of the address column. The checks of a tag list ask it what the
    tag may be there, and which memory the tag takes. By default it takes one place of its own.
    """

    __slots__ = ()

    #: What it is called in a message, such as "a Modbus address".
    noun: ClassVar[str] = "an address of another protocol"

    @property
    def part(self) -> int | None:
        """The bit or element that it names within its cells. None is all of them."""
        return None

    @property
    def is_element(self) -> bool:
        """Whether its part is an element of an array, all of whose elements have one type."""
        return False

    def cells(self, kind: DataType) -> Sequence[Hashable]:
        """The places in memory that a value takes here. A writable tag may share them with none."""
        return (self,)

    def contradictions(self, kind: DataType, writable: bool) -> Iterable[str]:
        """Why no such tag can be here."""
        return ()

    def with_element(self, element: int) -> "Address":
        """One element of the array that is here. Raises ValueError with the cause."""
        raise ValueError(f"{self} is no array that has an element; give the element's own address")


@dataclass(frozen=True, slots=True)
class Tag:
    """One signal. Value = raw × scale + offset; `min` and `max` bound the value of a write."""

    name: str
    address: Address
    type: DataType
    order: Order = Order.ABCD
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    writable: bool = False
    min: float | None = None
    max: float | None = None
    #: The raw value by which the device says that it has none.
    no_value: float | None = None
    description: str = ""
    #: The line of the tag list that declares it.
    line: int | None = None

    @property
    def identity(self) -> Hashable:
        """What makes it the same signal after an edit, which may change its limits and words."""
        place = self.name, self.address, self.type, self.order, self.writable
        return *place, self.scale, self.offset, self.unit, self.no_value


class TagTable:
    """The tags of one PLC. A tag's position here is its index in every column of values."""

    def __init__(self, tags: Iterable[Tag], file: Path | None = None) -> None:
        self._tags = tuple(tags)
        self.file = file
        #: The column map through which the file was read, if any.
        self.column_map: Path | None = None
        self.index = {tag.name: i for i, tag in enumerate(self._tags)}
        self.scale: NDArray[np.float64] = np.array([t.scale for t in self._tags], np.float64)
        self.offset: NDArray[np.float64] = np.array([t.offset for t in self._tags], np.float64)
        #: NaN where a tag has none, so that it equals nothing.
        self.no_value: NDArray[np.float64] = np.array(
            [np.nan if t.no_value is None else t.no_value for t in self._tags], np.float64
        )

    def __len__(self) -> int:
        return len(self._tags)

    def __iter__(self) -> Iterator[Tag]:
        return iter(self._tags)

    def __getitem__(self, index: int) -> Tag:
        return self._tags[index]

    def named(self, name: str) -> Tag:
        return self._tags[self.index[name]]

    def places_in(self, edited: "TagTable") -> dict[int, int]:
        """By index here, the index in an edited table of each tag that is still the same signal."""
        found = ((index, edited.index.get(tag.name)) for index, tag in enumerate(self._tags))
        return {
            old: new
            for old, new in found
            if new is not None and self._tags[old].identity == edited[new].identity
        }

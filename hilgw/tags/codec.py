"""Raw values to and from 16-bit registers: the one codec for reading, writing and serving.

An order is two independent swaps. CDAB and DCBA reverse the words of a value, all four of a
64-bit one. BADC and DCBA exchange the two bytes of each word, also of a 16-bit value. A bool
has no order: it is one bit of its word, or else a whole word in which anything but 0 is true.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hilgw.tags.tag import DataType, Order, TagTable

Words = NDArray[np.uint16]

#: A register as it travels: the high byte first.
WIRE = np.dtype(">u2")

_VALUE = {kind: np.dtype(kind.value).newbyteorder(">") for kind in DataType}
_WORD_STEP = {Order.ABCD: 1, Order.CDAB: -1, Order.BADC: 1, Order.DCBA: -1}
_WORD = {Order.ABCD: ">u2", Order.CDAB: ">u2", Order.BADC: "<u2", Order.DCBA: "<u2"}


def fits(raw: float, kind: DataType) -> bool:
    """Whether a type holds the value, once rounded. A float type holds NaN and infinity."""
    if not math.isfinite(raw):
        return kind.is_float
    low, high = kind.range
    return low <= (raw if kind.is_float else round(raw)) <= high


def decode(words: ArrayLike, kind: DataType, order: Order) -> NDArray[np.float64]:
    """The values in a run of registers, `kind.words` for each."""
    rows = np.asarray(words).reshape(-1, kind.words)
    if kind is DataType.BOOL:
        return np.where(rows[:, 0], 1.0, 0.0)
    ordered = np.ascontiguousarray(rows[:, :: _WORD_STEP[order]], _WORD[order])
    with np.errstate(invalid="ignore"):  # A device may send a signalling NaN.
        return ordered.view(_VALUE[kind])[:, 0].astype(np.float64)


def encode(values: ArrayLike, kind: DataType, order: Order) -> Words:
    """A row of registers for each value, rounded to nearest. Raises ValueError, never wraps."""
    column = np.asarray(values, np.float64).reshape(-1, 1)
    low, high = kind.range
    if kind.is_float:
        misfits = np.isfinite(column) & (np.abs(column) > high)
    else:
        column = np.rint(column)
        misfits = ~((column >= low) & (column <= high))
    if misfits.any():
        raise ValueError(f"{column[misfits][0]:g} does not fit {kind}")
    if kind is DataType.BOOL:
        return column.astype(np.uint16)
    words = column.astype(_VALUE[kind]).view(_WORD[order])
    return words[:, :: _WORD_STEP[order]].astype(np.uint16)


@dataclass(frozen=True, slots=True)
class _Group:
    """Tags that are coded alike."""

    kind: DataType
    order: Order
    bit: int | None
    indices: NDArray[np.intp]
    #: A row for each tag: where its words lie in the image.
    cells: NDArray[np.intp]


class Layout:
    """Where tags lie in an array of words, so that all of them convert in a few numpy calls."""

    def __init__(self, tags: TagTable, places: Iterable[tuple[int, int]]) -> None:
        """Each place is a tag's index and the position of its first word."""
        alike: dict[tuple[DataType, Order, int | None], list[tuple[int, int]]] = defaultdict(list)
        for place in places:
            tag = tags[place[0]]
            alike[tag.type, tag.order, tag.address.part].append(place)
        self._groups = []
        for (kind, order, bit), members in alike.items():
            indices, starts = np.array(members, np.intp).T
            cells = starts[:, np.newaxis] + np.arange(kind.words)
            self._groups.append(_Group(kind, order, bit, indices.copy(), cells))
        # Where a word and one of its bits are both tags, the bit is written last.
        self._groups.sort(key=lambda group: group.bit is not None)

    def unpack(self, image: Words, raw: NDArray[np.float64]) -> None:
        """Fill `raw`, by tag index, from the image."""
        for group in self._groups:
            words = image[group.cells]
            if group.bit is not None:
                words &= 1 << group.bit
            raw[group.indices] = decode(words, group.kind, group.order)

    def pack(self, raw: NDArray[np.float64], image: Words, chosen: NDArray[np.bool_]) -> None:
        """Put the chosen tags into the image, and leave every other bit of it alone."""
        for group in self._groups:
            rows = chosen[group.indices].nonzero()[0]
            if not rows.size:
                continue
            cells = group.cells[rows]
            words = encode(raw[group.indices[rows]], group.kind, group.order)
            if group.bit is not None:
                words[:] = image[cells] & (0xFFFF ^ 1 << group.bit) | words << group.bit
            image[cells] = words

"""A tag memory, seen as the four tables of a Modbus device."""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hilgw.links.memory import TagMemory
from hilgw.links.modbus.frames import Code, ExceptionReplyError
from hilgw.links.modbus.plan import address_of, spans_by_area
from hilgw.tags.address import Area
from hilgw.tags.codec import Layout, Words, decode
from hilgw.tags.tag import DataType, Order

_TABLE_SIZE = 0x10000
_BASE = {area: number * _TABLE_SIZE for number, area in enumerate(Area)}
_WHOLE_WORD = 0xFFFF


class Tables:
    """All four lie end to end in one image, where a coil or discrete input takes a word.

    Reads and writes raise ExceptionReplyError.
    """

    def __init__(self, memory: TagMemory, max_gap: int | None) -> None:
        """Unlisted addresses read as 0 in gaps of up to `max_gap`; with None, everywhere."""
        self._memory = memory
        self._image: Words = np.zeros(len(Area) * _TABLE_SIZE, np.uint16)
        self._readable = np.full(self._image.size, max_gap is None)
        #: The first cell of each tag, and the tags in each cell that clients could write.
        self._starts = [0] * len(memory.tags)
        self._tags_in: dict[int, list[int]] = defaultdict(list)
        for area, spans in spans_by_area(memory.tags).items():
            base = _BASE[area]
            end = None
            for span in spans:
                gap = 0 if end is None else span.start - end
                first = span.start - gap if 0 < gap <= (max_gap or 0) else span.start
                self._readable[base + first : base + span.end] = True
                end = max(end or 0, span.end)
                self._starts[span.tag] = base + span.start
                if area.writable:
                    for offset in range(span.start, span.end):
                        self._tags_in[base + offset].append(span.tag)
        self._layout = Layout(memory.tags, enumerate(self._starts))
        #: The values that clients are to see, and those that the image holds so far.
        self._published = np.zeros(len(memory.tags))
        self._packed = np.zeros(len(memory.tags))
        self._behind = False

    def publish(self) -> None:
        """Only a copy: most scans are never read, so encoding waits for a request."""
        self._published[:] = self._memory.raw
        self._behind = True

    def read(self, area: Area, offset: int, count: int) -> Words:
        cells = self._cells(area, offset, count)
        if not self._readable[cells].all():
            raise ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS)
        self.catch_up()
        return self._image[cells]

    def write(self, area: Area, offset: int, words: Sequence[int], mask: int = _WHOLE_WORD) -> None:
        """Store the bits of `mask` in each word, or nothing at all if any word is refused.

        As on a real PLC, a write to half of a value leaves the other half as it was.
        """
        cells = self._cells(area, offset, len(words))
        self.catch_up()
        old = self._image[cells].tolist()
        new = [was & ~mask | word & mask for was, word in zip(old, words, strict=True)]
        touched: set[int] = set()
        for cell, (was, word) in enumerate(zip(old, new, strict=True), cells.start):
            touched.update(self._touched(cell, mask, changed=was ^ word))
        self._image[cells] = new
        for index in sorted(touched):
            store = self._memory.write if self._memory.tags[index].writable else self._memory.set
            store(index, self._value(index))
            self._published[index] = self._packed[index] = self._memory.raw[index]

    def _touched(self, cell: int, mask: int, changed: int) -> list[int]:
        """The tags whose values a write to this cell sets."""
        masks = {index: self._mask(index) for index in self._tags_in.get(cell, ())}
        open_bits = guarded_bits = 0
        for index, bits in masks.items():
            if self._memory.tags[index].writable:
                open_bits |= bits
            else:
                guarded_bits |= bits
        # An empty mask changes nothing, and is taken by any word that has a bit to write.
        if not open_bits & (mask or _WHOLE_WORD) or changed & guarded_bits & ~open_bits:
            raise ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS)
        return [index for index, bits in masks.items() if bits & mask & open_bits]

    def _mask(self, index: int) -> int:
        bit = address_of(self._memory.tags[index]).bit
        return _WHOLE_WORD if bit is None else 1 << bit

    def _value(self, index: int) -> float:
        tag, start = self._memory.tags[index], self._starts[index]
        words, mask = self._image[start : start + tag.type.words].tolist(), self._mask(index)
        return _decode_one(tuple(word & mask for word in words), tag.type, tag.order)

    def catch_up(self) -> None:
        """Encode what has been published."""
        if self._behind:
            # By bit pattern, so that NaN equals itself.
            changed = self._published.view(np.uint64) != self._packed.view(np.uint64)
            self._layout.pack(self._published, self._image, changed)
            self._packed[:] = self._published
            self._behind = False

    @staticmethod
    def _cells(area: Area, offset: int, count: int) -> slice:
        if offset + count > _TABLE_SIZE:
            raise ExceptionReplyError(Code.ILLEGAL_DATA_ADDRESS)
        return slice(_BASE[area] + offset, _BASE[area] + offset + count)


@functools.lru_cache(maxsize=64)  # Most writes repeat those of the scan before.
def _decode_one(words: tuple[int, ...], kind: DataType, order: Order) -> float:
    return float(decode(np.array(words, np.uint16), kind, order)[0])

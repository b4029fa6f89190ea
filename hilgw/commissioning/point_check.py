"""The point check: which shift of the addresses, and which order, give what the panel shows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum

from hilgw.files.numbers import parse_number
from hilgw.links.base import Readings
from hilgw.runtime.plc.image import present
from hilgw.tags.address import LAST_OFFSET, ModbusAddress
from hilgw.tags.codec import decode, encode
from hilgw.tags.tag import DataType, Order, Tag, TagTable

SHIFTS = (-1, 0, 1)

_BYTES_SWAPPED = (Order.BADC, Order.DCBA)
#: By its number of words, a type that keeps every bit of them.
_CARRIERS = {1: DataType.UINT16, 2: DataType.UINT32, 4: DataType.FLOAT64}
_TRUTHS = {"true": 1, "on": 1, "1": 1, "false": 0, "off": 0, "0": 0}

#: The registers or bits that the device gave. Those that it refused are absent.
Words = Mapping[ModbusAddress, int]


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    CHANGE = "change"
    SEVERAL = "several"
    NONE = "none"
    TOO_FEW = "too few"


@dataclass(frozen=True, slots=True)
class Known:
    """What the panel shows for a tag."""

    tag: Tag
    value: float
    #: How far the PLC's own value may lie from it.
    margin: float

    @classmethod
    def parse(cls, tag: Tag, text: str, tolerance: float) -> "Known":
        """A panel rounds or cuts, so the last digit may be off by one. Raises ValueError."""
        if tag.type is DataType.BOOL:
            if text.lower() not in _TRUTHS:
                raise ValueError(f"{text!r} is not true or false")
            return cls(tag, _TRUTHS[text.lower()], 0)
        value = parse_number(text, decimal_mark=".")
        try:
            digit = 10.0 ** int(Decimal(text.replace(",", ".")).as_tuple().exponent)
        except ArithmeticError:
            raise ValueError(f"{text!r} is not a plain number, such as 1234.5") from None
        return cls(tag, value, 0.999 * digit + tolerance * abs(value))

    @property
    def telling(self) -> bool:
        """A bit is right by chance half the time, and unused memory reads as raw 0."""
        return (
            self.tag.type is not DataType.BOOL and abs(self.value - self.tag.offset) > self.margin
        )

    def listed_as(self, order: Order) -> bool:
        """Whether that order reads the tag as its own does. One register has no word order."""
        if self.tag.type is DataType.BOOL:
            return True
        if self.tag.type.words == 1:
            return (order in _BYTES_SWAPPED) == (self.tag.order in _BYTES_SWAPPED)
        return order == self.tag.order

    def cells(self, shift: int) -> list[ModbusAddress]:
        address = self.tag.address
        assert isinstance(address, ModbusAddress)
        first = address.offset + shift
        return [ModbusAddress(address.area, first + n) for n in range(self.tag.type.words)]

    def decoded(self, words: Words, shift: int, order: Order) -> float | None:
        """Nothing where the device has no such address, or the words are no number."""
        tag, cells = self.tag, self.cells(shift)
        if not all(cell in words for cell in cells):
            return None
        found = [words[cell] for cell in cells]
        if isinstance(tag.address, ModbusAddress) and tag.address.bit is not None:
            found[0] &= 1 << tag.address.bit
        raw = float(decode(found, tag.type, order)[0])
        return present(tag, raw) if math.isfinite(raw) and raw != tag.no_value else None

    def fits(self, words: Words, shift: int, order: Order) -> bool:
        value = self.decoded(words, shift, order)
        return value is not None and abs(value - self.value) <= self.margin


@dataclass(frozen=True, slots=True)
class Fit:
    shift: int
    order: Order

    def __str__(self) -> str:
        place = f"every offset {self.shift:+}" if self.shift else "the offsets as listed"
        return f"{place}, with order {self.order}"


@dataclass(frozen=True, slots=True)
class Finding:
    verdict: Verdict
    fits: list[Fit]
    advice: str


def cells_to_read(known: Sequence[Known]) -> TagTable:
    """Each word that some shift needs, as a tag of its own, so that a hole spoils no other.

    Each value is also there whole, since some devices refuse to give a part of one.
    """
    runs = [each.cells(shift) for each in known for shift in SHIFTS]
    places = {(cell, 1) for run in runs for cell in run} | {(run[0], len(run)) for run in runs}
    return TagTable(
        Tag(f"{cell}+{size}", cell, DataType.BOOL if cell.area.holds_bits else _CARRIERS[size])
        for cell, size in sorted(places, key=lambda p: (p[1], p[0].area, p[0].offset))
        if 0 <= cell.offset <= LAST_OFFSET + 1 - size
    )


def words_in(cells: TagTable, readings: Readings) -> Words:
    """What came of reading `cells_to_read`."""
    words = {}
    for cell, raw, status in zip(cells, readings.raw, readings.status, strict=True):
        first = cell.address
        if not status and isinstance(first, ModbusAddress):
            for n, word in enumerate(encode(raw, cell.type, cell.order)[0].tolist()):
                words[ModbusAddress(first.area, first.offset + n)] = word
    return words


def judge(known: Sequence[Known], words: Words) -> Finding:
    wide = any(each.telling and each.tag.type.words > 1 for each in known)
    fits = [
        Fit(shift, order)
        for shift in SHIFTS
        for order in (Order if wide else _byte_orders(known))
        if all(each.fits(words, shift, order) for each in known)
    ]
    finding = _conclude(known, words, fits)
    if not wide and finding.verdict in (Verdict.CONFIRMED, Verdict.CHANGE):
        note = "None of these values takes two registers, so the word order is not tested."
        return replace(finding, advice=f"{finding.advice} {note}")
    return finding


def _byte_orders(known: Sequence[Known]) -> tuple[Order, Order]:
    """One register cannot tell ABCD from CDAB, so keep the word order that the list has."""
    low_first = any(each.tag.order in (Order.CDAB, Order.DCBA) for each in known)
    return (Order.CDAB, Order.DCBA) if low_first else (Order.ABCD, Order.BADC)


def _conclude(known: Sequence[Known], words: Words, fits: list[Fit]) -> Finding:
    listed = all(each.fits(words, 0, each.tag.order) for each in known)
    others = [fit for fit in fits if fit.shift or not all(k.listed_as(fit.order) for k in known)]
    ways = ["the tag list as it is"] * listed + [str(fit) for fit in others]
    if not ways:
        advice = (
            "No offset and order fit all the values. Check each tag's table, type and scale, "
            "and the unit id. If the process is moving, give --tolerance."
        )
        return Finding(Verdict.NONE, fits, advice)
    if len(ways) > 1:
        advice = (
            f"Several fit: {'; '.join(ways)}. Change nothing yet. A wrong offset with a wrong "
            "word order gives two or three right digits, so probe values with five or more."
        )
        return Finding(Verdict.SEVERAL, fits, advice)
    telling = [each for each in known if each.telling]
    if not any(abs(a.value - b.value) > a.margin + b.margin for a in telling for b in telling):
        advice = (
            f"What fits is {ways[0]}, but that may be chance. "
            "Give two or more different values that are neither zero nor bits."
        )
        return Finding(Verdict.TOO_FEW, fits, advice)
    if listed:
        return Finding(Verdict.CONFIRMED, fits, "Only the tag list as it is fits.")
    advice = f"The tag list is wrong. What fits is {ways[0]}. Correct it, and probe again."
    return Finding(Verdict.CHANGE, fits, advice)

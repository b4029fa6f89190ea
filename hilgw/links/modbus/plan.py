"""Which requests read a tag list, and which write it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from hilgw.links.modbus.settings import ModbusDevice, word_offsets
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.tag import Tag, TagTable

READ_FUNCTIONS = {Area.COIL: 1, Area.DISCRETE: 2, Area.HOLDING: 3, Area.INPUT: 4}
#: Every function that is spoken here, and the table that it works on.
FUNCTION_AREAS = (
    {function: area for area, function in READ_FUNCTIONS.items()}
    | dict.fromkeys((5, 15), Area.COIL)
    | dict.fromkeys((6, 16, 22), Area.HOLDING)
)
#: The function that writes several addresses of a table.
GROUP_FUNCTIONS = {Area.COIL: 15, Area.HOLDING: 16}
_MOST_WRITTEN = 123


class Span(NamedTuple):
    """The offsets that one tag takes, without `end`, and the tag's index."""

    start: int
    end: int
    tag: int


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """One read request, and the tags that lie whole within it."""

    area: Area
    start: int
    count: int
    spans: tuple[Span, ...]

    @classmethod
    def around(cls, area: Area, spans: Sequence[Span]) -> "Block":
        """The least block that holds the spans, which are sorted."""
        start = spans[0].start
        return cls(area, start, max(span.end for span in spans) - start, tuple(spans))

    def halves(self) -> "tuple[Block, Block] | None":
        """Two blocks that share out the tags, or None if all of them lie in the same place."""
        places = [list(same) for _, same in groupby(self.spans, lambda s: (s.start, s.end))]
        if len(places) == 1:
            return None
        cut = sum(map(len, places[: len(places) // 2]))
        return Block.around(self.area, self.spans[:cut]), Block.around(self.area, self.spans[cut:])

    def __str__(self) -> str:
        unit = ("bit" if self.area.holds_bits else "register") + "s" * (self.count > 1)
        last = f"-{self.start + self.count - 1}" if self.count > 1 else ""
        function = READ_FUNCTIONS[self.area]
        return f"function {function}: {self.area}:{self.start}{last} ({self.count} {unit})"


def is_read(pdu: bytes) -> bool:
    return pdu[0] in READ_FUNCTIONS.values()


def address_of(tag: Tag) -> ModbusAddress:
    if not isinstance(tag.address, ModbusAddress):
        raise TypeError(f"{tag.name} has no Modbus address")
    return tag.address


def write_function(tag: Tag, device: ModbusDevice) -> int:
    """The function that writes a tag whole."""
    address = address_of(tag)
    single = device.settings.write_function == 6
    if address.area is Area.COIL:
        return 5 if single else 15
    if address.bit is not None and not rewrites_word(tag, device):
        return 22
    return 6 if single and tag.type.words == 1 else 16


def rewrites_word(tag: Tag, device: ModbusDevice) -> bool:
    """Whether the tag is a bit that is written by reading its word and writing that back."""
    address = address_of(tag)
    return address.bit is not None and address.offset in word_offsets(device.settings.own_words)


def read_limit(area: Area, max_block: int) -> int:
    """The most that one request may read. Bits get as many bytes as registers do."""
    return min(max_block, 125) * (16 if area.holds_bits else 1)


def spans_by_area(tags: TagTable) -> dict[Area, list[Span]]:
    spans: dict[Area, list[Span]] = {area: [] for area in Area}
    for index, tag in enumerate(tags):
        address = address_of(tag)
        spans[address.area].append(Span(address.offset, address.offset + tag.type.words, index))
    return {area: sorted(found) for area, found in spans.items()}


def plan_reads(tags: TagTable, max_block: int, max_gap: int) -> list[Block]:
    """Blocks that hold each tag once. A value is never split, even one wider than `max_block`."""
    blocks = []
    for area, spans in spans_by_area(tags).items():
        limit = read_limit(area, max_block)
        run: list[Span] = []
        end = 0
        for span in spans:
            if run and (span.start - end > max_gap or span.end - run[0].start > limit):
                blocks.append(Block.around(area, run))
                run, end = [], 0
            run.append(span)
            end = max(end, span.end)
        if run:
            blocks.append(Block.around(area, run))
    return blocks


def plan_writes(tags: TagTable, device: ModbusDevice, indices: Sequence[int]) -> list[list[int]]:
    """Groups that each fit one request: whole registers, or coils, with no gap between them.

    A group's tags are in the order of their addresses. The groups are in the order of `indices`.
    """
    groups: list[list[int]] = []
    runs: dict[Area, list[Span]] = {area: [] for area in GROUP_FUNCTIONS}
    for index in indices:
        tag = tags[index]
        address = address_of(tag)
        if tag.writable and address.area in runs and address.bit is None:
            runs[address.area].append(Span(address.offset, address.offset + tag.type.words, index))
        else:
            groups.append([index])
    for area, spans in runs.items():
        limit = read_limit(area, min(device.settings.max_block, _MOST_WRITTEN))
        start = end = -1
        for span in sorted(spans):
            if span.start != end or span.end - start > limit:
                groups.append([])
                start = span.start
            groups[-1].append(span.tag)
            end = span.end
    place = {index: position for position, index in enumerate(indices)}
    return sorted(groups, key=lambda group: min(place[index] for index in group))


def one_group(tags: TagTable, device: ModbusDevice, indices: Sequence[int]) -> list[int]:
    """The tags in the order of their addresses. Raises ValueError unless they fit one request."""
    groups = plan_writes(tags, device, indices)
    if len(groups) != 1:
        names = ", ".join(tags[index].name for index in indices)
        raise ValueError(f"no one request writes just these tags: {names}")
    return groups[0]


def block_for(tags: TagTable, index: int) -> Block:
    """The block that reads one tag alone."""
    address = address_of(tags[index])
    end = address.offset + tags[index].type.words
    return Block.around(address.area, [Span(address.offset, end, index)])

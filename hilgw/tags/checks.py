"""The rules that tags must meet, alone and together, whatever file declared them."""

from collections.abc import Iterator, Sequence

from hilgw.tags.address import LAST_OFFSET, Area, ModbusAddress, NodeAddress
from hilgw.tags.tag import DataType, Tag

#: A register, a coil or a node.
_Cell = tuple[Area, int] | NodeAddress
#: A part of a cell is a bit or an element, and None is all of it.
_ANY_PART = -1


def contradictions(tag: Tag) -> Iterator[str]:
    """The ways in which the parts of one tag do not fit together."""
    if isinstance(tag.address, ModbusAddress):
        yield from _modbus_contradictions(tag, tag.address)
    if tag.type is DataType.BOOL and (tag.scale != 1 or tag.offset != 0):
        yield "a bool takes no scale or offset"
    elif tag.scale == 0:
        yield "scale must not be 0; leave it empty for 1"
    if tag.min is not None and tag.max is not None and tag.min > tag.max:
        yield f"min {tag.min:.15g} is above max {tag.max:.15g}"


def _modbus_contradictions(tag: Tag, address: ModbusAddress) -> Iterator[str]:
    is_bit = address.area.holds_bits or address.bit is not None
    if is_bit and tag.type is not DataType.BOOL:
        yield f"{address} is a single bit, so its type must be bool, not {tag.type}"
    elif tag.type is DataType.BOOL and not is_bit:
        yield f"{address} is a whole register; name one bit, as in {address}.0, or use uint16"
    elif address.offset + tag.type.words - 1 > LAST_OFFSET:
        yield (
            f"{tag.type} takes {tag.type.words} registers, so at {address} it runs past "
            f"the last offset, {LAST_OFFSET}"
        )
    if tag.writable and not address.area.writable:
        yield f"{address} cannot be rw: Modbus writes only holding registers and coils"


def overlaps(tags: Sequence[Tag]) -> Iterator[tuple[Tag, Tag]]:
    """Each tag that shares memory with an earlier one, and that one, if either is writable."""
    # One tag of each sort stands for its like, which keeps this linear however many pile up.
    claims: dict[_Cell, dict[tuple[int | None, bool], Tag]] = {
        cell: {} for tag in tags if tag.writable for cell in _cells(tag)
    }
    for tag in tags if claims else ():
        address = tag.address
        part = address.bit if isinstance(address, ModbusAddress) else address.element
        rivals = [
            (other_part, writable)
            for writable in ((True, False) if tag.writable else (True,))
            for other_part in ((_ANY_PART,) if part is None else (part, None))
        ]
        clash = None
        for cell in _cells(tag):
            if (claimed := claims.get(cell)) is None:
                continue
            for rival in rivals:
                clash = clash or claimed.get(rival)
            claimed.setdefault((part, tag.writable), tag)
            claimed.setdefault((_ANY_PART, tag.writable), tag)
        if clash:
            yield tag, clash


def mixed_arrays(tags: Sequence[Tag]) -> Iterator[tuple[Tag, Tag]]:
    """Each element whose type is not that of the first element listed of its array, and that."""
    firsts: dict[NodeAddress, Tag] = {}
    for tag in tags:
        if isinstance(tag.address, NodeAddress) and tag.address.element is not None:
            first = firsts.setdefault(tag.address.node, tag)
            if first.type is not tag.type:
                yield tag, first


def _cells(tag: Tag) -> list[_Cell]:
    address = tag.address
    if isinstance(address, NodeAddress):
        return [address.node]
    is_bit = address.area.holds_bits or address.bit is not None
    return [(address.area, address.offset + i) for i in range(1 if is_bit else tag.type.words)]

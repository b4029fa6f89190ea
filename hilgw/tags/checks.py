"""The rules that tags must meet, alone and together, whatever file declared them."""

from collections.abc import Hashable, Iterator, Sequence

from hilgw.tags.tag import DataType, Tag

#: A part of a cell is a bit or an element, and None is all of it.
_ANY_PART = -1


def contradictions(tag: Tag) -> Iterator[str]:
    """The ways in which the parts of one tag do not fit together."""
    yield from tag.address.contradictions(tag.type, tag.writable)
    if tag.type is DataType.BOOL and (tag.scale != 1 or tag.offset != 0):
        yield "a bool takes no scale or offset"
    elif tag.scale == 0:
        yield "scale must not be 0; leave it empty for 1"
    if tag.min is not None and tag.max is not None and tag.min > tag.max:
        yield f"min {tag.min:.15g} is above max {tag.max:.15g}"


def overlaps(tags: Sequence[Tag]) -> Iterator[tuple[Tag, Tag]]:
    """Each tag that shares memory with an earlier one, and that one, if either is writable."""
    # One tag of each sort stands for its like, which keeps this linear however many pile up.
    claims: dict[Hashable, dict[tuple[int | None, bool], Tag]] = {
        cell: {} for tag in tags if tag.writable for cell in tag.address.cells(tag.type)
    }
    for tag in tags if claims else ():
        part = tag.address.part
        rivals = [
            (other_part, writable)
            for writable in ((True, False) if tag.writable else (True,))
            for other_part in ((_ANY_PART,) if part is None else (part, None))
        ]
        clash = None
        for cell in tag.address.cells(tag.type):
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
    firsts: dict[Hashable, Tag] = {}
    for tag in tags:
        if tag.address.is_element:
            first = firsts.setdefault(tag.address.cells(tag.type)[0], tag)
            if first.type is not tag.type:
                yield tag, first

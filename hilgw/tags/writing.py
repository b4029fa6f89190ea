"""Writes tags in our own CSV format, for people to edit."""

from collections.abc import Collection, Iterable
from pathlib import Path

from hilgw.files.spreadsheet import ENCODING, csv_text, escape
from hilgw.problems import writing
from hilgw.tags.address import ModbusAddress, NodeAddress
from hilgw.tags.tag import Order, Tag

_HEADER = (
    *("name", "address", "element", "type", "order", "scale", "offset", "unit", "access"),
    *("min", "max", "no_value", "description", "escaped"),
)
_ONLY_IF_USED = ("element", "escaped")


def write_tag_list(tags: Iterable[Tag], path: Path, *, unordered: Collection[str] = ()) -> None:
    """Replaces the file. Raises InputError if it cannot be written."""
    content = tag_list_text(tags, unordered=unordered).encode(ENCODING, "replace")
    with writing(path):
        path.write_bytes(content)


def tag_list_text(tags: Iterable[Tag], *, unordered: Collection[str] = ()) -> str:
    """A list that reads back equal. The tags named in `unordered` leave their order to the site.

    Text that a spreadsheet would run gets an apostrophe. The column `escaped`, which is there
    only then, marks those rows, since in any other row an apostrophe is part of the text.
    """
    rows = [_row(tag, tag.name in unordered) for tag in tags]
    kept = [
        at
        for at, column in enumerate(_HEADER)
        if column not in _ONLY_IF_USED or any(row[at] for row in rows)
    ]
    return csv_text(([row[at] for at in kept] for row in (_HEADER, *rows)), "\n")


def place_of(tag: Tag) -> dict[str, str | int]:
    """Its address and, only if it has one, its element, by the names of their columns."""
    address = tag.address
    if isinstance(address, NodeAddress) and address.element is not None:
        return {"address": str(address.node), "element": address.element}
    return {"address": str(address)}


def _row(tag: Tag, unordered: bool) -> tuple[str, ...]:
    place = place_of(tag)
    texts = [tag.name, str(place["address"]), tag.unit, tag.description]
    name, address, unit, description = escaped = [escape(text) for text in texts]
    has_order = isinstance(tag.address, ModbusAddress) or tag.order is not Order.ABCD
    return (
        name,
        address,
        str(place.get("element", "")),
        tag.type,
        tag.order if has_order and not unordered else "",
        "" if tag.scale == 1 else _number(tag.scale),
        _number(tag.offset or None),
        unit,
        "rw" if tag.writable else "r",
        _number(tag.min),
        _number(tag.max),
        _number(tag.no_value),
        description,
        "" if escaped == texts else "yes",
    )


def _number(value: float | None) -> str:
    return "" if value is None else repr(float(value)).removesuffix(".0")

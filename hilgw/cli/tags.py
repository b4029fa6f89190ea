"""`hilgw tags`: show a tag list as the gateway understands it."""

from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.output import JsonFlag, print_json
from hilgw.cli.text import count, table


def tags(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The tag list.")],
    as_json: JsonFlag = False,
) -> None:
    """Check a tag list and show its tags, with Modbus addresses counted from 0."""
    from hilgw.tags.taglist import read_tag_list

    records: list[dict[str, object]] = [
        {
            "name": tag.name,
            "address": str(tag.address),
            "type": tag.type.value,
            "order": tag.order.value,
            "scale": tag.scale,
            "offset": tag.offset,
            "unit": tag.unit,
            "access": "rw" if tag.writable else "r",
            "min": tag.min,
            "max": tag.max,
            "no_value": tag.no_value,
            "description": tag.description,
        }
        for tag in read_tag_list(file)
    ]
    if as_json:
        print_json(records)
    else:
        _print_table(records)


def _print_table(records: list[dict[str, object]]) -> None:
    columns = [[key, *(_cell(record[key]) for record in records)] for key in records[0]]
    print(table(zip(*(column for column in columns if any(column[1:])), strict=True)))
    writable = sum(record["access"] == "rw" for record in records)
    print(f"\n{count(len(records), 'tag')}, {writable} writable")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)

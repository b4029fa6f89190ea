"""`hilgw tags`: show a tag list as the gateway understands it."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hilgw.cli.output import JsonFlag, print_json, warn
from hilgw.cli.text import count, table
from hilgw.problems import InputError, Problem


def tags(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The tag list, an export or a column map.")
    ],
    as_json: JsonFlag = False,
    column_map: Annotated[
        Path | None, typer.Option("--map", metavar="TOML", help="Read FILE through a column map.")
    ] = None,
    order: Annotated[
        str | None,
        typer.Option(metavar="ABCD", help="The byte order of the tags that give none."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="CSV", help="Write the tags to a new list, to edit."
        ),
    ] = None,
) -> None:
    """Check a tag list and show its tags, with Modbus addresses counted from 0.

    Reads our own CSV or xlsx, and exports of Kepware, CLICK and Productivity. Imported tags are
    read-only. Any other sheet needs a column map, a TOML file like this:

    \b
      base = 1        # the sheet calls the first register 1 or 40001; else 0
      # table = "hr"  # where the addresses do not begin with the table's digit
      [columns]       # also: scale, offset, unit, description
      name = "Signal"
      address = "Register"
      type = "Format"
      [types]
      F = "float32"
    """
    from hilgw.links.factory import parse_any_address
    from hilgw.tags.cells import parse_order
    from hilgw.tags.loading import load_tags
    from hilgw.tags.writing import place_of, write_tag_list

    try:
        given = None if order is None else parse_order(order)
    except ValueError as error:
        raise InputError(f"--order: {error}") from None
    if output and output.suffix.lower() in (".xlsx", ".toml"):
        raise InputError(Problem("the list is written as CSV, so end its name in .csv", output))
    if output and os.path.lexists(output):
        raise InputError(Problem("is there already, and may hold edits; give a new name", output))
    found = load_tags(file, given, column_map, parse_any_address)
    if found.errors:
        raise InputError(*found.errors)
    if output:
        write_tag_list(found.tags, output, unordered=() if given else found.unordered)

    records: list[dict[str, object]] = [
        {
            "name": tag.name,
            **place_of(tag),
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
        for tag in found.tags
    ]
    if as_json:
        print_json(records)
    else:
        if not output:
            _print_table(records)
        summary = f"{count(len(records), 'tag')}, {sum(t.writable for t in found.tags)} writable"
        if found.imported_from:
            refused = count(len({problem.line for problem in found.problems}), "row")
            summary += f", from {found.imported_from}; {refused} refused"
        print(f"{summary}; written to {output}" if output else f"\n{summary}", flush=True)
    warn(found.warnings)


def _print_table(records: list[dict[str, object]]) -> None:
    keys = max(records, key=len)
    columns = [[key, *(_cell(record.get(key)) for record in records)] for key in keys]
    print(table(zip(*(column for column in columns if any(column[1:])), strict=True)))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)

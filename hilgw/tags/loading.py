"""Reads a tag list of any format, which it tells from the contents."""

from collections.abc import Callable, Collection
from pathlib import Path

from hilgw.files.sheet import Sheet
from hilgw.files.table import Columns, has_columns, only_sheet, read_sheets
from hilgw.problems import InputError, Problem, rationed_hints
from hilgw.tags import taglist
from hilgw.tags.address import parse_address
from hilgw.tags.imports import click, kepware, productivity, unaddressed
from hilgw.tags.rows import TagList
from hilgw.tags.tag import Order, TagTable

_Reader = Callable[[Sheet, Order | None], TagList]


_EXPORTS: tuple[tuple[Columns, Collection[str], _Reader], ...] = (
    (kepware.COLUMNS, kepware.SIGNATURE, kepware.read),
    (click.COLUMNS, click.SIGNATURE, click.read),
    (productivity.COLUMNS, productivity.SIGNATURE, productivity.read),
)


@rationed_hints()
def load_tags(
    path: Path,
    order: Order | None = None,
    column_map: Path | None = None,
    parse: taglist.AddressParser = parse_address,
) -> TagList:
    """Never raises: see the result's `errors` and `warnings`.

    `order` is for the tags that give none. A path that ends in .toml is a column map, which names
    its sheet. `parse` reads the addresses of a list in our own format.
    """
    try:
        if column_map or path.suffix.lower() == ".toml":
            from hilgw.tags.imports import hand_kept

            return hand_kept.read(column_map or path, path if column_map else None, order)
        return _recognise(path, order, parse)
    except InputError as error:
        return TagList(TagTable((), path), list(error.problems))


def _recognise(path: Path, order: Order | None, parse: taglist.AddressParser) -> TagList:
    def own(sheet: Sheet, order: Order | None) -> TagList:
        return taglist.read_own(sheet, order or Order.ABCD, parse)

    try:
        sheets = read_sheets(path, taglist.MAX_TAGS)
    except InputError:
        _refuse_unaddressed(path, [])
        raise
    if known := [(sheet, read) for sheet in sheets if (read := _reader(sheet, own))]:
        found = known[0][1](only_sheet([sheet for sheet, _ in known]), order)
        if others := [s.name for s in sheets if s is not known[0][0] and "".join(s.lines).strip()]:
            names = ", ".join(map(repr, others))
            found.notes.append(Problem(f"sheets that are not read: {names}", path))
        return found
    _refuse_unaddressed(path, sheets)
    try:
        return own(sheets[0], order)
    except InputError as error:
        if any(problem.line for problem in error.problems):
            raise InputError(*error.problems, Problem(taglist.NEEDS_MAP, path)) from None
        raise


def _reader(sheet: Sheet, own: _Reader) -> _Reader | None:
    """Our own format comes last, since the vendors' headings are among its aliases."""
    formats = (*_EXPORTS, (taglist.COLUMNS, taglist.REQUIRED, own))
    return next((read for names, sign, read in formats if has_columns(sheet, names, sign)), None)


def _refuse_unaddressed(path: Path, sheets: list[Sheet]) -> None:
    if advice := unaddressed.advice(path, sheets):
        raise InputError(Problem(advice, path)) from None

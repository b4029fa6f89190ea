"""Where each signal's values are: in a column of its own, or in the rows that bear its tag."""

from collections.abc import Collection
from dataclasses import dataclass

from hilgw.files.record.cells import distinct, members, text_of
from hilgw.files.record.findings import Indices
from hilgw.files.record.headings import TIME_WORDS, matching, name_and_unit, words_of
from hilgw.files.record.source import Sought
from hilgw.files.record.table.columns import Columns
from hilgw.files.record.table.grid import LONGEST_NAME
from hilgw.files.record.table.quality import is_of_the_process, is_quality, owner_of
from hilgw.files.table import fold
from hilgw.problems import InputError

_TAG = (
    *("tag", "tagname", "varname", "valuename", "tagpath", "name", "point", "pointname", "item"),
    *("variable", "entityid", "field", "tagid", "tagindex", "messstelle", "displayname"),
)
_VALUE = ("value", "varvalue", "realvalue", "floatvalue", "val", "wert", "messwert", "valeur")
#: A file with a column for each signal may have these headings too.
_VAGUE_TAG = ("signal", "sensor", "parameter", "channel")
_VAGUE_VALUE = ("reading", "result", "state")
_UNIT = (
    *("unit", "units", "uom", "engunit", "engunits", "unitofmeasurement", "unitsabbreviation"),
    "einheit",
)
_MAX_TAGS, _MOST_COMPARED = 100_000, 2000


@dataclass(frozen=True, slots=True)
class Place:
    column: int
    #: The columns that give its quality.
    flags: tuple[int, ...]
    #: None for all of them.
    rows: Indices | None = None
    #: The column that gives its unit.
    unit: int | None = None
    #: It probably holds another signal's quality.
    is_flag: bool = False


def find_places(table: Columns, times: Collection[int], sought: Sought) -> dict[str, Place]:
    """By heading or by tag."""
    others = [at for at, heading in enumerate(table.headings) if heading and at not in times]
    likely = {at for at in others if _is_flag(table, at)}
    flags = [at for at in sorted(likely) if fold(table.headings[at]) not in map(fold, sought.names)]
    rest = [at for at in others if at not in flags]
    headed = [any(matching(name, table.headings) for name in names) for names in sought.required]
    if not (headed and all(headed)) and (columns := _tag_and_value(table, rest, sought)):
        return _by_tag(table, *columns, tuple(flags), _called(table, rest, _UNIT))
    judges = _flags_of(table, rest, flags)
    return {
        table.headings[at]: Place(at, judges.get(at, ()), is_flag=at in likely) for at in others
    }


def _is_flag(table: Columns, at: int) -> bool:
    """`Water quality` is one only after a signal such as `Water level`."""
    heading = table.headings[at]
    is_foreign = is_of_the_process(heading) and owner_of(heading) not in fold(table.label(at - 1))
    return not is_foreign and is_quality(heading, table.sample(at))


def _called(table: Columns, places: list[int], names: tuple[str, ...]) -> int | None:
    keys = {fold(name_and_unit(table.headings[at])[0]): at for at in reversed(places)}
    return next((keys[name] for name in names if name in keys), None)


def _tag_and_value(table: Columns, places: list[int], sought: Sought) -> tuple[int, int] | None:
    """None unless the file has a row for each value."""
    numeric = [at for at in places if table.kind(at) == "number"]
    numeric = [at for at in numeric if not words_of(table.headings[at]) & (TIME_WORDS | {"id"})]
    value = _called(table, places, _VALUE + _VAGUE_VALUE)
    if (value is None or table.kind(value) == "text") and len(numeric) == 1:
        value = numeric[0]
    if value is None:
        return None
    places = [at for at in places if at != value]
    texts = [at for at in places if table.kind(at) == "text"]
    for at in texts if sought.names else ():
        tags = [text_of(tag) for tag in distinct(table.grid.column(at, None, LONGEST_NAME))[0]]
        if any(name in tags or matching(name, tags[:_MOST_COMPARED]) for name in sought.names):
            return at, value
    tag = _called(table, places, _TAG)
    if tag is not None and _called(table, [value], _VALUE) is not None:
        return tag, value
    if numeric != [value]:
        return None
    if (tag := _called(table, places, _TAG + _VAGUE_TAG)) is not None:
        return tag, value
    if len(texts) == 1 and _called(table, [value], _VALUE + _VAGUE_VALUE) is not None:
        return (texts[0], value) if len(set(table.sample(texts[0]))) > 1 else None
    return None


def _by_tag(
    table: Columns, tag: int, value: int, flags: tuple[int, ...], unit: int | None
) -> dict[str, Place]:
    tags, which = distinct(table.grid.column(tag, None, LONGEST_NAME))
    if len(tags) > _MAX_TAGS:
        raise InputError(table.problem(f"{table.label(tag)} holds more than {_MAX_TAGS:,} tags"))
    found = sorted(zip(tags, members(which, len(tags)), strict=True), key=lambda pair: pair[1][0])
    return {
        name: Place(value, flags, rows, unit)
        for text, rows in found
        # A Siemens panel marks the end of a log with rows such as $RT_OFF$.
        if (name := text_of(text)) not in ("", table.headings[tag]) and not name.startswith("$RT_")
    }


def _flags_of(table: Columns, signals: list[int], flags: list[int]) -> dict[int, tuple[int, ...]]:
    """A flag is for the signal that it names, or else for the one before it.

    Flags that name nothing are for all signals, if they stand together and there are no others.
    """
    cells = table.header.cells
    names = {owner_of(cells[at]).removesuffix("value"): at for at in signals}
    nameless = [flag for flag in flags if not owner_of(cells[flag])]
    if flags and nameless == list(range(flags[0], flags[0] + len(flags))):
        return dict.fromkeys(signals, tuple(flags))
    found: dict[int, tuple[int, ...]] = {}
    for flag in flags:
        owner = owner_of(cells[flag])
        at = names[owner] if owner and owner in names else _before(flag, flags)
        found[at] = (*found.get(at, ()), flag)
    return {at: found[at] for at in signals if at in found}


def _before(flag: int, flags: list[int]) -> int:
    """The nearest column before it that is no flag."""
    while flag in flags:
        flag -= 1
    return flag

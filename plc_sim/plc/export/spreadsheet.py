"""CSV that a spreadsheet opens as it is meant."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

Cell = str | float | None

# Where the decimal sign is a comma, Excel starts a new cell at each semicolon, quoted or not.
_FORMULA = re.compile(r'(^|;)(?=[ "]*[=+\-@＝＋－＠])')


def spreadsheet(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """UTF-8 with a byte order mark, without which Excel takes it for the local code page."""
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_cell(value) for value in row] for row in rows)])
    return text.getvalue().encode("utf-8-sig")


def _cell(value: Cell) -> str:
    if isinstance(value, str):
        line = " ".join("".join(c if c.isprintable() else " " for c in value).split())
        return _FORMULA.sub(r"\1'", line)
    return "" if value is None else f"{value:.15g}"

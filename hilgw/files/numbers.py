"""Numbers as spreadsheets write them, with either decimal mark and with grouped digits."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([.,'’ \xa0\u2009\u202f])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d+)?", re.ASCII
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_MINUS = "\N{MINUS SIGN}"


class Notation(NamedTuple):
    """The marks in a number. Each is empty if the number has none."""

    decimal: str = ""
    grouping: str = ""
    #: The decimal mark may group digits instead, as in "1,250".
    doubtful: bool = False


def notation(figures: str) -> Notation | None:
    """None if the text is not a number."""
    if _PLAIN.fullmatch(figures):
        decimal = "," if "," in figures else "." if "." in figures else ""
        return Notation(decimal, doubtful=bool(_AMBIGUOUS.fullmatch(figures)))
    grouped = _GROUPED.fullmatch(figures)
    return Notation((grouped[3] or "")[:1], grouped[2]) if grouped else None


@lru_cache(maxsize=1024)
def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """A finite number, or a ValueError with the cause.

    "1,250" and "1.250" may each mean 1250. They are read only if their mark is `decimal_mark`.
    """
    figures = text.strip().replace(_MINUS, "-")
    if (doubt := _AMBIGUOUS.fullmatch(figures)) and doubt[1] != decimal_mark:
        whole = figures.replace(doubt[1], "")
        raise ValueError(
            f"{text!r} is ambiguous; write {whole} if it is a whole number, "
            f"or {figures}0 if it has decimals"
        )
    if not _PLAIN.fullmatch(figures):
        if not (grouped := _GROUPED.fullmatch(figures)):
            raise ValueError(f"{text!r} is not a number" if figures else "a number is missing")
        figures = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    value = float(figures.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return value


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some of these texts use beyond doubt, as "0,5" and "1.234,5" do."""
    marks: set[str] = set()
    for text in texts:
        if ("," in text and "," not in marks) or ("." in text and "." not in marks):
            found = notation(text.replace(_MINUS, "-"))
            if found and found.decimal and not found.doubtful:
                marks.add(found.decimal)
    return marks

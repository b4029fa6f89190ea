"""What a heading says: a name, a unit, and whether it is one that was asked for."""

import re
from collections.abc import Iterable
from functools import lru_cache

from hilgw.files.table import fold
from hilgw.units import UnitError, conversion

TIME_WORDS = {"time", "timestamp", "datetime", "date", "elapsed", "timestring", "epoch", "utc"}
TIME_WORDS |= {"zeit", "uhrzeit", "datum", "zeitstempel", "temps", "heure", "horodatage"}
TIME_WORDS |= {"tijd", "tiempo", "hora", "fecha", "tid", "dato"}

_LONGEST = 300
_UNIT = re.compile(r"(.*?)\s*(?:\(([^\[\]]*)\)|\[([^\[\]]*)\]|(?: in | / |, )(\S+)|(%))", re.DOTALL)
#: Other names of units of time, which mean them only in a column of times.
_TIME_UNITS = {"m": "min", "std": "h", "stunden": "h", "tage": "d", "sek": "s", "secs": "s"}
_TIME_UNITS |= {"msec": "ms", "millis": "ms", "milliseconds": "ms"}
_SMALL_TIMES = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}


def name_and_unit(heading: str) -> tuple[str, str]:
    """The unit of `Level (m)`, `Level [m]`, `Level in m` or `Level / m`. It may be empty."""
    match = _UNIT.fullmatch(heading) if len(heading) <= _LONGEST else None
    if not match or not match[1]:
        return heading, ""
    return match[1], bare_unit(next(filter(None, match.groups()[1:]), ""))


def bare_unit(text: str) -> str:
    """Without brackets or quotes around it. A dash stands for no unit."""
    text = text.strip()
    while len(text) > 1 and text[0] + text[-1] in ("()", "[]", "''", '""'):
        text = text[1:-1].strip()
    return "" if text in ("-", "--", "–") else text


def words_of(heading: str) -> set[str]:
    name = name_and_unit(heading)[0]
    return {*re.findall(r"[^\W\d_]+", name.casefold()), fold(name)}


def matching(wanted: str, headings: Iterable[str]) -> list[str]:
    """Those that fit best: exactly, in any case and spacing, without a unit, or without an owner.

    An owner is what stands before a colon, as in the gateway's own `PLC:TAG`.
    """
    headings, key = list(headings), fold(wanted)
    names = [name_and_unit(heading)[0] for heading in headings]
    for target, spellings in (
        (wanted, headings),
        (wanted, names),
        (key, map(fold, headings)),
        (key, map(fold, names)),
        (key, (fold(name.partition(":")[2]) for name in names)),
    ):
        if target and (
            found := [h for h, s in zip(headings, spellings, strict=True) if s == target]
        ):
            return found
    return []


@lru_cache(maxsize=1024)
def is_unit(text: str) -> bool:
    try:
        return bool(conversion(text, f"{text} m/m")) if text else False
    except UnitError:
        return converts(text, "K")


def converts(unit: str, target: str) -> bool:
    try:
        return bool(conversion(unit, target))
    except UnitError:
        return False


@lru_cache(maxsize=1024)
def seconds_in(unit: str) -> float | None:
    """None if it is not a unit of time."""
    word = unit.lower()
    usual = {"s": 1.0, "h": 3600.0, "d": 86400.0} | _SMALL_TIMES  # these need no library loaded
    try:
        return usual.get(word) or conversion(_TIME_UNITS.get(word, word), "s").factor
    except UnitError:
        return None

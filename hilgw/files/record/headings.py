"""What a heading says: a name, a unit, and whether it is one that was asked for."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from hilgw.files.table import fold
from hilgw.problems import suggest
from hilgw.units import UnitError, conversion, is_unit

TIME_WORDS = {"time", "timestamp", "datetime", "date", "elapsed", "timestring", "epoch", "utc"}
TIME_WORDS |= {"zeit", "uhrzeit", "datum", "zeitstempel", "temps", "heure", "horodatage"}
TIME_WORDS |= {"tijd", "tiempo", "hora", "fecha", "tid", "dato", "tstamp"}

_LONGEST = 300
#: For an output, the value that the PLC used comes before the one that the loop asked for.
_ROLE_KINDS = ("inputs", "active", "outputs")
_UNIT = re.compile(
    r"(.*?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|(?: in | / )(\S+)|, (\S+)|/?(%)"
    r"|[ _]([^\s_/]+/[^\s_/]+))",
    re.DOTALL,
)
_BRACKETS = str.maketrans("（）［］【】\xa0", "()[][] ")
#: Other names of units of time, which mean them only in a column of times.
_TIME_UNITS = {"m": "min", "std": "h", "stunden": "h", "tage": "d", "sek": "s", "secs": "s"}
_TIME_UNITS |= {"msec": "ms", "millis": "ms", "milliseconds": "ms"}
_SMALL_TIMES = {"us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9}


@lru_cache(maxsize=4096)
def name_and_unit(heading: str) -> tuple[str, str]:
    """The unit of `Level (m)`, `Level [m]`, `Level in m` or `Flow l/s`. It may be empty."""
    match = _UNIT.fullmatch(heading.translate(_BRACKETS)) if len(heading) <= _LONGEST else None
    if not match or not match[1] or ((loose := match[5] or match[7]) and not is_unit(loose)):
        return heading, ""
    return match[1], bare_unit(next(filter(None, match.groups()[1:]), ""))


def bare_unit(text: str) -> str:
    """Without brackets or quotes around it. A dash stands for no unit."""
    text = text.translate(_BRACKETS).strip()
    while len(text) > 1 and text[0] + text[-1] in ("()", "[]", "''", '""'):
        text = text[1:-1].strip()
    return "" if text in ("-", "--", "–", "n/a", "N/A") else text


def words_of(heading: str) -> set[str]:
    name = name_and_unit(heading)[0]
    return {*re.findall(r"[^\W\d_]+", name.casefold()), fold(name)}


def matching(wanted: str, headings: Iterable[str]) -> list[str]:
    """Those that fit best: exactly, in any case and spacing, without a unit, or without an owner.

    An owner is what stands before a colon, as in the gateway's own `PLC:TAG`. A loop's role
    stands for its series in the history, so `level:pv` fits `level:inputs.pv`.
    """
    headings = list(headings)
    if wanted in headings:
        return [wanted] if wanted else []
    names = [name_and_unit(heading)[0] for heading in headings]
    for target, spellings in _spellings(wanted, headings, names):
        found = [heading for heading, s in zip(headings, spellings, strict=True) if s == target]
        if target and found:
            return found
    return []


def _spellings(
    wanted: str, headings: list[str], names: list[str]
) -> Iterator[tuple[str, Iterable[str]]]:
    """Ever looser ways to write what is wanted, each with the headings written that way."""
    yield fold(wanted), map(fold, headings)
    yield wanted, names
    for kind in ("", *_ROLE_KINDS):
        roles = [name.replace(f"{kind}.", "", 1) if kind else name for name in names]
        own = [role.partition(":")[2] for role in roles]
        yield fold(wanted), map(fold, roles)
        if any(own):
            yield fold(wanted), map(fold, own)
        else:
            yield fold(wanted.partition(":")[2]), map(fold, roles)


def hint_of(wanted: str, headings: Sequence[str]) -> str:
    """The end of a message about a name that is not there."""
    names = [name_and_unit(heading)[0] for heading in headings]
    hint = suggest(wanted, [*names, *filter(None, (name.partition(":")[2] for name in names))])
    return hint if hint.endswith("?") else f"; the record has: {listed(headings) or 'no signal'}"


def listed(headings: Iterable[str], most: int = 60) -> str:
    names = [heading for heading in headings if heading]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def time_unit_in(heading: str) -> str:
    """As in `time_h` or `Hours`. It may be empty."""
    words = sorted(words_of(heading) - {"m", "t"})
    return next((word for word in words if seconds_in(word)), "")


@lru_cache(maxsize=1024)
def seconds_in(unit: str) -> float | None:
    """None if it is not a unit of time."""
    word = unit.lower()
    usual = {"s": 1.0, "h": 3600.0, "d": 86400.0} | _SMALL_TIMES  # these need no library loaded
    word = _TIME_UNITS.get(word, word)
    try:
        return usual.get(word) or (conversion(word, "s").factor if is_unit(word) else None)
    except UnitError:
        return None

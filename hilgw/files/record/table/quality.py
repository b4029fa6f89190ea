"""What a column of quality says of the values beside it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hilgw.files.record.cells import Cells, Mask, distinct, text_of
from hilgw.files.record.headings import name_and_unit, words_of
from hilgw.files.table import fold

_QUALITY = {"quality", "qual", "qualitydetail", "qualitycode", "dataintegrity"}
_QUALITY |= {"qualität", "güte", "qualite", "qualité", "kwaliteit", "calidad"}
_VALIDITY = {"validity", "valid", "gültig"}
#: These may as well say whether a pump runs, so their cells must show that they are a quality.
_STATUS = {"status", "statuscode", "flag"}
_VAGUE = {"q", "qc", "state"}
#: Whole headings of columns that say yes or no, with the answer for a good value.
_QUESTIONS = {"good": True, "isgood": True, "isvalid": True, "questionable": False, "isbad": False}
_QUALITY_WORDS = _QUALITY | _VALIDITY | _STATUS | {"opcquality"}
#: The quality of these is a signal of the process.
_PRODUCTS = {"water", "sludge", "effluent", "product"}

_ANSWERS = dict.fromkeys(("1", "true", "yes", "y", "wahr"), True)
_ANSWERS |= dict.fromkeys(("0", "false", "no", "n", "falsch"), False)
_BEFORE = r"(?:\d+ ?\(|quality)?"
_GOOD = re.compile(
    rf"{_BEFORE}(?:good|ok\b|no ?(?:error|fault|fail)|valid|normal|gut|gültig|goed|bon|g$)"
)
_BAD = re.compile(
    rf"{_BEFORE}(?:bad|uncertain|invalid|not ?(good|valid|connected)|questionable|suspect|"
    r"doubtful|stale|missing|no ?data|schlecht|unsicher|ungültig|slecht|mauvais)"
)
#: These are bad only where the column is known to hold a quality.
_FAILED = re.compile(
    r"(?<![a-z])(?:error|fault)|fail|timeout|out ?of ?service|offline|disconnected|^[bu]$"
)
_CODE = re.compile(r"(-?\d{1,10})(?:[.,]0*)?%?|(?:0x|16#)([0-9a-f]{1,8})")
#: The codes that classic OPC defines for a good value. Those for the others are below 96.
_OPC_GOOD = {*range(192, 196), *range(216, 220)}
#: A column with more different numbers from 96 to 191 than this holds a measurement.
_MOST_UNDEFINED = 12
#: An OPC UA status with either of its top two bits set is uncertain or bad.
_UA_NOT_GOOD = 0x4000_0000


@dataclass(frozen=True, slots=True)
class Verdict:
    bad: Mask
    #: The codes that cannot be judged. Their values are kept.
    unknown: Mask
    cells: Cells


def is_quality(heading: str, sample: Iterable[str]) -> bool:
    """`Q`, `QC` and `State` are one only if some of their cells say Good."""
    words = words_of(heading)
    if words & _VAGUE and any(cell.lower().startswith("good") for cell in sample):
        return True
    if fold(heading) in _QUESTIONS:
        return all(cell.lower() in _ANSWERS for cell in sample)
    return bool(words & _QUALITY_WORDS) or bool(re.fullmatch(r".*quality|sts\d+", fold(heading)))


def owner_of(heading: str) -> str:
    """What is left of a heading such as `Level.Quality`."""
    name = fold(name_and_unit(heading)[0])
    for word in sorted(_QUALITY_WORDS | {"data"}, key=len, reverse=True):
        name = name.replace(word, "")
    return "" if fold(heading) in (*_QUESTIONS, *_VAGUE) else name


def are_alike(heading: str, other: str) -> bool:
    """`Pump Quality` and `Level Quality` have the same codes, and `Status` may have others."""
    return words_of(heading) & _QUALITY_WORDS == words_of(other) & _QUALITY_WORDS


def is_of_the_process(heading: str) -> bool:
    return owner_of(heading) in _PRODUCTS


def judge(heading: str, cells: Cells, *, opc: bool) -> Verdict:
    """`opc` says that columns like it have the codes of classic OPC."""
    found, which = distinct(cells)
    verdicts = _verdicts(heading, [text_of(text).lower() for text in found], opc)
    bad = np.array([each is False for each in verdicts], bool)
    unknown = np.array([each is None for each in verdicts], bool)
    return Verdict(bad[which], unknown[which], cells)


def _verdicts(heading: str, texts: list[str], opc: bool) -> list[bool | None]:
    """Whether each different cell of a column is good. None if it cannot be told."""
    words, codes = words_of(heading), [_code(text) for text in texts]
    good_answer = True if words & _VALIDITY else _QUESTIONS.get(fold(heading))
    is_status = bool(words & _STATUS) and not words & _QUALITY
    least = _least_good({code for code in codes if code is not None}, is_status, opc)
    is_sure = not is_status or any(map(_GOOD.match, texts))

    def verdict(text: str, code: int | None) -> bool | None:
        answer = _ANSWERS.get(text if code is None else str(code))
        if answer is not None and good_answer is not None:
            return answer == good_answer
        if code is not None:
            return _of_code(code, least)
        if not text or _GOOD.match(text):
            return True
        if _BAD.match(text) or (is_sure and _FAILED.search(text)):
            return False
        if not is_status:
            return answer
        return None if is_sure or "" in texts else True  # such as Running and Stopped

    return list(map(verdict, texts, codes))


def _code(text: str) -> int | None:
    match = _CODE.fullmatch(text)
    return None if not match else int(match[1]) if match[1] else int(match[2], 16)


def _least_good(codes: set[int], is_status: bool, opc: bool) -> int:
    """The least code that is good, in the scheme that these codes show. In most, it is 0."""
    if sum(96 <= code < 192 for code in codes) > _MOST_UNDEFINED:
        return 0
    if is_status:
        is_opc = all(code < 96 or code in _OPC_GOOD or code > 255 for code in codes)
        return 192 if is_opc and (opc or codes & _OPC_GOOD) else 0
    if opc or any(192 <= code <= 255 for code in codes):
        return 192
    return 128 if 128 in codes else 100 if codes - {0} == {100} else 0


def _of_code(code: int, least: int) -> bool | None:
    if abs(code) >= _UA_NOT_GOOD:  # some programs print it with a sign
        return False
    if not least or not 0 <= code <= 0xFFFF:
        return True if code == 0 else None
    if (own := code & 0xFF) < least:  # the high byte is the vendor's
        return False
    return True if code == own or own in _OPC_GOOD else None

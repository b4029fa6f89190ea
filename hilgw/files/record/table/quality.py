"""What a column of quality says of the values beside it."""

import re
from dataclasses import dataclass

import numpy as np

from hilgw.files.record.cells import Cells, Mask, distinct, text_of
from hilgw.files.record.headings import words_of

_QUALITY = {"quality", "qual", "opcquality", "qualitydetail", "qualitycode", "qualität", "qualite"}
_VALIDITY = {"validity", "valid", "gültig"}
#: These may as well say whether a pump runs, so a word that is not known earns no warning.
_STATUS = {"status", "statuscode", "flag"}
QUALITY_WORDS = _QUALITY | _VALIDITY | _STATUS

_GOOD = re.compile(r"good|ok\b|valid|normal|gut|gültig|g$")
_BAD = re.compile(
    r"bad|uncertain|invalid|not ?(good|valid|connected)|questionable|suspect|doubtful|stale|"
    r"missing|no ?data|schlecht|unsicher|ungültig|[bu]$"
)
_CODE = re.compile(r"(\d{1,10})(?:[.,]0*)?|(?:0x|16#)([0-9a-f]{1,8})")
#: An OPC UA status with either of its top two bits set is uncertain or bad.
_UA_NOT_GOOD = 0x4000_0000


@dataclass(frozen=True, slots=True)
class Verdict:
    bad: Mask
    #: The codes that cannot be judged. Their values are kept.
    unknown: Mask
    cells: Cells


def is_quality(heading: str) -> bool:
    return bool(words_of(heading) & QUALITY_WORDS)


def has_opc_codes(cells: Cells) -> bool:
    """In classic OPC, 192 to 255 are good and 0 is bad. Everywhere else, 0 is good."""
    return any(192 <= (_code(text_of(text).lower()) or 0) <= 255 for text in distinct(cells)[0])


def judge(heading: str, cells: Cells, *, opc: bool) -> Verdict:
    texts, which = distinct(cells)
    words = words_of(heading)
    verdicts = [_is_good(text_of(text).lower(), words, opc) for text in texts]
    bad = np.array([each is False for each in verdicts], bool)
    unknown = np.array([each is None for each in verdicts], bool)
    return Verdict(bad[which], unknown[which], cells)


def _code(text: str) -> int | None:
    match = _CODE.fullmatch(text)
    return None if not match else int(match[1]) if match[1] else int(match[2], 16)


def _is_good(text: str, heading: set[str], opc: bool) -> bool | None:
    """None if it cannot be told."""
    code = _code(text)
    if heading & _VALIDITY and (code in (0, 1) or text in ("true", "false", "yes", "no")):
        return code == 1 or text in ("true", "yes")
    if code is None:
        if _BAD.match(text):
            return False
        return True if not text or _GOOD.match(text) or heading & _STATUS else None
    if code >= _UA_NOT_GOOD:
        return False
    if opc and code <= 0xFFFF:
        return code & 0xFF >= 192  # the high byte is the vendor's
    return True if code == 0 else None

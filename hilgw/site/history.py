"""The `[history]` table."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from hilgw.settings import PositiveDuration, Settings

#: The calculations that are recorded unless `tags` chooses them.
MOST_CALCS_BY_DEFAULT = 200

_SIZE = re.compile(r"(\d{1,7}(?:\.\d+|,\d\d?)?)\s*([mg])(i?)b")


def _bytes(text: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip().lower())):
        raise ValueError(f'{text!r} is not a size; write a number and MB or GB, such as "500MB"')
    base = 1024 if match[3] else 1000
    return int(float(match[1].replace(",", ".")) * base ** (2 if match[2] == "m" else 3))


def _size(text: str) -> str:
    if _bytes(text) < 10_000_000:
        raise ValueError("must be at least 10MB")
    return text


class HistoryTable(Settings):
    enabled: StrictBool = True
    """With `false` nothing is recorded, and the page has no trends."""
    keep: PositiveDuration = 400 * 86400.0
    """How much recorded time to keep."""
    max_size: Annotated[str, AfterValidator(_size)] = "2GB"
    """The most that the file and its log may take, from 10MB. The oldest hours make way."""
    interval: PositiveDuration = 10.0
    """A measurement's lowest and highest value are kept for each such span of plant time."""
    tags: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """For each PLC, the names of further tags to record: up to 1000 in all. `calc` chooses the
    calculations, of which by default up to 200 are recorded."""

    @property
    def max_bytes(self) -> int:
        return _bytes(self.max_size)

"""Moments as people give them, in the history's milliseconds."""

import re
from datetime import UTC, datetime, tzinfo

from hilgw.problems import InputError

#: In seconds: the start of the year 9000.
_LATEST = 221_845_392_000


def parse_moment(key: str, text: str, zone: tzinfo | None = UTC) -> int:
    """ISO 8601, or seconds since 1970. Raises InputError.

    A time with no offset is in `zone`, of which None is the machine's.
    """
    text = text.strip()
    try:
        if re.fullmatch(r"\d+(\.\d*)?([eE][+-]?\d+)?", text):
            seconds = float(text)
        else:
            # In a query, the plus of an offset arrives as a space.
            moment = datetime.fromisoformat(re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", text))
            seconds = moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except (ValueError, OverflowError, OSError):
        example = "2026-03-14T08:00Z" if zone is UTC else "2026-03-14 or 2026-03-14T08:00"
        raise InputError(
            f"{key}: {text[:60]!r} is not a time; write it as {example}, or as seconds since 1970"
        ) from None
    if not 0 <= seconds <= _LATEST:
        raise InputError(f"{key}: must lie between the years 1970 and 9000")
    return round(seconds * 1000)

"""The `[notify.NAME]` tables."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool, StrictInt

from hilgw.settings import Duration, PositiveDuration, Settings, format_duration
from hilgw.site.alarms import AnyCasePriority, Priority

#: The condition of the alarm for a recipient who cannot be reached.
DELIVERY = "delivery"


def notify_source(name: str) -> str:
    return f"notify.{name}"


def _file(text: str) -> str:
    if "://" in text:  # not quoted, as it may hold a password
        raise ValueError("must name a file; the URLs go in that file, since they hold secrets")
    if not text.strip():
        raise ValueError("must name a file")
    return text


def _within(least: float, most: float) -> AfterValidator:
    def check(seconds: float) -> float:
        if seconds < least:
            raise ValueError(f"must be at least {format_duration(least)}")
        if seconds > most:
            raise ValueError(f"must be at most {format_duration(most)}")
        return seconds

    return AfterValidator(check)


class NotifyTable(Settings):
    urls_file: Annotated[str, AfterValidator(_file)]
    """The file of Apprise URLs, one to a line, relative to the site file."""
    priority: AnyCasePriority = Priority.HIGH
    """The lowest priority that calls this recipient: `high`, `medium` or `low`."""
    delay: Annotated[Duration, _within(0, 7 * 86400)] = 30.0
    """How long an alarm must go unacknowledged before it calls."""
    repeat: Annotated[PositiveDuration, _within(1, 7 * 86400)] | None = None
    """How often an alarm calls again while it is active and unacknowledged. Default: never."""
    settle: Annotated[Duration, _within(0, 86400)] = 300.0
    """How long an alarm that nobody has acknowledged must stay away to count as ended."""
    gather: Annotated[Duration, _within(0, 3600)] = 5.0
    """How long news waits for more news, so that a flood makes one message."""
    pause: Annotated[Duration, _within(0, 86400)] = 60.0
    """The least time between two messages to one URL. Lesser news holds up no high alarm."""
    length: Annotated[StrictInt, Field(ge=100, le=100_000)] = 4000
    """The most characters in a message. A service's own limit holds too."""
    timeout: Annotated[PositiveDuration, _within(0.1, 600)] = 30.0
    """How long a service may take over one message."""
    rehearse: StrictBool = False
    """Calls this recipient in a run against the emulator too."""

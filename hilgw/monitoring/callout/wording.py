"""The text of a message. It is plain, and an alarm's own words never reach the title."""

import heapq
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from hilgw.monitoring.callout.cases import News, Notice
from hilgw.site.alarms import RANK
from hilgw.site.model import Site

_ORDER = {news: place for place, news in enumerate(News)}
_LONGEST_NAME = 40
#: No line is shorter, so no more lines than fit at this length need be sorted.
_SHORTEST_LINE = 20


class Message(NamedTuple):
    title: str
    body: str
    #: As Apprise names them. A chat service shows it as a colour, and a webhook gets it as `type`.
    kind: Literal["failure", "success", "info"]


class Room(NamedTuple):
    """What fits into one message, its title included."""

    length: int
    in_bytes: bool = False
    one_line: bool = False

    def size(self, text: str) -> int:
        return len(text.encode()) if self.in_bytes else len(text)


def compose(notices: Sequence[Notice], site: Site, room: Room, *, rehearsal: bool) -> Message:
    """The most urgent first, and among equals the oldest, which is the likeliest cause."""
    counts = Counter(notice.news for notice in notices)
    calls = counts[News.ALARM] + counts[News.REMINDER]
    parts = [f"{calls} alarm{'s' * (calls > 1)}"] * bool(calls)
    parts += [f"{counts[news]} {news}" for news in News if counts[news] and not news.calls]
    title = f"{_heading(site, rehearsal)}: {', '.join(parts)}"
    left = room.length - room.size(title) - 2  # An SMS begins with the title and a line break.
    first = heapq.nsmallest(max(1, left // _SHORTEST_LINE), notices, key=_urgency)
    joint, lines = " | " if room.one_line else "\n", list[str]()
    for notice in first:
        rest = len(notices) - len(lines) - 1
        spare = left - (len(f"{joint}and {rest} more") if rest else 0)
        what, when = _what(notice), f" ({_when(notice, site)})"
        if room.size(line := what + when) > spare:
            if lines:
                break
            line = _cut(what, spare, room.size)  # The message itself bears a time.
        lines.append(line)
        left -= room.size(line + joint)
    if rest := len(notices) - len(lines):
        lines.append(f"and {rest} more")
    kind: Literal["success", "info"] = "success" if set(counts) == {News.ENDED} else "info"
    return Message(title, joint.join(lines), "failure" if calls else kind)


def trial(site: Site, recipient: str, utc: float) -> Message:
    body = f"Alarms can reach {recipient}. Sent {_time(utc, site)}."
    return Message(f"{_heading(site, False)}: test", body, "info")


def _urgency(notice: Notice) -> tuple[int, int, float]:
    return _ORDER[notice.news], RANK[notice.case.priority], notice.case.began


def _heading(site: Site, rehearsal: bool) -> str:
    return "REHEARSAL " * rehearsal + _cut(_one_line(site.name), _LONGEST_NAME, len)


def _what(notice: Notice) -> str:
    news, case = notice
    word = case.priority.upper() if news.calls else news.capitalize()
    again = "Still " if news is News.REMINDER else ""
    return _one_line(f"{again}{word} {case.key[0]}: {case.message}")


def _when(notice: Notice, site: Site) -> str:
    news, case = notice
    began = _time(case.began, site)
    span = f"{began} to {_time(case.cleared, site)}" if news is News.ENDED else f"since {began}"
    return f"{case.occurrences} times, {span}" if case.occurrences > 1 else span


def _time(utc: float, site: Site) -> str:
    return f"{datetime.fromtimestamp(utc, UTC).astimezone(site.timezone):%d %b %H:%M %Z}"


def _one_line(text: str) -> str:
    """So that a name can neither pass for another line nor hide what follows it."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _cut(text: str, most: int, size: Callable[[str], int]) -> str:
    if size(text) <= most:
        return text
    text = text[: max(0, most - 3)]
    while text and size(text) > most - 3:
        text = text[:-1]
    return f"{text}..."

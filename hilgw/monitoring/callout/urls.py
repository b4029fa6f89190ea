"""A recipient's file of Apprise URLs. Each URL is a secret, so no error quotes one."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from hilgw.files.text import MIB, read_text
from hilgw.problems import InputError, Problem

_MOST = 100
#: Within a URL, a # with no space before it names a chat channel.
_COMMENT = re.compile(r"^\s*[#;].*|\s#.*")
_SCHEME = r"[A-Za-z0-9][A-Za-z0-9+.-]{0,31}://"

NO_URL = "holds no URL, so nobody is called"


@dataclass(frozen=True, slots=True)
class Url:
    line: int
    text: str = field(repr=False)

    @property
    def digest(self) -> str:
        """It tells URLs apart in the stored state, wherever in the file they stand."""
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @property
    def fault(self) -> str:
        """What is wrong with the line, as far as can be told without Apprise."""
        if not re.match(_SCHEME, self.text):
            return "is no URL; one begins with its service, such as mailtos:// or jsons://"
        if re.search(rf"[\s,;]{_SCHEME}", self.text):
            return "holds more than one URL; give each a line of its own"
        return ""


def read_urls(path: Path) -> list[Url]:
    """A URL that is given twice counts once. Raises InputError."""
    urls: dict[str, Url] = {}
    for number, line in enumerate(read_text(path, MIB).split("\n"), 1):
        text = _COMMENT.sub("", line).strip()
        if text[1:] and text[0] == text[-1] and text[0] in "\"'":
            text = text[1:-1].strip()
        if text:
            urls.setdefault(text, Url(number, text))
        if len(urls) > _MOST:
            raise InputError(Problem(f"a file may hold at most {_MOST} URLs", path, number))
    return list(urls.values())


def exposure(path: Path) -> Problem | None:
    """A warning if the file's secrets are open to all. Its group may be the gateway's own."""
    try:
        is_open = os.name == "posix" and path.stat().st_mode & 0o006
    except (OSError, ValueError):
        return None
    advice = "holds secrets, and is open to every user of this machine; close it with chmod o-rw"
    return Problem(advice, path) if is_open else None

"""The pages of the manual, and the blocks and commands in them."""

import re
from pathlib import Path

from tests.needs import ROOT

README = ROOT / "README.md"
INDEX = ROOT / "docs" / "index.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(text):
    """Each fenced block: the file that the line before it names, its language, its text."""
    for before, language, body in re.findall(r"([^\n]*)\n\n```(\w+)\n(.*?)```", text, re.DOTALL):
        file = re.search(r"`([\w/]+\.(?:py|toml|csv|st))`", before)
        yield file and Path(file[1]), language, body


def lines_of(script):
    """Continued lines are joined, and comments dropped."""
    lines = (re.sub(r"(^|\s+)# .*", "", line) for line in script.replace("\\\n", "").splitlines())
    return [line for line in lines if line]

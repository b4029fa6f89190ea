"""A TOML file that can say on which line a fault lies."""

import re
import tomllib
from pathlib import Path
from typing import Any

from hilgw.collector import collections_paused
from hilgw.files import limits
from hilgw.files.document import Document
from hilgw.files.toml_lines import key_lines
from hilgw.problems import InputError, Problem

_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
#: The slips that people make, by how the line looks, each with what to do. The first match counts.
_SLIPS = {
    r"^[^\"'#]*[“”„‘’]": 'write straight quotes (") in place of typographic ones',
    r"^[^\"'#]*[\xa0\u200b\u202f\ufeff]": "the line holds an invisible or non-breaking space",
    r"=\s*[+-]?\d[\d.]*,\d": "write a number with a decimal point, not a comma, and no grouping",
    r'=\s*"[^"]*\\': "write a path with forward slashes, or in single quotes",
    r"=\s*(?!true|false)(?i:true|false)\s*(#|$)": "write true and false in lower case",
    r"=\s*(#|$)": "the value is missing",
    r"=\s*[+-]?(\.\d+|\d+\.|0\d[\d.]*)\s*(#|$)": "write a number as in 0.5, 5.0 or 5",
    r"^[^\"'=]*=\s*(?!true\b|false\b)(\d[\d.]*\s*)?[^\W\d][^\"']*$": "put text in quotes",
    r"^\s*```": "remove the ``` lines that came with the pasted text",
    r"^\s*(;|//)": "begin a comment with #",
    r"^\s*[\w-]+\s*:": "write key = value",
}


class TomlFile(Document):
    """A syntax error is raised with advice on the slip that probably caused it."""

    @collections_paused()
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        self._lines = key_lines(text, limits.EntryCounter(path))
        try:
            self.data: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._syntax_problem(str(error))) from None

    def _syntax_problem(self, error: str) -> Problem:
        lines = self._text.rstrip("\n").split("\n")
        place = _PLACE.fullmatch(error)
        cause = place[1] if place else error
        number = min(int(place[2]), len(lines)) if place and place[2] else len(lines)
        line = lines[number - 1][:200]
        if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", cause):
            cause = "this key or table is already defined above"
        elif cause.startswith(("Illegal character '\\n'", "Unterminated string")):
            cause = "a closing quote is missing"
        else:
            advice = (advice for slip, advice in _SLIPS.items() if re.search(slip, line))
            cause = next(advice, cause[:1].lower() + cause[1:])
        # Only the key is quoted back: the value may be a password.
        key = re.match(r"\s*([\w.-]+)\s*=", line)
        return Problem(f"{key[1] + ': ' if key else ''}not valid TOML: {cause}", self.path, number)

"""A JSON file that can say on which line a fault lies."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from hilgw.files import limits
from hilgw.files.document import Document
from hilgw.files.validation import Keys, dotted
from hilgw.problems import InputError, Problem, stop_if_too_many

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"|[^\s"\[\]{}:,]++|[\[\]{}:,\n]')
#: The slips that people make, by the text around the fault, which is at the "§".
_SLIPS = {
    r",\s*§\s*[]}]|§,\s*[]}]": "remove the comma after the last item",
    r"\d,§\d": "write a number with a decimal point, not a comma, and no grouping",
    r"§['“”„‘’]": 'write straight double quotes (") around keys and text',
    r"§(//|/\*|#)": "JSON has no comments",
    r"§```": "remove the ``` lines that came with the pasted text",
    r"§[\xa0\u200b\u202f\ufeff]": "the line holds an invisible or non-breaking space",
    r"§\s*\Z": "the file ends too early; a closing bracket may be missing",
}


class JsonFile(Document):
    """A syntax error is raised with advice on the slip that probably caused it."""

    _TABLE = "an object"

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        if not text.strip():
            raise InputError(Problem("the file is empty", path))
        try:
            self.data = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(Problem(_syntax_fault(error), path, error.lineno)) from None
        except (RecursionError, ValueError):
            for _ in _key_lines(text, limits.EntryCounter(path)):
                pass  # The scan meets a limit, and names the line.
            raise
        #: Keys that are there twice, of which a parser would silently keep the last.
        self.repeats: list[Problem] = []
        self._lines = {}
        for keys, line in _key_lines(text, limits.EntryCounter(path)):
            if keys in self._lines:
                message = f"{dotted(keys)}: is already defined on line {self._lines[keys]}"
                self.repeats.append(Problem(message, path, line))
                stop_if_too_many(self.repeats)
            self._lines[keys] = line


def _syntax_fault(error: json.JSONDecodeError) -> str:
    text = error.doc.replace("§", "?")
    around = f"{text[max(error.pos - 200, 0) : error.pos]}§{text[error.pos :]}"
    advice = (advice for slip, advice in _SLIPS.items() if re.search(slip, around))
    cause = f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')} at column {error.colno}"
    return f"not valid JSON: {next(advice, cause)}"


def _key_lines(text: str, counter: limits.EntryCounter) -> Iterator[tuple[Keys, int]]:
    """Every key and list item of valid JSON, with its line. Raises InputError at a limit."""
    keys: list[str | int] = []
    line, begins = 1, True
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token == "\n":
            line += 1
        elif token in ("]", "}"):
            keys.pop()
            begins = False
        elif token == ",":
            begins = True
        else:
            if token[0] != '"':
                counter.word(token, line)
            if begins and keys and isinstance(keys[-1], int):
                keys[-1] += 1
            elif begins and keys:
                keys[-1] = name = json.loads(token)
                counter.word(name, line)
            if begins:
                counter.entry(len(keys), line)
                yield tuple(keys), line
            if begins := token in ("[", "{"):
                keys.append(-1 if token == "[" else "")

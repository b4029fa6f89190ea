"""A TOML file that can say on which line a fault lies."""

import re
import tomllib
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ValidationError

from hilgw.collector import collections_paused
from hilgw.files import limits
from hilgw.files.text import read_text
from hilgw.files.toml_lines import key_lines
from hilgw.files.validation import Keys, dotted, explain
from hilgw.problems import InputError, Problem, stop_if_too_many

_Model = TypeVar("_Model", bound=BaseModel)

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


class TomlFile:
    """The data of a file, and the means to report faults in it by line."""

    @collections_paused()
    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._text = text
        self._lines = key_lines(text, limits.Tally(path))
        try:
            self.data: dict[str, Any] = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise InputError(self._syntax_problem(str(error))) from None

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises InputError if the file cannot be read or is not TOML."""
        return cls(path, read_text(path, max_bytes=limits.BYTES))

    def line(self, keys: Keys) -> int | None:
        """The line of a key or, if the file lacks it, of its nearest ancestor."""
        while keys and keys not in self._lines:
            keys = keys[:-1]
        return self._lines.get(keys)

    def problem(self, keys: Keys, message: str) -> Problem:
        """A fault at a key, which its message names first."""
        return Problem(
            f"{dotted(keys)}: {message}" if keys else message, self.path, self.line(keys)
        )

    def validate(
        self,
        model: type[_Model],
        keys: Keys,
        problems: list[Problem],
        data: object = None,
        context: object = None,
    ) -> _Model | None:
        """The table at `keys` as a `model`, or None once its faults are added to `problems`.

        An absent table counts as empty. `data`, if given, is validated as if it stood at `keys`.
        Raises InputError once there are too many faults to go on.
        """
        try:
            return model.model_validate(self._at(keys) if data is None else data, context=context)
        except InputError as error:  # in a file that the table names
            problems += error.problems
        except ValidationError as error:
            found = [self.problem(keys + inner, text) for inner, text in explain(error, model)]
            problems += sorted(found, key=lambda problem: problem.line or 0)
        stop_if_too_many(problems)
        return None

    def _at(self, keys: Keys) -> object:
        value: Any = self.data
        for key in keys:
            try:
                value = value[key]
            except (LookupError, TypeError):
                return {}
        return value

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

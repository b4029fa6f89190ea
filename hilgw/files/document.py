"""What TOML and JSON files share: finding the line of a key, and validating a table."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ValidationError

from hilgw.files import limits
from hilgw.files.text import read_text
from hilgw.files.validation import Keys, dotted, explain
from hilgw.problems import InputError, Problem, stop_if_too_many

_Model = TypeVar("_Model", bound=BaseModel)


class Document(ABC):
    """The data of a TOML or JSON file, together with the line on which each key stands.

    The readers of site files, scenarios, column maps and plant files take their values from `data`.
    They call `validate` and `problem`, so that each fault names its file, its line and its key.
    """

    #: What this format calls a set of keys with their values.
    _TABLE: ClassVar[str] = "a table"

    path: Path
    data: Any
    _lines: dict[Keys, int]

    @abstractmethod
    def __init__(self, path: Path, text: str) -> None:
        """Parse the text. The path only labels its faults. Raises InputError."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Raises InputError if the file cannot be read or is not in this format."""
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
            found = [
                self.problem(keys + inner, text.replace("a table", self._TABLE))
                for inner, text in explain(error, model)
            ]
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

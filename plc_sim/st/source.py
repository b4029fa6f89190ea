"""Program text, places in it, and the faults found there."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from hilgw.files.text import MIB, read_text
from hilgw.problems import InputError, Problem

_MAX_PROBLEMS = 100


@dataclass(frozen=True, slots=True)
class Source:
    """The text of one file. The path only labels its faults."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path, read_text(path, max_bytes=2 * MIB))


class Position(NamedTuple):
    """Both count from 1, and a tab is one column."""

    line: int
    column: int

    def problem(self, path: Path, cause: str) -> Problem:
        return Problem(f"column {self.column}: {cause}", path, self.line)


class Refusal(Exception):
    """Abandons a construct that cannot be compiled."""

    def __init__(self, at: Position, cause: str) -> None:
        super().__init__(cause)
        self.at = at
        self.cause = cause


class AlreadyRefused(Exception):
    """Abandons a construct because of a part whose fault has been reported."""


class FaultReport:
    """Gathers the faults of all files, so that one run shows them all."""

    def __init__(self) -> None:
        self._faults: set[tuple[Path, Position, str]] = set()
        #: With repeats: a fault in a declaration is found again for each of its names.
        self._found = 0

    def add(self, path: Path, at: Position, cause: str) -> None:
        self._faults.add((path, at, cause))
        self._found += 1
        if len(self._faults) >= _MAX_PROBLEMS or self._found >= 2 * _MAX_PROBLEMS:
            self.raise_if_any()

    @contextmanager
    def recovering(self, path: Path) -> Iterator[None]:
        """Records a refusal, and carries on after the block."""
        try:
            yield
        except Refusal as refusal:
            self.add(path, refusal.at, refusal.cause)
        except AlreadyRefused:
            pass

    def raise_if_any(self) -> None:
        if self._faults:
            raise InputError(*(at.problem(path, cause) for path, at, cause in sorted(self._faults)))

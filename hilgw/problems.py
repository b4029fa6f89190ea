"""Faults in what a user supplied, each with its place and its cause."""

import contextlib
import difflib
import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MOST_FAULTS = 10_000
_LONGEST_MESSAGE = 10_000
#: The work of finding hints for one reading, in steps of about a character: a second or two.
_HINT_STEPS = 10_000_000
_LONGEST_HINTED = 200
#: How many names are compared in full with one word, and how alike the best must be.
_FINALISTS, _ALIKE = 100, 0.6


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault. Lines count from 1."""

    message: str
    file: Path | None = None
    line: int | None = None

    def __post_init__(self) -> None:
        if len(self.message) > _LONGEST_MESSAGE:  # Many faults may quote one huge value.
            half = _LONGEST_MESSAGE // 2 - 2
            object.__setattr__(self, "message", f"{self.message[:half]} … {self.message[-half:]}")

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Problem":
        return cls(data["message"], data["file"] and Path(data["file"]), data["line"])

    def as_json(self) -> dict[str, Any]:
        return {"file": self.file and str(self.file), "line": self.line, "message": self.message}

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


_MORE = Problem(f"there may be more faults; the limit is {MOST_FAULTS:,} at a time")


class RunError(Exception):
    """The input was sound, and the work ran and failed. A command then exits with 1."""


class LateInputError(RunError):
    """Bad input that shows only once the work is under way, such as a model that gives NaN.

    It ends the work as any `RunError` does, but a command exits with 2, as for other bad input.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem


class InputError(Exception):
    """Bad input, with every fault that was found in it, up to `MOST_FAULTS`.

    Whatever reads a file, an option or a request raises it. A command then prints each problem on a
    line of its own and exits with 2, and the API refuses the request.
    """

    def __init__(self, *problems: Problem | str) -> None:
        given = [Problem(p) if isinstance(p, str) else p for p in problems if p is not _MORE]
        is_cut = len(given) > MOST_FAULTS or len(given) < len(problems)
        self.problems = (*given[:MOST_FAULTS], *[_MORE] * is_cut)
        super().__init__("\n".join(map(str, self.problems)))


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns an OSError into an InputError that names this file or folder."""
    try:
        yield
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror}", path)) from error


def stop_if_too_many(problems: Sequence[Problem]) -> None:
    """Raises InputError once no further fault would be shown."""
    if len(problems) > MOST_FAULTS:
        raise InputError(*problems)


@dataclass(slots=True)
class _Ration:
    steps: int = _HINT_STEPS


_ration: ContextVar[_Ration | None] = ContextVar("ration", default=None)


@contextlib.contextmanager
def rationed_hints() -> Iterator[None]:
    """Limit the total work of `suggest` within this block, or in the function that it decorates.

    Each hint looks at every known name, so thousands of them would take hours. The first faults
    get theirs, and the rest go without.
    """
    token = _ration.set(_ration.get() or _Ration())
    try:
        yield
    finally:
        _ration.reset(token)


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or a short list."""
    ration = _ration.get() or _Ration()
    if ration.steps <= 0:
        return ""
    names = list(known)
    ration.steps -= sum(map(len, names)) + 20 * len(names)
    by_folded = {name.casefold(): name for name in names}
    if near := _nearest(word.casefold(), by_folded, ration):
        return f"; did you mean {by_folded[near]!r}?"
    if 0 < len(by_folded) <= 16:
        return f"; expected one of: {', '.join(by_folded.values())}"
    return ""


def _nearest(word: str, names: Iterable[str], ration: _Ration) -> str:
    """As `difflib.get_close_matches`, but the costly measure is taken only of likely names."""
    if len(word) > _LONGEST_HINTED:
        return ""
    matcher = difflib.SequenceMatcher(b=word)

    def at_most(name: str) -> float:
        matcher.set_seq1(name)
        return matcher.quick_ratio() if matcher.real_quick_ratio() >= _ALIKE else 0.0

    best = _ALIKE, ""
    for bound, name in heapq.nlargest(_FINALISTS, ((at_most(name), name) for name in names)):
        if (bound, name) < best:
            break
        matcher.set_seq1(name)
        best = max(best, (matcher.ratio(), name))
        ration.steps -= 200 + len(word) * len(name)
    return best[1]

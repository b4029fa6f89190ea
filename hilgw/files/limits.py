"""Bounds on a file of TOML or JSON, which keep the time and the memory of reading it small."""

from pathlib import Path

from hilgw.files.text import MIB
from hilgw.problems import InputError, Problem

BYTES = 4 * MIB
#: Each part of a dotted key is a level, and so is each list.
DEPTH = 64
#: Each part of a dotted key counts, each time that it is written.
ENTRIES = 500_000
WORD_LENGTH = 1000


class EntryCounter:
    """Counts the keys and list items of one file. Each method raises InputError at a limit."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._entries = 0

    def entry(self, depth: int, line: int) -> None:
        self._entries += 1
        if depth > DEPTH:
            raise self._refusal(
                f"keys and lists are nested too deeply; the limit is {DEPTH} levels", line
            )
        if self._entries > ENTRIES:
            raise self._refusal(
                f"the file has too many keys and list items; the limit is {ENTRIES:,}", line
            )

    def word(self, text: str, line: int) -> None:
        if len(text) > WORD_LENGTH:
            raise self._refusal(
                f"a key or a number is too long; the limit is {WORD_LENGTH:,} characters", line
            )

    def _refusal(self, cause: str, line: int) -> InputError:
        return InputError(Problem(cause, self._path, line))

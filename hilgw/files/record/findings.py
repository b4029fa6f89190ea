"""What is wrong with a record. A cause that repeats is counted, not listed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hilgw.problems import InputError, Problem

#: How many faults of one cause are shown.
SHOWN = 3

Indices = NDArray[np.intp]
#: Gives the message for one of several lines, by its place among them.
Describe = Callable[[int], str]


@dataclass(slots=True)
class Findings:
    path: Path
    warnings: list[Problem] = field(default_factory=list)
    faults: list[Problem] = field(default_factory=list)

    def warn(self, message: str, line: int | None = None) -> None:
        if (problem := Problem(message, self.path, line or None)) not in self.warnings:
            self.warnings.append(problem)

    def fault(self, message: str, line: int | None = None) -> None:
        if (problem := Problem(message, self.path, line or None)) not in self.faults:
            self.faults.append(problem)

    def warn_of(self, lines: Indices, describe: Describe) -> None:
        """One warning for all these lines."""
        if len(lines):
            self.warn(describe(0) + _more(lines, 1), int(lines[0]))

    def fault_of(self, lines: Indices, describe: Describe) -> None:
        """A fault for each of the first few lines. The last of them counts the rest."""
        for n, line in enumerate(lines[:SHOWN].tolist()):
            self.fault(describe(n) + (_more(lines, SHOWN) if n == SHOWN - 1 else ""), line)

    def check(self) -> None:
        """Raises InputError if there is any fault."""
        if self.faults:
            raise InputError(*sorted(self.faults, key=lambda problem: problem.line or 0))


def _more(lines: Indices, shown: int) -> str:
    if len(lines) <= shown:
        return ""
    end = f", up to line {lines.max()}" if lines.any() else ""
    return f" (and {len(lines) - shown} more{end})"


def length_of(seconds: float) -> str:
    """A span of time, in a unit that suits it."""
    for unit, size, least in (("d", 86400, 5), ("h", 3600, 2), ("min", 60, 2)):
        if seconds >= least * size:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds:.3g} s"

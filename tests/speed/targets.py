"""How a benchmark judges its figures, so that a known miss fails only if it grows.

    sys.exit(report([
        at_most("memory, MiB", mib, 150),
        at_least("times faster", ratio, 600, known=Known(550, TIMING_NOISE)),
        holds("no overflow", not overflows),
    ]))

List a miss only with its figure and its cause in docs/explanation/benchmarks.md.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

#: The allowance for a timed figure. On shared cores, equal runs differ by up to a third.
TIMING_NOISE = 0.35


@dataclass(frozen=True, slots=True)
class Known:
    """The worst figure with which a target is known to be missed."""

    figure: float
    #: The share of that figure by which a run may be worse still.
    allowance: float = 0.0


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Literal["met", "known miss", "MISSED"]
    text: str


def holds(name: str, met: bool) -> Verdict:
    """For a target that has no figure."""
    return Verdict("met" if met else "MISSED", name)


def at_most(name: str, figure: float, target: float, known: Known | None = None) -> Verdict:
    return _judge(name, figure, target, known, worse=1)


def at_least(name: str, figure: float, target: float, known: Known | None = None) -> Verdict:
    return _judge(name, figure, target, known, worse=-1)


def report(verdicts: Iterable[Verdict]) -> int:
    """Print them once all are in, and return the script's exit status."""
    verdicts = list(verdicts)
    print("", *(f"{verdict.outcome:11}{verdict.text}" for verdict in verdicts), sep="\n")
    return int(any(verdict.outcome == "MISSED" for verdict in verdicts))


def _judge(name: str, figure: float, target: float, known: Known | None, worse: int) -> Verdict:
    """`worse` is the sign of a change for the worse."""
    text = f"{name}: {figure:.4g}; at {'most' if worse > 0 else 'least'} {target:g}"
    met = worse * figure <= worse * target
    if known is None:
        return holds(text, met)
    limit = known.figure + worse * known.allowance * abs(known.figure)
    text += f"; listed as a miss at {known.figure:g}, and fails beyond {limit:.4g}"
    if not met and worse * figure <= worse * limit:
        return Verdict("known miss", text)
    return holds(text, met)

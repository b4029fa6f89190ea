"""Works an expression out. A bad value is NaN, and spoils whatever does not vote on it."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Self

from hilgw.calc.expression import Expression, Node, Operation, inputs_of
from hilgw.calc.filters import Average, Lag

BAD = math.nan

_Part = Callable[[], float]

#: These give NaN for NaN, and raise nothing.
_PLAIN = {"+": operator.add, "-": operator.sub, "*": operator.mul}
#: These are given only numbers, and may raise.
_GUARDED: dict[str, Callable[..., float]] = {
    "/": operator.truediv,
    "%": operator.mod,
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda *values: all(values),
    "or": lambda *values: any(values),
    "not": operator.not_,
    "negative": operator.neg,
    "abs": abs,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
    "clamp": lambda value, low, high: min(max(value, low), high) if low <= high else BAD,
}


class Evaluator:
    """One expression, with the memory of its lags and averages.

    It finds each input in `values`, at the place that `slots` gives, and is NaN there while bad.
    The owner keeps that list up to date, and may share it between many evaluators.
    """

    __slots__ = ("_filters", "_root", "_slots", "_time", "_values", "substituted")

    def __init__(
        self, expression: Expression, values: Sequence[float], slots: Mapping[str, int]
    ) -> None:
        #: Whether the latest result passed over a bad value.
        self.substituted = False
        self._values = values
        self._slots = slots
        self._time = 0.0
        self._filters: list[tuple[Operation, Lag | Average]] = []
        self._root = self._build(expression.root)

    def take_over(self, former: Self, unchanged: Set[str]) -> None:
        """Keep each lag and average that `former` has too, if its inputs are `unchanged`."""
        known = list(former._filters)
        for place, (node, _) in enumerate(self._filters):
            same = next((each for each in known if each[0] == node), None)
            if same and unchanged >= set(inputs_of(node)):
                known.remove(same)
                self._filters[place] = same

    def evaluate(self, time: float) -> float:
        """A finite number, or NaN. `time` is in plant seconds, and never goes back."""
        self._time, self.substituted = time, False
        result = self._root()
        return result if math.isfinite(result) else BAD

    def _build(self, node: Node) -> _Part:
        if isinstance(node, str):
            values, slot = self._values, self._slots[node]
            return lambda: values[slot]
        if not isinstance(node, Operation):
            return lambda: node
        parts = [self._build(operand) for operand in node.operands]
        match node.name:
            case "if":
                return self._choice(node, *parts)
            case "median" | "mean" | "first_good":
                return self._vote(node.name, parts)
            case "lag" | "average":
                filters, place = self._filters, len(self._filters)
                filters.append((node, (Lag if node.name == "lag" else Average)(node.span)))
                return lambda: filters[place][1].follow(parts[0](), self._time)
            case name if name in _PLAIN:
                apply, (left, right) = _PLAIN[name], parts
                return lambda: apply(left(), right())
        return _guarded(_GUARDED[node.name], parts)

    def _choice(self, node: Operation, condition: _Part, then: _Part, otherwise: _Part) -> _Part:
        """The branch that is not taken may divide by zero, but it may not lack an input."""
        values = self._values
        slots = [[self._slots[name] for name in inputs_of(each)] for each in node.operands[1:]]

        def choose() -> float:
            holds, branches = condition(), (then(), otherwise())
            spare = 1 if holds else 0
            lacks = math.isnan(branches[spare]) and any(math.isnan(values[s]) for s in slots[spare])
            return BAD if lacks or math.isnan(holds) else branches[1 - spare]

        return choose

    def _vote(self, name: str, parts: list[_Part]) -> _Part:
        count, isfinite = len(parts), math.isfinite

        def first_good() -> float:
            for place, value in enumerate([part() for part in parts]):
                if isfinite(value):
                    self.substituted |= place > 0
                    return value
            return BAD

        def vote() -> float:
            good = [value for part in parts if isfinite(value := part())]
            if (voters := len(good)) < count:
                if 2 * voters < count:
                    return BAD
                self.substituted = True
            if name == "mean":
                return sum(good) / voters
            good.sort()
            middle = voters // 2
            return good[middle] if voters % 2 else (good[middle - 1] + good[middle]) / 2

        return first_good if name == "first_good" else vote


def _guarded(apply: Callable[..., float], parts: list[_Part]) -> _Part:
    def guarded() -> float:
        operands = [part() for part in parts]
        try:
            return BAD if any(map(math.isnan, operands)) else float(apply(*operands))
        except (ArithmeticError, ValueError):
            return BAD

    return guarded

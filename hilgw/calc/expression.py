"""Reads an expression into a tree of numbers, inputs and operations.

Python's parser finds the structure. Only what is listed here is taken from its result, and nothing
is ever handed back to Python to run.
"""

import ast
import keyword
import math
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TypeAlias

from hilgw.problems import suggest
from hilgw.settings import parse_duration

MOST_CHARACTERS, MOST_PARTS, DEEPEST = 2000, 500, 64
LONGEST_SPAN = 366 * 86400.0

#: The least and the most arguments of each function.
FUNCTIONS: dict[str, tuple[int, float]] = {
    "abs": (1, 1),
    "sqrt": (1, 1),
    "min": (2, math.inf),
    "max": (2, math.inf),
    "clamp": (3, 3),
    "lag": (2, 2),
    "average": (2, 2),
    "median": (1, math.inf),
    "mean": (1, math.inf),
    "first_good": (1, math.inf),
}
_TIMED = ("lag", "average")
_OPERATORS: dict[type[ast.AST], str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.USub: "negative",
}
_TOO_DEEP = f"it is nested more than {DEEPEST} deep; split it into several calculations"


class ExpressionError(ValueError):
    """The message says what is wrong with the expression."""


@dataclass(frozen=True, slots=True)
class Operation:
    #: An operator, a function, or `if` with the condition as its first operand.
    name: str
    operands: tuple["Node", ...]
    #: For `lag` and `average`, in plant seconds.
    span: float = 0.0


#: A constant, the name of an input, or an operation.
Node: TypeAlias = float | str | Operation


@dataclass(frozen=True, slots=True)
class Expression:
    text: str
    root: Node


def parse(text: str, names: Collection[str]) -> Expression:
    """`names` are the inputs that it may use. Raises ExpressionError."""
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"it has {len(text)} characters; the most is {MOST_CHARACTERS}")
    line = " ".join(text.split())
    if not line:
        raise ExpressionError("it is empty")
    if strange := next((c for c in line if c == "#" or not c.isprintable()), ""):
        raise ExpressionError(f"it may not hold {strange!r}")
    if max(accumulate((c in "([{") - (c in ")]}") for c in line)) > DEEPEST:
        raise ExpressionError(_TOO_DEEP)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(line, mode="eval")
    except SyntaxError as error:
        at = error.offset or 0
        place = f"at {line[at - 1 : at + 19]!r}" if 0 < at <= len(line) else "at its end"
        raise ExpressionError(f"it cannot be read {place}: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise ExpressionError(_TOO_DEEP) from None
    return Expression(text, _Reader(line, names).read(tree.body, 1))


def name_fault(name: str) -> str:
    """Why an input cannot have this name, or nothing."""
    if not name.isidentifier() or name[0] == "_":
        return "an input's name starts with a letter, and holds only letters, digits and _"
    return f"{name!r} is a reserved word; choose another name" if keyword.iskeyword(name) else ""


def inputs_of(node: Node) -> Iterator[str]:
    """The inputs that it uses, from left to right, as often as it names them."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, Operation):
        for operand in node.operands:
            yield from inputs_of(operand)


def choices_of(node: Node) -> list[float | str] | None:
    """The inputs and constants between which its value always lies. None if it calculates."""
    if not isinstance(node, Operation):
        return [node]
    if node.name not in ("median", "mean", "first_good", "min", "max", "if", *_TIMED):
        return None
    choices: list[float | str] = []
    for operand in node.operands[node.name == "if" :]:
        if (more := choices_of(operand)) is None:
            return None
        choices += more
    return choices


class _Reader:
    def __init__(self, line: str, names: Collection[str]) -> None:
        self._line = line
        self._names = names
        self._parts = 0

    def read(self, node: ast.expr, depth: int) -> Node:
        self._parts += 1
        if self._parts > MOST_PARTS:
            raise ExpressionError(f"it has more than {MOST_PARTS} numbers, names and operations")
        if depth > DEEPEST:
            raise ExpressionError(_TOO_DEEP)

        def operation(name: str, *operands: ast.expr, span: float = 0.0) -> Operation:
            return Operation(name, tuple(self.read(each, depth + 1) for each in operands), span)

        match node:
            case ast.Constant(int() | float() as number):
                return self._number(node, number)
            case ast.Name():
                return self._input(self._spelling(node))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand, depth + 1)
            case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
                return -self._number(node, number)
            case ast.UnaryOp(sign, operand):
                return operation(self._operator(sign, node), operand)
            case ast.BinOp(left, sign, right):
                return operation(self._operator(sign, node), left, right)
            case ast.BoolOp(word, operands):
                return operation(self._operator(word, node), *operands)
            case ast.Compare(left, signs, others):
                pairs = zip(signs, pairwise([left, *others]), strict=True)
                parts = tuple(operation(self._operator(s, node), *pair) for s, pair in pairs)
                return parts[0] if len(parts) == 1 else Operation("and", parts)
            case ast.IfExp(condition, then, otherwise):
                return operation("if", condition, then, otherwise)
            case ast.Call(ast.Name(name), arguments, []):
                self._check_call(name, len(arguments))
                if name in _TIMED:
                    return operation(name, arguments[0], span=self._span(name, arguments[1]))
                return operation(name, *arguments)
            case ast.Tuple():
                raise self._refusal(node, "; a decimal takes a point, as in 1.5")
            case ast.Constant(str()):
                raise self._refusal(node, "; only the time of lag and average goes in quotes")
        raise self._refusal(node)

    def _number(self, node: ast.expr, number: float) -> float:
        if abs(number) > 1e300:
            raise ExpressionError(f"the number {self._spelling(node)[:40]} is too large")
        return float(number)

    def _input(self, name: str) -> str:
        if name not in self._names:
            hint = suggest(name, self._names) or "; name its signal in inputs"
            raise ExpressionError(f"there is no input {name!r}{hint}")
        return name

    def _operator(self, sign: ast.AST, node: ast.expr) -> str:
        if type(sign) not in _OPERATORS:
            hint = "; write a power as a ** b" if isinstance(sign, ast.BitXor) else ""
            raise self._refusal(node, hint)
        return _OPERATORS[type(sign)]

    def _check_call(self, name: str, count: int) -> None:
        if name not in FUNCTIONS:
            hint = suggest(name, FUNCTIONS) or f"; the functions are {', '.join(FUNCTIONS)}"
            raise ExpressionError(f"there is no function {name!r}{hint}")
        least, most = FUNCTIONS[name]
        if not least <= count <= most:
            wanted = f"{'' if least == most else 'at least '}{least} argument{'s' * (least > 1)}"
            raise ExpressionError(f"{name} takes {wanted}, and has {count}")

    def _span(self, name: str, node: ast.expr) -> float:
        try:
            seconds = parse_duration(node.value if isinstance(node, ast.Constant) else None)
        except ValueError:
            raise ExpressionError(
                f"{self._spelling(node)} is no time; write it in quotes, as in {name}(x, '15min')"
            ) from None
        if not 0.001 <= seconds <= LONGEST_SPAN:
            raise ExpressionError(f"the time of {name} must be from 1ms to 366d")
        return seconds

    def _spelling(self, node: ast.expr) -> str:
        """As the user wrote it. Python would fold some letters of a name into others."""
        return self._line.encode()[node.col_offset : node.end_col_offset].decode()

    def _refusal(self, node: ast.expr, hint: str = "") -> ExpressionError:
        return ExpressionError(f"{self._spelling(node)[:60]!r} is not part of the notation{hint}")

"""Random expressions, sound and mangled, and what must hold for each."""

import math
import statistics

from hilgw.calc.evaluation import Evaluator
from hilgw.calc.expression import ExpressionError, parse

NAMES = ("a", "b", "c")
_VALUES = (0.0, 1.0, -1.0, 2.5, -7.25, 1e-300, 1e300, 3.0)
_SCRAPS = (
    *"()[]{},.:;'\"\\#@$%^&|~!=<>+-*/ \n\t\0é²ª𝐚\u202e\ud800",
    *("**", "lambda", " for ", " in ", " is ", ":=", "__import__", "f'{a}'", "1e999", "1j", "..."),
    *("None", "b''", "await ", "yield ", ".real", "'1h'", "0x", "9" * 400, "(" * 70, "-" * 900),
)
_PEER = {
    "abs": abs,
    "sqrt": math.sqrt,
    "min": min,
    "max": max,
    "clamp": lambda value, low, high: sorted([low, value, high])[1] if low <= high else 1 / 0,
    "median": lambda *values: statistics.median(values),
    "mean": lambda *values: sum(values) / len(values),
    "first_good": lambda *values: values[0],
    "lag": lambda value, _: value,
    "average": lambda value, _: value,
    "pow": math.pow,
}


def sound(random, depth=4):
    """An expression, and the same for Python, which raises unless each part of it is finite."""
    if depth == 0 or random.random() < 0.15:
        return 2 * (random.choice([*NAMES, *map(repr, _VALUES)]),)
    ours, python = random.choice(
        [
            *(2 * (f"({{}} {sign} {{}})",) for sign in (*"+-*/%<>", "<=", ">=", "==", "!=")),
            *(2 * (f"{name}({{}}, {{}}, {{}})",) for name in list(_PEER)[2:8]),
            *(2 * (form,) for form in ("abs({})", "sqrt({})", "(-{})", "(not {})")),
            *(2 * (form,) for form in ("lag({}, '1s')", "average({}, '2h')", "({} < {} <= {})")),
            ("({} if {} else {})", "(lambda x, c, y: x if c else y)({}, {}, {})"),
            ("(({}) ** {})", "pow({}, {})"),
            ("({} and {})", "all([{}, {}])"),
            ("({} or {})", "any([{}, {}])"),
        ]
    )
    if ours == "({} < {} <= {})":
        python = "(lambda x, y, z: x < y <= z)({}, {}, {})"
    parts = [sound(random, depth - 1) for _ in range(ours.count("{}"))]
    return ours.format(*(p[0] for p in parts)), f"finite({python.format(*(p[1] for p in parts))})"


def _finite(value):
    return float(value) if math.isfinite(value) else 1 / 0


def _evaluator(text, values):
    return Evaluator(parse(text, NAMES), values, {name: at for at, name in enumerate(NAMES)})


def agrees_with_python(random):
    """Returns whether Python had a result to compare."""
    ours, python = sound(random)
    values = [random.choice(_VALUES) for _ in NAMES]
    result = _evaluator(ours, values).evaluate(0.0)
    try:
        expected = eval(
            python, {**_PEER, "finite": _finite, **dict(zip(NAMES, values, strict=True))}
        )
    except (ArithmeticError, ValueError):
        return False
    assert result == expected, (ours, values)
    return True


def survives_mangling(random):
    """It is refused with a cause, or gives a finite number or NaN. Returns whether it was read."""
    text = sound(random, random.randrange(5))[0]
    for _ in range(random.randrange(4)):
        at = random.randrange(len(text) + 1)
        text = text[:at] + random.choice(["", *_SCRAPS]) + text[at + random.randrange(4) :]
    values, time = [0.0] * len(NAMES), 0.0
    try:
        evaluator = _evaluator(text, values)
    except ExpressionError as error:
        cause = str(error)
    else:
        for _ in range(6):
            values[:] = (random.choice([*_VALUES, math.nan]) for _ in NAMES)
            time += random.choice([0.0, 1e-9, 0.1, 3600.0, 1e9])
            result = evaluator.evaluate(time)
            assert type(result) is float, text
            assert not math.isinf(result), text
        return True
    assert 0 < len(cause.encode()) < 4000, text
    return False

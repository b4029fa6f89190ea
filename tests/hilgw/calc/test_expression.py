import math
from random import Random

import pytest

from hilgw.calc.evaluation import Evaluator
from hilgw.calc.expression import ExpressionError, parse
from tests.hilgw.calc.fuzzing import agrees_with_python, survives_mangling

BAD = math.nan


def evaluator(text, values):
    return Evaluator(parse(text, "abcd"), values, {name: at for at, name in enumerate("abcd")})


@pytest.mark.parametrize(
    ("text", "values", "expected", "substituted"),
    [
        ("1 + 2 * a ** 2 / 4 - -1", [3], 6.5, False),
        ("-2 ** 2", [], -4, False),
        ("a +\n  b", [1, 2], 3, False),
        ("1 < a <= 2", [2], 1, False),
        ("clamp(a, 0, 10) + min(a, b) + max(a, b) + abs(b) + sqrt(4)", [12, -1], 24, False),
        ("a / b if b > 0 else 0", [1, 0], 0, False),
        ("median(a, b, c)", [1, 9, 2], 2, False),
        ("median(a, b, c)", [1, BAD, 2], 1.5, True),
        ("mean(a, b)", [BAD, 2], 2, True),
        ("mean(a, b, c, d)", [BAD, 2, BAD, 4], 3, True),
        ("first_good(a, b, 5)", [1, BAD], 1, False),
        ("first_good(a, b, 5)", [BAD, BAD], 5, True),
        ("first_good(a / b, 5) + 1", [1, 0], 6, True),
    ],
)
def test_good_results(text, values, expected, substituted):
    each = evaluator(text, values)
    assert (each.evaluate(0), each.substituted) == (expected, substituted)


@pytest.mark.parametrize(
    "text",
    [
        *("a * 0", "a ** 0", "1 ** a", "min(1, a)", "max(1, a)", "clamp(1, a, 2)", "a > 1"),
        *("a != 1", "not a", "0 and a", "1 or a", "1 if a else 2", "1 if b else a", "lag(a, '1s')"),
        *("median(a, a, b)", "mean(a, a, b)", "first_good(a, a)", "average(a, '1s')"),
        *("b / 0", "b % 0", "sqrt(-b)", "(-b) ** 0.5", "1e300 * 1e300", "9 ** 9 ** 9 ** 9"),
        "clamp(b, 2, 1)",
    ],
)
def test_a_bad_input_or_no_finite_result_is_bad(text):
    assert math.isnan(evaluator(text, [BAD, 2.0]).evaluate(0))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "it is empty"),
        ("a +", "cannot be read at its end"),
        ("a $ b", "cannot be read at '$ b'"),
        ("a * 1,5", "a decimal takes a point"),
        ("a ^ 2", "write a power as a ** b"),
        ("a # b", "may not hold '#'"),
        ("e + 1", "there is no input 'e'"),
        ("ª", "there is no input 'ª'"),
        ("meen(a, b)", "did you mean 'mean'"),
        ("clamp(a, 1)", "clamp takes 3 arguments, and has 2"),
        ("lag(a, 60)", "60 is no time"),
        ("average(a, '0s')", "must be from 1ms to 366d"),
        ("1e999", "too large"),
        ("__import__('os')", "there is no function '__import__'"),
        *((text, "not part of") for text in ("a.real", "a[0]", "(lambda: 1)()", "abs(*a)", "'a'")),
        *((text, "not part of") for text in ("[a for a in b]", "(a := 1)", "max(a, key=b)")),
        ("a" + " + a" * 600, "the most is 2000"),
        ("max(" + "a," * 600 + ")", "more than 500"),
        ("(" * 900 + "a" + ")" * 900, "more than 64 deep"),
        ("-" * 1900 + "a", "more than 64 deep"),
        ("a" + "+a" * 900, "more than 64 deep"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, cause):
    with pytest.raises(ExpressionError) as caught:
        parse(text, "abcd")
    assert cause in str(caught.value)


def played(text, signal, seconds, step):
    values = [0.0]
    each = evaluator(text, values)
    for count in range(round(seconds / step) + 1):
        values[0] = signal(count * step)
        result = each.evaluate(count * step)
    return result


@pytest.mark.parametrize("step", [0.1, 6, 60])
def test_a_lag_is_exact_at_any_scan(step):
    result = played("lag(a, '1min')", lambda t: 5 + (t > 0), 60, step)
    assert result == pytest.approx(6 - 1 / math.e)


def test_a_lag_is_not_spoilt_by_a_gap():
    assert played("lag(a, '1s')", lambda t: BAD if 0 < t < 100 else t, 100, 1) == pytest.approx(100)


@pytest.mark.parametrize(
    ("signal", "seconds", "expected"),
    [
        (lambda t: 7, 0, 7),
        (lambda t: t, 600, 300.5),
        (lambda t: t, 9007, 9007 - 1799.5),
        (lambda t: 5 + math.sin(2 * math.pi * t / 3600), 8000, 5),
        (lambda t: BAD if 1000 < t < 3000 else 4, 3500, 4),
        (lambda t: 1 if t < 100 else 9 if t > 5000 else BAD, 5010, 9),
        (lambda t: 1e30 if t == 5 else 2, 4000, 2),
    ],
)
def test_an_average_covers_the_good_part_of_its_window(signal, seconds, expected):
    assert played("average(a, '1h')", signal, seconds, 1) == pytest.approx(expected, rel=1e-4)


def test_a_branch_that_is_not_taken_keeps_time():
    text = "lag(a, '10s') if a > 1.5 else 0"
    assert played(text, lambda t: 0 if t == 0 else 1 if t < 200 else 2, 200, 1) == pytest.approx(
        2 - math.exp(-0.1)
    )


def test_random_expressions_agree_with_python():
    random = Random(1)
    assert sum(agrees_with_python(random) for _ in range(600)) > 150


def test_mangled_expressions_are_refused_or_harmless():
    random = Random(2)
    assert 200 < sum(survives_mangling(random) for _ in range(1500)) < 1300

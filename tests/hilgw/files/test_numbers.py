import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.files.numbers import decimal_marks, parse_number


@pytest.mark.parametrize("mark", [None, ".", ","])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12", 12),
        (" +1.5 ", 1.5),
        ("−1,5", -1.5),
        (",5", 0.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("1,5E-03", 0.0015),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1.234.567", 1234567),
        ("12\u202f000,5", 12000.5),
        ("12'000", 12000),
    ],
)
def test_a_number_with_one_reading_needs_no_decimal_mark(text, value, mark):
    assert parse_number(text, mark) == value


@pytest.mark.parametrize(("text", "own", "other"), [("1,250", ",", "."), ("1.250", ".", ",")])
def test_a_number_with_two_readings_is_read_only_with_the_files_mark(text, own, other):
    assert parse_number(text, own) == 1.25
    for mark in (None, other):
        with pytest.raises(ValueError, match=f"ambiguous; write 1250 .* or {text}0"):
            parse_number(text, mark)


@pytest.mark.parametrize(
    "text",
    ["", "-", "nan", "inf", "1e999", "1_000", "1,2,3", "1 2", "1,234,5", "5%", "5 m", "#N/A", "٣"],
)
def test_anything_else_is_refused(text):
    with pytest.raises(ValueError, match=r"not a number|missing|too large"):
        parse_number(text, ".")


@settings(derandomize=True, database=None, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_every_float_comes_back_exactly(value, mark):
    assert parse_number(repr(value).replace(".", mark), mark) == value


@pytest.mark.parametrize(
    ("texts", "marks"),
    [
        (["1,250", "1.250", "7", "a.b", "1.234.567"], set()),
        (["1.250", "0,5"], {","}),
        (["1,234.5"], {"."}),
        (["0.5", "0,5"], {".", ","}),
    ],
)
def test_only_numbers_with_one_reading_show_the_mark(texts, marks):
    assert decimal_marks(texts) == marks

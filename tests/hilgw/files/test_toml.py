import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.files.toml import TomlFile
from hilgw.problems import InputError
from hilgw.settings import Number, Settings

PATH = Path("site.toml")
DOCUMENT = """\
name = "a # not a comment" # b = 1
note = \"""
[not.a.table]
x = "\\\""" \"\"\"\"
path = '''
y = 2 '' '''
when = 1979-05-27 07:32:00.5
[plc . "north.basin"]
retry.'max count' = 3
"\\u00e9" = { a = 1.5, b.c = [
  1, # ]
  { d = "}" },
] }
[[tank]]
volume = 1
[[tank]]
[[tank.probe]]
[[tank.probe]]
depth = [[1, 2],
  [3]]
[tank.air]
1.2 = true
[plc]
"""
BASIN = ("plc", "north.basin")


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        (("name",), 1),
        (("note",), 2),
        (("path",), 5),
        (("when",), 7),
        (BASIN, 8),
        ((*BASIN, "absent", "deeper"), 8),
        ((*BASIN, "retry", "max count"), 9),
        ((*BASIN, "é", "b", "c", 0), 11),
        ((*BASIN, "é", "b", "c", 1, "d"), 12),
        (("tank", 0, "volume"), 15),
        (("tank", 1, "volume"), 16),
        (("tank", 1, "probe", 1, "depth", 1, 0), 20),
        (("tank", 1, "air", "1", "2"), 22),
        (("plc",), 23),
        (("b",), None),
        (("x",), None),
        (("y",), None),
        (("not",), None),
        ((), None),
    ],
)
def test_the_line_of_a_key_or_its_nearest_ancestor(keys, line):
    assert TomlFile(PATH, DOCUMENT).line(keys) == line


AWKWARD = st.text("a.\"'\\#=[]{},\n ")


@settings(derandomize=True, database=None, deadline=None)
@given(st.dictionaries(AWKWARD, AWKWARD | st.lists(AWKWARD, max_size=3), max_size=5))
def test_punctuation_in_keys_and_strings_does_not_shift_lines(data):
    text = "\n".join(f"{json.dumps(key)} = {json.dumps(value)}" for key, value in data.items())
    file = TomlFile(PATH, text)
    assert [file.line((key,)) for key in data] == list(range(1, len(data) + 1))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("kp = 1,5", "kp: not valid TOML: write a number with a decimal point"),
        ("p = { kp = 1,5 }", "decimal point"),
        ("kp = .5", "as in 0.5"),
        ("scan = 100ms", "put text in quotes"),
        ("mode = auto", "put text in quotes"),
        ("mode = “auto”", "straight quotes"),
        ('mode = "auto', "closing quote is missing"),
        ("on = True", "lower case"),
        ("kp =", "value is missing"),
        ("kp\xa0= 1", "non-breaking space"),
        ('tags = "C:\\plant\\io.csv"', "forward slashes"),
        ('name = "again"', "already defined"),
        ("kp: 1", "key = value"),
        ("; remark", "comment with #"),
        ("```toml", "remove the ```"),
        ("[plc", "expected ']'"),
    ],
)
def test_a_syntax_error_gives_line_and_cause(line, cause):
    with pytest.raises(InputError) as caught:
        TomlFile(PATH, f'name = "x"\n{line}\nlast = 1\n')
    [problem] = caught.value.problems
    assert (problem.file, problem.line) == (PATH, 2)
    assert cause in problem.message


@pytest.mark.parametrize("value", ["[" * 5000, "9" * 5000], ids=["deep", "long"])
def test_a_monstrous_value_is_bad_input(value):
    with pytest.raises(InputError):
        TomlFile(PATH, f"a = {value}")


def test_a_file_saved_by_notepad(tmp_path):
    path = tmp_path / "site.toml"
    path.write_bytes('\r\nname = "Kläranlage"\r\n'.encode("utf-16"))
    file = TomlFile.read(path)
    assert (file.data, file.line(("name",))) == ({"name": "Kläranlage"}, 2)


class Tuning(Settings):
    kp: Number
    bias: Number = 0


def test_validation_adds_every_fault_in_order_of_line():
    file = TomlFile(PATH, '[loop."wet well"]\nbais = 1\nbias = "high"\n')
    problems = []
    assert file.validate(Tuning, ("loop", "wet well"), problems) is None
    assert list(map(str, problems)) == [
        'site.toml:1: loop."wet well".kp: is required but missing',
        "site.toml:2: loop.\"wet well\".bais: unknown key; did you mean 'bias'?",
        "site.toml:3: loop.\"wet well\".bias: must be a number, not 'high'",
    ]


def test_validation_takes_the_table_at_the_keys_or_the_data_given():
    file = TomlFile(PATH, "[[loop]]\nkp = 2\n")
    problems = []
    assert file.validate(Tuning, ("loop", 0), problems) == Tuning(kp=2)
    assert file.validate(Tuning, ("loop", 0), problems, data={"kp": 3}) == Tuning(kp=3)
    assert file.validate(Tuning, ("loop", 0, "absent"), problems) is None
    assert list(map(str, problems)) == ["site.toml:1: loop[0].absent.kp: is required but missing"]

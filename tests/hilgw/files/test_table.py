import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.files.table import read_table
from hilgw.problems import InputError

COLUMNS = {"hour": ["t"], "peak_flow": [], "note": []}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "profile.csv"

    def read(content, **options):
        path.write_bytes(content.encode())
        return read_table(path, COLUMNS, ["hour", "peak_flow"], text=["note"], **options)

    return read


@pytest.fixture
def faults(read):
    def faults(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return [(problem.line, problem.message) for problem in caught.value.problems]

    return faults


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        pytest.param("hour,peak_flow\n0,1.5\n1,20", [2, 3], id="plain"),
        pytest.param("hour;peak_flow\n0;1,5\n1;20\n", [2, 3], id="semicolons"),
        pytest.param("hour\tpeak_flow\r\n0\t1,5\r\n1\t20\r\n", [2, 3], id="tabs"),
        pytest.param('hour,peak_flow\n0,"1,5"\n1,20\n', [2, 3], id="quoted decimal comma"),
        pytest.param("sep=:\nhour:peak_flow\n0:1.5\n1:20\n", [3, 4], id="sep line"),
        pytest.param('Flow, "week 3\n\nhour;peak_flow\n0;1,5\n1;20\n', [4, 5], id="title"),
        pytest.param("hour,peak_flow\n\n0,1.5\n , \n# rain\n1,20\n", [3, 6], id="blank rows"),
        pytest.param(' PEAK Flow , T \n 1.5, "0"\n20 ,1\n', [2, 3], id="case, spaces, alias"),
        pytest.param("hour,peak_flow,\n0,1.5,\n1,20,\n", [2, 3], id="trailing separators"),
        pytest.param("hour,peak_flow\n0,1.5,\n1,20,\n", [2, 3], id="trailing on rows only"),
        pytest.param("```csv\nhour,peak_flow\n0,1.5\n1,20\n```\n", [3, 4], id="fenced"),
        pytest.param(",hour,peak_flow\n,0,1.5\n,1,20\n", [2, 3], id="empty first column"),
        pytest.param('hour,"peak\nflow",note\n0,1.5,"a\n\nb"\n1,20\n', [3, 6], id="line breaks"),
        pytest.param("hour,peak_flow\n0,1.5\nhour,peak_flow\n1,20\n", [2, 4], id="header again"),
    ],
)
def test_values_and_lines_survive_any_way_of_saving(read, content, lines):
    table = read(content)
    found = [(r.line, table.number(r, "hour"), table.number(r, "peak_flow")) for r in table.rows]
    assert found == [(lines[0], 0, 1.5), (lines[1], 1, 20)]


@pytest.mark.parametrize(
    "content",
    [
        "hour,peak_flow\n1,1.250",
        "hour;peak_flow\n0,5;1,250",
        "hour;peak_flow\n0.5;1.250",
        "hour;peak_flow;note\n0,5;1,250;2.5",
    ],
)
def test_the_other_numbers_settle_a_doubtful_one(read, content):
    table = read(content)
    assert table.number(table.rows[0], "peak_flow") == 1.25


@pytest.mark.parametrize(
    "content",
    [
        'hour,peak_flow\n0.5,"1,250"',
        "hour;peak_flow\n1;1.250",
        "hour\tpeak_flow\n1\t1,250",
        "hour;peak_flow\n0,5;1.250",
        "hour;peak_flow\n0,5;1,250\n1.5;7",
        "hour;peak_flow;note\n1;1.250;2.5",
    ],
)
def test_a_doubt_that_nothing_settles_is_refused(read, content):
    table = read(content)
    with pytest.raises(ValueError, match=r"peak_flow: '1.250' is ambiguous"):
        table.number(table.rows[0], "peak_flow")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("\n,,\n", None, "the file is empty"),
        ("\n0,1.5\n", 2, "found no header"),
        ("hour,note\n", 1, "'peak_flow' is missing"),
        ("hour,peak_flow,noet\n", 1, "unknown column 'noet'; did you mean 'note'?"),
        ("hour,peak_flow,T\n", 1, "'hour' is there twice"),
        ("hour,peak_flow\n0,1,5\n", 2, "'5' stands under no heading"),
        ("hour,,peak_flow\n0,7,1\n", 2, "'7' stands under no heading"),
        ("hour,peak_flow,note\n0,2,\n1,2,5,\n", 3, "write it with a decimal point"),
        ('hour,peak_flow,note\n0,1,"open\n1,2,x\n', 2, "is not closed"),
        ('hour,peak_flow,note\n0,1,"6" pipe"\n', 2, "follows a closing quote"),
        ("0,1,a\nhour,peak_flow,note\n1,2,b\n", 1, "looks like a row of data"),
    ],
)
def test_a_broken_layout_is_refused_with_line_and_cause(faults, content, line, cause):
    [(found_line, message)] = faults(content)
    assert found_line == line
    assert cause in message


def test_unknown_columns_may_be_ignored(read):
    table = read("hour,pH,,peak_flow\n0,7,x,1.5\n", ignore_unknown=True)
    assert table.columns == ("hour", "peak_flow")
    assert (table.rows[0]["peak_flow"], table.rows[0]["note"]) == ("1.5", "")


def test_faults_may_be_collected_while_the_sound_rows_are_read(read):
    problems = []
    table = read("hour,peak_flow,noet\n0,1,a,b\n1,2,c\n", problems=problems)
    assert [problem.line for problem in problems] == [1, 2]
    assert [row["hour"] for row in table.refused] == ["0"]
    assert [row["hour"] for row in table.rows] == ["1"]


def test_a_file_may_reach_the_row_limit_but_not_pass_it(read, faults):
    content = "hour,peak_flow\n" + "0,1\n" * 3
    assert len(read(content, max_rows=3).rows) == 3
    assert faults(content, max_rows=2) == [(None, "the file has more than 2 rows")]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.text('ab ,;\t"\n#é'), max_size=5), st.sampled_from(",;\t"))
def test_any_cell_that_csv_writes_comes_back(read, notes, separator):
    content = io.StringIO()
    rows = [["hour", "note", "peak_flow"], *([1, note, 2] for note in notes)]
    csv.writer(content, delimiter=separator).writerows(rows)
    table = read(content.getvalue())
    assert [(r["note"], r["peak_flow"]) for r in table.rows] == [(n.strip(), "2") for n in notes]

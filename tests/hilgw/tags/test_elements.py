"""The column that names one element of an OPC UA array."""

from dataclasses import replace

import pytest

from hilgw.tags.address import NodeAddress
from hilgw.tags.writing import tag_list_text, write_tag_list
from tests.hilgw.tags.reading import check_tag_list, read_tag_list


@pytest.fixture
def listed(tmp_path):
    def write(*rows):
        path = tmp_path / "tags.csv"
        path.write_text("\n".join(["name,address,element,type,access", *rows]))
        return path

    return write


def test_elements_are_read_and_written_back(listed, tmp_path):
    tags = read_tag_list(
        listed("a,ns=2;s=A,0,real,rw", "b,ns=2;s=A,3.0,real,rw", "c,ns=2;s=A[1],,real,rw")
    )
    assert [tag.address for tag in tags] == [
        NodeAddress(2, "s=A", 0),
        NodeAddress(2, "s=A", 3),
        NodeAddress(2, "s=A[1]"),
    ]
    write_tag_list(tags, copy := tmp_path / "copy.csv")
    assert [replace(t, line=0) for t in read_tag_list(copy)] == [replace(t, line=0) for t in tags]
    assert "element" not in tag_list_text([tags[2]])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["a,ns=2;s=A,-1,real,"], "not a whole number from 0"),
        (["a,ns=2;s=A,1.5,real,"], "not a whole number from 0"),
        (["a,ns=2;s=A,1000000,real,"], "not a whole number from 0"),
        (["a,ns=2;s=A,1:2,real,"], "element: "),
        (["a,hr:0,0,real,"], "element is for an OPC UA array"),
        (["a,ns=2;s=A,1,real,", "b,ns=2;s=A,1,real,rw"], "(element 1) overlaps 'a'"),
        (["a,ns=2;s=A,,real,", "b,ns=2;s=A,0,real,rw"], "overlaps 'a'"),
        (["a,ns=2;s=A,0,real,", "b,ns=2;s=A,,real,rw"], "overlaps 'a'"),
        (["a,ns=2;s=A,0,real,rw", "b,ns=2;s=A,,real,"], "overlaps 'a'"),
        (["a,ns=2;s=A,0,real,", "b,ns=2;s=A,1,int,"], "all elements of an array have one type"),
    ],
)
def test_a_mistake_is_named(listed, rows, cause):
    (problem,) = check_tag_list(listed(*rows))[1]
    assert (problem.line, cause in problem.message) == (len(rows) + 1, True)

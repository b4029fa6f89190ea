import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.problems import InputError
from hilgw.tags.address import Area, ModbusAddress, NodeAddress
from hilgw.tags.loading import load_tags
from hilgw.tags.tag import DataType, Order, Tag
from hilgw.tags.taglist import MAX_TAGS
from tests.hilgw.tags.reading import check_tag_list, read_tag_list


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("tags") / "tags.csv"

    def write(*lines, encoding="utf-8"):
        path.write_bytes("\n".join(lines).encode(encoding))
        return path

    return write


def one_tag(**cells):
    cells = {"name": "P1", "address": "hr:0", "type": "int16"} | cells
    return ",".join(cells), ",".join(f'"{cell}"' for cell in cells.values())


PUMP = Tag(
    "Pümpe",
    ModbusAddress(Area.HOLDING, 10),
    DataType.INT32,
    Order.CDAB,
    scale=0.1,
    offset=-2.5,
    unit="m³/h",
    writable=True,
    min=0,
    max=1250.5,
    no_value=-1,
    description="Duty, north",
)
FLOW = Tag("FLOW", NodeAddress("urn:plant", "s=Flow"), DataType.FLOAT32, Order.DCBA, unit="l/s")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "lines",
    [
        [
            "name,address,type,order,scale,offset,unit,access,min,max,no_value,description",
            'Pümpe,hr:10,int32,CDAB,0.1,-2.5,m³/h,rw,0,1250.5,-1,"Duty, north"',
            "FLOW,nsu=urn:plant;s=Flow,float32,,,,l/s",
        ],
        [
            "Tag list;;;",
            "",
            "Tag Name;ADDRESS;Data Type;Word Order;Scale;Offset;Units;R/W;Min;Max;No Value;Comment",
            "Pümpe;40011;DINT;cdab;0,1;-2,5;m³/h;Read/Write;0;1.250,5;16#FFFF_FFFF;Duty, north;",
            ";;;;",
            "FLOW;nsu=urn:plant;s=Flow;Real;;;;l/s;RO;;;;;",
        ],
    ],
    ids=["plain", "spreadsheet"],
)
def test_a_list_reads_the_same_however_it_was_saved(write, lines, encoding):
    tags = read_tag_list(write(*lines, encoding=encoding), Order.DCBA)
    assert [replace(tag, line=None) for tag in tags] == [PUMP, FLOW]
    assert tags[1].line == len(lines)


def test_the_manuals_example_is_valid(write):
    manual = (Path(__file__).parents[3] / "docs/reference/tag-list.md").read_text(encoding="utf-8")
    tags = read_tag_list(write(re.search(r"```csv\n(.*?)```", manual, re.DOTALL)[1]))
    assert [tag.name for tag in tags if tag.writable] == ["P101_SP", "GW_REQ"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"name": ""}, "name is missing"),
        ({"name": "a\x1b[2J"}, "control character U+001B"),
        ({"name": "a\u200b"}, "control character U+200B"),
        ({"address": "400000"}, "count from 1"),
        ({"type": "int64"}, "unknown type 'int64'"),
        ({"type": "bool"}, "name one bit"),
        ({"address": "coil:0"}, "must be bool"),
        ({"address": "hr:0.3"}, "must be bool"),
        ({"address": "hr:65535", "type": "float32"}, "runs past"),
        ({"address": "ir:65533", "type": "float64"}, "runs past"),
        ({"address": "ir:0", "access": "rw"}, "cannot be rw"),
        ({"address": "di:0", "type": "bool", "access": "rw"}, "cannot be rw"),
        ({"access": "yes"}, "unknown access"),
        ({"order": "big"}, "unknown order"),
        ({"scale": "0"}, "must not be 0"),
        ({"scale": "inf"}, "scale: 'inf' is not a number"),
        ({"address": "coil:0", "type": "bool", "scale": "2"}, "takes no scale"),
        ({"min": "5", "max": "4.5"}, "min 5 is above max 4.5"),
        ({"max": "1,250"}, "max: '1,250' is ambiguous"),
        ({"mx": "10"}, "did you mean 'max'?"),
        ({"no_value": "32768"}, "does not fit int16"),
        ({"no_value": "0x10000"}, "does not fit int16"),
        ({"no_value": "-327.68"}, "before scaling"),
        ({"type": "real", "no_value": "1e39"}, "does not fit float32"),
        ({"type": "real", "no_value": "0x8000"}, "8 hexadecimal digits"),
        ({"address": "coil:0", "type": "bool", "no_value": "0"}, "no room"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(write, cells, cause):
    with pytest.raises(InputError) as caught:
        read_tag_list(write(*one_tag(**cells)))
    [problem] = caught.value.problems
    assert cause in problem.message


@pytest.mark.parametrize(
    ("kind", "text", "raw"),
    [
        ("int16", "0x8000", -32768),
        ("uint16", "0x8000", 32768),
        ("int32", "0x8000", 32768),
        ("int16", "0", 0),
        ("float32", "-999.9", float(np.float32(-999.9))),
        ("float32", "3.4028235e38", DataType.FLOAT32.range[1]),
        ("float32", "0x40200000", 2.5),
        ("float32", "0x7FC00000", None),
        ("float32", "NaN", None),
        ("float64", "-999.9", -999.9),
    ],
)
def test_no_value_is_what_the_type_would_hold(write, kind, text, raw):
    assert read_tag_list(write(*one_tag(type=kind, no_value=text)))[0].no_value == raw


@pytest.mark.parametrize("name", ["<script>", "=1+1", "#1 pump", "[red]", "NA", "007", "a\xa0b"])
def test_names_are_free_text(write, name):
    assert read_tag_list(write(*one_tag(name=name)))[0].name == name


def test_the_last_registers_can_be_used(write):
    path = write("name,address,type", "a,hr:65534,int", "b,hr:65535,int", "c,ir:65534,real")
    assert len(read_tag_list(path)) == 3


def test_every_fault_is_reported_and_the_sound_tags_are_kept(write):
    path = write(
        "name,address,type,access,max",
        "good,hr:0,real,rw",
        "twice,hr:9,int",
        "bad,hr:x,int8",
        "twice,hr:10,int",
        "shifted,hr:11,int,r,1,5",
        "inside,40002,int,r,lots",
    )
    tags, problems, refused = check_tag_list(path)
    assert [tag.name for tag in tags] == ["good", "twice"]
    assert [(p.file, p.line) for p in problems] == [(path, line) for line in (4, 4, 5, 6, 7, 7)]
    assert "already used on line 3" in problems[2].message
    assert "overlaps 'good' (float32 at hr:0, line 2)" in problems[5].message
    assert refused == {"bad", "twice", "shifted", "inside"}


def test_a_missing_or_empty_list_is_a_problem(write, tmp_path):
    for path, cause in [(tmp_path / "x", "no such file"), (write("name,address,type"), "no tags")]:
        tags, [problem], refused = check_tag_list(path)
        assert (len(tags), refused) == (0, set())
        assert cause in problem.message


def test_a_coil_that_may_have_lost_its_leading_zero_is_refused(write):
    with pytest.raises(InputError, match="write coil:16384 or di:6384"):
        read_tag_list(write("name,address,type", "a,428673,real", "b,16385,bool"))
    tags = read_tag_list(write("name,address,type", "a,40001,real", "b,16385,bool"))
    assert str(tags[1].address) == "di:6384"


def test_two_spellings_of_a_writable_node_overlap(write):
    with pytest.raises(InputError, match="overlaps 'a'"):
        read_tag_list(write("name,address,type,access", "a,i=7,int,r", "b,ns=0;i=07,int,rw"))


@st.composite
def placed_tags(draw):
    """The cells of a row, whether it is writable, and each bit of memory that it takes."""
    offset, bit = draw(st.integers(0, 6)), draw(st.integers(0, 2))
    first = 16 * offset
    cells, bits = draw(
        st.sampled_from(
            [
                (f"coil:{offset},bool", [-1 - offset]),
                (f"hr:{offset}.{bit},bool", [first + bit]),
                *[(f"hr:{offset},{kind}", range(first, first + n)) for kind, n in SIZES.items()],
            ]
        )
    )
    return cells, draw(st.booleans()), set(bits)


SIZES = {"int16": 16, "float32": 32, "float64": 64}


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(placed_tags(), min_size=2, max_size=5))
def test_a_tag_is_refused_exactly_when_it_shares_a_written_bit(write, placed):
    rows = [f"{i},{cells},{'rw' if rw else 'r'}" for i, (cells, rw, _) in enumerate(placed)]
    expected = {
        str(later)
        for (_, (_, rw_a, bits_a)), (later, (_, rw_b, bits_b)) in combinations(enumerate(placed), 2)
        if (rw_a or rw_b) and bits_a & bits_b
    }
    assert check_tag_list(write("name,address,type,access", *rows))[2] == expected


def test_a_list_past_the_limit_is_refused(write):
    with pytest.raises(InputError, match="more than 200,000 rows"):
        read_tag_list(write("name,address,type", *["a,hr:0,int"] * (MAX_TAGS + 1)))


@pytest.mark.parametrize(
    "heading", ["Cabinet", "Note", "Pin", "Drawing no.", "I/O card", "Alarm high", "Order no"]
)
def test_a_column_of_the_users_own_is_passed_over(write, heading):
    found = load_tags(write(f"name,{heading},address,type", "P1,K3,hr:7,int16"))
    assert [(tag.name, str(tag.address)) for tag in found.tags] == [("P1", "hr:7")]
    assert [(w.line, repr(heading) in w.message) for w in found.warnings] == [(1, True)]


@pytest.mark.parametrize(
    ("heading", "meant"),
    [
        *(("scael", "scale"), ("Gain", "scale"), ("ofset", "offset"), ("mxa", "max")),
        *(("Max value", "max"), ("Low limit", "min"), ("acess", "access"), ("Word swap", "order")),
        *(("MaxValue", "max"), ("ByteSwap", "order"), ("Resolution", "scale")),
    ],
)
def test_a_near_miss_of_a_column_is_refused(write, heading, meant):
    with pytest.raises(
        InputError, match=f"csv:1: unknown column '{heading}'; did you mean '{meant}'"
    ):
        read_tag_list(write(f"name,address,type,{heading}", "P1,hr:7,int16,1"))

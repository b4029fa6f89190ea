import csv
from dataclasses import replace

import pytest

from hilgw.problems import InputError
from hilgw.tags.address import Area, ModbusAddress, NodeAddress
from hilgw.tags.tag import DataType, Order, Tag
from hilgw.tags.writing import write_tag_list
from tests.hilgw.tags.reading import read_tag_list

PUMP = Tag(
    "P1", ModbusAddress(Area.HOLDING, 3), DataType.INT32, Order.CDAB, 1.125, -0.1, "m³/h", True
)


@pytest.mark.parametrize("text", ["=1+1", "'=1", "a;@b", "-", "'quoted", 'a "b", c', "# 1"])
def test_text_reads_back_equal_and_starts_no_formula(tmp_path, text):
    tags = [
        replace(PUMP, name=text, description=text, min=0, max=1e21, no_value=-1),
        Tag("N", NodeAddress("urn:a", f"s={text}"), DataType.BOOL, unit=text),
    ]
    write_tag_list(tags, path := tmp_path / "tags.csv")
    assert [replace(tag, line=None) for tag in read_tag_list(path)] == tags
    for row in csv.DictReader(path.read_text("utf-8-sig").splitlines()):
        cells = ";".join(row[key] for key in ("name", "address", "unit", "description"))
        assert not any(cell.startswith(tuple("=+-@")) for cell in cells.split(";"))


def test_an_order_may_be_left_to_the_site(tmp_path):
    write_tag_list([PUMP], path := tmp_path / "tags.csv", unordered={"P1"})
    assert read_tag_list(path, Order.BADC)[0].order is Order.BADC


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write_tag_list([PUMP], tmp_path / "none" / "tags.csv")

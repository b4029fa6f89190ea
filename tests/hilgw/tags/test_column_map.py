import re

import pytest

from hilgw.tags.loading import load_tags
from hilgw.tags.tag import Order
from tests.hilgw.tags.samples import HAND_KEPT, MAP, places
from tests.needs import ROOT


@pytest.fixture
def load(tmp_path):
    def load(sheet, layout):
        (tmp_path / "sheet.csv").write_text(sheet, encoding="utf-8")
        (tmp_path / "map.toml").write_text('file = "sheet.csv"\n' + layout, encoding="utf-8")
        return load_tags(tmp_path / "map.toml")

    return load


def one_row(keys, address, **cells):
    """The sheet calls its address Offset, which is also the name of a column of ours."""
    columns = "".join(f'{name} = "{name}"\n' for name in cells)
    return (
        f"{','.join(['Signal', 'Offset', *cells])}\n{','.join(['T', address, *cells.values()])}\n",
        f'{keys}\ntype = "int16"\n[columns]\nname = "Signal"\naddress = "Offset"\n{columns}',
    )


@pytest.mark.parametrize(
    ("keys", "address", "cells", "place"),
    [
        ("base = 1", "40010", {}, "hr:9"),
        ("base = 0", "300010", {}, "ir:10"),
        ('base = 1\ntable = "ir"', "10", {}, "ir:9"),
        ('base = 0\ntable = "HR"', "0x1F", {}, "hr:31"),
        ('base = 0\ntable = "hr"\nprefix = false', "40010", {}, "hr:40010"),
        ("base = 1\nprefix = true", "40010", {"table": "Holding Register"}, "hr:9"),
        ('base = 0\ntables = {4 = "ir"}', "7", {"table": "4"}, "ir:7"),
        ("base = 1", "40010", {"bit": "1", "type": "BOOL"}, "hr:9.1"),
    ],
)
def test_addresses_follow_the_map(load, keys, address, cells, place):
    [tag] = load(*one_row(keys, address, **cells)).tags
    assert (str(tag.address), tag.offset, tag.writable) == (place, 0, False)


@pytest.mark.parametrize(
    ("keys", "address", "cells", "cause"),
    [
        ("", "40010", {}, "base is missing"),
        ("base = 2", "40010", {}, "at most 1"),
        ("base = 1", "10", {}, "does not show its table"),
        ('base = 1\ntable = "hr"', "0", {}, "count from 1"),
        ('base = 1\ntable = "hr"', "40010", {}, "prefix = true or"),
        ('base = 1\ntable = "hr"\nprefix = true', "30010", {}, "not in hr"),
        ("base = 1", "7", {"table": "3"}, "under [tables]"),
        ("base = 1", "40010", {"type": "8"}, "under [types]"),
        ("base = 1", "40010", {"scale": "x/10"}, "not a number"),
        ("base = 1", "40010", {"divisor": "0"}, "divisor is 0"),
        ("base = 1", "40010.1", {"type": "bool"}, "bit 10"),
        ('base = 1\nwritable = ["U"]', "40010", {}, "no tag 'U'"),
        ('base = 1\nwritable = ["T"]', "30010", {}, "cannot be rw"),
        ('base = 1\nonly = {Signal = "U"}', "40010", {}, "no row has 'U'"),
    ],
)
def test_what_the_map_does_not_settle_is_refused(load, keys, address, cells, cause):
    [problem] = load(*one_row(keys, address, **cells)).errors
    assert cause in problem.message


def test_a_scaling_column_is_passed_over_only_on_request(load):
    layout = MAP.replace('scale = "Gain"\n', "")
    assert "'Gain' looks like a scaling" in load(HAND_KEPT, layout).errors[0].message
    assert load(HAND_KEPT, 'ignore = ["gain"]\n' + layout).tags[0].scale == 1


def test_the_manuals_example(load):
    manual = (ROOT / "docs/how-to/tag-imports.md").read_text(encoding="utf-8")
    sheet = re.search(r"```csv\n(.*?)```", manual, re.DOTALL)[1]
    layout = re.search(r'```toml\nfile = "dosing.csv"\n(.*?)```', manual, re.DOTALL)[1]
    found = load(sheet, layout)
    assert places(found) == {"Tank level": "hr:10 int16", "Dose setpoint": "hr:20 float32"}
    assert [(t.scale, t.order, t.writable, t.max) for t in found.tags] == [
        (0.01, Order.CDAB, False, None),
        (1, Order.CDAB, True, 40),
    ]
    assert [warning.message for warning in found.warnings] == [
        "columns that are not read: 'Checked by'",
        "rows with another Skid are left out: 1",
    ]

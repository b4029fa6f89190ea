import dataclasses
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from hilgw.links.modbus.plan import plan_reads, plan_writes
from hilgw.tags.address import Area
from hilgw.tags.tag import DataType, TagTable
from tests.hilgw.links.wire import device_at, hr


def plan(tags, max_block=125, max_gap=0):
    return [(b.start, b.count) for b in plan_reads(TagTable(tags), max_block, max_gap)]


def test_a_block_limit_never_cuts_a_value():
    tags = [hr(0), *(hr(1 + 2 * i, "float32") for i in range(20))]
    assert plan(tags, max_block=32) == [(0, 31), (31, 10)]


def test_a_value_wider_than_the_limit_is_still_read_whole():
    assert plan([hr(0, "float64"), hr(4)], max_block=2) == [(0, 4), (4, 1)]


def test_gaps_are_bridged_only_when_allowed():
    tags = [hr(100), hr(102), hr(103), hr(106)]
    assert plan(tags) == [(100, 1), (102, 2), (106, 1)]
    assert plan(tags, max_gap=1) == [(100, 4), (106, 1)]


def test_the_top_of_the_range_is_read():
    assert plan([hr(65535), hr(65534)]) == [(65534, 2)]


def test_bits_have_their_own_limit():
    assert plan([hr(i, "bool", area=Area.COIL) for i in range(2001)]) == [(0, 2000), (2000, 1)]


@st.composite
def any_tag(draw):
    area = draw(st.sampled_from(Area))
    kind = DataType.BOOL if area.holds_bits else draw(st.sampled_from(DataType))
    return hr(draw(st.integers(0, 60)), kind, area=area)


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(any_tag(), max_size=40), st.integers(4, 40), st.integers(0, 8))
def test_any_plan_holds_each_tag_once_and_whole_within_the_limits(tags, max_block, max_gap):
    blocks = plan_reads(TagTable(tags), max_block, max_gap)
    assert sorted(span.tag for block in blocks for span in block.spans) == list(range(len(tags)))
    for block in blocks:
        members = [tags[span.tag] for span in block.spans]
        used = sorted({tag.address.offset + i for tag in members for i in range(tag.type.words)})
        assert {tag.address.area for tag in members} == {block.area}
        assert (block.start, block.count) == (used[0], used[-1] - used[0] + 1)
        assert block.count <= max_block * (16 if block.area.holds_bits else 1)
        assert all(after - before - 1 <= max_gap for before, after in pairwise(used))
        if halves := block.halves():
            assert halves[0].spans + halves[1].spans == block.spans
        else:
            assert len({(tag.address.offset, tag.type.words) for tag in members}) == 1


def groups(tags, indices=None, **device):
    table = TagTable(dataclasses.replace(tag, writable=True) for tag in tags)
    return plan_writes(table, device_at("modbus", 0, **device), indices or range(len(tags)))


def test_only_exact_neighbours_are_written_together():
    tags = [hr(0, "float32"), hr(2), hr(4), hr(5), hr(6), hr(7)]
    assert groups(tags, [5, 4, 2, 1, 0], max_gap=8) == [[4, 5], [2], [0, 1]]


def test_bits_of_words_are_written_alone_and_coils_apart_from_registers():
    coils = [hr(offset, "bool", area=Area.COIL) for offset in (3, 4)]
    tags = [hr(0), hr(1, bit=0), hr(1, bit=1), hr(2), *coils]
    assert groups(tags, own_words=["hr:1"]) == [[0], [1], [2], [3], [4, 5]]


def test_a_group_keeps_to_the_limits_of_the_device_and_the_protocol():
    floats = [hr(2 * i, "float32") for i in range(62)]
    coils = [hr(i, "bool", area=Area.COIL) for i in range(1969)]
    assert [len(group) for group in groups(floats)] == [61, 1]
    assert [len(group) for group in groups(coils)] == [1968, 1]
    assert groups(floats[:5], max_block=5) == [[0, 1], [2, 3], [4]]
    assert groups(floats[:2], max_block=1) == [[0], [1]]

import contextlib
import struct

import pytest

from hilgw.links.base import BusyError, NoReplyError, RefusedError
from hilgw.tags.address import Area
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import hr
from tests.plc_sim.wire.bench import MODBUS

FLOATS = [hr(0), *(hr(1 + 2 * i, "float32") for i in range(20))]


def blocks(plc):
    return [struct.unpack(">HH", frame[8:12]) for frame in plc.sent]


async def test_a_block_that_bridges_a_hole_is_split_for_good(start):
    tags = [hr(100), hr(102), hr(103)]
    plc = await start("modbus", tags, [1, 2, 3], {"max_gap": 1}, holes=["hr:101"])
    link = await plc.connect()
    assert blocks(plc)[0] == (100, 4)
    assert await plc.values(link) == [1, 2, 3]
    assert blocks(plc) == [(100, 1), (102, 2)]


@pytest.mark.parametrize("lenient", [False, True])
async def test_only_a_lenient_device_hides_a_wrong_address(start, lenient):
    plc = await start("modbus", zero_unlisted=lenient, holes=["hr:9"])
    wrong = [hr(7, writable=True), hr(9), hr(65535, area=Area.INPUT)]
    link = await plc.connect(wrong)
    readings = await plc.scan(link, wrong)
    assert (readings.status == Status.GOOD).tolist() == [lenient, False, lenient]
    assert (readings.raw == 0).tolist() == [lenient, False, lenient]
    with pytest.raises(RefusedError, match="exception 2"):
        await plc.do(link.write(0, 1))


@pytest.mark.parametrize("code", [2, 3])
async def test_a_block_limit_that_the_site_does_not_know_is_learnt(start, code):
    plc = await start("modbus", FLOATS, range(21), max_block=32, block_exception=code)
    assert await plc.values(await plc.connect()) == list(range(21))
    assert blocks(plc) == [(0, 19), (19, 22)]


async def test_a_block_limit_reported_as_a_failure_must_be_in_the_site_file(start):
    quirks = {"max_block": 32, "block_exception": 4}
    plc = await start("modbus", FLOATS, range(21), **quirks)
    readings = await plc.scan(await plc.connect())
    assert set(readings.status) == {Status.DEVICE_FAULT}
    assert "exception 4" in readings.detail[0]
    plc = await start("modbus", FLOATS, range(21), {"max_block": 32}, **quirks)
    assert await plc.values(await plc.connect()) == list(range(21))
    assert blocks(plc) == [(0, 31), (31, 10)]


@pytest.mark.parametrize("kind", MODBUS)
async def test_without_function_22_a_bit_is_not_written_through_its_word(start, kind):
    tags = [hr(0, bit=0, writable=True), hr(0, bit=2), hr(1, writable=True)]
    plc = await start(kind, tags, [0, 1, 0], missing_functions=[22])
    link = await plc.connect()
    with pytest.raises(RefusedError, match="function 22"):
        await plc.do(link.write(0, 1))
    await plc.do(link.write(2, 9))
    assert await plc.values(link) == [0, 1, 9]


@pytest.mark.parametrize("kind", MODBUS)
async def test_a_missing_read_function_spoils_only_its_table(start, kind):
    plc = await start(kind, [hr(0), hr(0, area=Area.INPUT)], missing_functions=[4])
    readings = await plc.scan(await plc.connect())
    assert readings.status.tolist() == [Status.GOOD, Status.DEVICE_FAULT]


@pytest.mark.parametrize("kind", MODBUS)
@pytest.mark.parametrize("code", [5, 6])
async def test_a_busy_reply_marks_its_own_block_for_one_scan(start, kind, code):
    plc = await start(kind, busy_every="1min", busy_exception=code)
    link = await plc.connect()
    for _ in range(2):
        await plc.clock.run(59)
        assert await plc.values(link) == [111, 222]
        await plc.clock.run(1)
        assert (await plc.scan(link)).status.tolist() == [Status.BUSY, Status.GOOD]
    plc.cable.answer_busy()
    assert (await plc.do(link.read_one(1)))[1] is Status.BUSY


@pytest.mark.parametrize("kind", MODBUS)
@pytest.mark.parametrize(("code", "error"), [(5, NoReplyError), (6, BusyError), (10, BusyError)])
async def test_a_write_that_finds_the_device_busy_is_not_sent_again(start, kind, code, error):
    plc = await start(kind, busy_exception=code)
    link = await plc.connect()
    plc.cable.answer_busy()
    with pytest.raises(error, match=f"exception {code}"):
        await plc.do(link.write(0, 5))
    assert await plc.values(link) == [111, 222]


@pytest.mark.parametrize("kind", MODBUS)
async def test_a_bit_whose_word_cannot_be_read_just_now_is_put_off(start, kind):
    tags = [hr(0, bit=0, writable=True)]
    plc = await start(kind, tags, [0], {"own_words": ["hr:0"]}, busy_exception=5)
    link = await plc.connect()
    plc.cable.answer_busy()
    with pytest.raises(BusyError, match="word cannot be read"):
        await plc.do(link.write(0, 1))


@pytest.mark.parametrize("kind", MODBUS)
@pytest.mark.parametrize("quirks", [{}, {"missing_functions": [16]}, {"holes": ["hr:1"]}])
async def test_a_group_is_taken_whole_in_one_exchange_or_not_at_all(start, kind, quirks):
    tags = [hr(offset, writable=True) for offset in (0, 1, 3)]
    plc = await start(kind, tags, [0, 0, 0], latency="10ms", **quirks)
    link = await plc.connect()
    assert link.group_writes([2, 1, 0]) == [[2], [0, 1]]
    with plc.takes(0.01), pytest.raises(RefusedError) if quirks else contextlib.nullcontext():
        await plc.do(link.write_group({0: 5, 1: 6}))
    assert plc.memory.raw.tolist() == ([0, 0, 0] if quirks else [5, 6, 0])

import asyncio
import math
import struct

import pytest

from hilgw.links.base import BusyError, NoReplyError, RefusedError
from hilgw.links.modbus.client import RETRY_EVERY
from hilgw.tags.address import Area
from hilgw.tags.quality import Status
from hilgw.tags.tag import Order
from tests.hilgw.links.wire import hr, scan, until

MODBUS = "modbus"


def reads(bench):
    """The offset and count of each request since the last call."""
    found = [struct.unpack(">HH", frame[8:12]) for frame in bench.sent]
    bench.frames.clear()
    return found


def reply_with(text):
    """Replace a reply's unit and PDU."""
    body = bytes.fromhex(text)
    return lambda reply: reply[:4] + len(body).to_bytes(2) + body


@pytest.mark.parametrize(
    ("tag", "value", "pdu"),
    [
        (hr(10, "float32", order=Order.CDAB, writable=True), 2.5, "10 000a 0002 04 0000 4020"),
        (hr(10, "float64", writable=True), 2.5, "10 000a 0004 08 4004 0000 0000 0000"),
        (hr(10, "int16", writable=True), 2.3 / 0.1, "06 000a 0017"),
        (hr(10, bit=8, writable=True), 1, "16 000a feff 0100"),
        (hr(10, bit=8, writable=True), 0, "16 000a feff 0000"),
        (hr(10, "bool", area=Area.COIL, writable=True), 1, "05 000a ff00"),
    ],
)
async def test_a_write_is_one_request(bench, tag, value, pdu):
    await bench.serve(MODBUS, [tag])
    await (await bench.connect()).write(0, value)
    assert [frame[7:] for frame in bench.sent] == [bytes.fromhex(pdu)]


async def test_a_bit_write_keeps_what_the_plc_set_meanwhile(bench):
    await bench.serve(MODBUS, [hr(0, bit=0, writable=True), hr(0, bit=2), hr(0, bit=8)])
    await bench.show([0, 1, 0])
    link = await bench.connect([hr(0, bit=0, writable=True), hr(0)])
    assert (await scan(link, 2)).raw[1] == 0x0004
    await bench.show([0, 1, 1])
    await link.write(0, 1)
    assert (await scan(link, 2)).raw[1] == 0x0105


async def test_a_hole_in_a_bridged_gap_is_learnt(bench):
    await bench.serve(MODBUS, [hr(100), hr(102), hr(103)])
    await bench.show([1, 2, 3])
    link = await bench.connect(max_gap=1)
    for expected in ([(100, 4), (100, 1), (102, 2)], [(100, 1), (102, 2)]):
        readings = await scan(link, 3)
        assert (readings.raw.tolist(), set(readings.status)) == ([1, 2, 3], {Status.GOOD})
        assert reads(bench) == expected


async def test_a_missing_tag_spoils_no_other_and_is_asked_for_again(bench):
    tags = [hr(100), hr(101), hr(102), hr(103)]
    await bench.serve(MODBUS, [tags[0], *tags[2:]])
    await bench.show([1, 3, 4])
    link = await bench.connect(tags)
    readings = await scan(link, 4)
    assert readings.raw.tolist() == pytest.approx([1, math.nan, 3, 4], nan_ok=True)
    assert readings.status.tolist() == [0, Status.NO_SUCH_ADDRESS, 0, 0]
    assert readings.detail == {1: "exception 2 (illegal data address)"}
    assert (await link.read_one(1))[1] is Status.NO_SUCH_ADDRESS
    reads(bench)
    for _ in range(2 * RETRY_EVERY):
        await link.read(readings)
    assert reads(bench).count((101, 1)) == 2


async def test_a_tag_that_appears_is_found_on_reconnecting(bench):
    tags = [hr(0), hr(1)]
    await bench.serve(MODBUS, tags[:1])
    link = bench.link(bench.device, tags)
    await link.connect()
    readings = await scan(link, 2)
    assert readings.status[1] == Status.NO_SUCH_ADDRESS
    await bench.server.stop()
    await bench.serve(MODBUS, tags, port=bench.port)
    await link.connect()
    reads(bench)
    await link.read(readings)
    assert (readings.status.tolist(), readings.detail) == ([0, 0], {})
    assert reads(bench) == [(1, 1), (0, 2)]


async def test_a_block_limit_that_the_site_does_not_state_is_learnt(bench):
    await bench.serve(MODBUS, [hr(2 * i, "float32") for i in range(20)], max_block=32)
    await bench.show(range(20))
    link = await bench.connect()
    assert (await scan(link, 20)).raw.tolist() == list(range(20))
    assert reads(bench) == [(0, 40), (0, 20), (20, 20)]


async def test_a_device_fault_is_a_status_and_is_not_remembered(bench):
    await bench.serve(MODBUS, [hr(0), hr(1)])
    link = await bench.connect()
    bench.cable.alter = reply_with("01 83 04")
    readings = await scan(link, 2)
    assert set(readings.status) == {Status.DEVICE_FAULT}
    assert readings.detail[1] == "exception 4 (device failure)"
    bench.cable.alter = bytes
    assert set((await scan(link, 2)).status) == {Status.GOOD}


async def test_an_absent_unit_is_no_reply(bench):
    await bench.serve(MODBUS, [hr(0)], unit_id=7)
    with pytest.raises(NoReplyError, match="unit 1 cannot be reached"):
        await scan(await bench.connect(), 1)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("01 03 02 0001", "wrong length"),
        ("01 03 06 0001 0002 0003", "wrong length"),
        ("01 03 02 0001 0002", "wrong length"),
        ("01 03", "wrong length"),
        ("01 04 04 0001 0002", "function 4"),
        ("01 84 02", "function 132"),
        ("02 03 04 0001 0002", "unit 2"),
    ],
)
async def test_a_reply_that_does_not_match_gives_no_value(bench, reply, cause):
    await bench.serve(MODBUS, [hr(0, "float32")])
    link = await bench.connect()
    bench.cable.alter = reply_with(reply)
    with pytest.raises(NoReplyError, match=cause):
        await scan(link, 1)
    bench.cable.alter = bytes
    assert await link.read_one(0) == (0, Status.GOOD)


async def test_transaction_zero_is_no_wildcard(bench):
    await bench.serve(MODBUS, [hr(0)])
    await bench.show([222])
    link = await bench.connect()
    bench.cable.alter = lambda reply: bytes.fromhex("0000 0000 0005 01 03 02 006f") + reply
    assert await link.read_one(0) == (222, Status.GOOD)


async def test_a_late_reply_that_is_cut_in_two_does_not_derail_the_next(bench):
    await bench.serve(MODBUS, [hr(0), hr(50)])
    await bench.show([111, 222])
    link = await bench.connect()
    rest = []
    bench.cable.alter = lambda reply: rest.append(reply[9:]) or reply[:9]
    first = asyncio.create_task(link.read_one(0))
    await until(lambda: rest)
    await bench.deadlines.expire()
    with pytest.raises(NoReplyError):
        await first
    bench.cable.alter = lambda reply: rest[0] + reply
    assert await link.read_one(1) == (222, Status.GOOD)


@pytest.mark.parametrize(
    ("kind", "reply", "error"),
    [
        ("uint16", "01 06 0000 0006", NoReplyError),
        ("uint16", "01 06 0001 0005", NoReplyError),
        ("float32", "01 10 0000 0001", NoReplyError),
        ("float32", "01 90 01", RefusedError),
        ("float32", "01 90 02", RefusedError),
        ("float32", "01 90 04", NoReplyError),
        ("float32", "01 90 05", NoReplyError),
        ("float32", "01 90 06", BusyError),
        ("float32", "01 90 0a", BusyError),
        ("float32", "01 90 0b", NoReplyError),
    ],
)
async def test_a_write_is_refused_only_if_it_surely_did_not_happen(bench, kind, reply, error):
    await bench.serve(MODBUS, [hr(0, kind, writable=True)])
    link = await bench.connect()
    bench.cable.alter = reply_with(reply)
    with pytest.raises(error) as caught:
        await link.write(0, 5)
    assert caught.type is error
    assert len(bench.sent) == 1


GROUPS = [
    hr(10, "float32", order=Order.CDAB, writable=True),
    hr(12, "int16", writable=True),
    *(hr(offset, "bool", area=Area.COIL, writable=True) for offset in range(3, 12)),
]


@pytest.mark.parametrize(
    ("values", "pdu"),
    [
        ({1: -2, 0: 2.5}, "10 000a 0003 06 0000 4020 fffe"),
        ({index: index % 2 == 0 for index in range(2, 11)}, "0f 0003 0009 02 55 01"),
        ({1: 7}, "06 000c 0007"),
    ],
)
async def test_a_group_is_one_request(bench, values, pdu):
    await bench.serve(MODBUS, GROUPS)
    await (await bench.connect()).write_group(values)
    assert [frame[7:] for frame in bench.sent] == [bytes.fromhex(pdu)]
    assert bench.memory.raw.tolist() == [values.get(index, 0) for index in range(len(GROUPS))]


async def test_nothing_is_sent_of_a_group_with_a_gap_or_a_value_that_does_not_fit(bench):
    await bench.serve(MODBUS, GROUPS)
    link = await bench.connect()
    with pytest.raises(ValueError, match="no one request"):
        await link.write_group({2: 1, 4: 1})
    with pytest.raises(RefusedError, match="does not fit"):
        await link.write_group({0: 1, 1: 40000})
    assert not bench.sent


@pytest.mark.parametrize("code", [2, 3])
@pytest.mark.parametrize("block", range(2))
async def test_a_stray_refusal_of_a_sound_block_spoils_nothing(bench, code, block):
    await bench.serve(MODBUS, [hr(0), hr(500), hr(501)])
    link = await bench.connect()
    await scan(link, 3)
    plan = reads(bench)
    stray = reply_with(f"01 83 {code:02x}")
    bench.cable.alter = lambda reply: stray(reply) if len(bench.sent) == block + 1 else reply
    assert set((await scan(link, 3)).status) == {Status.GOOD}
    bench.cable.alter = bytes
    reads(bench)
    await scan(link, 3)
    assert reads(bench) == plan


async def test_a_block_that_was_refused_for_some_scans_is_back_with_the_next(bench):
    await bench.serve(MODBUS, [hr(0), hr(500)])
    link = await bench.connect()
    await scan(link, 2)
    refuse = reply_with("01 83 02")
    bench.cable.alter = lambda reply: refuse(reply) if bench.sent[-1][9] else reply
    for _ in range(3):
        assert (await scan(link, 2)).status.tolist() == [Status.GOOD, Status.NO_SUCH_ADDRESS]
    bench.cable.alter = bytes
    assert set((await scan(link, 2)).status) == {Status.GOOD}

"""What is peculiar to RTU frames and to serial ports, at both ends."""

import asyncio
import os
import threading
import time

import pytest

from hilgw.links.base import LinkDownError, NoReplyError
from hilgw.links.factory import parse_url
from hilgw.links.modbus import rtu
from hilgw.links.modbus.serial_line import SerialLine
from hilgw.tags.address import Area
from hilgw.tags.quality import Status
from tests.hilgw.links.serial_bridge import pty
from tests.hilgw.links.wire import HOST, device_for, hr, until

TAGS = [hr(0, writable=True), hr(50), hr(0, "bool", area=Area.COIL, writable=True)]


def frame(text):
    data = bytes.fromhex(text)
    return rtu.pack(data[0], data[1:])


@pytest.fixture
async def served(bench):
    await bench.serve("modbus", TAGS, rtu=True)
    await bench.show([111, 222, 0])


@pytest.fixture(params=["tcp", "serial"])
async def link(request, bench, served):
    return await bench.connect(serial=request.param == "serial")


async def time_out(bench, work):
    sent = len(bench.sent)
    task = asyncio.create_task(work)
    await until(lambda: len(bench.sent) > sent)
    await bench.deadlines.expire()
    with pytest.raises(NoReplyError, match="in time"):
        await task


def test_the_crc_is_that_of_the_specifications_example():
    assert rtu.pack(2, b"\x07").hex(" ") == "02 07 41 12"


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (frame("01 03 02 006f")[:-1] + b"\x01", "CRC"),
        (frame("01 03 04 006f 0000"), "wrong length"),
        (frame("01 04 02 006f"), "function 4"),
        (frame("01 84 02"), "function 132"),
    ],
)
async def test_a_reply_that_does_not_match_gives_no_value(bench, link, reply, cause):
    bench.cable.alter = lambda _: reply
    with pytest.raises(NoReplyError, match=cause):
        await link.read_one(1)
    bench.cable.alter = bytes
    assert await link.read_one(1) == (222, Status.GOOD)


@pytest.mark.parametrize("echo", ["01 06 0000 0006", "01 06 0001 0005"])
async def test_a_wrong_echo_confirms_nothing(bench, link, echo):
    await link.read_one(0)
    await link.read_one(0)
    bench.cable.alter = lambda _: frame(echo)
    with pytest.raises(NoReplyError, match="confirmed another write"):
        await link.write(0, 5)


@pytest.mark.parametrize(
    "stray",
    [
        pytest.param(frame("02 03 02 006f"), id="another unit's reply"),
        pytest.param(b"\0", id="zero"),
        pytest.param(b"192.0.2.10:4001\r\n", id="a line of text"),
        pytest.param(bytes.fromhex("02 03 f0"), id="the start of a long frame"),
        pytest.param(bytes.fromhex("01 03 02"), id="the start of the reply"),
        pytest.param(bytes(range(256)) * 20, id="more than a buffer"),
    ],
)
async def test_bytes_that_begin_no_reply_are_passed_over(bench, link, stray):
    bench.cable.alter = lambda reply: stray + reply
    assert await link.read_one(1) == (222, Status.GOOD)


async def test_a_reply_may_come_a_byte_at_a_time(bench, link):
    bench.cable.holding = True
    read = asyncio.create_task(link.read_one(1))
    await until(lambda: bench.cable.held)
    writer, reply = bench.cable.held.pop()
    for byte in reply:
        writer.write(bytes([byte]))
        await asyncio.sleep(0.001)
    assert await read == (222, Status.GOOD)


async def test_a_late_reply_is_known_for_one_after_the_port_is_opened_again(bench, served):
    link = await bench.connect(serial=True)
    bench.cable.holding = True
    await time_out(bench, link.read_one(0))
    await link.connect()
    second = asyncio.create_task(link.read_one(1))
    await until(lambda: len(b"".join(data for _, data in bench.cable.held)) > 7)
    bench.cable.release()
    assert await second == (222, Status.GOOD)
    assert bench.sent[1:] == [frame("01 03 0032 0002"), frame("01 03 0032 0001")]


async def test_function_16_goes_with_15(bench, served):
    link = await bench.connect(write_function=16)
    await link.write(0, 5)
    await link.write(2, 1)
    assert bench.sent == [frame("01 10 0000 0001 02 0005"), frame("01 0f 0000 0001 01 01")]
    assert bench.memory.raw.tolist() == [5, 222, 1]


async def test_a_request_keeps_its_distance_from_the_last_reply(bench):
    loop, gaps, replied = asyncio.get_running_loop(), [], []

    def answer():
        os.read(master, 256)
        gaps.extend(time.monotonic() - moment for moment in replied[-1:])
        replied.append(time.monotonic())
        os.write(master, frame("01 03 02 006f"))

    with pty() as (master, url):
        endpoint = parse_url(url.replace("115200", "2400"))
        link = bench.link(device_for(endpoint), TAGS)
        loop.add_reader(master, answer)
        await link.connect()
        for _ in range(3):
            await link.read_one(0)
        loop.remove_reader(master)
        await link.close()
    assert min(gaps) >= 3.5 * 11 / 2400  # A lower bound, which no load can break.


async def test_a_line_that_is_never_silent_is_named_and_is_sent_nothing(bench, monkeypatch):
    monkeypatch.setattr("hilgw.links.modbus.serial_port._CHATTER_TIME", -1.0)
    monkeypatch.setattr(SerialLine, "frame_gap", 3600.0)
    with pty() as (_, url):
        link = bench.link(device_for(parse_url(url)), TAGS)
        await link.connect()
        with pytest.raises(NoReplyError, match="never silent"):
            await link.write(0, 5)
        await link.close()
    assert not bench.sent


async def test_a_port_that_is_missing_or_taken_or_unplugged(bench, tmp_path):
    absent = bench.link(device_for(parse_url(f"modbus+rtu://{tmp_path}/tty")), TAGS)
    with pytest.raises(LinkDownError, match=r"cannot open serial port .*no such file"):
        await absent.connect()
    with pty() as (master, url):
        first, second = (bench.link(device_for(parse_url(url)), TAGS) for _ in range(2))
        await first.connect()
        with pytest.raises(LinkDownError, match="another program is using it"):
            await second.connect()
        read = asyncio.create_task(first.read_one(0))
        await until(lambda: bench.sent)
        os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), master)
        os.close(nothing)
        with pytest.raises(LinkDownError, match=r"serial port .* failed"):
            await read
    await until(lambda: not any(t.name.startswith("serial ") for t in threading.enumerate()))


@pytest.mark.parametrize(
    ("ignored", "value"),
    [
        pytest.param(frame("02 06 0000 0005"), 111, id="another unit"),
        pytest.param(frame("00 06 0000 0005"), 5, id="broadcast"),
    ],
)
async def test_the_server_answers_only_its_own_unit(bench, served, ignored, value):
    reader, writer = await asyncio.open_connection(HOST, bench.port)
    writer.write(ignored + frame("01 03 0000 0001"))
    assert await reader.readexactly(7) == frame(f"01 03 02 {value:04x}")
    writer.close()
    await writer.wait_closed()


def test_the_server_joins_pieces_and_drops_what_is_broken():
    splitter, request = rtu.RequestSplitter(), frame("01 10 0000 0001 02 0005")

    def fed(*pieces):
        return [found.pdu for piece in pieces for found in splitter.feed(piece)]

    assert fed(*(bytes([byte]) for byte in request)) == [request[1:-2]]
    assert fed(request[:-1] + b"\xff") == []
    assert fed(request[:5], request) == [request[1:-2]]

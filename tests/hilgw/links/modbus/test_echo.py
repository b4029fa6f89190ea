"""A line that hands back what is sent, with a device on it and without."""

import asyncio

import pytest

from hilgw.links.base import LinkError, NoReplyError
from hilgw.links.modbus import rtu
from hilgw.links.modbus.echo import Echo
from hilgw.tags.address import Area
from tests.hilgw.links.wire import hr, scan, until

#: The read of them all has the form of its own reply.
COILS = [hr(768 + i, "bool", area=Area.COIL, writable=True) for i in range(21)]
TAGS = [*COILS, hr(0, writable=True), hr(1, bit=3, writable=True), hr(2, "float32", writable=True)]
WRITES = [0, 21, 22, 23]


async def echoing(bench, kind, *, device):
    await bench.serve("modbus", TAGS, rtu=kind != "tcp")
    link = await bench.connect(serial=kind == "serial")
    bench.cable.alter = lambda reply: bench.sent[-1] + reply * device
    return link


@pytest.mark.parametrize("kind", ["rtu", "serial", "tcp"])
@pytest.mark.parametrize("first", ["read", *WRITES])
async def test_with_no_device_the_echo_is_named_and_is_never_a_reply(bench, kind, first):
    link = await echoing(bench, kind, device=False)
    # On Modbus TCP only a read shows an echo, and every command begins with one.
    for step in ["read"] if kind == "tcp" else [first, "read", *WRITES]:
        bench.frames.clear()
        work = scan(link, len(TAGS)) if step == "read" else link.write(step, 1)
        task = asyncio.create_task(work)
        await until(lambda: len(bench.frames) > 1)
        if not task.done() and kind != "tcp":
            await bench.deadlines.expire()
        with pytest.raises(LinkError, match="only the echo"):
            await task


@pytest.mark.parametrize("kind", ["rtu", "serial"])
@pytest.mark.parametrize("first", WRITES)
async def test_a_device_is_heard_through_the_echo(bench, kind, first):
    link = await echoing(bench, kind, device=True)
    await link.write(first, 1)
    assert (await scan(link, len(TAGS))).raw.tolist() == [i == first for i in range(len(TAGS))]
    assert bench.memory.writes == 1


@pytest.mark.parametrize("kind", ["rtu", "tcp"])
async def test_coils_that_spell_the_request_are_read_where_nothing_echoes(bench, kind):
    await bench.serve("modbus", COILS, rtu=kind == "rtu")
    await bench.show(values := [0] * 16 + [1, 0, 1, 0, 1])
    link = await bench.connect()
    assert (await scan(link, len(COILS))).raw.tolist() == values
    assert bench.frames[-1][1] == bench.sent[-1]


async def test_a_silent_line_is_not_taken_for_one_that_does_not_echo(bench):
    link = await echoing(bench, "rtu", device=False)
    for holding, work in ((True, link.read_one(21)), (False, link.write(21, 5))):
        bench.cable.holding = holding
        task = asyncio.create_task(work)
        await until(lambda holding=holding: bench.cable.held if holding else len(bench.frames) > 2)
        await bench.deadlines.expire()
        with pytest.raises(NoReplyError):
            await task


READ, WRITE = rtu.pack(1, bytes.fromhex("03 0000 0001")), rtu.pack(1, bytes.fromhex("06 0000 0005"))


def echo_heard():
    echo = Echo()
    echo.sent(READ)
    assert echo.take(READ) == READ
    return echo


def test_a_late_echo_does_not_confirm_the_same_write_sent_again():
    echo = echo_heard()
    echo.sent(WRITE)
    echo.sent(WRITE)
    assert [echo.take(WRITE) for _ in range(3)] == [WRITE, WRITE, None]


def test_one_spoilt_echo_does_not_make_the_next_pass_for_a_reply():
    echo = echo_heard()
    echo.sent(READ)
    echo.answered(READ, after_noise=True)
    assert echo.probe_for(WRITE) == READ[1:-2]
    echo.sent(READ)
    echo.answered(READ, after_noise=True)
    assert echo.probe_for(WRITE) is None

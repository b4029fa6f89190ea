"""What holds for every link, and for every pair of link and server."""

import asyncio
import contextlib
import math

import pytest

from hilgw.clock import Clock
from hilgw.links.base import LinkDownError, NoReplyError, RefusedError
from hilgw.links.memory import TagMemory
from hilgw.links.modbus.settings import is_rtu
from hilgw.links.pki.security import Security
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from plc_sim.wire.port import Port
from plc_sim.wire.quirks import Quirks
from tests.hilgw.links.wire import (
    SAMPLES,
    device_at,
    every_kind,
    hr,
    node,
    open_server,
    scan,
    until,
)

SOCKETS = ["modbus", "rtu", "opcua", "secure opcua"]
KINDS = [*SOCKETS, "serial"]
#: A serial line has no connection to close, reset or refuse.
on_sockets = pytest.mark.parametrize("link", SOCKETS, indirect=True)


def protocol_of(kind):
    return "opc.tcp" if "opcua" in kind else "modbus"


async def connected(bench, kind, tags, values):
    security = Security(folder=None, peer="plc.test") if "secure" in kind else None
    await bench.serve(protocol_of(kind), tags, rtu=kind in ("rtu", "serial"), security=security)
    await bench.show(values)
    return await bench.connect(serial=kind == "serial", security=security)


@pytest.fixture(params=["memory", *KINDS])
async def anyhow(request, bench):
    """A connected link to tags of every kind, which hold their first sample; and their memory."""
    if request.param == "memory":
        memory = TagMemory(TagTable(every_kind("modbus")))
        memory.raw[:] = [SAMPLES[tag.type][0] for tag in memory.tags]
        port = Port(device_at("modbus", 502), memory, Quirks(), Clock())
        await port.publish()
        link = port.memory_link(contextlib.nullcontext)
        await link.connect()
        return link, memory
    tags = every_kind(protocol_of(request.param))
    link = await connected(bench, request.param, tags, [SAMPLES[tag.type][0] for tag in tags])
    return link, bench.memory


@pytest.fixture(params=KINDS)
async def link(request, bench):
    """To two floats that hold 111 and 222."""
    if protocol_of(request.param) == "modbus":
        tags = [hr(0, "float32", writable=True), hr(50, "float32", writable=True)]
    else:
        tags = [node("a", writable=True), node("b", writable=True)]
    return await connected(bench, request.param, tags, [111, 222])


async def test_every_kind_of_tag_is_read(anyhow):
    link, memory = anyhow
    expected = [SAMPLES[tag.type][0] for tag in memory.tags]
    readings = await scan(link, len(expected))
    assert readings.raw.tolist() == expected
    assert set(readings.status) == {Status.GOOD}
    for index, value in enumerate(expected):
        assert await link.read_one(index) == (value, Status.GOOD)


async def test_a_write_lands_once_and_changes_no_other_tag(anyhow):
    link, memory = anyhow
    expected = memory.raw.tolist()
    writable = [index for index, tag in enumerate(memory.tags) if tag.writable]
    for count, index in enumerate(writable, 1):
        expected[index] = SAMPLES[memory.tags[index].type][1]
        await link.write(index, expected[index])
        assert (memory.raw.tolist(), memory.writes) == (expected, count)
        assert (await scan(link, len(expected))).raw.tolist() == expected


async def test_read_only_tags_refuse_writes(anyhow):
    link, memory = anyhow
    for index in (index for index, tag in enumerate(memory.tags) if not tag.writable):
        with pytest.raises(RefusedError):
            await link.write(index, 0)
    assert memory.writes == 0


async def test_a_closed_link_is_down_until_it_is_connected(anyhow):
    link, memory = anyhow
    await link.close()
    await link.close()
    writable = next(index for index, tag in enumerate(memory.tags) if tag.writable)
    for attempt in (scan(link, len(memory.tags)), link.read_one(0), link.write(writable, 0)):
        with pytest.raises(LinkDownError):
            await attempt
    await link.connect()
    assert await link.read_one(0) == (1, Status.GOOD)


async def test_clients_see_a_scan_only_once_it_is_published(link, bench):
    bench.memory.set(0, 1)
    assert (await scan(link, 2)).raw.tolist() == [111, 222]
    bench.memory.set(1, math.inf)
    await bench.server.publish()
    assert (await scan(link, 2)).raw.tolist() == [1, math.inf]


async def test_the_owner_can_undo_a_clients_write(link, bench):
    await link.write(0, 5)
    await bench.show([111, math.nan])
    readings = await scan(link, 2)
    assert readings.raw[0] == 111
    assert math.isnan(readings.raw[1])


async def test_a_value_that_does_not_fit_is_not_sent(link, bench):
    with pytest.raises(RefusedError, match="does not fit"):
        await link.write(0, 1e39)
    assert not bench.frames


async def test_a_late_reply_is_not_given_to_the_next_request(link, bench):
    bench.cable.holding = True
    first = asyncio.create_task(link.read_one(0))
    await until(lambda: bench.cable.held)
    await bench.deadlines.expire()
    with pytest.raises(NoReplyError):
        await first
    second = asyncio.create_task(link.read_one(1))
    await until(lambda: len(bench.cable.held) == 2)
    bench.cable.release()
    assert await second == (222, Status.GOOD)


@on_sockets
async def test_an_unanswered_write_is_not_resent_and_closing_discards_it(link, bench):
    bench.cable.holding = True
    write = asyncio.create_task(link.write(0, 5))
    await until(lambda: bench.cable.held)
    await bench.deadlines.expire()
    with pytest.raises(NoReplyError):
        await write
    await link.close()
    await until(lambda: 2 * len(bench.cable.endings) == len(bench.cable.writers))
    assert bench.cable.endings[-1] == "reset"  # A secure link has first asked for endpoints.
    bench.cable.holding = False
    await link.connect()
    assert await link.read_one(0) == (5, Status.GOOD)
    assert bench.memory.writes == 1


@on_sockets
async def test_a_closed_connection_fails_the_request_in_flight(link, bench):
    bench.cable.holding = True
    write = asyncio.create_task(link.write(0, 5))
    await until(lambda: bench.cable.held)
    bench.cable.cut()
    with pytest.raises(LinkDownError):
        await write
    with pytest.raises(LinkDownError):
        await link.read_one(0)
    assert bench.memory.writes == 1


async def test_a_cancelled_request_leaves_the_link_usable(link, bench):
    bench.cable.holding = True
    first = asyncio.create_task(link.read_one(0))
    await until(lambda: bench.cable.held)
    first.cancel()
    with pytest.raises(asyncio.CancelledError):
        await first
    bench.cable.release()
    assert await link.read_one(1) == (222, Status.GOOD)


@on_sockets
async def test_a_link_sets_no_timer_of_its_own(link, bench, monkeypatch):
    fresh = bench.link(bench.device, bench.memory.tags)
    loop = asyncio.get_running_loop()
    timers = []

    def call_at(when, callback, *args, context=None, original=loop.call_at):
        if asyncio.current_task() is this:
            timers.append(callback)
        return original(when, callback, *args, context=context)

    this = asyncio.current_task()
    monkeypatch.setattr(loop, "call_at", call_at)
    await fresh.connect()
    await scan(fresh, 2)
    await fresh.write(0, 5)
    await fresh.close()
    assert not timers


async def test_another_protocol_on_the_port_gives_no_value(link, bench):
    bench.cable.alter = lambda _: b"HTTP/1.1 400 Bad Request\r\n\r\n"
    # RTU finds its step again with the next frame.
    error = NoReplyError if is_rtu(bench.device.endpoint) else LinkDownError
    read = asyncio.create_task(link.read_one(0))
    if is_rtu(bench.device.endpoint):  # A reply may yet follow.
        bench.cable.alter = lambda _: b"HTTP/1.1 400 Bad Request\r\n\r\n" * 10
        await until(lambda: len(bench.frames) > 1)
        await bench.deadlines.expire()
    with pytest.raises(error, match=r"sent something that is not|is no RTU frame"):
        await read


@on_sockets
async def test_a_restart_drops_clients_and_keeps_port_and_values(link, bench):
    direct = bench.link(bench.device, bench.memory.tags)
    await direct.connect()
    await bench.server.stop()
    with pytest.raises(LinkDownError):
        await direct.read_one(0)
    with pytest.raises(LinkDownError, match="connection refused"):
        await direct.connect()
    await bench.show([7])
    assert await bench.server.start() == bench.port
    await direct.connect()
    assert (await scan(direct, 2)).raw.tolist() == [7, 222]


@on_sockets
async def test_a_taken_port_is_an_os_error(link, bench):
    second = open_server(bench.device, bench.memory)
    with pytest.raises(OSError, match="in use"):
        await second.start()
    await second.stop()


async def test_the_trace_shows_whole_frames_both_ways(link, bench):
    await link.read_one(0)
    (sent, request), (echoed, reply) = bench.frames
    assert (sent, echoed) == (True, False)
    if is_rtu(bench.device.endpoint):
        assert request.hex(" ") == "01 03 00 00 00 02 c4 0b"
        assert reply[:-2].hex(" ") == "01 03 04 42 de 00 00"
    elif bench.device.endpoint.protocol == "modbus":
        assert request.hex(" ") == "00 01 00 00 00 06 01 03 00 00 00 02"
        assert reply.hex(" ") == "00 01 00 00 00 07 01 03 04 42 de 00 00"
    else:
        for frame in (request, reply):
            assert frame[:8] == b"MSGF" + len(frame).to_bytes(4, "little")


@on_sockets
async def test_reconnecting_leaves_nothing_behind(link, bench):
    direct = bench.link(bench.device, bench.memory.tags)
    tasks = len(asyncio.all_tasks())
    for value in range(50):
        await direct.connect()
        await direct.write(0, value)
    await direct.close()
    await until(lambda: len(asyncio.all_tasks()) <= tasks)
    assert bench.memory.writes == 50


@pytest.mark.parametrize("protocol", ["modbus", "opc.tcp"])
async def test_ten_thousand_tags(bench, protocol):
    modbus = protocol == "modbus"
    await bench.serve(
        protocol, [hr(2 * i, "float32") if modbus else node(f"t{i}") for i in range(10_000)]
    )
    await bench.show(range(10_000))
    link = await bench.connect()
    assert (await scan(link, 10_000)).raw.tolist() == list(range(10_000))

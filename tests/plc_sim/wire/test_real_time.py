"""The same faults on the machine's clock. A deadline here expires only when the test says so."""

import asyncio
import contextlib

import pytest

from hilgw.clock import Clock
from hilgw.links.base import LinkDownError, NoReplyError
from hilgw.links.factory import open_link
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import HOST, Deadlines, until
from tests.plc_sim.wire.bench import KINDS, Plc


class WatchedClock(Clock):
    withheld = 0

    def withhold(self):
        self.withheld += 1
        return super().withhold()


@pytest.mark.parametrize("kind", KINDS)
async def test_faults_follow_one_another(kind):
    clock, deadlines = WatchedClock(), Deadlines()
    async with contextlib.AsyncExitStack() as stack:
        plc = await Plc(stack, clock, kind, latency="1ms").start()
        if plc.sockets:
            link = open_link(plc.device, plc.memory.tags, deadlines)
        else:
            link = plc.port.memory_link(deadlines)
        stack.push_async_callback(link.close)

        async def write_in_vain(raw):
            before, write = clock.withheld, asyncio.create_task(link.write(0, raw))
            await until(lambda: clock.withheld > before)
            await deadlines.expire()
            with pytest.raises(NoReplyError):
                await write

        await link.connect()
        plc.cable.delay_replies(3600)
        await write_in_vain(5)
        plc.cable.mend()
        assert await link.read_one(1) == (222, Status.GOOD)
        plc.cable.pull()
        await write_in_vain(6)
        plc.cable.mend()
        await link.connect()
        plc.cable.garble_replies()
        with pytest.raises(LinkDownError):
            await link.read_one(0)
        await link.connect()
        assert await link.read_one(0) == (5, Status.GOOD)


@pytest.fixture
async def raw():
    """A Modbus PLC, and a bare socket to it."""
    async with contextlib.AsyncExitStack() as stack:
        plc = await Plc(stack, Clock(), "modbus").start()
        reader, writer = await asyncio.open_connection(HOST, plc.device.endpoint.port)
        stack.push_async_callback(writer.wait_closed)
        stack.callback(writer.close)
        yield plc, reader, writer


async def test_pipelined_replies_keep_their_order_behind_a_late_one(raw):
    plc, reader, writer = raw
    plc.cable.delay_replies(0.01)
    requests = bytes.fromhex("0001 0000 0006 01 03 0000 0001  0002 0000 0006 01 03 0032 0001")
    writer.write(requests[:-3])
    first = await reader.readexactly(11)
    plc.cable.delay_replies(0.01)
    writer.write(requests[-3:] + requests[:12])
    replies = [first, await reader.readexactly(11), await reader.readexactly(11)]
    assert [(reply[1], reply[-1]) for reply in replies] == [(1, 111), (2, 222), (1, 111)]


async def test_a_client_that_speaks_another_protocol_is_dropped(raw):
    _, reader, writer = raw
    writer.write(b"GET / HTTP/1.1\r\n\r\n")
    assert await reader.read() == b""


async def test_a_port_that_is_taken_is_an_os_error(raw):
    plc, *_ = raw
    async with contextlib.AsyncExitStack() as stack:
        other = Plc(stack, Clock(), "modbus")
        with pytest.raises(OSError, match="in use"):
            await other.port.listen(plc.device.endpoint)
        await other.port.close()

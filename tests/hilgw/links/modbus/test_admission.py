import asyncio

import pytest

from hilgw.links.base import LinkDownError
from hilgw.links.modbus.admission import MOST_CONNECTIONS
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import HOST, hr, until

TAGS = [hr(0, writable=True)]


async def test_a_listed_peer_gets_in(bench):
    await bench.serve("modbus", TAGS, peers=["127.0.0.0/30"])
    await (await bench.connect()).write(0, 5)
    assert bench.memory.raw[0] == 5


async def test_a_stranger_writes_nothing_and_is_logged_once(bench, caplog):
    await bench.serve("modbus", TAGS, peers=["192.0.2.10"])
    link = bench.link(bench.device, TAGS)
    for _ in range(3):
        await link.connect()
        with pytest.raises(LinkDownError):
            await link.write(0, 5)
    assert bench.memory.writes == 0
    assert caplog.text.count("127.0.0.1, which is not among the peers") == 1


async def test_one_peer_too_many_takes_the_place_of_the_idlest(bench):
    await bench.serve("modbus", TAGS)
    first, *others = (bench.link(bench.device, TAGS) for _ in range(MOST_CONNECTIONS))
    await first.connect()
    idlest = await bench.connect()
    await idlest.read_one(0)
    for link in others:
        assert not bench.cable.endings
        await link.connect()
        await link.read_one(0)
        assert await first.read_one(0) == (0, Status.GOOD)
    await asyncio.gather(*(link.read_one(0) for link in others))
    await until(lambda: bench.cable.endings)


@pytest.mark.parametrize("asked", [False, True])
async def test_clients_that_vanish_lock_nobody_out_and_push_no_plc_out(bench, caplog, asked):
    await bench.serve("modbus", TAGS)
    plc = await bench.connect()
    await plc.write(0, 1)
    for _ in range(MOST_CONNECTIONS + 8):
        reader, writer = await asyncio.open_connection(HOST, bench.port)
        bench.callback(writer.transport.abort)
        if asked:
            writer.write(bytes.fromhex("0001 0000 0006 01 03 0000 0001"))
            await reader.readexactly(11)
            await plc.write(0, 1)
    newcomer = bench.link(bench.device, TAGS)
    await newcomer.connect()
    await newcomer.write(0, 5)
    assert await plc.read_one(0) == (5, Status.GOOD)
    assert len(bench.cable.writers) == 2  # It is still on its first connection.
    assert "closed the idlest" in caplog.text

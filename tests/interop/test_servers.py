"""Our servers, as mbpoll and node-opcua see them."""

from asyncio import to_thread

import pytest

from hilgw.links.memory import TagMemory
from hilgw.links.opcua.server.server import OpcUaServer
from hilgw.links.pki.security import Security
from hilgw.tags.tag import Order
from tests.hilgw.links.opcua.clients import identity
from tests.hilgw.links.wire import SAMPLES, Bench, device_at, every_kind, hr
from tests.interop.peers import (
    UA_TYPES,
    PeerError,
    mbpoll,
    mbpoll_read,
    mbpoll_write,
    node_opcua,
    read_step,
    visit,
    write_step,
)


@pytest.fixture
async def bench():
    async with Bench() as bench:
        yield bench


async def serve_every_kind(bench, protocol, **settings):
    tags = every_kind(protocol)
    await bench.serve(protocol, tags, **settings)
    await bench.show(SAMPLES[tag.type][0] for tag in tags)
    return tags


async def test_mbpoll_reads_and_writes_every_type_and_order(bench):
    tags = await serve_every_kind(bench, "modbus", unit_id=9)
    for tag in tags:
        assert await to_thread(mbpoll_read, bench.port, tag, 9) == SAMPLES[tag.type][0], tag
    for tag in (tag for tag in tags if tag.writable):
        await to_thread(mbpoll_write, bench.port, tag, SAMPLES[tag.type][1], 9)
    assert bench.memory.raw.tolist() == [SAMPLES[tag.type][tag.writable] for tag in tags]


@pytest.mark.parametrize(("order", "flags"), [(Order.ABCD, ["-B"]), (Order.CDAB, [])])
@pytest.mark.parametrize(
    ("kind", "name", "value"), [("float32", "float", 12.3), ("int32", "int", -70000)]
)
async def test_mbpoll_means_the_same_by_a_word_order(bench, order, flags, kind, name, value):
    await bench.serve("modbus", [hr(10, kind, order=order, writable=True)])
    options = ["-t", f"4:{name}", "-r", 10, *flags]
    await to_thread(mbpoll, bench.port, *options, write=[value])
    assert bench.memory.raw[0] == pytest.approx(value)
    await bench.show([2 * value])
    assert await to_thread(mbpoll, bench.port, *options) == [str(2 * value)]


async def test_mbpoll_understands_refusals(bench):
    await bench.serve("modbus", [hr(0)])
    with pytest.raises(PeerError, match="Illegal data address"):
        await to_thread(mbpoll_read, bench.port, hr(1))
    with pytest.raises(PeerError, match="Illegal data address"):
        await to_thread(mbpoll_write, bench.port, hr(0), 1)


async def test_node_opcua_reads_and_writes_every_type_with_and_without_encryption(bench):
    tags = await serve_every_kind(bench, "opc.tcp", path="/plc")
    known, memory = identity("known"), TagMemory(bench.memory.tags)
    memory.raw[:] = bench.memory.raw
    security = Security(folder=None, peer="plc.main", pinned=known.certificate)
    secure = OpcUaServer(
        device_at("opc.tcp", 0, security=security),
        memory,
        logins={"plc": "secret"},
    )
    url = f"opc.tcp://127.0.0.1:{await secure.start()}"
    steps = [*map(read_step, tags), *(write_step(tag, SAMPLES[tag.type][1]) for tag in tags)]
    login = {"user": "plc", "password": "secret"}
    try:
        *admitted, stranger, admin = await to_thread(
            node_opcua,
            visit(str(bench.device.endpoint), steps),
            visit(url, steps, identity=known, policy="Aes256_Sha256_RsaPss", **login),
            visit(url, steps, identity=identity("stranger"), **login),
            visit(url, steps, identity=known, user="admin", password="wrong"),
        )
    finally:
        await secure.stop()
    reads = [
        {"status": "Good", "type": UA_TYPES[tag.type], "value": SAMPLES[tag.type][0]}
        for tag in tags
    ]
    writes = [{"status": "Good" if tag.writable else "BadNotWritable"} for tag in tags]
    assert admitted == [{"results": reads + writes}] * 2
    for held in (bench.memory, memory):
        assert held.raw.tolist() == [SAMPLES[tag.type][tag.writable] for tag in tags]
    assert "rejected by server" in stranger["error"]
    assert "BadUserAccessDenied" in admin["error"]

from datetime import UTC, datetime

import pytest
from asyncua import Client, ua

from hilgw.links.base import NoReplyError, RefusedError
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import node
from tests.plc_sim.wire.bench import OPCUA

A = ua.NodeId("A", 2)
MANY = [node(f"T{i}", writable=True) for i in range(45)]


def stranger(plc):
    return Client(str(plc.device.endpoint), timeout=60, watchdog_intervall=60)


async def write(client, *values):
    items = [ua.WriteValue(A, ua.AttributeIds.Value, Value=value) for value in values]
    return [code.name for code in await client.uaclient.write(ua.WriteParameters(items))]


@pytest.mark.parametrize(
    ("quirks", "answers", "held"),
    [
        ({}, ["BadTypeMismatch", "BadWriteNotSupported"], 111),
        ({"strict_types": False}, ["Good", "BadWriteNotSupported"], 7),
        ({"refuse_timestamps": False}, ["BadTypeMismatch", "Good"], 8),
    ],
)
async def test_the_server_is_strict_unless_told_otherwise(start, quirks, answers, held):
    plc = await start("opcua", **quirks)
    wide = ua.DataValue(ua.Variant(7, ua.VariantType.Int64))
    stamped = ua.DataValue(ua.Variant(8, ua.VariantType.UInt16), SourceTimestamp=datetime.now(UTC))
    too_large = ua.DataValue(ua.Variant(70000, ua.VariantType.Int64))
    async with stranger(plc) as client:
        assert await write(client, wide, stamped, too_large) == [*answers, "BadTypeMismatch"]
    link = await plc.connect()
    await plc.do(link.write(1, 9))
    assert await plc.values(link) == [held, 9]


@pytest.mark.parametrize("kind", OPCUA)
async def test_a_stated_read_limit_is_kept(start, kind):
    plc = await start(kind, MANY, range(45), max_nodes_per_read=20, latency="10ms")
    link = plc.link()
    with plc.takes(0.12):
        await plc.do(link.connect())
    with plc.takes(0.03):
        assert await plc.values(link) == list(range(45))


async def test_a_read_limit_that_is_not_stated_is_learnt(start):
    plc = await start("opcua", MANY, range(45), max_nodes_per_read=20, advertise_limits=False)
    assert await plc.values(await plc.connect()) == list(range(45))
    assert len(plc.sent) == 5  # 45 is halved twice, to 11


async def test_the_write_limit_is_stated_and_enforced(start):
    plc = await start("opcua", max_nodes_per_write=1)
    value = ua.DataValue(ua.Variant(8, ua.VariantType.UInt16))
    limit = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite
    async with stranger(plc) as client:
        assert await client.get_node(limit).read_value() == 1
        with pytest.raises(ua.uaerrors.BadTooManyOperations):
            await write(client, value, value)
        assert plc.memory.writes == 0
        assert await write(client, value) == ["Good"]


async def test_a_uri_follows_a_renumbered_namespace_and_an_index_meets_a_decoy(start):
    plc = await start("opcua", renumber_namespaces=True)
    link = await plc.connect()
    for restart, index in enumerate((3, 2, 3), 1):
        old = [node(name, "uint16", namespace=5 - index, writable=True) for name in "AB"]
        await plc.port.power_off()
        await plc.port.power_on()
        misled = await plc.connect(old)
        await plc.do(misled.write(1, 99))
        assert await plc.values(misled) == [0, 99]
        await plc.do(link.connect())
        await plc.do(link.write(0, restart))
        assert await plc.values(link) == plc.memory.raw.tolist() == [restart, 222]
        async with stranger(plc) as client:
            assert await client.get_namespace_index("urn:plant") == index


async def test_a_link_stays_off_an_index_that_has_changed_its_meaning(start):
    tags = [node("A", namespace=4, writable=True), node("B", namespace=1)]
    plc = await start("opcua", tags, renumber_namespaces=True)
    link = await plc.connect()

    async def restart():
        await plc.port.power_off()
        await plc.port.power_on()
        await plc.do(link.connect())

    await restart()
    assert (await plc.scan(link)).status.tolist() == [Status.NO_SUCH_ADDRESS, Status.GOOD]
    with pytest.raises(RefusedError, match="ns=4 is no longer urn:hilgw:namespace:4"):
        await plc.do(link.write(0, 5))
    await restart()
    assert await plc.values(link) == [111, 222]


async def test_a_request_of_several_chunks_is_one_exchange(start):
    tags = [node(f"{'T' * 200}{i}") for i in range(400)]
    plc = await start("opcua", tags, range(400))
    link = await plc.connect()
    assert [frame[:4] for frame in plc.sent] == [b"MSGC", b"MSGF"]
    plc.cable.pull()
    with plc.takes(0.2), pytest.raises(NoReplyError):
        await plc.scan(link)

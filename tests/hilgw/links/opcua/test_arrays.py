"""Elements of arrays: the link against a stock server, and our servers against a stock client."""

import math

import pytest
from asyncua import ua

from hilgw.clock import Clock
from hilgw.links.base import RefusedError
from hilgw.links.opcua.server.served import ServedOpcUa
from hilgw.links.served_memory import ServedMemory
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from tests.hilgw.links.opcua.clients import stock_client
from tests.hilgw.links.wire import device_at, node, scan, until
from tests.opcua_plc import StockPlc

FLOAT = ua.VariantType.Float
A = ua.NodeId("A", 2)


async def read(client, part=None, target=A):
    item = ua.ReadValueId(target, ua.AttributeIds.Value, part)
    (value,) = await client.uaclient.read(ua.ReadParameters(NodesToRead=[item]))
    return value.Value.Value if value.StatusCode.is_good() else value.StatusCode.name


async def write(client, part, held, kind=FLOAT):
    item = ua.WriteValue(A, ua.AttributeIds.Value, part, ua.DataValue(ua.Variant(held, kind)))
    return (await client.uaclient.write(ua.WriteParameters([item])))[0].name


async def test_a_server_that_ignores_ranges_is_read_and_not_written(bench):
    plc = await StockPlc.start(bench)
    array = await plc.add("A", [10.0, 11.0, 12.0], FLOAT)
    link = await plc.connect(node("A", element=2), node("A", element=0, writable=True))
    with pytest.raises(RefusedError, match="would replace the whole array"):
        await link.write(1, 5)
    sizes = plc.count_reads()
    assert (await scan(link, 2)).raw.tolist() == [12, 10]
    assert sizes == [1]
    assert await array.read_value() == [10, 11, 12]


@pytest.mark.parametrize("held", [1.0, [[1.0, 2.0]], [[1.0], [2.0]]], ids=str)
async def test_only_an_array_of_one_dimension_has_elements(bench, held):
    plc = await StockPlc.start(bench)
    await plc.add("A", held, FLOAT)
    link = await plc.connect(node("A", element=0, writable=True))
    with pytest.raises(RefusedError, match="not an array of one dimension"):
        await link.write(0, 5)
    assert (await scan(link, 1)).status[0] == Status.WRONG_TYPE


@pytest.fixture
async def client(bench):
    tags = [node("A", element=1, writable=True), node("A", element=3), node("B")]
    await bench.serve("opc.tcp", tags)
    await bench.show([11, 13, 5])
    return await bench.enter_async_context(stock_client(bench.device.endpoint))


async def test_the_server_reads_any_part(client):
    parts = [None, "1", "1:2", "3:9", "4", "0,0", "2:1", "x"]
    assert [await read(client, part) for part in parts] == [
        *([0, 11, 0, 13], [11], [11, 0], [13]),
        *["BadIndexRangeNoData"] * 2,
        *["BadIndexRangeInvalid"] * 2,
    ]
    assert await read(client, "0", ua.NodeId("B", 2)) == "BadIndexRangeNoData"
    assert await read(client, "2", ua.NodeId(2255)) == ["urn:plant"]
    assert await client.get_node(A).read_array_dimensions() == [4]


async def test_the_server_takes_a_whole_part_or_none_of_it(client):
    assert await write(client, None, [1.0] * 4) == "BadNotWritable"
    assert await write(client, "1", [1.0, 2.0]) == "BadIndexRangeDataMismatch"
    assert await write(client, "1", 1.0) == "BadTypeMismatch"
    assert await write(client, "1", [1.0], ua.VariantType.Double) == "BadTypeMismatch"
    assert await write(client, "7", [1.0]) == "BadIndexRangeNoData"
    assert await read(client) == [0, 11, 0, 13]
    assert await write(client, "1:2", [1.0, 2.0]) == "Good"
    assert await read(client) == [0, 1, 2, 13]


async def test_a_subscriber_is_told_of_its_element(bench, client):
    link = await bench.connect([node("A", element=3)], subscribe=True, scan=0.02)
    await bench.show([1, 14])
    await until(lambda: link._subscription.values.get(0, [0] * 3)[2] == [14])
    assert (await scan(link, 1)).raw[0] == 14


async def listening(bench, *tags):
    memory = ServedMemory(TagTable(tags), Clock().now, (), ())
    server = ServedOpcUa(device_at("opc.tcp", 0), memory)
    endpoint = device_at("opc.tcp", await server.start()).endpoint
    bench.push_async_callback(server.stop)
    return memory, server, await bench.enter_async_context(stock_client(endpoint))


@pytest.mark.parametrize("part", [None, "0:9"])
async def test_a_plc_that_is_the_client_may_write_more_of_its_array_than_is_listed(bench, part):
    memory, _, plc = await listening(bench, node("A", element=1), node("A", element=2))
    assert await write(plc, part, [float(number) for number in range(10)]) == "Good"
    assert (memory.raw.tolist(), memory.counts.tolist()) == ([1, 2], [1, 1])


async def test_a_plc_that_is_the_client_is_served_no_zero_that_it_would_believe(bench):
    whole = [node("B", "int16", element=number, writable=True) for number in range(2)]
    memory, server, plc = await listening(bench, *whole, node("A", element=1, writable=True))
    memory.offer(0, 7)
    await server.publish()
    answers = [await read(plc, part, ua.NodeId("B", 2)) for part in ("0", "1", None)]
    assert answers == [[7], "BadWaitingForInitialData", "BadWaitingForInitialData"]
    assert all(map(math.isnan, await read(plc)))


async def test_an_element_is_read_while_the_first_of_its_array_has_no_value(bench):
    tags = [node("B", "int16", element=number, writable=True) for number in range(3)]
    memory, server, plc = await listening(bench, *tags)
    memory.offer(2, 7)
    await server.publish()
    link = bench.link(device_at("opc.tcp", plc.server_url.port), tags)
    await link.connect()
    assert await link.read_one(2) == (7, Status.GOOD)

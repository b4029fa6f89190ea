"""The server as asyncua's stock client sees it."""

import asyncio
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from asyncua import ua

from hilgw.tags.address import NodeAddress
from hilgw.tags.tag import DataType, Tag
from tests.hilgw.links.opcua.clients import stock_client
from tests.hilgw.links.wire import node, until

FLOAT = ua.Variant(2.5, ua.VariantType.Float)
TAGS = [
    node("setpoint", writable=True, description="Wastage flow"),
    node("level"),
    Tag("count", NodeAddress(2, "i=7"), DataType.INT16),
    node("far", namespace=5),
]


@pytest.fixture
async def client(bench):
    await bench.serve("opc.tcp", TAGS, path="/plc/basin")
    await bench.show([1, 2, 3, 4])
    return await bench.enter_async_context(stock_client(bench.device.endpoint))


async def test_tags_are_browsable_typed_and_at_their_own_indexes(client):
    children = await client.nodes.objects.get_children(nodeclassmask=ua.NodeClass.Variable)
    assert [
        (
            child.nodeid.to_string(),
            (await child.read_browse_name()).Name,
            (await child.read_data_type_as_variant_type()).name,
            ua.AccessLevel.CurrentWrite in await child.get_user_access_level(),
            await child.read_value(),
        )
        for child in children
    ] == [
        ("ns=3;s=setpoint", "setpoint", "Float", True, 1),
        ("ns=3;s=level", "level", "Float", False, 2),
        ("ns=2;i=7", "count", "Int16", False, 3),
        ("ns=5;s=far", "far", "Float", False, 4),
    ]
    assert await client.get_namespace_index("urn:plant") == 3
    assert await children[0].get_parent() == client.nodes.objects
    assert (await children[0].read_description()).Text == "Wastage flow"


async def test_the_endpoint_is_announced_with_its_port_and_path(bench, client):
    assert [e.EndpointUrl for e in await client.get_endpoints()] == [str(bench.device.endpoint)]
    assert [s.ApplicationUri for s in await client.find_servers()] == ["urn:hilgw:server"]


async def test_the_server_tells_the_time(client):
    before = datetime.now(UTC)
    status = await client.get_node(ua.ObjectIds.Server_ServerStatus).read_value()
    assert status.State == ua.ServerState.Running
    assert status.CurrentTime >= before


@pytest.mark.parametrize(
    ("target", "value", "refusal"),
    [
        ("ns=3;s=level", ua.DataValue(FLOAT), "BadNotWritable"),
        ("i=2255", ua.DataValue(ua.Variant(["urn:x"])), "BadNotWritable"),
        ("ns=3;s=absent", ua.DataValue(FLOAT), "BadNodeIdUnknown"),
        ("ns=3;s=setpoint", ua.DataValue(ua.Variant(2.5)), "BadTypeMismatch"),
        ("ns=3;s=setpoint", ua.DataValue(ua.Variant([2.5], FLOAT.VariantType)), "BadTypeMismatch"),
        ("ns=3;s=setpoint", ua.DataValue(), "BadTypeMismatch"),
        *(
            ("ns=3;s=setpoint", ua.DataValue(FLOAT, **extra), "BadWriteNotSupported")
            for extra in (
                {"SourceTimestamp": datetime(2020, 1, 1, tzinfo=UTC)},
                {"ServerTimestamp": datetime(2020, 1, 1, tzinfo=UTC)},
                {"StatusCode": ua.StatusCode(ua.StatusCodes.BadSensorFailure)},
            )
        ),
    ],
)
async def test_writes_are_strict(bench, client, target, value, refusal):
    with pytest.raises(ua.UaStatusCodeError, match=refusal):
        await client.get_node(target).write_attribute(ua.AttributeIds.Value, value)
    assert bench.memory.writes == 0


async def test_there_is_no_admin(bench, client):
    admin = stock_client(bench.device.endpoint)
    admin.set_user("admin")
    admin.set_password("admin")
    with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
        await admin.connect()


async def test_subscribers_see_scans_and_other_clients_writes(bench, client):
    seen = []
    handler = SimpleNamespace(datachange_notification=lambda _, value, __: seen.append(value))
    subscription = await client.create_subscription(10, handler)
    await subscription.subscribe_data_change(client.get_node("ns=3;s=setpoint"))
    await until(lambda: seen == [1])
    await bench.show([5])
    await until(lambda: seen == [1, 5])
    await (await bench.connect()).write(0, 6)
    await until(lambda: seen == [1, 5, 6])


async def test_stopping_ends_the_subscriptions_of_a_lost_client(bench):
    await bench.serve("opc.tcp", TAGS)
    before = asyncio.all_tasks()
    client = stock_client(bench.device.endpoint)
    await client.connect_sessionless()
    await client.create_session()
    await client.activate_session()
    await client.create_subscription(10, SimpleNamespace())
    await bench.server.stop()
    await client.disconnect()
    await until(lambda: asyncio.all_tasks() == before)


async def test_servers_in_one_process_share_nothing(bench, client):
    await bench.serve("opc.tcp", [node("other", namespace="urn:other")])
    async with stock_client(bench.device.endpoint) as second:
        assert (await second.get_namespace_array())[2:] == ["urn:other"]
        assert len(await second.nodes.objects.get_children(nodeclassmask=2)) == 1
    assert await client.get_namespace_index("urn:plant") == 3

"""How long the server keeps what its clients leave, and how it keeps to their limits."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest
from asyncua import ua
from asyncua.client.ua_client import UaClient
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, uatcp_to_binary

from hilgw.links.opcua.server import server
from hilgw.links.opcua.server.limits import Limits
from hilgw.links.pki.security import Security
from tests.hilgw.links.opcua.clients import identity, secure_client, stock_client
from tests.hilgw.links.wire import HOST, Cable, node, until

MANY = [node(f"{'T' * 40}{number}") for number in range(1200)]


@pytest.fixture
def serve(bench, monkeypatch):
    async def start(tags=(MANY[0],), security=None, **limits):
        monkeypatch.setattr(server, "Limits", lambda: Limits(**limits))
        await bench.serve("opc.tcp", tags, security=security)
        await bench.show(range(len(tags)))
        return bench.server._stack

    return start


async def enter(bench, client=None, *, session=True, **settings):
    """A client that has no timers, and so is as silent as one that has vanished."""
    client = client or stock_client(bench.device.endpoint)
    vars(client).update(settings)
    await client.connect_socket()
    bench.callback(client.disconnect_socket)
    await client.send_hello()
    await client.open_secure_channel()
    if session:
        await client.create_session()
        await client.activate_session()
    return client


async def take_over(bench, old, client=None):
    client = await enter(bench, client, session=False)
    client._policy_ids, client._server_nonce = old._policy_ids, old._server_nonce
    client.uaclient.session.restore_authentication_token(old.uaclient.session.authentication_token)
    await client.activate_session()
    return client


async def ask(client, request, response):
    return struct_from_binary(response, await client.uaclient.protocol.send_request(request))


async def subscribe(client, nodes, interval=10, most=0, part=None):
    wanted = ua.CreateSubscriptionParameters(interval, 10_000, 1000, most)
    request = ua.CreateSubscriptionRequest(Parameters=wanted)
    number = (await ask(client, request, ua.CreateSubscriptionResponse)).Parameters.SubscriptionId
    items = [
        ua.MonitoredItemCreateRequest(
            ua.ReadValueId(each, ua.AttributeIds.Value, part),
            ua.MonitoringMode.Reporting,
            ua.MonitoringParameters(ClientHandle=handle),
        )
        for handle, each in enumerate(nodes)
    ]
    for start in range(0, len(items), 300):
        wanted = ua.CreateMonitoredItemsParameters(number, ItemsToCreate=items[start : start + 300])
        await client.uaclient.create_monitored_items(wanted)


async def report(client):
    """The values, by handle, of the next report that has any."""
    while True:
        reply = await ask(client, ua.PublishRequest(), ua.PublishResponse)
        for data in reply.Parameters.NotificationMessage.NotificationData:
            return {item.ClientHandle: item.Value.Value.Value for item in data.MonitoredItems}


def ids(tags):
    return [ua.NodeId(tag.name, 2) for tag in tags]


def is_open(client):
    return not client.uaclient.protocol.is_closed


@pytest.mark.parametrize(
    ("limits", "settings", "cause"),
    [
        ({"session_timeout": 1, "connection_timeout": 1}, {}, "its session has expired"),
        ({"session_timeout": 1}, {"secure_channel_timeout": 800}, "token has expired"),
    ],
)
async def test_clients_that_vanish_are_closed_and_logged(
    bench, serve, caplog, limits, settings, cause
):
    stack = await serve(sessions=2, **limits)
    gone = [await enter(bench, **settings) for _ in range(2)]
    await until(lambda: not any(map(is_open, gone)) and not stack.sessions)
    assert cause in caplog.text
    await enter(bench)


async def test_at_the_limit_the_oldest_connection_with_no_session_goes(bench, serve, caplog):
    await serve(sessions=2)
    working = await enter(bench)
    idle = [await enter(bench, session=False) for _ in range(40)]
    await until(lambda: [is_open(client) for client in idle] == [False] * 37 + [True] * 3)
    assert "no room for another connection" in caplog.text
    await bench.connect()
    assert await working.get_node(ids(MANY)[0]).read_value() == 0


async def test_at_the_limit_only_a_session_that_nobody_is_in_gives_way(bench, serve, caplog):
    stack = await serve(sessions=2)
    first, second = await enter(bench), await enter(bench)
    with pytest.raises(ua.uaerrors.BadTooManySessions):
        await enter(bench)
    assert "all 2 sessions are in use" in caplog.text
    second.disconnect_socket()
    await until(lambda: any(session.owner is None for session in stack.sessions))
    await enter(bench)
    assert await first.get_node(ids(MANY)[0]).read_value() == 0


@pytest.mark.parametrize("old_end", ["closes first", "closes later", "stays"])
async def test_a_session_lives_on_a_new_connection(bench, serve, old_end):
    stack = await serve(session_timeout=1.5)
    old = await enter(bench)
    await subscribe(old, ids(MANY[:1]))
    assert await report(old) == {0: 0}
    if old_end == "closes first":
        old.disconnect_socket()
        await until(lambda: not stack._clients)
    new = await take_over(bench, old)
    if old_end == "closes later":
        old.disconnect_socket()
        await until(lambda: len(stack._clients) == 1)
    if old_end == "stays":
        with pytest.raises(ua.uaerrors.BadSessionIdInvalid):
            await old.get_node(ids(MANY)[0]).read_value()
        old.uaclient.session.reset_authentication_token()
        await enter(bench)  # It idles, and so shows when a session's time has passed.
    values = itertools.count(1)
    while True:
        await bench.show([value := next(values)])
        assert await report(new) == {0: value}
        if len(stack.sessions) == 1:
            break


async def test_a_session_with_no_subscription_outlives_its_connection_too(bench, serve):
    stack = await serve()
    old = await enter(bench)
    old.disconnect_socket()
    await until(lambda: not stack._clients)
    assert await (await take_over(bench, old)).get_node(ids(MANY)[0]).read_value() == 0


async def test_a_failed_take_over_leaves_the_session_where_it_is(bench, serve):
    pinned = identity("known").certificate
    await serve(security=Security(folder=None, peer="plc.main", pinned=pinned))
    place = str(bench.device.endpoint), bench.server.certificate
    old = await enter(bench, secure_client(*place))
    await subscribe(old, ids(MANY[:1]))
    old._server_nonce = bytes(32)
    with pytest.raises(ua.UaStatusCodeError):
        await take_over(bench, old, secure_client(*place))
    assert await report(old) == {0: 0}


async def test_a_report_is_not_secured_with_a_token_that_has_expired(bench, serve):
    stack = await serve()
    client = await enter(bench)
    await subscribe(client, ids(MANY[:1]))
    await report(client)
    waiting = asyncio.create_task(report(client))
    (connection,) = stack._clients
    await until(lambda: connection.processor._publish_requests)
    await client.open_secure_channel(renew=True)
    tokens = client.uaclient.protocol._connection
    renewed = tokens.next_security_token.TokenId
    connection.processor.framing._in_use_until -= 3600
    await bench.show([5])
    assert (await waiting, tokens.security_token.TokenId) == ({0: 5}, renewed)


async def test_the_clock_is_reported_in_each_second(bench, serve):
    await serve()
    client = await enter(bench)
    await subscribe(client, [ua.NodeId(2258), ua.NodeId(2256)], interval=0)
    reports = [await report(client) for _ in range(3)]
    for earlier, later in itertools.pairwise(reports):
        assert earlier[0] < later[0]
        assert earlier[1].CurrentTime < later[1].CurrentTime
    span = (reports[-1][0] - reports[0][0]).total_seconds()
    assert span < 2


async def test_the_server_states_all_its_capabilities(bench, serve):
    await serve()
    client = await enter(bench)
    profiles, rate = await client.read_values([client.get_node(2269), client.get_node(2272)])
    assert profiles[0].startswith("http://opcfoundation.org/UA-Profile/Server/")
    assert rate == 10
    for parent in (ua.ObjectIds.Server_ServerCapabilities, ua.ObjectIds.Server_ServerStatus):
        nodes = await client.get_node(parent).get_children(nodeclassmask=ua.NodeClass.Variable)
        values = await client.read_values(nodes)
        assert [each for each, held in zip(nodes, values, strict=True) if held is None] == []


@pytest.fixture
def small(bench, monkeypatch):
    """A client with these limits, and the sizes of the chunks that it is sent."""

    async def connect(client_of, hello=(), largest_reply=0):
        def send_hello(protocol, url, *_):
            protocol._callbackmap[0] = reply = asyncio.Future()
            message = ua.Hello(EndpointUrl=url, **dict(hello))
            protocol.transport.write(uatcp_to_binary(ua.MessageType.Hello, message))
            return reply

        async def create_session(uaclient, params):
            params.MaxResponseMessageSize = largest_reply
            return await create(uaclient, params)

        def note(data):
            seen.data += data
            return data

        create, seen = UaClient.create_session, SimpleNamespace(data=b"")
        monkeypatch.setattr("asyncua.client.ua_client.UASocketProtocol.send_hello", send_hello)
        monkeypatch.setattr(UaClient, "create_session", create_session)
        cable = await bench.enter_async_context(Cable(bench.port))
        cable.alter = note
        return await enter(bench, client_of(f"opc.tcp://{HOST}:{cable.port}")), seen

    return connect


def chunk_sizes(data):
    while data:
        yield (size := int.from_bytes(data[4:8], "little"))
        data = data[size:]


@pytest.mark.parametrize("mode", [None, "Sign", "SignAndEncrypt"])
async def test_no_chunk_is_larger_than_the_clients_buffer(bench, serve, small, mode):
    pinned = identity("known").certificate
    security = Security(folder=None, peer="plc.main", pinned=pinned, encrypt=False)
    await serve(MANY, security if mode else None)
    client, seen = await small(
        (lambda url: secure_client(url, bench.server.certificate, mode=mode))
        if mode
        else stock_client,
        {"ReceiveBufferSize": 8192, "SendBufferSize": 16384},
    )
    assert await client.read_values(map(client.get_node, ids(MANY))) == list(range(1200))
    assert 8100 < max(chunk_sizes(seen.data)) <= 8192
    ack = struct_from_binary(ua.Acknowledge, Buffer(seen.data[8:]))
    assert (ack.ReceiveBufferSize, ack.SendBufferSize) == (16384, 8192)


@pytest.mark.parametrize(
    "limits",
    [
        {"hello": {"MaxMessageSize": 8192}},
        {"hello": {"ReceiveBufferSize": 8192, "MaxChunkCount": 1}},
        {"largest_reply": 8192},
    ],
    ids=str,
)
async def test_no_reply_is_larger_than_the_client_takes(serve, small, limits):
    await serve(MANY)
    client, seen = await small(stock_client, **limits)
    with pytest.raises(ua.uaerrors.BadResponseTooLarge):
        await client.read_values(map(client.get_node, ids(MANY)))
    children = await client.nodes.objects.get_children(nodeclassmask=ua.NodeClass.Variable)
    assert [child.nodeid for child in children] == ids(MANY)
    await subscribe(client, ids(MANY))
    values = {}
    while len(values) < len(MANY):
        values |= await report(client)
    assert values == dict(enumerate(range(1200)))
    assert max(chunk_sizes(seen.data)) <= 8192 + 24
    assert b"MSGC" not in seen.data


async def test_a_small_client_can_open_a_session_among_many_endpoints(bench, serve, small):
    pinned = identity("known").certificate
    await serve(security=Security(folder=None, peer="plc.main", pinned=pinned, encrypt=False))
    client, _ = await small(lambda url: secure_client(url, bench.server.certificate), (), 8192)
    assert await client.get_node(ids(MANY)[0]).read_value() == 0


async def test_a_report_holds_no_more_values_than_were_asked_for(bench, serve):
    await serve(MANY[:5])
    client = await enter(bench)
    await subscribe(client, ids(MANY[:5]), interval=3_600_000, most=2)
    assert [await report(client) for _ in range(3)] == [{0: 0, 1: 1}, {2: 2, 3: 3}, {4: 4}]

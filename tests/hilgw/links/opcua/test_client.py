"""The link against asyncua's stock server, which stands for somebody else's PLC."""

import asyncio
import math
import time
from types import SimpleNamespace

import pytest
from asyncua import ua

from hilgw.links.base import LinkDownError, NoReplyError, RefusedError
from hilgw.links.opcua.client import conversation
from hilgw.tags.cells import parse_no_value
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType
from tests.hilgw.links.wire import Cable, device_at, node, scan, until
from tests.opcua_plc import StockPlc

Type = ua.VariantType
OPCUA = "opc.tcp"


@pytest.fixture
async def plc(bench):
    return await StockPlc.start(bench)


@pytest.mark.parametrize(
    ("kind", "held", "value"),
    [
        ("float32", Type.Float, 2.5),
        ("float32", Type.Double, 2.5),
        ("int32", Type.Int16, 7),
        ("uint16", Type.Byte, 7),
        ("int32", Type.Int64, 7),
    ],
)
async def test_a_write_is_bare_and_in_the_nodes_own_type(plc, kind, held, value):
    variable = await plc.add("a", type(value)(), held)
    link = await plc.connect(node("a", kind, writable=True))
    plc.server.set_force_server_timestamp(False)
    await link.write(0, float(value))
    stored = await variable.read_data_value()
    assert stored.Value == ua.Variant(value, held)
    assert (stored.SourceTimestamp, stored.ServerTimestamp) == (None, None)
    assert await link.read_one(0) == (value, Status.GOOD)


@pytest.mark.parametrize(
    ("kind", "held", "value", "detail"),
    [
        ("float32", Type.Int16, 1, "the node is Int16, and the tag list says float32"),
        ("int16", Type.Float, 1.0, "the node is Float, and the tag list says int16"),
        ("bool", Type.Int16, 1, "the node is Int16, and the tag list says bool"),
        ("float64", Type.Float, 1.0, "the node is Float, and the tag list says float64"),
        ("float32", Type.String, "1", "the node is String, and the tag list says float32"),
        ("float32", Type.Float, [1.0], "the node is an array"),
    ],
)
async def test_a_misleading_type_is_neither_read_nor_written(plc, kind, held, value, detail):
    await plc.add("a", value, held)
    link = await plc.connect(node("a", kind, writable=True))
    with pytest.raises(RefusedError, match=detail):
        await link.write(0, 1)
    readings = await scan(link, 1)
    assert (readings.status[0], readings.detail) == (Status.WRONG_TYPE, {0: detail})
    assert math.isnan(readings.raw[0])


async def test_a_no_value_code_that_would_be_missed_spoils_the_tag(plc):
    await plc.add("signed", -1, Type.Int16)
    await plc.add("double", -999.9, Type.Double)
    await plc.add("whole", -9999.0, Type.Double)
    link = await plc.connect(
        node("signed", "uint16", no_value=parse_no_value("0xFFFF", DataType.UINT16, None)),
        node("double", no_value=parse_no_value("-999.9", DataType.FLOAT32, ".")),
        node("whole", no_value=-9999.0),
    )
    readings = await scan(link, 3)
    assert readings.status.tolist() == [Status.WRONG_TYPE, Status.WRONG_TYPE, Status.GOOD]
    assert "no_value" in readings.detail[0]
    assert readings.raw[2] == -9999


async def test_a_namespace_may_appear_later_but_not_move(plc):
    link = await plc.connect(
        node("a", namespace="urn:late", writable=True), node("b", namespace="urn:never")
    )
    assert (await scan(link, 2)).status[0] == Status.NO_SUCH_ADDRESS
    index = await plc.server.register_namespace("urn:late")
    late = await plc.server.nodes.objects.add_variable(ua.NodeId("a", index), "a", 2.5, Type.Float)
    await late.set_writable()
    readings = await scan(link, 2)
    assert readings.raw[0] == 2.5
    assert readings.detail == {1: "the server has no namespace urn:never"}
    await link.write(0, 4)
    assert await late.read_value() == 4

    uris = await plc.server.get_namespace_array()
    await plc.server.nodes.namespace_array.write_value([*uris[:2], *reversed(uris[2:])])
    with pytest.raises(LinkDownError, match="renumbered"):
        await scan(link, 2)


async def test_a_derived_type_is_written_as_its_value_is_encoded(plc):
    variable = await plc.add("a", 0.0, Type.Double, datatype=ua.NodeId(ua.ObjectIds.Duration))
    await (await plc.connect(node("a", "float64", writable=True))).write(0, 2.5)
    assert await variable.read_value() == 2.5


@pytest.mark.parametrize(
    ("name", "flags", "status", "raw"),
    [
        ("UncertainLastUsableValue", 0, Status.UNCERTAIN, 2.5),
        ("BadSensorFailure", 0x0400, Status.DEVICE_FAULT, math.nan),
        ("GoodLocalOverride", 0, Status.GOOD, 2.5),
    ],
)
async def test_status_codes_become_statuses(plc, name, flags, status, raw):
    variable = await plc.add("a", 0.0, Type.Float)
    link = await plc.connect(node("a"))
    code = ua.StatusCode(getattr(ua.StatusCodes, name) | flags)
    await variable.write_value(ua.DataValue(ua.Variant(2.5, Type.Float), StatusCode=code))
    readings = await scan(link, 1)
    assert (readings.status[0], readings.raw[0]) == (status, pytest.approx(raw, nan_ok=True))
    assert readings.detail == ({} if status is Status.GOOD else {0: name})


async def test_a_missing_node_spoils_no_other_and_may_appear_later(plc):
    await plc.add("a", 1.0, Type.Float)
    link = await plc.connect(node("a"), node("b", writable=True))
    readings = await scan(link, 2)
    assert readings.status.tolist() == [Status.GOOD, Status.NO_SUCH_ADDRESS]
    with pytest.raises(RefusedError, match="BadNodeIdUnknown"):
        await link.write(1, 5)
    await plc.add("b", 2.0, Type.Float)
    await link.read(readings)
    assert (readings.raw.tolist(), readings.detail) == ([1, 2], {})
    await link.write(1, 5)


@pytest.mark.parametrize(
    ("name", "error"), [("BadOutOfRange", RefusedError), ("BadTimeout", NoReplyError)]
)
async def test_a_write_is_refused_only_if_it_surely_did_not_happen(plc, name, error):
    async def write(params, user):
        return [ua.StatusCode(getattr(ua.StatusCodes, name))]

    await plc.add("a", 0.0, Type.Float)
    link = await plc.connect(node("a", writable=True))
    plc.service.write = write
    with pytest.raises(error, match=name):
        await link.write(0, 1)
    assert await link.read_one(0) == (0, Status.GOOD)


async def test_an_ended_session_takes_the_link_down(plc):
    link = await plc.connect(node("a"))
    await plc.server.bserver.clients[0].processor.session.close_session()
    with pytest.raises(LinkDownError, match="BadSessionNotActivated"):
        await scan(link, 1)


async def test_the_secure_channel_is_renewed_before_it_expires(bench, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    now = time.monotonic()
    monkeypatch.setattr(conversation, "time", clock)
    await bench.serve(OPCUA, [node("a")])
    link = await bench.connect()
    for _ in range(6):
        now += 25 * 60
        assert await link.read_one(0) == (0, Status.GOOD)
    assert [frame[:3] for frame in bench.sent] == [b"MSG", b"OPN", b"MSG"] * 3


async def test_request_ids_wrap(bench):
    await bench.serve(OPCUA, [node("a")])
    link = await bench.connect()
    channel = link._session._channel
    channel._request_id = channel._request_handle = 2**32 - 3
    for _ in range(4):
        assert await link.read_one(0) == (0, Status.GOOD)


async def test_a_silent_server_fails_the_connection_at_the_deadline(bench):
    await bench.serve(OPCUA, [node("a")])
    cable = await bench.enter_async_context(Cable(bench.port))
    cable.holding = True
    connecting = asyncio.create_task(bench.link(device_at(OPCUA, cable.port), []).connect())
    await until(lambda: cable.held)
    await bench.deadlines.expire()
    with pytest.raises(LinkDownError, match="did not reply in time"):
        await connecting
    await until(lambda: cable.endings)


async def test_closing_on_a_silent_server_takes_one_deadline(bench):
    await bench.serve(OPCUA, [node("a")])
    link = await bench.connect()
    bench.cable.holding = True
    closing = asyncio.create_task(link.close())
    await until(lambda: bench.cable.held)
    await bench.deadlines.expire()
    await closing
    await until(lambda: bench.cable.endings)

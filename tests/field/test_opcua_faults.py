"""Faults that OPC UA clients have met in the field, one test for each kind."""

import asyncio
import time

import pytest
from asyncua import ua

from hilgw.clock import Clock, cancel
from hilgw.links.base import LinkDownError, RefusedError
from hilgw.links.pki import pins
from hilgw.runtime.plc.connection import Connection
from hilgw.runtime.scanner import Scanner
from hilgw.site.loader import load_site
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import HOST, Bench, node, scan, until
from tests.opcua_plc import Offer, StockPlc, identity, security_in

Type = ua.VariantType
OPCUA = "opc.tcp"


@pytest.fixture
async def bench():
    async with Bench() as bench:
        yield bench


@pytest.fixture
async def plc(bench):
    return await StockPlc.start(bench)


async def test_type_mismatch_on_write(plc, bench):
    real, whole = await plc.add("real", 0.0, Type.Float), await plc.add("whole", 0, Type.Int16)
    link = await plc.connect(node("real", writable=True), node("whole", "int32", writable=True))
    await link.write(0, 2.5)
    await link.write(1, 7.0)
    assert (await real.read_data_value()).Value == ua.Variant(2.5, Type.Float)
    assert (await whole.read_data_value()).Value == ua.Variant(7, Type.Int16)

    bench.frames.clear()
    with pytest.raises(RefusedError, match=r"40000 does not fit .* Int16"):
        await link.write(1, 40000)
    assert not bench.frames


async def test_write_with_timestamps(plc):
    async def strict(params, user):
        (sent,) = [item.Value for item in params.NodesToWrite]
        if sent.SourceTimestamp or sent.ServerTimestamp:
            return [ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)]
        return await lenient(params, user)

    variable = await plc.add("a", 0.0, Type.Float)
    lenient, plc.service.write = plc.service.write, strict
    with pytest.raises(ua.uaerrors.BadWriteNotSupported):
        await variable.write_value(1.0, Type.Float)
    await (await plc.connect(node("a", writable=True))).write(0, 2.5)
    assert await variable.read_value() == 2.5


async def test_namespace_index_changes(bench):
    ours, decoy = node("a", writable=True), node("a", namespace="urn:other", writable=True)
    await bench.serve(OPCUA, [ours, decoy])
    link = bench.link(bench.device, [ours])
    await link.connect()

    await bench.server.stop()
    await bench.serve(OPCUA, [decoy, ours], port=bench.port)
    await link.connect()
    await link.write(0, 5)
    assert bench.memory.raw.tolist() == [0, 5]

    await bench.server.stop()
    await bench.serve(OPCUA, [decoy], port=bench.port)
    await link.connect()
    readings = await scan(link, 1)
    assert readings.status[0] == Status.NO_SUCH_ADDRESS
    assert readings.detail == {0: "the server has no namespace urn:plant"}
    with pytest.raises(RefusedError, match="no namespace urn:plant"):
        await link.write(0, 5)
    assert bench.memory.writes == 0


async def test_subscription_lost_after_restart(bench, tmp_path):
    await bench.serve(OPCUA, [node("counter")])
    (tmp_path / "tags.csv").write_text("name,address,type\ncounter,nsu=urn:plant;s=counter,real\n")
    (tmp_path / "site.toml").write_text(
        f'[plc.basin]\nurl = "opc.tcp://{HOST}:{bench.port}"\ntags = "tags.csv"\n'
        'security = "none"\nsubscribe = true\nscan = "20ms"\n'
    )
    site, clock = load_site(tmp_path), Clock()
    connection = Connection(site, site.plcs["basin"], clock)
    scanner = Scanner(connection, clock, lambda: None)
    bench.push_async_callback(scanner.finish)
    bench.push_async_callback(cancel, asyncio.create_task(scanner.run()))

    def shown():
        view = connection.image.view(0, clock.now())
        return view["value"] if view["quality"] == "good" else view["quality"]

    def reported():
        subscription = connection.link._subscription
        return subscription and [held for _, _, held in subscription.values.values()]

    for count in (1, 2):
        await bench.show([count])
        await until(lambda count=count: reported() == [count] and shown() == count)
    await bench.server.stop()
    await until(lambda: shown() == "bad")
    await bench.server.start()
    for count in (7, 8):
        await bench.show([count])
        await until(lambda count=count: reported() == [count] and shown() == count)


@pytest.mark.parametrize("stated", [True, False])
async def test_operation_limit_on_reads(plc, stated):
    for number in range(45):
        await plc.add(f"t{number}", float(number), Type.Float)
    await plc.state_limit("MaxNodesPerRead", 20 if stated else 0)
    sizes = plc.count_reads(limit=20)
    link = await plc.connect(*(node(f"t{number}") for number in range(45)))
    sizes.clear()
    assert (await scan(link, 45)).raw.tolist() == list(range(45))
    assert sizes == ([20, 20, 5] if stated else [11, 11, 11, 11, 1])


async def test_operation_limit_on_monitored_items_and_writes(plc):
    async def create(params):
        sizes.append(len(params.ItemsToCreate))
        return await monitor(params)

    async def write(params, user):
        sizes.append(len(params.NodesToWrite))
        return await store(params, user)

    for number in range(47):
        await plc.add(f"t{number}", float(number), Type.Float)
    await plc.state_limit("MaxMonitoredItemsPerCall", 20)
    await plc.state_limit("MaxNodesPerWrite", 1)
    sizes, service = [], plc.server.iserver.subscription_service
    monitor, service.create_monitored_items = service.create_monitored_items, create
    store, plc.service.write = plc.service.write, write
    tags = [node(f"t{number}", writable=number >= 45) for number in range(47)]
    link = await plc.connect(*tags, subscribe=True)
    await link.write(45, 1)
    await link.write(46, 2)
    assert sizes == [20, 20, 5, 1, 1]
    assert (await scan(link, 47)).raw.tolist() == [*range(45), 1, 2]


@pytest.mark.parametrize("whose", ["the gateway", "basin"])
async def test_certificate_expiry(bench, tmp_path, whose):
    async def link_with(held, folder):
        own, shows = (held, identity("plc")) if whose == "the gateway" else (None, held)
        offers = Offer.NoSecurity, Offer.Basic256Sha256_SignAndEncrypt
        plc = await StockPlc.start(bench, *offers, shows=shows)
        security = security_in(folder, own=own, trusting=[shows])
        return plc, bench.link(plc.device(security=security), [])

    soon, gone = identity("soon", days=10), identity("gone", days=-1)
    _, link = await link_with(soon, tmp_path / "soon")
    await link.connect()
    (warning,) = pins.warnings(tmp_path / "soon", time.time())
    assert f"the certificate of {whose} expires in 10 days" in warning
    assert str(tmp_path / "soon") in warning
    assert soon.fingerprint in warning
    assert ("hilgw cert renew" if whose == "the gateway" else "hilgw cert trust") in warning

    plc, link = await link_with(gone, tmp_path / "gone")
    with pytest.raises(LinkDownError, match=f"expired on {gone.expiry:%Y-%m-%d}.*hilgw cert"):
        await link.connect()
    assert not plc.logins  # though it offers an endpoint with no security
    (warning,) = pins.warnings(tmp_path / "gone", time.time())
    assert "expired 1 day ago" in warning

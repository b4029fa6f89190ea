import math

import pytest
from pydantic import ValidationError

from hilgw.links.base import LinkDownError, LinkError, RefusedError
from hilgw.problems import InputError
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from plc_sim.wire.modbus.quirks import ModbusQuirks
from plc_sim.wire.quirks import Quirks
from tests.hilgw.links.wire import device_at, hr, node
from tests.plc_sim.wire.bench import KINDS, MODBUS, TIMEOUT

every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("hr:101", "hr:101"),
        ("hr:10-19", "hr:10-19"),
        ("coil:3 - coil:4", "coil:3-4"),
        ("40011-40020", "hr:10-19"),
        ("nsu=urn:a-b;s=P-101", "nsu=urn:a-b;s=P-101"),
    ],
)
def test_holes_are_written_as_addresses_are(text, meaning):
    assert ModbusQuirks(holes=[text]).model_dump()["holes"] == (meaning,)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"holes": [101]}, "in quotes"),
        ({"holes": ["101"]}, "ambiguous"),
        ({"holes": ["hr:9-3"]}, "upwards"),
        ({"holes": ["hr:1-ir:3"]}, "one table"),
        ({"holes": ["hr:1-"]}, "not an address"),
        ({"holes": ["hr:5.3"]}, "names a bit"),
        ({"missing_functions": [23]}, "never has function 23"),
        ({"max_connections": 0}, "greater than or equal to 1"),
        ({"latency": 0.1}, "not a duration"),
    ],
)
def test_a_bad_quirk_is_refused_with_its_cause(table, cause):
    with pytest.raises((ValidationError, InputError), match=cause):
        Quirks(**table).emulation(device_at("modbus", 0))


def test_quirks_are_checked_against_the_tags_of_the_protocol_in_use():
    holes = ["hr:11", "hr:14-20", "ir:11", "ns=1;s=LT101", "ns=1;s=LT10"]
    quirks = Quirks(holes=holes, max_block=1, renumber_namespaces=True)
    registers = TagTable([hr(10), hr(12, "float32")])
    modbus = dict(quirks.faults(device_at("modbus", 0), registers))
    assert list(modbus) == [("holes", 1), ("holes", 2), ("max_block",)]
    nodes = TagTable([node("LT101", namespace=1)])
    opcua = dict(quirks.faults(device_at("opc.tcp", 0), nodes))
    assert list(opcua) == [("holes", 4), ("renumber_namespaces",)]
    assert "ns=1;s=LT101" in opcua["holes", 4]


@every_kind
async def test_a_listed_address_in_a_hole_is_bad_and_spoils_no_other(start, kind):
    plc = await start(kind, holes=["hr:40-59", "nsu=urn:plant;s=B"])
    link = await plc.connect()
    readings = await plc.scan(link)
    assert readings.status.tolist() == [Status.GOOD, Status.NO_SUCH_ADDRESS]
    assert readings.raw[0] == 111
    assert math.isnan(readings.raw[1])
    assert (await plc.do(link.read_one(1)))[1] is Status.NO_SUCH_ADDRESS
    with pytest.raises(RefusedError):
        await plc.do(link.write(1, 5))
    assert plc.memory.writes == 0


@every_kind
async def test_latency_is_paid_for_each_request(start, kind):
    plc = await start(kind, latency="30ms")
    link = await plc.connect()
    with plc.takes(0.06 if kind in MODBUS else 0.03):
        assert await plc.values(link) == [111, 222]


@every_kind
async def test_a_device_slower_than_the_timeout_gives_no_value(start, kind):
    plc = await start(kind, latency="300ms")
    with plc.takes(TIMEOUT), pytest.raises(LinkError, match="in time"):
        await plc.connect()


@every_kind
async def test_a_full_device_refuses_a_newcomer_until_there_is_room(start, kind):
    plc = await start(kind, max_connections=1)
    first = await plc.connect()
    with plc.takes(0), pytest.raises(LinkDownError):
        await plc.connect()
    for _ in range(5):  # A client never stands in its own way.
        assert await plc.values(first) == [111, 222]
        await plc.do(first.connect())
    await plc.do(first.close())
    await plc.connect()


@every_kind
async def test_a_full_device_may_drop_its_oldest_client_instead(start, kind):
    plc = await start(kind, max_connections=2, when_full="drop_oldest")
    oldest, second = await plc.connect(), await plc.connect()
    plc.cable.delay_replies(10)
    waiting = plc.begin(oldest.read_one(0))
    await plc.clock.run(0.05)
    third = await plc.connect()
    await plc.clock.run(1)
    assert (type(waiting.result()[0]), waiting.result()[1]) == (LinkDownError, 0.05)
    assert await plc.values(second) == await plc.values(third) == [111, 222]

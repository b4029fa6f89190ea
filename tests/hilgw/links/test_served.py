"""The gateway's own servers, with our client in the place of the PLC."""

import contextlib
import math
from dataclasses import replace

import pytest

from hilgw.clock import Clock
from hilgw.links.base import LinkDownError, NoReplyError, Readings, RefusedError
from hilgw.links.factory import open_link
from hilgw.links.served import Terms
from hilgw.tags.address import Area, ModbusAddress, NodeAddress
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, Tag, TagTable
from tests.hilgw.links.wire import device_at
from tests.processes import free_port

LEVEL, FLOW, OUT, REQUEST, COMMAND, LIMIT = range(6)
ROWS = [
    ("level", 0, "float32"),
    ("flow", 2, "uint16"),
    ("out", 10, "float32"),
    ("request", 12, "uint16"),
    ("command", 13, "uint16"),
    ("limit", 20, "int16"),
]


class HandClock(Clock):
    time = 0.0

    def now(self):
        return self.time


def table(protocol, rows=ROWS, first_writable=OUT):
    def address(name, offset):
        modbus = protocol == "modbus"
        return ModbusAddress(Area.HOLDING, offset) if modbus else NodeAddress("urn:t", f"s={name}")

    return TagTable(
        Tag(name, address(name, offset), DataType(kind), writable=index >= first_writable)
        for index, (name, offset, kind) in enumerate(rows)
    )


def deadline():
    return Clock().timeouts(30)()


@contextlib.asynccontextmanager
async def both_ends(protocol, rows=ROWS, unit=1):
    """The PLC's end tries to write anything."""
    device, clock = device_at(protocol, free_port()), HandClock()
    gateway = open_link(replace(device, listens=True), table(protocol), deadline)
    signals = frozenset({REQUEST, COMMAND})
    gateway.agree(Terms(clock=clock, patience=0, parting=0, signals=signals, cleared=signals))
    plc = open_link(
        device.with_settings(unit_id=unit) if unit != 1 else device,
        table(protocol, rows, 0),
        deadline,
    )
    try:
        with pytest.raises(LinkDownError, match="has written nothing to the gateway"):
            await gateway.connect()
        await plc.connect()
        yield gateway, plc, clock
    finally:
        await plc.close()
        await gateway.close()


async def statuses(link):
    await link.read(readings := Readings(len(ROWS)))
    return readings.status.tolist()


@pytest.mark.parametrize("protocol", ["modbus", "opc.tcp"])
async def test_each_end_has_its_own_tags_and_a_silence_clears_the_orders(protocol):
    async with both_ends(protocol) as (gateway, plc, clock):
        await plc.write(LEVEL, 2.5)
        with pytest.raises(RefusedError):
            await plc.write(OUT, 1.0)
        assert await gateway.read_one(LEVEL) == (2.5, Status.GOOD)
        assert (await statuses(gateway))[FLOW:REQUEST] == [Status.NEVER_WRITTEN, Status.NEVER_SET]

        assert math.isnan((await plc.read_one(OUT))[0])
        assert (await plc.read_one(LIMIT))[1].quality == "bad"
        for index, raw in ((LIMIT, 0), (REQUEST, 1), (COMMAND, 3)):
            await gateway.write(index, raw)
            assert await plc.read_one(index) == (raw, Status.GOOD)

        clock.time = 3
        await plc.write(FLOW, 0)
        assert (await statuses(gateway))[:OUT] == [Status.STALE, Status.GOOD]

        clock.time = 6
        with pytest.raises(LinkDownError, match="nothing for over 2s"):
            await statuses(gateway)
        await gateway.reset()
        assert [(await plc.read_one(index))[0] for index in (REQUEST, COMMAND)] == [0, 0]
        await plc.write(LEVEL, 2.5)
        await gateway.connect()
        assert (await statuses(gateway))[:OUT] == [Status.GOOD, Status.STALE]


async def test_half_a_float_is_refused():
    halves = [("high", 0, "uint16"), ("low", 1, "uint16"), ("astride", 1, "uint32")]
    async with both_ends("modbus", halves) as (gateway, plc, _):
        for index in range(len(halves)):
            with pytest.raises(RefusedError):
                await plc.write(index, 1)
        with pytest.raises(LinkDownError):
            await statuses(gateway)


@pytest.mark.parametrize("unit", [0, 255])
async def test_the_unit_ids_that_mean_the_device_itself_are_served(unit):
    async with both_ends("modbus", unit=unit) as (gateway, plc, _):
        await plc.write(LEVEL, 2.5)
        assert await gateway.read_one(LEVEL) == (2.5, Status.GOOD)


async def test_a_refused_unit_id_is_named():
    async with both_ends("modbus", unit=7) as (gateway, plc, _):
        with pytest.raises(NoReplyError, match="exception 11"):
            await plc.write(LEVEL, 2.5)
        with pytest.raises(LinkDownError, match=r"refused .* unit 7, since its unit_id is 1"):
            await statuses(gateway)

"""Faults that other gateways have had in the field, above the protocols."""

import asyncio
import gc
import json
import sys

import psutil
import pytest

from hilgw.api.http.replies import encode
from hilgw.controllers.pid_law import PidLaw, Tuning
from hilgw.links.base import Readings
from hilgw.links.factory import open_link
from hilgw.links.memory import TagMemory
from hilgw.runtime.plc.image import ProcessImage
from hilgw.store.events import list_events
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from tests.hilgw.links.wire import device_at, hr, node, open_server, scan
from tests.loops import Tap, events, reach, view
from tests.sites import AUTO


def patient():
    return asyncio.timeout(60)


async def test_nan_or_a_sentinel_is_not_taken_as_a_value():
    words = TagMemory(TagTable(hr(offset) for offset in range(5)))
    words.raw[:] = 210, 0x8000, 195, 0x7FC0, 0x0000
    channels = [hr(offset, "int16", scale=0.01, no_value=-0x8000) for offset in range(3)]
    tags = TagTable([*channels, hr(3, "float32")])
    server = open_server(device_at("modbus", 0), words)
    link = open_link(device_at("modbus", await server.start()), tags, patient)
    await link.connect()
    image = ProcessImage(tags, stale=1)
    image.update(await scan(link, 4), 0)
    await link.close()
    await server.stop()
    views = json.loads(encode([image.view(n, 0) for n in range(4)]), parse_constant=pytest.fail)
    assert [each["value"] for each in views] == [2.1, None, 1.95, None]
    assert [each["quality"] for each in views] == ["good", "bad", "good", "bad"]


async def test_the_pid_holds_on_nan(pid_rig):
    rig = await pid_rig(AUTO)
    tap = Tap(rig)
    await reach(rig, "controlling")
    await rig.run(3)
    before = view(rig)["outputs"]
    tap.reads["LT101"] = float("nan"), Status.GOOD
    await rig.run(2)
    assert (view(rig)["state"], view(rig)["inputs"]["pv"]) == ("holding", None)
    assert view(rig)["outputs"] == before


async def test_a_clock_jump_is_recorded_and_disturbs_nothing(pid_rig):
    async def run(jumps):
        rig = await pid_rig(AUTO)
        await reach(rig, "controlling")
        steady, trace = rig.clock.utc, []
        for offset in jumps:
            rig.clock.utc = lambda offset=offset: steady() + offset
            await rig.run(5)
            trace.append((view(rig), rig.gateway.scanners["basin"].view()["scans"]))
        return rig.gateway, trace

    jumped, trace = await run([-3600, 0])
    calm, expected = await run([0, 0])
    assert trace == expected
    assert events(jumped) == [
        *events(calm),
        "the machine's clock was set back by 3600 s",
        "the machine's clock was set forward by 3600 s",
    ]
    newest, older, oldest = list_events(jumped.database, 3).result()
    assert older.time < oldest.time < newest.time


def test_no_windup_and_no_bump_on_return_to_auto():
    law = PidLaw(Tuning(kp=2, ti="20s"))
    for _ in range(600):
        law.track(setpoint=2.5, measurement=2, applied=40)
    output = law.step(2.5, 2, applied=40, limits=(0, 41), elapsed=1)
    assert output == pytest.approx(40.05)
    for _ in range(600):
        output = law.step(2.5, 2, applied=output, limits=(0, 41), elapsed=1)
    assert output == 41
    assert law.step(1.9, 2, applied=output, limits=(0, 41), elapsed=1) < 41


@pytest.mark.parametrize(("protocol", "cycles"), [("modbus", 5000), ("opc.tcp", 150)])
async def test_connecting_again_and_again_leaks_nothing(protocol, cycles):
    """`tests/speed/bench_reconnects.py` gives OPC UA its 5000 cycles too."""
    before, after = await levels_around(protocol, cycles)
    assert after["blocks"] - before["blocks"] < max(cycles / 2, 300)
    assert (after["tasks"], after["files"]) == (before["tasks"], before["files"])


async def levels_around(protocol, cycles):
    """Connect, write and disconnect, while one subscriber stays."""
    opcua = protocol == "opc.tcp"
    reported = {"subscribe": True} if opcua else {}
    tags = TagTable([node("SP", writable=True) if opcua else hr(0, "float32", writable=True)])
    server = open_server(device_at(protocol, 0), TagMemory(tags))
    port = await server.start()
    subscriber = open_link(device_at(protocol, port, scan=0.1, **reported), tags, patient)
    link = open_link(device_at(protocol, port), tags, patient)
    await subscriber.connect()

    async def levels_after(count):
        readings = Readings(1)
        for number in range(count):
            await link.connect()
            await link.write(0, number)
            await link.close()
            await subscriber.read(readings)
        async with patient():
            while readings.raw[0] != count - 1:
                await subscriber.read(readings)
                await asyncio.sleep(0.001)
        for _ in range(10):  # for the server to see the last one go
            await asyncio.sleep(0)
        gc.collect()
        return {
            "blocks": sys.getallocatedblocks(),
            "tasks": len(asyncio.all_tasks()),
            "files": len(psutil.Process().net_connections()),
        }

    try:
        return await levels_after(50), await levels_after(cycles)
    finally:
        await subscriber.close()
        await server.stop()

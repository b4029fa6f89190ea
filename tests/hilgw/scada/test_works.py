"""Calculations, far inputs and a cascade, as asyncua's client sees them."""

import asyncio

import pytest
from asyncua import ua

from hilgw.site.schema import Mode
from tests.hilgw.scada.plant import SCADA, served_plant, with_certificates
from tests.works import AT_NIGHT, do, reach, works_site


@pytest.fixture
async def plant(tmp_path):
    site = works_site(tmp_path, AT_NIGHT, ("[plc.basin]", f"{SCADA}[plc.basin]"))
    async with served_plant(with_certificates(site)) as plant, plant.client("ann") as plant.ann:
        await reach(plant.rig, "ammonium", "controlling")
        yield plant


def node(plant, path):
    return plant.ann.get_node(ua.NodeId(path, 2))


async def read(plant, path):
    got = await node(plant, path).read_data_value(raise_on_bad_status=False)
    return got.Value.Value, got.StatusCode.name


async def test_a_calculation_is_a_variable_with_a_unit_and_a_quality(plant):
    vote = await plant.ann.nodes.objects.get_child(["2:Calculations", "2:oxygen"])
    assert vote == node(plant, "calc:oxygen")
    assert (
        await (await vote.get_child("EngineeringUnits")).read_value()
    ).DisplayName.Text == "mg/l"
    assert (await (await vote.get_child("EURange")).read_value()).High == 10
    assert await read(plant, "calc:night") == (1.5, "Good")
    with pytest.raises(ua.uaerrors.BadNotWritable):
        await vote.write_value(1.0)

    told = asyncio.Queue()

    class Handler:
        def datachange_notification(self, _, value, __):
            told.put_nowait(value)

    subscription = await plant.ann.create_subscription(100, Handler())
    await subscription.subscribe_data_change(await vote.get_child("2:substitute"))
    assert await asyncio.wait_for(told.get(), 30) is False
    await do(plant.rig, "sensor-nan", signal="DO_A")
    await plant.rig.run(0.4)
    assert await asyncio.wait_for(told.get(), 30) is True
    assert await read(plant, "calc:oxygen") == (plant.rig.loop("oxygen")["inputs"]["pv"], "Good")
    await do(plant.rig, "cable-pull", plc="basin")
    await plant.rig.run(3)
    for path in ("calc:oxygen", "oxygen/inputs/pv"):
        assert await read(plant, path) == (None, "BadNoCommunication")
    assert await read(plant, "oxygen/inputs/ff") == (100, "Good")


async def test_a_write_sets_the_loops_own_set_point(plant):
    await node(plant, "oxygen/setpoint").write_value(2.25)
    assert await read(plant, "oxygen/own_setpoint") == (2.25, "Good")
    assert await read(plant, "oxygen/setpoint_source") == ("loop:ammonium", "Good")
    await node(plant, "oxygen/own_setpoint").write_value(2.5)
    assert plant.rig.loop("oxygen")["own_setpoint"] == 2.5

    plant.rig.gateway.change("ammonium", "ann", mode=Mode.MANUAL)
    await node(plant, "ammonium/outputs/out").write_value(3.0)
    await plant.rig.run(0.6)
    for path in ("oxygen/setpoint", "ammonium/active/out"):
        assert await read(plant, path) == (3, "Good")

    await do(plant.rig, "plc-stop", plc="inlet")
    await plant.rig.run(2)
    for path in ("oxygen/inputs/ff", "ammonium/inputs/pv"):
        assert await read(plant, path) == (None, "BadDeviceFailure")
    assert (await read(plant, "oxygen/inputs/pv"))[1] == "Good"

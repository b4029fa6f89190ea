"""The respiration loop on the activated-sludge plant, for days of plant time."""

import numpy as np
import pytest

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from hilgw.site.schema import Mode
from plc_sim.rig.rig import Rig
from tests.sites import edited

SPEED = 9000
DAY = 86400 / SPEED
CONSTANT = (("speed = 3600", f"speed = {SPEED}"), ('"week"', '"constant"'), ("24.0", "26.223"))
#: The reference figures are those of the default tuning.
UNSMOOTHED = ('smoothing = "1d"', "")


def example(folder, *edits, protocol="modbus", tags=""):
    path = write_example(folder, protocol=protocol, only=["respiration"])
    path.write_text(edited(path.read_text(), UNSMOOTHED, *CONSTANT, *edits))
    with (folder / "basin.csv").open("a") as file:
        file.write(tags)
    return load_site(path)


async def set_point_step(site, setpoint, days, *, sockets=False, **parameters):
    """Rate and wastage every 15 minutes."""
    async with Rig(site, sockets=sockets) as rig:
        rig.gateway.change("respiration", "test", mode=Mode.AUTO, parameters=parameters)
        await rig.run_until(lambda: rig.loop("respiration")["state"] == "controlling")
        rig.gateway.change("respiration", "test", setpoint=setpoint)
        plant, samples = rig.station("respiration").plant, []
        for _ in range(days * 96):
            await rig.run(DAY / 96)
            samples.append((plant.read("respiration_3"), plant.read("wastage")))
        assert rig.loop("respiration")["state"] == "controlling"
    return np.array(samples).T


def score(rate, setpoint):
    """ISE, and the days to settle within 5 % of the step."""
    outside = np.abs(rate - setpoint) > 0.05 * abs(26.223 - setpoint)
    return np.sum((rate - setpoint) ** 2) / 96, np.flatnonzero(outside)[-1] / 96


async def test_a_step_to_25_is_the_same_on_every_link_and_meets_the_reference(tmp_path):
    modbus = example(tmp_path / "modbus")
    opcua = example(tmp_path / "opcua", protocol="opcua")
    rate, wastage = reference = await set_point_step(modbus, 25, 20)
    for site in (modbus, opcua):
        trajectory = await set_point_step(site, 25, 20, sockets=True)
        np.testing.assert_allclose(trajectory, reference, rtol=2.0**-23)
    assert score(rate, 25) == pytest.approx((0.95, 3.7), rel=0.03)
    assert (wastage.max(), wastage[-1]) == pytest.approx((746, 602), rel=0.01)


async def test_a_step_to_22_meets_the_reference(tmp_path):
    rate, wastage = await set_point_step(example(tmp_path), 22, 60)
    assert score(rate, 22) == pytest.approx((14.2, 12.2), rel=0.03)
    assert wastage[-1] == pytest.approx(1251, rel=0.01)


async def test_the_oxygen_balance_can_stand_in_for_the_respirometer(tmp_path):
    site = example(
        tmp_path,
        ('rate = "AT301_RESP"', 'do = "DO"\nkla = "KLA"\nflow = "Q"\ninlet_do = "DO_IN"'),
        ("checks.rate]", "checks.kla]"),
        ('ti = "3d"', 'source = "oxygen-balance"\nvolume = 1000'),
        tags="DO,hr:20,float32,,mg/l\nKLA,hr:22,float32,,1/h\nQ,hr:24,float32,,l/s\n"
        "DO_IN,hr:26,float32,,mg/l\n",
    )
    rate, wastage = await set_point_step(site, 25, 20)
    assert (rate[-1], wastage[-1]) == pytest.approx((25, 602), rel=0.005)


async def test_on_off_wastes_only_in_its_window(tmp_path):
    async with Rig(example(tmp_path), sockets=False) as rig:
        parameters = {"law": "on-off", "pump_flow": 3000}
        rig.gateway.change(
            "respiration", "test", mode=Mode.AUTO, setpoint=20, parameters=parameters
        )
        await rig.run(DAY)
        hours = []
        for _ in range(96):
            await rig.run(DAY / 96)
            if rig.station("respiration").plant.read("wastage") > 0:
                hours.append(round(rig.plc("respiration").field.clock.time) / 3600 % 24)
    assert len(hours) == 5 * 4
    assert 3 <= min(hours) < max(hours) <= 8.25

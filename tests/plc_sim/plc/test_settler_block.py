"""What the acceptance cases leave out: alarms, latches, and how each trip ends."""

from types import SimpleNamespace

import pytest

from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.settler import settler_site

SPEED = 600


@pytest.fixture
async def plc(tmp_path):
    async with Rig(settler_site(tmp_path), sockets=False, speed=SPEED) as rig:

        async def after(minutes, **readings):
            """The alarms that stand. A reading of None is NaN."""
            for signal, value in readings.items():
                how = (
                    {"do": "sensor-nan"}
                    if value is None
                    else {"do": "sensor-frozen", "value": value}
                )
                await rig.act(Action(loop="settler", signal=signal, **how))
            await rig.run(minutes * 60 / SPEED)
            inputs = rig.loop("settler")["inputs"]
            return {flag for flag in ("stopped", "purging", "blocked", "turbid") if inputs[flag]}

        rig.gateway.change("settler", "test", mode=Mode.AUTO)
        await rig.run_until(lambda: rig.state("settler") == "controlling", 10)
        yield SimpleNamespace(rig=rig, after=after, read=rig.station("settler").plant.read)


async def test_the_loop_holds_the_underflow_through_a_surge_with_no_alarm(plc):
    for _ in range(20):
        assert not await plc.after(60)
        assert plc.read("true_underflow") == pytest.approx(7000, abs=700)
    assert (plc.rig.state("settler"), plc.rig.gateway.journal.alarms()) == ("controlling", [])


@pytest.mark.parametrize("readings", [(251, 100), (None, None)])
async def test_a_cloudy_effluent_and_a_blocked_line_only_alarm(plc, readings):
    assert await plc.after(8, effluent=readings[0], pump_flow=readings[1]) == {"blocked"}
    assert await plc.after(5) == {"blocked", "turbid"}
    assert plc.rig.state("settler") == "controlling"
    messages = " ".join(alarm.message for alarm in plc.rig.gateway.journal.alarms())
    assert ("blocked" in messages, "effluent is high" in messages) == (True, True)


async def test_a_stop_beats_a_purge_and_needs_a_fresh_press_of_reset(plc):
    assert await plc.after(15, chest_full=1, reset=1, blanket=6) == {"stopped", "purging"}
    assert "stopped" in await plc.after(3, chest_full=0)
    assert plc.read("pump_flow") == 0
    await plc.after(2, reset=0)
    assert await plc.after(10, reset=1) == {"purging"}
    assert plc.read("pump_flow") == pytest.approx(2500)


async def test_a_lost_blanket_level_purges_until_both_readings_are_low(plc):
    assert await plc.after(13, blanket=None) == {"purging"}
    assert await plc.after(3, blanket=3, underflow=8000) == {"purging"}
    assert await plc.after(3, blanket=2, underflow=None) == {"purging"}
    assert not await plc.after(3, underflow=8999)


async def test_a_purge_draws_no_more_than_is_fed(plc):
    await plc.after(25, blanket=6, flow=1800)
    assert plc.read("pump_flow") == pytest.approx(1800)


async def test_without_a_gateway_the_pump_follows_the_feed(plc):
    await plc.rig.kill_gateway()
    await plc.rig.run(6)
    assert plc.read("pump_flow") == pytest.approx(0.115 * plc.read("flow"), rel=0.05)

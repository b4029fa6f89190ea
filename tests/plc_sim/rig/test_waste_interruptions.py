"""Whatever fails, and at whichever point of a turn, no hour has two batches."""

import itertools

import pytest

from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.rig.rig import Rig
from tests.plc_sim.galvanising import waste_site
from tests.sites import RESUME

BRISK = [
    ('timeout = "1s"', 'timeout = "150ms"'),
    ('watchdog = "2s"', 'watchdog = "500ms"'),
    ('hold = "10s"', 'hold = "600ms"'),
]
#: With latency, time passes between the single writes of a command.
SLOW_WIRE = 'inflow = "worst"\nready_after = "100ms"\nquirks.latency = "3ms"'


async def interrupt(rig, fault):
    if fault == "gateway":
        await rig.kill_gateway()
        rig.restart_gateway()
        return
    await rig.act(Action(do=fault, **{"time": "200ms"} if fault == "plc-restart" else {}))
    await rig.run(0.55)
    if mend := {"cable-pull": "cable-mend", "plc-stop": "plc-start"}.get(fault):
        await rig.act(Action(do=mend))


@pytest.mark.parametrize("points", ["writes", "cycles"])
@pytest.mark.parametrize("fault", ["cable-pull", "half-open", "gateway", "plc-stop", "plc-restart"])
async def test_a_fault_at_each_point_of_a_turn(tmp_path, fault, points):
    site = waste_site(tmp_path, RESUME, *BRISK, emulate=SLOW_WIRE)
    loop = site.loops["waste"]
    async with Rig(site, sockets=False, speed=1) as rig:
        plc, plant = rig.plc("waste"), rig.station("waste").plant
        process, cycles = plant.process, []
        plc.observers.append(cycles.append)

        def tag(role):
            return plc.memory.raw.item(loop.signals[role].index)

        def passed():
            return plc.memory.writes if points == "writes" else len(cycles)

        def in_control():
            return rig.state("waste") == "controlling" and rig.remote("waste")

        async def begin_turn():
            """The same one each time, with stock for several batches, and just after a scan."""
            beat = tag("heartbeat")
            await rig.run_until(lambda: tag("heartbeat") != beat)
            for role in loop.roles.arguments:  # or only those that differ would be written
                plc.memory.set(loop.signals[role.name].index, 999)
            process.levels[:] = [8000, 8000, 5000, 400, 400, 200]
            plant.advance(plant.read("time_left") + 3600 * (plant.read("hour") >= 0))

        async def settled_before(point):
            """Whether the gateway hears that its batch is done before that point is reached."""
            last, first_number = passed() + point, tag("ack_number")

            def settled():
                outcome = rig.gateway.loops["waste"].status().outcome
                done = outcome and (outcome.command.name, outcome.status) == ("batch", "done")
                return done and tag("ack_number") != first_number

            await rig.run_until(lambda: passed() >= last or settled(), 5)
            return settled()

        rig.gateway.change("waste", "test", mode=Mode.AUTO)
        await rig.run_until(in_control)
        interrupted = set()
        for point in itertools.count():
            await begin_turn()
            batches, resets = process.batches, tag("resets")
            if await settled_before(point):
                break
            interrupted.add((tag("command"), tag("command_number") == tag("ack_number")))
            await interrupt(rig, fault)
            await rig.run_until(in_control, 10)
            await rig.run(0.8)  # long enough for a whole turn more
            assert in_control(), point
            assert process.batches - batches in ((0, 1) if "plc" in fault else (1,)), point
            assert not process.rejected, point  # as a second batch in an hour would be
        assert point > (30 if points == "writes" else 10)
        if points == "writes":  # each command, before and after the PLC has seen it
            assert interrupted >= {(1, False), (1, True), (2, False), (2, True)}
        assert (process.batches, tag("resets"), tag("shutdown")) == (batches + 1, resets, 0)

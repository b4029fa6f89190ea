"""A turn of the waste loop across each of the PLC's two wires."""

from hilgw.controllers.waste.controller import Waste
from hilgw.controllers.waste.strategy import Batch, Strategy
from hilgw.site.schema import Mode
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import Emulator, Part
from plc_sim.rig.rig import Rig
from plc_sim.rig.virtual_clock import VirtualClock
from tests.plc_sim.galvanising import waste_site


class TwoRounds(Strategy):
    def decide(self, turn):
        reactor = self.plant.reactor_at(turn.hour)
        first, second = ((4, 6), (10, 8))[reactor]
        yield (second,)
        yield (first,)
        return Batch(reactor, {first: 1000.0}, "")


async def test_two_rounds_and_a_batch_fit_in_ten_scans(tmp_path, monkeypatch):
    monkeypatch.setattr(Waste, "_new_strategy", lambda waste: TwoRounds(waste._plant))
    async with Rig(waste_site(tmp_path), sockets=False, speed=1) as rig:
        rig.gateway.change("waste", "test", mode=Mode.AUTO)
        await rig.run_until(lambda: rig.state("waste") == "controlling")
        await rig.act(Action(do="speed", value=3600))
        plant = rig.station("waste").plant
        for hour in range(1, 9):  # the hour ends at each moment of a scan in turn
            await rig.run_until(lambda hour=hour: plant.read("hour") == hour)
            plant.advance(47)
        assert (plant.read("batches"), rig.loop("waste")["inputs"]["resets"]) == (8, 1)


async def test_the_plc_treats_the_waste_through_remote_io(tmp_path):
    site, clock = waste_site(tmp_path), VirtualClock()
    rack = Emulator(site, clock, Part.PLANT)
    await rack.listen(free_ports=True)
    client = Emulator(site, clock, Part.PLC, str(rack.endpoints["plating"]))
    plant = rack.units["plating"].field.stations["waste"].plant
    try:
        rack.start()
        client.start()
        await clock.run(0.3)
        for _ in range(3):
            client.plcs["plating"].boot()
            await clock.run(0.3)
            plant.process.levels[:3] = 7000
            plant.advance(plant.read("time_left"))
            await clock.run(0.6)
    finally:
        await client.stop()
        await rack.stop()
    assert [plant.read(name) for name in ("batches", "rejected", "inlet_open")] == [3, 0, 1]

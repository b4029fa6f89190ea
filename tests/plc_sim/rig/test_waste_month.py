"""A month of waste management through gateway, wire and PLC, against the strategy run directly."""

import pytest

from hilgw.controllers.waste.heuristic import Heuristic
from hilgw.controllers.waste.planner import Planner
from hilgw.examples import write_example
from hilgw.site.loader import load_site
from plc_sim.plants.galvanising.inflow import read_trace
from plc_sim.plc.actions import Action
from plc_sim.processes.galvanising.benchmark import score
from plc_sim.rig.rig import Rig
from tests.needs import ROOT
from tests.sites import edited

TRACE = ROOT / "tests" / "data" / "waste" / "reference-random75.csv"
MONTH = 720


@pytest.mark.parametrize(
    ("strategy", "link"), [(Planner, "modbus"), (Planner, "opcua"), (Heuristic, "memory")]
)
async def test_a_month_uses_the_same_additive_as_the_direct_run(tmp_path, strategy, link):
    protocol = "opcua" if link == "opcua" else "modbus"
    path = write_example(tmp_path, protocol=protocol, only=["waste"])
    edits = [('"shadow"', '"auto"'), ('"planner"', f'"{strategy.__name__.lower()}"')]
    path.write_text(edited(path.read_text(), *edits, ("speed = 1800", f"inflow = '{TRACE}'")))
    site = load_site(path)
    plant = site.loops["waste"].parameters.plant.contents
    direct = score(plant, read_trace(TRACE, plant)[:MONTH], strategy(plant))

    async with Rig(site, sockets=link != "memory") as rig:
        read = rig.station("waste").plant.read
        await rig.run_until(lambda: rig.state("waste") == "controlling")
        resets = rig.loop("waste")["inputs"]["resets"]
        await rig.act(Action(do="speed", value=3600))
        await rig.run_until(lambda: read("hour") == MONTH, within=MONTH + 2)
        assert rig.loop("waste")["inputs"]["resets"] == resets, "the PLC had to step in"
        assert (read("overflows"), read("rejected")) == (0, 0)
        print(f"additive: {read('additive'):.1f} l, direct {direct.additive:.1f} l")
        assert read("additive") == pytest.approx(direct.additive, rel=0.01)

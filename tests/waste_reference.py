"""The reference waste plant and its traces."""

import json
from functools import cache

from hilgw.controllers.waste.plant_file import read_plant
from plc_sim.plants.galvanising.inflow import read_trace
from tests.needs import ROOT

PLANT_FILE = ROOT / "hilgw/examples/galvanising.json"
DATA = ROOT / "tests/data/waste"
PLANT = read_plant(PLANT_FILE)
EXPECTED = json.loads((DATA / "expected.json").read_text())["traces"]
REACTION = {reaction.id: i for i, reaction in enumerate(PLANT.reactions)}


@cache
def trace(name):
    return read_trace(DATA / name, PLANT)

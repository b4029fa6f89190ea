"""Sorour's pilot runs, and the example site of the settler."""

from hilgw.examples import write_example
from hilgw.site.loader import load_site
from tests.sites import edited

#: Of a tank of 1.42 m2 that is 1.268 m deep.
PILOT_RUNS = """\
flow,pump,solids,effluent
14.4,2.4,962.0,347.5
14.4,1.2,1130.0,480.0
21.6,2.4,851.8,332.1
21.6,3.6,880.0,425.1
21.6,1.2,952.4,446.0
28.8,2.4,1322.7,500.8
28.8,3.6,1347.4,442.0
"""


def stored(model):
    """The grams of solids in a `Thickener`."""
    return float(model.layers.mean()) * model.tank.area * model.tank.depth


def settler_site(folder, *edits):
    path = write_example(folder, protocol="modbus", only=["settler"])
    path.write_text(edited(path.read_text(), *edits))
    return load_site(path)

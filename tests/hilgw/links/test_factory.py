import subprocess
import sys

from hilgw.examples import write_example
from hilgw.links.factory import driver_of
from hilgw.tags.address import Area
from hilgw.tags.tag import TagTable
from tests.hilgw.links.wire import device_at, hr, node
from tests.needs import ROOT
from tests.processes import run_here


def reads(device, tags):
    plan = driver_of(device).plan_reads(device, tags)
    return [(read.text, [tags[index].name for index in read.tags]) for read in plan]


def test_the_modbus_plan_is_described():
    tags = TagTable([hr(4, "float32"), hr(0, "float32"), hr(7, "bool", area=Area.COIL)])
    assert reads(device_at("modbus", 502, max_gap=2), tags) == [
        ("function 1: coil:7 (1 bit)", ["coil:7"]),
        ("function 3: hr:0-5 (6 registers)", ["hr:0", "hr:4"]),
    ]


def test_the_opc_ua_plan_is_described():
    plan = reads(device_at("opc.tcp", 4840), TagTable([node("a"), node("b")]))
    assert plan == [("read 2 nodes", ["a", "b"])]


def test_the_plans_reach_the_json_of_the_check_with_their_counts(tmp_path):
    def plan(protocol):
        site = write_example(tmp_path / protocol, protocol=protocol, only=["respiration"])
        [plc] = run_here("hilgw", "check", site, "--json").json()["plcs"].values()
        return plc["reads"], plc["tags"]

    [read], tags = plan("opcua")
    assert (read["request"], read["count"], len(read["tags"])) == (f"read {tags} nodes", tags, tags)
    reads, tags = plan("modbus")
    assert {key for read in reads for key in read} == {
        "request",
        "table",
        "offset",
        "count",
        "tags",
    }
    assert sum(len(read["tags"]) for read in reads) == tags


def test_a_stack_is_imported_only_when_used():
    script = """
import sys
from hilgw.links.endpoint import Device
from hilgw.links.factory import find_driver, open_link, parse_url
from hilgw.tags.tag import TagTable
from plc_sim.wire.quirks import Quirks

for url in "opc.tcp://127.0.0.1", "modbus://127.0.0.1":
    endpoint = parse_url(url)
    driver = find_driver(endpoint.scheme)
    device = Device(endpoint, driver.settings_type())
    driver.plan_reads(device, TagTable([]))
    assert not Quirks().faults(device, TagTable([]))
print(*{"asyncua", "pymodbus"} & set(sys.modules))
open_link(device, TagTable([]), None)
print(*{"asyncua", "pymodbus"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    assert output.splitlines() == ["", "pymodbus"]

import json
import subprocess
import sys

from hilgw.links.endpoint import Protocol
from hilgw.links.factory import describe_reads
from hilgw.tags.address import Area
from hilgw.tags.tag import TagTable
from tests.hilgw.links.wire import device_at, hr, node
from tests.needs import ROOT


def test_the_modbus_plan_is_described():
    tags = TagTable([hr(4, "float32"), hr(0, "float32"), hr(7, "bool", area=Area.COIL)])
    plan = json.loads(json.dumps(describe_reads(device_at(Protocol.MODBUS, 502, max_gap=2), tags)))
    assert [(read["request"], read["tags"]) for read in plan] == [
        ("function 1: coil:7 (1 bit)", ["coil:7"]),
        ("function 3: hr:0-5 (6 registers)", ["hr:0", "hr:4"]),
    ]


def test_the_opc_ua_plan_is_described():
    plan = describe_reads(device_at(Protocol.OPCUA, 4840), TagTable([node("a"), node("b")]))
    assert plan == [{"request": "read 2 nodes", "count": 2, "tags": ["a", "b"]}]


def test_a_stack_is_imported_only_when_used():
    script = """
import sys
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import describe_reads, open_link
from hilgw.tags.tag import TagTable

for url in "opc.tcp://127.0.0.1", "modbus://127.0.0.1":
    device = Device(Endpoint.parse(url))
    describe_reads(device, TagTable([]))
print(*{"asyncua", "pymodbus"} & set(sys.modules))
open_link(device, TagTable([]), None)
print(*{"asyncua", "pymodbus"} & set(sys.modules))
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT)
    assert output.splitlines() == ["", "pymodbus"]

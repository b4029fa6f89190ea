"""Independent clients read the example site's values from a `plc-sim serve` process."""

import pytest

from hilgw.examples import write_example
from hilgw.links.factory import parse_url
from hilgw.site.loader import load_site
from tests.interop.peers import mbpoll, mbpoll_read, node_opcua_read
from tests.processes import Process
from tests.sites import edited

# The steady state of the carbon layout, as raw values in the tags' units.
STEADY = {
    "AT301_RESP": 26.223,
    "AT302_DO": 200,
    "AT303_MLSS": 3047,
    "FT101": 20000 / 24,
    "AT601_TSS": 20.2242,
    "P501_SP_ACT": 500 / 24,
    "PLC_READY": 0,
    "PLC_REMOTE": 0,
}


def serve(folder, protocol, *edits):
    path = write_example(folder, protocol=protocol, only=["respiration"])
    path.write_text(edited(path.read_text(), ('"week"', '"constant"'), *edits))
    tags = load_site(path).plcs["basin"].tags
    process = Process("plc_sim", "serve", path, "--free-ports", "--json")
    return process, [tag for tag in tags if tag.name in STEADY]


@pytest.mark.parametrize(("order", "flags"), [("ABCD", ["-B"]), ("CDAB", [])])
def test_mbpoll_reads_the_plant(tmp_path, order, flags):
    process, tags = serve(tmp_path, "modbus", ('"ABCD"', f'"{order}"'))
    with process:
        port = parse_url(process.json()["plcs"]["basin"]["url"]).port
        assert {tag.name: mbpoll_read(port, tag) for tag in tags} == pytest.approx(STEADY, rel=1e-4)
        (rate,) = mbpoll(port, "-t", "4:float", "-r", 2048, *flags)  # decoded by mbpoll itself
        assert float(rate) == pytest.approx(26.223, rel=1e-4)


def test_node_opcua_reads_the_plant(tmp_path):
    process, tags = serve(tmp_path, "opcua")
    with process:
        url = process.json()["plcs"]["basin"]["url"]
        assert node_opcua_read(url, tags) == pytest.approx(STEADY, rel=1e-4)

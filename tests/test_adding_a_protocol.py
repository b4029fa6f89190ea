"""Runs docs/development/adding-a-protocol.md as it is written, and then misuses its toy."""

import os
import re
import shlex
import sys

import pytest

import hilgw.protocols
from hilgw.clock import Clock
from hilgw.problems import InputError
from hilgw.protocols import Driver
from hilgw.site.loader import load_site
from plc_sim.plc.actions import Action
from plc_sim.plc.emulator import Emulator, Part
from plc_sim.rig.rig import Rig
from tests.loops import reach
from tests.needs import ROOT
from tests.pages import blocks
from tests.plc_sim.packages import forget_packages, install
from tests.processes import Process, free_port, rest, run, run_here
from tests.sites import edit_file, pid_site

PAGE = (ROOT / "docs/development/adding-a-protocol.md").read_text("utf-8")
PROGRAMS = {"hilgw": "hilgw", "plc-sim": "plc_sim"}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """The page's folder, with its package installed for this process too."""
    for file, _, body in blocks(PAGE):
        if file:
            (tmp_path / file).write_text(body, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    install(tmp_path, (tmp_path / "pyproject.toml").read_text("utf-8"))
    yield tmp_path
    monkeypatch.undo()
    forget_packages("lines_driver", "lines_wire", "faulty")


def only_fault(site):
    with pytest.raises(InputError) as caught:
        load_site(site)
    (problem,) = caught.value.problems
    return problem


def test_the_page_works(toy):
    (script,) = (body for _, language, body in blocks(PAGE) if language == "sh")
    install, *commands = map(shlex.split, script.splitlines())
    assert install == ["pip", "install", "-e", "."]
    check, test, rehearse = ([PROGRAMS[name], *words] for name, *words in commands)
    options = {"cwd": toy, "env": {"PYTHONPATH": f"{ROOT}{os.pathsep}{toy}"}}

    checked = run(*check, **options)
    assert checked.code == 0, checked
    assert "PLC tank at lines://127.0.0.1:7000" in checked.out
    assert re.search(r"out +writes +PUMP +cell/6", checked.out)

    api = f"127.0.0.1:{free_port()}"
    edit_file(toy / "site.toml", ("[plc.tank]", f'[api]\nlisten = "{api}"\n\n[plc.tank]'))
    with Process(*test, **options) as tested, Process(*rehearse, **options) as gateway:

        def get(path):
            return rest(f"http://{api}/api/v1/{path}")[1] or {}

        gateway.until(lambda: get("loops/level").get("state") == "controlling", "control")
        assert re.fullmatch(r"lines://127\.0\.0\.1:\d+", get("plcs")["tank"]["url"])
        assert gateway.stop() == 0
        assert tested.wait() == 0, tested
    for case in ("take-over", "link loss", "half-open link", "late reply", "garbled reply"):
        assert re.search(f"passed +level: {case}", tested.out)


def test_the_page_lists_every_public_name():
    table = PAGE.partition("## The public names")[2]
    listed = [name for row in re.findall(r"(?m)^\| (`.*?) \|", table) for name in row.split(", ")]
    assert sorted(name.strip("`") for name in listed) == sorted(hilgw.protocols.__all__)
    members = PAGE.partition("## What else")[2].partition("## The public names")[0]
    for row in re.findall(r"(?m)^\| (`.*?) \|", members):
        for name in re.findall(r"\w+", row):
            assert name in {*vars(Driver), *Driver.__annotations__}


async def test_the_rig_reaches_the_toy_by_a_memory_link_too(toy):
    edit_file(toy / "site.toml", ("gain =", 'quirks.latency = "20ms"\ngain ='))
    async with Rig(load_site(toy), sockets=False) as rig:
        await reach(rig, "controlling")
        with pytest.raises(InputError, match="only a Modbus server answers busy"):
            await rig.act(Action(do="busy-reply"))
        await rig.act(Action(do="cable-pull"))
        await reach(rig, "released")
    assert "lines_wire" not in sys.modules


@pytest.mark.parametrize(
    ("file", "change", "line", "cause"),
    [
        ("tags.csv", ("cell/3", "hr:3"), 4, "tag 'PLC_BEAT': 'hr:3' is not a cell; write cell/0"),
        ("tags.csv", ("cell/7", "cell/3"), 8, "uint16 at cell/3 overlaps 'PLC_BEAT'"),
        ("site.toml", ('"north"', "7"), 3, "plc.tank.station: must be text in quotes, not 7"),
        ("site.toml", ("station", "staton"), 3, "unknown key; did you mean 'station'?"),
        ("site.toml", ('station = "north"', "unit_id = 2"), 3, "is for Modbus, not Lines"),
        ("site.toml", (":7000", ":7000/north"), 2, "has more than a host and a port"),
        ("site.toml", ("lines:", "line:"), 2, "'line' is not supported; did you mean 'lines'?"),
    ],
)
def test_a_fault_is_named_by_file_line_and_cause(toy, file, change, line, cause):
    edit_file(toy / file, change)
    problem = only_fault(toy)
    assert (problem.file, problem.line) == (toy / file, line)
    assert cause in problem.message


def test_a_protocol_with_no_server_for_it_refuses_listen(toy):
    edit_file(toy / "site.toml", ("url =", "listen ="))
    problem = only_fault(toy)
    assert (problem.line, "can only be the client" in problem.message) == (2, True)


def test_the_toys_key_is_refused_for_another_protocol(toy):
    with pytest.raises(InputError, match=r"site.toml:5: plc.basin.station: is for Lines, not Modb"):
        pid_site(toy / "other", ("tags =", 'station = "north"\ntags ='))


def test_a_tag_list_alone_may_hold_the_toys_addresses(toy):
    assert run_here("hilgw", "tags", toy / "tags.csv", "--json").json()[0]["address"] == "cell/1"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("hilgw probe SITE tank LEVEL=1", "only Modbus can be probed, and PLC 'tank' speaks Lines"),
        ("hilgw browse SITE", "only OPC UA can be browsed"),
        ("hilgw cert trust SITE tank", "PLC 'tank' speaks Lines, so it shows no certificate"),
        ("plc-sim export SITE OUT --target openplc", "speaks Lines, which OpenPLC v3 does not"),
    ],
)
def test_a_tool_for_another_protocol_refuses_the_toy(toy, command, cause):
    name, *words = command.split()
    places = {"SITE": toy / "site.toml", "OUT": toy / "out"}
    refused = run_here(PROGRAMS[name], *(places.get(word, word) for word in words))
    assert (refused.code, cause in refused.err) == (2, True), refused


def test_remote_io_speaks_only_a_built_in_protocol(toy):
    site = load_site(toy)
    with pytest.raises(InputError, match="can speak only Modbus or OPC UA"):
        Emulator(site, Clock(), Part.PLANT)
    assert Emulator(site, Clock(), Part.PLANT, "modbus://127.0.0.1:5021").units["tank"].memory.tags


FAULTY = """
from hilgw.protocols import Driver
from lines_driver import LinesDriver

class Empty(Driver):
    title = "Empty"

class Renamed(LinesDriver):
    schemes = ("other",)

class Demanding(LinesDriver):
    schemes = ("odd",)
    def __init__(self, licence): ...
"""


@pytest.mark.parametrize(
    ("name", "target", "scheme", "cause"),
    [
        ("odd", "absent:Driver", "odd", "'odd' failed to load from absent:Driver: ModuleNotFound"),
        ("odd", "os:getcwd", "odd", "os:getcwd is not a subclass of Driver"),
        ("odd", "faulty:Empty", "odd", "does not define address_type, default_port, open_link"),
        ("odd", "faulty:Demanding", "odd", "the driver of 'odd' failed to start: TypeError"),
        ("odd", "faulty:Renamed", "other", "must have an entry point named 'other'"),
        ("lines", "faulty:Renamed", "lines", "(faulty:Renamed) and hilgw-lines (lines_driver:"),
    ],
)
def test_a_faulty_entry_point_harms_only_the_sites_that_use_it(toy, name, target, scheme, cause):
    (toy / "faulty.py").write_text(FAULTY)
    entry = f'entry-points."hilgw.protocols".{name} = "{target}"'
    install(toy, f'[project]\nname = "faulty"\nversion = "0.1"\n{entry}')
    assert pid_site(toy / "modbus").plcs["basin"].device.endpoint.protocol == "modbus"
    assert "faulty" not in sys.modules
    with pytest.raises(InputError, match="did you mean 'timeout'"):
        pid_site(toy / "modbus", ("timeout", "timout"))

    edit_file(toy / "site.toml", ("lines:", f"{scheme}:"))
    with pytest.raises(InputError) as caught:
        load_site(toy)
    problem = caught.value.problems[0]
    assert (problem.file, problem.line) == (toy / "site.toml", 2)
    assert cause in problem.message


SERIAL = """
from hilgw.protocols import Endpoint
from hilgw.settings import Settings
from lines_driver import LinesDriver, LinesSettings

class Keys(LinesSettings):
    security: bool = False

class Serial(LinesDriver):
    schemes, settings_type = ("serial",), Keys
    def parse_url(self, url, parts):
        return Endpoint("serial", parts.hostname or "", parts.port or 0, parts.path)
"""


@pytest.fixture
def serial(toy):
    """The toy on a serial port, with a key that OPC UA has too, and no word on emulation."""
    (toy / "faulty.py").write_text(SERIAL)
    entry = 'entry-points."hilgw.protocols".serial = "faulty:Serial"'
    install(toy, f'[project]\nname = "serial"\nversion = "0.1"\n{entry}')
    edit_file(toy / "site.toml", ("lines://127.0.0.1:7000", f"serial://{toy}/port"))
    return toy


async def test_a_rehearsal_never_hands_a_driver_its_serial_port(serial):
    async with Rig(load_site(serial)) as rig:
        await reach(rig, "controlling")
        endpoint = rig.gateway.site.plcs["tank"].device.endpoint
    assert (endpoint.host, endpoint.path) == ("127.0.0.1", "")


def test_a_protocol_that_shares_a_keys_name_spoils_no_other_site(serial):
    assert pid_site(serial / "other", ("tags =", 'security = "none"\ntags =')).plcs["basin"]

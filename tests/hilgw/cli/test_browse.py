import asyncio
import base64
import shlex

import pytest
from asyncua import ua

from hilgw.commissioning import bare_site
from hilgw.runtime.emulation import Report
from tests.hilgw.links.wire import HOST, Bench
from tests.hilgw.tags.reading import read_tag_list
from tests.opcua_plc import Offer, StockPlc, identity, security_in

Type = ua.VariantType


@pytest.fixture
async def plc(tmp_path):
    async with Bench() as bench:
        plc = await StockPlc.start(bench, Offer.NoSecurity, Offer.Basic256Sha256_SignAndEncrypt)
        (tmp_path / "site.toml").write_text(f'[plc.basin]\nurl = "opc.tcp://{HOST}:{plc.port}"\n')
        security_in(tmp_path / "certificates")
        yield plc


async def furnish(plc):
    basin = await plc.server.nodes.objects.add_folder(ua.NodeId("Basin", 2), "2:Basin")
    inner = await basin.add_folder(2, "Pumps")
    await inner.add_reference(basin, ua.ObjectIds.HasComponent)  # a cycle
    level = await plc.add("level", 1.5, Type.Float, basin)
    await inner.add_reference(level, ua.ObjectIds.Organizes)  # a second way to it
    units = ua.EUInformation(DisplayName=ua.LocalizedText("m³/h"))
    await level.add_property(ua.NodeId(901, 2), "0:EngineeringUnits", units)
    await level.add_property(ua.NodeId(902, 2), "0:EURange", ua.Range(0.0, 4.5))
    await level.add_property(ua.NodeId(903, 2), "0:ValuePrecision", 2.0)
    note = ua.DataValue(ua.Variant(ua.LocalizedText("=1+1\nby the weir")))
    await level.write_attribute(ua.AttributeIds.Description, note)
    await plc.add("on;off", True, Type.Boolean, inner)
    await plc.add("step", 3, Type.Byte, inner)
    await inner.add_variable(ua.NodeId(77, 2), "2:step", ua.Variant(4, Type.Int32))
    await plc.add("delay", 2.0, Type.Double, datatype=ua.NodeId(ua.ObjectIds.Duration))
    await plc.add("recipe", "lime", Type.String)
    await plc.add("trend", [1.0, 2.0], Type.Float)
    await plc.add("grid", [[1.0, 2.0], [3.0, 4.0]], Type.Float)
    await plc.add("words", ["lime"], Type.String)
    doors = await plc.add("doors", [True], Type.Boolean)
    await doors.add_variable(ua.NodeId("doors[0]", 2), "2:0", True)
    await plc.add("total", 1, Type.Int64)
    await plc.add("padded ", 1.0, Type.Float)
    hidden = await plc.add("hidden", 1.0, Type.Float)
    await hidden.unset_attr_bit(ua.AttributeIds.UserAccessLevel, ua.AccessLevel.CurrentRead)


async def test_from_a_url_to_values_by_the_commands_that_are_printed(hilgw, plc, tmp_path):
    async def run(*words):
        return await asyncio.to_thread(hilgw, *words)

    await furnish(plc)
    assert "is not trusted" in (await run("browse", tmp_path)).err
    (kept,) = tmp_path.glob("certificates/rejected/*/*")
    kept.unlink()  # so that `trust` must ask the server
    asked = await run("cert", "trust", tmp_path, "basin")
    assert (asked.code, plc.logins) == (1, [])
    assert (await run(*shlex.split(asked.err.partition("run: hilgw")[2]))).code == 0

    report = (await run("browse", tmp_path, "--json")).json()
    tags = {tag.name: tag for tag in read_tag_list(tmp_path / "basin.csv")}
    assert {name: (str(tag.address), tag.type) for name, tag in tags.items()} == {
        "delay": ("nsu=urn:plant;s=delay", "float64"),
        "trend[0]": ("nsu=urn:plant;s=trend (element 0)", "float32"),
        "trend[1]": ("nsu=urn:plant;s=trend (element 1)", "float32"),
        "doors.0": ("nsu=urn:plant;s=doors[0]", "bool"),
        "Basin.level": ("nsu=urn:plant;s=level", "float32"),
        "Basin.Pumps.on;off": ("nsu=urn:plant;s=on;off", "bool"),
        "Basin.Pumps.step": ("nsu=urn:plant;s=step", "uint16"),
        "Basin.Pumps.step_2": ("nsu=urn:plant;i=77", "int32"),
    }
    level = tags["Basin.level"]
    assert (level.unit, level.min, level.max) == ("m³/h", 0, 4.5)
    assert level.description == "=1+1 by the weir"
    assert not any(tag.writable for tag in tags.values())
    assert {each["name"]: each["reason"].split(";")[0] for each in report["refused"]} == {
        "Basin.level.ValuePrecision": "it only describes its parent",
        "recipe": "it is String, not a number or a bool",
        "grid": "it is an array of several dimensions",
        "words": "it is String, not a number or a bool",
        "doors": "it is an array whose elements are nodes of their own",
        "total": "it is Int64",
        "padded": "its node id cannot be written in a tag list",
        "hidden": "this login may not read it",
    }

    with (tmp_path / "site.toml").open("a") as file:
        file.write('tags = "basin.csv"\ntimeout = "30s"\nwatchdog = "60s"\n')
    read = await run("read", tmp_path)
    assert (read.code, read.out.count("good")) == (0, 8)

    assert "exists already" in (await run("browse", tmp_path)).err
    part = ("browse", tmp_path, "--output", tmp_path / "part.csv", "--root")
    assert "has no node" in (await run(*part, "nsu=urn:plant;s=Nowhere")).err
    assert "none was found" in (await run(*part, "nsu=urn:plant;s=delay")).err
    assert "4 tags written" in (await run(*part, "nsu=urn:plant;s=Basin")).out


async def test_the_emulator_is_browsed_untrusted_and_never_pinned(
    hilgw, plc, tmp_path, monkeypatch
):
    async def first_report(_):
        shown = base64.b64encode(identity("plc").certificate).decode()
        return {"basin": Report(f"opc.tcp://{HOST}:{port}", 1, 0, certificate=shown)}

    monkeypatch.setattr(bare_site, "first_report", first_report)
    await plc.add("level", 1.5, Type.Float)
    port = plc.port
    assert "1 tag written" in (await asyncio.to_thread(hilgw, "browse", tmp_path)).out
    trust = ("cert", "trust", tmp_path, "basin", "--fingerprint", identity("plc").fingerprint)
    assert "the emulator plays basin" in (await asyncio.to_thread(hilgw, *trust)).err
    assert not list(tmp_path.glob("certificates/*/plc.basin/*"))

    port += 1  # It plays the PLC somewhere else, so this server is not the emulator.
    assert (await asyncio.to_thread(hilgw, *trust)).code == 0


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ((), 2, "say which PLC to browse: a, b"),
        (("meter",), 2, "no OPC UA server"),
        (("a", "--root", "hr:1"), 2, "not a node id"),
        (("a", "--output", "tags.xlsx"), 2, "not a CSV file"),
        (("a",), 1, "cannot connect"),
    ],
)
def test_a_mistake_is_named(hilgw, tmp_path, dead_port, words, code, cause):
    schemes = {"a": "opc.tcp", "b": "opc.tcp", "meter": "modbus"}
    tables = (f'[plc.{name}]\nurl = "{s}://{HOST}:{dead_port}"\n' for name, s in schemes.items())
    (tmp_path / "site.toml").write_text("".join(tables))
    result = hilgw("browse", tmp_path, *words)
    assert (result.code, cause in result.err) == (code, True)
    assert not list(tmp_path.glob("*.csv"))

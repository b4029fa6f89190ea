"""A 0/1-based address hidden by a word swap, and the other things that `hilgw probe` finds."""

import asyncio
import struct

import pytest

from hilgw.commissioning.point_check import Fit, Known, cells_to_read, judge, words_in
from hilgw.links.base import Readings
from hilgw.links.factory import open_link
from hilgw.links.memory import TagMemory
from hilgw.tags.address import Area, ModbusAddress
from hilgw.tags.tag import Order, TagTable
from tests.field.modbus_device import Field
from tests.hilgw.cli.conftest import dead_port, hilgw  # noqa: F401
from tests.hilgw.links.wire import device_at, hr, open_server

FLOATS = (1.8, 2.1, 850.0)


def registers(*words):
    return {ModbusAddress(Area.HOLDING, offset): word for offset, word in enumerate(words)}


def floats(*values):
    return registers(
        *struct.unpack(f">{2 * len(values)}H", struct.pack(f">{len(values)}f", *values))
    )


def check(words, order, kind="float32", tolerance=0, **shown):
    tags = {name: hr(int(name[2:]), kind, order=Order(order)) for name in shown}
    return judge([Known.parse(tags[name], shown[name], tolerance) for name in shown], words)


def test_a_believable_wrong_list_is_never_confirmed():
    finding = check(floats(*FLOATS), "CDAB", at1="2.1", at3="850")
    assert finding.verdict == "several"
    assert finding.fits == [Fit(0, Order.CDAB), Fit(1, Order.ABCD)]


def test_more_digits_tell_the_two_apart():
    finding = check(floats(*FLOATS), "CDAB", at1="2.1000", at3="850.00")
    assert (finding.verdict, finding.fits) == ("change", [Fit(1, Order.ABCD)])


@pytest.mark.parametrize(
    ("shown", "verdict"),
    [
        ({"at0": "1.80", "at2": "2,10"}, "confirmed"),
        ({"at0": "1.80"}, "too few"),
        ({"at0": "1.80", "at2": "2.15"}, "none"),
        ({"at0": "1.80", "at2": "2.15", "tolerance": 0.03}, "confirmed"),
    ],
)
def test_verdicts(shown, verdict):
    assert check(floats(*FLOATS), "ABCD", **shown).verdict == verdict


def test_zeros_and_equal_values_prove_nothing():
    assert check(floats(1.8, 0), "ABCD", at0="1.80", at2="0.00").verdict == "too few"
    assert check(floats(1.8, 1.8), "ABCD", at0="1.80", at2="1.80").verdict == "too few"


def test_single_registers_leave_the_word_order_open():
    finding = check(registers(7, 300, 451, 9), "CDAB", "int16", at0="300", at1="451")
    assert (finding.verdict, finding.fits) == ("change", [Fit(1, Order.CDAB)])
    assert "word order is not tested" in finding.advice


@pytest.mark.parametrize("kind", ["uint16", "bool"])
def test_a_right_list_is_confirmed_though_its_single_registers_say_abcd(kind):
    words = registers(0x6666, 0x3FE6, 0x8000, 0x4454, 1)
    shown = {
        hr(0, "float32", order=Order.CDAB): "1.800",
        hr(2, "float32", order=Order.CDAB): "850.00",
        hr(4, kind): "1",
    }
    known = [Known.parse(tag, text, 0) for tag, text in shown.items()]
    assert judge(known, words).verdict == "confirmed"


@pytest.mark.parametrize(("kind", "code", "size"), [("float32", "f", 2), ("float64", "d", 4)])
async def test_a_device_that_gives_only_whole_values(tmp_path, kind, code, size):
    async with Field(tmp_path, rtu=False) as field:
        await field.start()
        field.words |= enumerate(struct.unpack(f">{3 * size}H", struct.pack(f">3{code}", *FLOATS)))
        answer = field.answer
        field.answer = lambda unit, pdu: (
            b"\x83\x02" if pdu[2] % size or pdu[4] % size else answer(unit, pdu)
        )
        plc = field.site(f"A,hr:1,{kind},,,,\nB,hr:{size + 1},{kind},,,,\n").plcs["u1"]
        known = [Known.parse(tag, t, 0) for tag, t in zip(plc.tags, ("1.80", "2.10"), strict=True)]
        cells = cells_to_read(known)
        link, readings = (
            open_link(plc.device, cells, lambda: asyncio.timeout(5)),
            Readings(len(cells)),
        )
        field.push_async_callback(link.close)
        await link.connect()
        await link.read(readings)
    assert judge(known, words_in(cells, readings)).fits == [Fit(-1, Order.ABCD)]


def site(folder, port):
    (folder / "tags.csv").write_text("name,address,type\nDO1,hr:1,float32\nDO2,hr:3,float32\n")
    plc = f'url = "modbus://127.0.0.1:{port}"\ntags = "tags.csv"\norder = "CDAB"'
    (folder / "site.toml").write_text(f"[plc.basin]\n{plc}\n")
    return folder


async def test_the_command_finds_the_offset_and_writes_nothing(hilgw, tmp_path):  # noqa: F811
    memory = TagMemory(TagTable(hr(2 * n, "float32", writable=True) for n in range(3)))
    for index, value in enumerate(FLOATS):
        memory.set(index, value)
    server = open_server(device_at("modbus", 0), memory)
    command = ("probe", site(tmp_path, await server.start()), "basin", "DO1=1.80", "DO2=2.10")
    try:
        text = await asyncio.to_thread(hilgw, *command)
        found = (await asyncio.to_thread(hilgw, *command, "--json")).json()
    finally:
        await server.stop()
    assert text.code == 1
    assert "3FE6 6666  1.8 *" in text.out
    assert "What fits is every offset -1, with order ABCD" in text.out
    assert found["fits"] == [{"shift": -1, "order": "ABCD"}]
    assert found["tags"]["DO2"][1]["values"]["CDAB"] == pytest.approx(849.6, abs=0.01)
    assert memory.writes == 0


@pytest.mark.parametrize(
    ("pair", "code", "cause"),
    [
        ("DO1", 2, "is not TAG=VALUE"),
        ("DO3=1", 2, "did you mean"),
        ("DO1=nan", 2, "is not a number"),
        ("DO1=1.8", 1, "PLC 'basin'"),
    ],
)
def test_the_command_names_what_is_wrong(hilgw, tmp_path, dead_port, pair, code, cause):  # noqa: F811
    result = hilgw("probe", site(tmp_path, dead_port), "basin", pair)
    assert result.code == code
    assert cause in result.err

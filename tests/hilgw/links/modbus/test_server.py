import asyncio
import random

import pytest

from hilgw.links.modbus.frames import Frame
from hilgw.tags.address import Area
from tests.hilgw.links.wire import HOST, hr

TAGS = [
    hr(20, "float32", writable=True),
    hr(22),
    hr(24, writable=True),
    hr(30, bit=0, writable=True),
    hr(30, bit=1),
    hr(65535),
    hr(20, area=Area.INPUT),
    *(hr(offset, "bool", area=Area.COIL, writable=offset < 2) for offset in range(3)),
    hr(0, "bool", area=Area.DISCRETE),
]
VALUES = [45.6, 7, 8, 0, 1, 9, 10, 1, 0, 1, 0]


@pytest.fixture
async def streams(bench):
    await bench.serve("modbus", TAGS, max_gap=1)
    await bench.show(VALUES)
    reader, writer = await asyncio.open_connection(HOST, bench.port)
    yield reader, writer
    writer.close()
    await writer.wait_closed()


@pytest.fixture
def ask(streams):
    async def ask(pdu):
        reader, writer = streams
        writer.write(bytes(Frame(1, 1, bytes.fromhex(pdu))))
        header = await reader.readexactly(7)
        return await reader.readexactly(header[5] - 1)

    return ask


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        pytest.param("03 0014 0005", "03 0a 4236 6666 0007 0000 0008", id="allowed gap"),
        pytest.param("03 0018 0007", "83 02", id="wider gap"),
        pytest.param("03 0013 0002", "83 02", id="before the first tag"),
        pytest.param("03 ffff 0001", "03 02 0009", id="top of the range"),
        pytest.param("03 ffff 0002", "83 02", id="past the top"),
        pytest.param("04 0014 0001", "04 02 000a", id="input registers are apart"),
        pytest.param("01 0000 0003", "01 01 05", id="coils"),
        pytest.param("01 0000 0004", "81 02", id="unlisted coil"),
        pytest.param("02 0000 0001", "02 01 00", id="discrete inputs are apart"),
        pytest.param("03 0014 0000", "83 03", id="no registers"),
        pytest.param("03 0014 007e", "83 03", id="too many registers"),
        pytest.param("03 0014", "83 03", id="short request"),
        pytest.param("2b 0e 01 00", "ab 01", id="unknown function"),
        pytest.param("06 0016 0001", "86 02", id="read-only register"),
        pytest.param("06 0017 0001", "86 02", id="write to a gap"),
        pytest.param("10 0014 0003 06 0000 0000 0000", "90 02", id="partly read-only"),
        pytest.param("10 0014 0002 04 0000", "90 03", id="fewer words than stated"),
        pytest.param("10 0014 0000 00", "90 03", id="no words"),
        pytest.param("05 0000 0001", "85 03", id="coil neither on nor off"),
        pytest.param("05 0002 0000", "85 02", id="read-only coil"),
        pytest.param("16 001e fffd 0000", "96 02", id="read-only bit"),
        pytest.param("16 001e ffff 0001", "16 001e ffff 0001", id="mask that keeps every bit"),
        pytest.param("16 0016 ffff 0000", "96 02", id="the same for a read-only register"),
        pytest.param("06 001e 0001", "86 02", id="word that changes a read-only bit"),
    ],
)
async def test_requests_that_change_nothing(bench, ask, request_, reply):
    assert await ask(request_) == bytes.fromhex(reply)
    assert bench.memory.writes == 0
    assert bench.memory.raw.tolist() == pytest.approx(VALUES)


async def test_half_a_float_is_wrong_yet_believable(bench, ask):
    await ask("06 0014 4144")
    assert bench.memory.raw[0] == pytest.approx(12.275)


async def test_a_float_written_in_halves_survives_a_nan_between_them(bench, ask):
    await ask("06 0014 7f80")
    await bench.server.publish()
    assert await ask("03 0014 0002") == bytes.fromhex("03 04 7f80 6666")


async def test_a_word_write_reaches_its_writable_bits(bench, ask):
    assert await ask("06 001e 0003") == bytes.fromhex("06 001e 0003")
    assert (bench.memory.raw[3:5].tolist(), bench.memory.writes) == ([1, 1], 1)


@pytest.mark.parametrize("bits", ["02", "fa"], ids=["padded with 0", "padded with 1"])
async def test_several_coils_are_written(bench, ask, bits):
    assert await ask(f"0f 0000 0002 01 {bits}") == bytes.fromhex("0f 0000 0002")
    assert bench.memory.raw[7:10].tolist() == [0, 1, 1]


async def test_pipelined_requests_are_answered_in_order(streams):
    reader, writer = streams
    write, read = bytes.fromhex("06 0018 0063"), bytes.fromhex("03 0018 0001")
    writer.write(bytes(Frame(1, 1, write)) + bytes(Frame(2, 1, read)))
    expected = bytes(Frame(1, 1, write)) + bytes(Frame(2, 1, bytes.fromhex("03 02 0063")))
    assert await reader.readexactly(len(expected)) == expected


async def test_a_client_that_is_not_modbus_is_dropped(streams):
    reader, writer = streams
    writer.write(b"GET / HTTP/1.1\r\n\r\n")
    assert await reader.read() == b""


async def test_every_malformed_request_is_answered(ask):
    rng = random.Random(1)
    for _ in range(1000):
        function = rng.choice([1, 2, 3, 4, 5, 6, 15, 16, 22])
        data = rng.choices([0, 0, 0, 1, 2, 20, 255], k=rng.randrange(10))
        assert (await ask(bytes([function, *data]).hex()))[0] & 0x7F == function

"""Faults that other Modbus gateways have had in the field, in TCP and in RTU frames."""

import itertools
import json
import struct

import pytest

from hilgw.cli.commands.check import check
from hilgw.clock import Clock
from hilgw.commissioning.site_reader import SiteReader
from hilgw.links.base import NoReplyError
from hilgw.problems import InputError
from hilgw.runtime.plc.connection import WriteFailedError
from tests.field.modbus_device import Field
from tests.sites import AUTO, SITE, edited

TWO_WORDS = "A,hr:0,uint16,,,rw,\nB,hr:50,uint16,,,rw,\n"


@pytest.fixture(params=["tcp", "rtu"])
async def unstarted(request, tmp_path):
    async with Field(tmp_path, rtu=request.param == "rtu") as field:
        yield field


@pytest.fixture
async def field(unstarted):
    await unstarted.start()
    return unstarted


@pytest.mark.parametrize(
    ("order", "value", "words"),
    [
        ("CDAB", 2.5, [0x0000, 0x4020]),
        ("ABCD", 12.3, [0x4144, 0xCCCD]),
        ("CDAB", 12.3, [0xCCCD, 0x4144]),
        ("BADC", 12.3, [0x4441, 0xCDCC]),
        ("DCBA", 12.3, [0xCDCC, 0x4441]),
    ],
)
async def test_word_order_on_write(field, order, value, words):
    field.words |= {10: 0, 11: 0}
    await field.connect(f"SP,hr:10,float32,{order},,rw,\n")
    assert await field.write("SP", value) == value
    assert [field.words[10], field.words[11]] == words
    assert await field.values() == {"SP": value}


@pytest.mark.parametrize("function", [6, 16])
async def test_half_a_float_is_never_written(field, function):
    field.words |= {20: 0x4236, 21: 0x6666}
    await field.connect("SP,hr:20,float32,,,rw,\n", f"write_function = {function}")
    assert await field.write("SP", 12.3) == 12.3
    assert field.requests == [(16, 20, 2), (3, 20, 2)]


async def test_half_a_float_that_the_device_kept_is_reported(field):
    field.words |= {20: 0x4236, 21: 0x6666}
    field.after_request = lambda *_: field.words.update({21: 0x6666})
    await field.connect("SP,hr:20,float32,,,rw,\n")
    with pytest.raises(WriteFailedError, match=r"written as 12\.3 but reads back as 12\.275"):
        await field.write("SP", 12.3)


@pytest.mark.parametrize("address", ["40002", "400002"])
async def test_six_digit_address(field, address, capsys):
    field.words |= {1: 0x4020, 2: 0}
    await field.connect(f"X,{address},float32,,,rw,\n")
    assert await field.values() == {"X": 2.5}
    check(field.folder / "site.toml")
    printed = capsys.readouterr().out
    assert "function 3: hr:1-2" in printed
    assert "function 16  X at hr:1" in printed


@pytest.mark.parametrize("address", ["400000", "465537"])
async def test_six_digit_address_out_of_range(field, address):
    with pytest.raises(InputError, match=address):
        field.site(f"X,{address},uint16,,,,\n")


async def test_top_of_the_address_range(field):
    field.words |= {65534: 7, 65535: 8}
    await field.connect("A,hr:65534,uint16,,,,\nB,hr:65535,uint16,,,,\n")
    assert await field.values() == {"A": 7, "B": 8}
    with pytest.raises(InputError, match="runs past"):
        field.site("F,hr:65535,float32,,,,\n")


@pytest.mark.parametrize(("gap", "first"), [(0, []), (1, [(3, 100, 4)])])
async def test_hole_in_the_register_map(field, gap, first):
    field.words |= {100: 1, 102: 2, 103: 3}
    rows = "".join(f"T{n},hr:{n},uint16,,,,\n" for n in (100, 102, 103))
    await field.connect(rows, f"max_gap = {gap}")
    for tried in (first, []):
        assert await field.values() == {"T100": 1, "T102": 2, "T103": 3}
        assert field.requests == [*tried, (3, 100, 1), (3, 102, 2)]


async def test_hole_under_a_tag_spoils_that_tag_alone(field):
    field.words |= {100: 1, 102: 2, 103: 3}
    await field.connect("".join(f"T{n},hr:{n},uint16,,,,\n" for n in range(100, 104)))
    assert await field.values() == {"T100": 1, "T101": None, "T102": 2, "T103": 3}


@pytest.mark.parametrize("stated", [True, False])
async def test_per_device_block_limit(field, stated):
    field.most = 32
    field.words |= enumerate([9, *struct.unpack(">40H", struct.pack(">20f", *range(20)))])
    rows = "W,hr:0,uint16,,,,\n" + "".join(f"F{n},hr:{1 + 2 * n},float32,,,,\n" for n in range(20))
    await field.connect(rows, "max_block = 32" * stated)
    for _ in range(2):
        assert list((await field.values()).values()) == [9, *range(20)]
    assert field.requests == ([(3, 0, 31), (3, 31, 10)] if stated else [(3, 0, 19), (3, 19, 22)])


async def test_a_passing_refusal_is_not_kept_as_a_block_limit(field):
    field.words |= enumerate(range(8))
    await field.connect("".join(f"T{n},hr:{n},uint16,,,,\n" for n in range(8)))
    field.most = 0
    assert set((await field.values()).values()) == {None}
    field.most = 125
    for _ in range(2):
        assert list((await field.values()).values()) == list(range(8))
    assert field.requests == [(3, 0, 8)]


async def attempts(field, index, count):
    """What so many reads of one tag give, with None for no reply."""
    got = []
    for _ in range(count):
        try:
            got.append((await field.do(field.link.read_one(index)))[0])
        except NoReplyError:
            got.append(None)
    return got


@pytest.mark.parametrize("late", [0.3, 0.5, 0.9, 1.1, 2.5])
async def test_late_reply_after_timeout(field, late):
    field.words |= {0: 111, 50: 222}
    await field.connect(TWO_WORDS)
    field.cable.delay_replies(late)
    assert await attempts(field, 0, 1) == [None]
    got = await attempts(field, 1, 16)
    assert set(got) <= {None, 222}
    assert got[0 if late == 0.3 else -1] == 222
    assert await field.values() == {"A": 111, "B": 222}


async def test_late_refusal_shifts_no_value_to_the_next_tag(unstarted):
    field = unstarted
    await field.start(latency="10ms")
    field.words |= {50: 222, 70: 333}
    await field.connect(TWO_WORDS + "C,hr:70,uint16,,,,\n")
    field.cable.delay_replies(0.3)
    assert await attempts(field, 0, 1) == [None]
    for _ in range(4):
        assert await attempts(field, 1, 1) in ([None], [222])
        assert await attempts(field, 2, 1) in ([None], [333])
    assert await field.values() == {"A": None, "B": 222, "C": 333}


@pytest.mark.parametrize("index", [0, 1])
async def test_lost_request_locks_out_no_device(field, index):
    """Not one that ignores reads of unknown addresses, nor one that refuses all that is asked."""
    field.words |= {50: 222}
    field.ignores = lambda pdu: index == 1 and pdu[-1] != 1
    await field.connect(TWO_WORDS)
    field.cable.pull()
    assert await attempts(field, index, 1) == [None]
    field.cable.mend()
    assert (await attempts(field, index, 6))[-1] is not None


async def test_late_refusal_is_not_taken_for_that_of_a_later_write(field):
    field.words |= {50: 222}
    await field.connect(TWO_WORDS)
    await field.values()
    field.cable.delay_replies(0.3)
    with pytest.raises(WriteFailedError, match="may or may not"):
        await field.write("A", 1)
    if field.rtu:
        with pytest.raises(WriteFailedError, match="may or may not"):
            await field.write("B", 5)
    else:
        assert await field.write("B", 5) == 5
    assert await field.values() == {"A": None, "B": 5}


@pytest.mark.parametrize("units", [(1,), (1, 2)])
@pytest.mark.parametrize("fault", ["pull", "half_open"])
async def test_half_open_socket(field, units, fault):
    for unit in units:
        field.units[unit] |= {0: 111, 50: 222}
    scanners = field.gateway(field.site(TWO_WORDS, units=units)).scanners.values()

    def shown():
        return {s.connection.image.good(0, field.clock.now()) for s in scanners}

    await field.clock.run(1)
    assert shown() == {111}
    getattr(field.cable, fault)()
    await field.clock.run(max(scanner.plc.stale for scanner in scanners) + 0.001)
    assert shown() == {None}
    if fault == "pull":
        assert not await field.clock.run(60, lambda: shown() != {None})
        field.cable.mend()
    assert await field.clock.run(5, lambda: shown() == {111})


HANDOVER = """\
LT101,hr:0,float32,m,r,0,10
P101_SP_ACT,hr:2,float32,%,r,,
PLC_BEAT,hr:4,uint16,,r,,
PLC_READY,hr:5.0,bool,,r,,
PLC_REMOTE,hr:5.1,bool,,r,,
P101_SP,hr:6,float32,%,rw,0,100
GW_BEAT,hr:8,uint16,,rw,,
GW_REQ,hr:9.0,bool,,rw,,
"""


async def in_control(field, units=(1, 2, 3), settings=""):
    """A gateway in control of unit 1, on a device that has room for one connection."""
    await field.start(max_connections=1, when_full="drop_oldest", latency="4ms")
    for unit in (1, 2, 3):
        field.units[unit] |= dict.fromkeys(range(10), 0) | {0: 0x4000}

    def plc_program(*_):
        words = field.words
        words |= {2: words[6], 3: words[7], 4: words[4] % 32767 + 1, 5: 1 | words[9] << 1}

    field.after_request = plc_program
    loop = edited(SITE[SITE.index("[loop") : SITE.index("[emulate")], AUTO, ("basin", "u1"))
    header = "name,address,type,unit,access,min,max\n"
    gateway = field.gateway(
        field.site(HANDOVER, f'watchdog = "1s"\n{settings}', units, header, loop)
    )
    loop = gateway.loops["level"]
    assert await field.clock.run(5, lambda: loop.status().state == "controlling")
    return gateway


@pytest.mark.parametrize("silent", [{2}, {2, 3}])
async def test_connection_limited_device_with_silent_units(unstarted, silent):
    field = unstarted
    gateway = await in_control(field)

    def good(unit):
        return gateway.scanners[f"u{unit}"].connection.image.good(0, field.clock.now()) == 2

    def disturbed():
        in_control = gateway.loops["level"].status().state == "controlling"
        return not (in_control and all(map(good, {1, 2, 3} - silent)))

    field.log.clear()
    for unit in silent:
        field.silent.add(unit)
        assert not await field.clock.run(2, disturbed)
    assert not await field.clock.run(10, disturbed)
    assert not any(map(good, silent))
    beats = [time for time, unit, pdu in field.log if (unit, pdu[:3]) == (1, b"\x06\x00\x08")]
    assert len(beats) > 100
    # On TCP a silent unit has the line for a quarter of its timeout, and in RTU for all of it.
    assert max(b - a for a, b in itertools.pairwise(beats)) < (0.35 if field.rtu else 0.2)

    field.silent.remove(max(silent))
    assert await field.clock.run(10, lambda: good(max(silent)))
    assert not disturbed()
    assert field.connections == 1


@pytest.mark.parametrize("units", [(1,), (1, 2, 3)])
@pytest.mark.parametrize("fault", ["lost", "late", "garbled"])
async def test_one_missed_reply_at_a_time_spoils_nothing(unstarted, units, fault):
    field = unstarted
    gateway = await in_control(field, units)
    images = [scanner.connection.image for scanner in gateway.scanners.values()]
    strike = {
        "lost": field.cable.lose_requests,
        "late": lambda: field.cable.delay_replies(0.22),
        # Nonsense on Modbus TCP cannot be told from a stream that has lost its step.
        "garbled": field.cable.garble_replies if field.rtu else field.cable.answer_busy,
    }[fault]

    def disturbed():
        bad = any(image.good(0, field.clock.now()) is None for image in images)
        return bad or gateway.loops["level"].status().state != "controlling"

    for victim in range(len(units) + 3):  # Each request of a scan has its turn.
        field.log.clear()
        await field.clock.run(1, lambda: len(field.log) > victim)  # noqa: B023
        strike()
        assert not await field.clock.run(1 - field.clock.now() % 0.1 - 0.001, disturbed)
    assert field.connections == 1


@pytest.mark.parametrize("quirks", [{}, {"close_after_reply": True, "close_delay": "5ms"}])
async def test_units_on_one_connection_keep_the_waits_between_them(unstarted, quirks):
    field = unstarted
    await field.start(latency="2ms", needs_pause="10ms", needs_connect_wait="15ms", **quirks)
    for unit in (1, 2):
        field.units[unit] |= {0: unit}
    site = field.site("A,hr:0,uint16,,,,\n", 'pause = "10ms"\nconnect_wait = "15ms"', (1, 2))
    scanners = field.gateway(site).scanners.values()
    await field.clock.run(1.09)
    counts = [(s.view()["scans"], s.view()["timeouts"], s.view()["reconnects"]) for s in scanners]
    assert counts == [(11, 0, 0)] * 2


@pytest.mark.parametrize("rtu", [False, True])
async def test_units_on_one_connection_run_alike_each_time(tmp_path, rtu):
    logs = []
    for _ in range(2):
        async with Field(tmp_path, rtu) as field:
            await in_control(field)
            field.silent.add(2)
            field.cable.delay_replies(0.3)
            await field.clock.run(3)
            logs.append(field.log)
    assert logs[0] == logs[1]


async def test_connection_limited_device_is_read_by_the_command(unstarted, capsys):
    field = unstarted
    field.clock = Clock()
    await field.start(max_connections=1, when_full="drop_oldest")
    for unit in (1, 2, 3):
        field.units[unit] |= {0: unit, 50: 0}
    reader = SiteReader(field.site(TWO_WORDS, units=(1, 2, 3), timeout="4s"), None)
    field.push_async_callback(reader.aclose)
    assert [tags["A"]["value"] for tags in (await reader.scan()).values()] == [1, 2, 3]
    assert field.connections == 1
    check(field.folder / "site.toml", as_json=True)
    assert json.loads(capsys.readouterr().out)["plcs"]["u2"]["shares_with"] == ["u1", "u3"]


async def test_no_value_code_and_nan_are_no_values(field):
    field.words |= enumerate([210, 0x8000, 195, 0x7FC0, 0])
    rows = "".join(f"C{n},hr:{n},int16,,0.01,,0x8000\n" for n in range(3))
    await field.connect(rows + "F,hr:3,float32,,,,\n")
    views = await field.views()
    assert [view["value"] for view in views.values()] == [2.1, None, 1.95, None]
    assert [view["quality"] for view in views.values()] == ["good", "bad", "good", "bad"]
    assert json.loads(json.dumps(views, allow_nan=False)) == views


async def test_rounding_on_write(field):
    field.words[0] = 0
    await field.connect("SP,hr:0,int16,,0.1,rw,\n")
    assert await field.write("SP", 2.3) == 2.3
    assert field.words[0] == 23
    with pytest.raises(InputError, match="does not fit int16"):
        await field.write("SP", 3276.8)
    assert not field.log


async def test_bit_in_word_write(field):
    field.words[0] = 0x0004
    await field.connect("RUN,hr:0.0,bool,,,rw,\n")
    for _ in range(2):
        await field.values()
    field.words[0] |= 0x0100
    await field.write("RUN", 1)
    assert (field.words[0], field.requests[0][0]) == (0x0105, 22)


@pytest.mark.parametrize("function", [6, 16])
async def test_bit_in_word_write_without_function_22_needs_an_own_word(field, function):
    field.functions = {3, function}
    field.words |= {0: 0x0004, 1: 0x8004}
    rows = "SHARED,hr:0.0,bool,,,rw,\nON,hr:1.0,bool,,,rw,\nOFF,hr:1.2,bool,,,rw,\n"
    await field.connect(rows, f'own_words = ["hr:1"]\nwrite_function = {function}')
    for _ in range(2):
        await field.values()
    with pytest.raises(WriteFailedError, match=r"refused .* list it in own_words"):
        await field.write("SHARED", 1)
    assert len(field.log) == 1
    await field.write("ON", 1)
    await field.write("OFF", 0)
    assert field.words == {0: 0x0004, 1: 0x8001}

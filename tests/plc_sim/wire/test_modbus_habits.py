"""Devices that close connections, need quiet or answer oddly, and the link's way with each."""

import pytest

from hilgw.links.base import LinkDownError, NoReplyError, WithdrawnError
from hilgw.tags.quality import Status
from plc_sim.wire.modbus.odd_client import OddClient
from tests.hilgw.links.wire import hr
from tests.loops import reach
from tests.plc_sim.wire.bench import MODBUS, RTU, TIMEOUT
from tests.sites import AUTO, TAGS, edited

every_kind = pytest.mark.parametrize("kind", [*MODBUS, RTU])
WORDS = [hr(offset, writable=True) for offset in (0, 500, 900)]


@every_kind
@pytest.mark.parametrize("delay", ["0s", "30ms"])
async def test_a_device_that_closes_after_each_reply(start, kind, delay):
    quirks = {"close_after_reply": True, "close_delay": delay, "holes": ["hr:900"]}
    plc = await start(kind, WORDS, [1, 2, 3], **quirks)
    link = await plc.connect()
    for value in range(4):
        await plc.do(link.write(0, value))
        await plc.do(link.write(1, value + 10))
        readings = await plc.scan(link)
        assert readings.raw[:2].tolist() == [value, value + 10]
        assert readings.status[2] == Status.NO_SUCH_ADDRESS
    assert plc.memory.writes == 8


@every_kind
async def test_the_first_write_does_not_meet_a_close_that_is_slow_to_come(start, kind):
    plc = await start(kind, close_after_reply=True, close_delay="400ms")
    link = plc.link(timeout=1)
    await plc.do(link.connect())
    await plc.do(link.read_one(0))
    await plc.do(link.write(0, 5))
    assert (plc.memory.raw[0], plc.memory.writes) == (5, 1)


@every_kind
async def test_a_late_reply_from_a_device_that_closes_does_not_cost_the_link(start, kind):
    plc = await start(kind, close_after_reply=True, close_delay="1ms")
    link = await plc.connect()
    plc.cable.delay_replies(1.5 * TIMEOUT)
    with pytest.raises(NoReplyError):
        await plc.scan(link)
    assert await plc.values(link) == [111, 222]


@every_kind
async def test_half_open_strikes_a_device_that_has_no_connection_just_now(start, kind):
    plc = await start(kind, close_after_reply=True)
    link = await plc.connect()
    plc.cable.half_open()
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.scan(link)
    assert await plc.values(await plc.connect()) == [111, 222]


@every_kind
async def test_a_close_between_scans_is_no_lost_link_unless_the_device_is_gone(start, kind):
    plc = await start(kind, close_when_idle="1s")
    link = await plc.connect()
    for quiet in (3, 1, 0.999):
        await plc.clock.run(quiet)
        assert await plc.values(link) == [111, 222]
        await plc.clock.run(quiet)
        await plc.do(link.write(0, 111))
    await plc.clock.run(3)
    await plc.port.power_off()
    with plc.takes(0), pytest.raises(LinkDownError, match=r"closed the connection; .*refused"):
        await plc.scan(link)


@every_kind
async def test_a_lost_request_on_which_the_device_closes_is_only_unanswered(start, kind):
    plc = await start(kind, close_when_idle="1s")
    link = await plc.connect(timeout=2)
    await plc.clock.run(3)
    plc.cable.lose_requests()
    with plc.takes(1), pytest.raises(NoReplyError, match="closed"):
        await plc.do(link.write(0, 5))
    assert await plc.values(link) == [111, 222]


@every_kind
async def test_a_power_cut_between_two_scans_is_a_lost_link(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    await plc.port.power_off()
    await plc.port.power_on()
    with plc.takes(0), pytest.raises(LinkDownError):
        await plc.scan(link)


@every_kind
async def test_a_write_that_is_withdrawn_while_the_link_dials_again_does_no_harm(start, kind):
    plc = await start(kind, device={"connect_wait": 0.5}, close_when_idle="1s")
    link = await plc.connect()
    for patience in (0, 0.4):
        await plc.clock.run(3)
        end = plc.clock.now() + patience
        plc.wanted = lambda end=end: plc.clock.now() < end
        with pytest.raises(WithdrawnError):
            await plc.do(link.write(0, 5))
    plc.wanted = lambda: True
    await plc.clock.run(3)
    assert await plc.values(link) == [111, 222]


@every_kind
@pytest.mark.parametrize(("key", "scan"), [("pause", 0.6), ("connect_wait", 0.3)])
async def test_a_device_that_needs_more_quiet_than_the_timeout(start, kind, key, scan):
    hasty = await start(kind, WORDS, [1, 2, 3], **{f"needs_{key}": "300ms"})
    with hasty.takes(TIMEOUT), pytest.raises(NoReplyError):
        await hasty.connect()
    plc = await start(kind, WORDS, [1, 2, 3], {key: 0.3}, **{f"needs_{key}": "300ms"})
    with plc.takes(scan):
        link = await plc.connect()
    await plc.do(link.write(0, 5))
    await plc.do(link.connect())
    assert await plc.values(link) == [5, 2, 3]


@every_kind
async def test_the_pause_is_kept_after_a_late_reply_too(start, kind):
    plc = await start(kind, device={"pause": 0.05}, needs_pause="40ms")
    link = await plc.connect()
    plc.cable.delay_replies(TIMEOUT + 0.01)
    with pytest.raises(NoReplyError):
        await plc.scan(link)
    await plc.clock.run(0.02)
    assert await plc.values(link) == [111, 222]


@pytest.mark.parametrize("kind", MODBUS)
async def test_only_a_request_for_any_unit_takes_a_reply_from_any(start, kind):
    for unit in (0, 255):
        plc = await start(kind, device={"unit_id": unit}, reply_unit_id=1)
        assert await plc.values(await plc.connect()) == [111, 222]
    plc = await start(kind, device={"unit_id": 2}, reply_unit_id=1)
    with pytest.raises(NoReplyError, match="unit 1 replied"):
        await plc.connect()


@pytest.mark.parametrize(
    ("scheme", "keys", "quirks"),
    [
        ("modbus", "", 'close_after_reply = true\nclose_delay = "5ms"\nlose_every = "1500ms"'),
        ("modbus", "", 'close_when_idle = "50ms"\nbusy_every = "730ms"'),
        ("modbus+rtu", "", 'echo = true\nbanner = "192.0.2.10"\nlose_every = "1500ms"'),
        ("modbus+rtu", 'pause = "9ms"', 'needs_pause = "9ms"\nclose_after_reply = true'),
    ],
)
async def test_a_loop_keeps_control_through_them(pid_rig, scheme, keys, quirks):
    table = ("initial = 30.0", f"initial = 30.0\n[emulate.basin.quirks]\n{quirks}")
    edits = ("modbus://", f"{scheme}://"), ("tags =", f"{keys}\ntags ="), table
    rig = await pid_rig(AUTO, *edits, link="modbus")
    await reach(rig, "controlling")
    assert not await rig.clock.run(5, lambda: rig.state("level") != "controlling")
    assert rig.gateway.scanners["basin"].view()["reconnects"] == 0


async def test_a_plc_that_polls_may_ask_for_another_unit(pid_rig):
    table = ("initial = 30.0", "initial = 30.0\nquirks.poll_unit_id = 7")
    rig = await pid_rig(("url =", "listen ="), table)
    await rig.run_until(lambda: "unit 7" in rig.gateway.scanners["basin"].error, 5)


async def test_a_plc_that_polls_may_pad_its_coils_and_send_empty_masks(pid_rig, monkeypatch):
    sent, send = set(), OddClient._send_as_is
    monkeypatch.setattr(
        OddClient, "_send_as_is", lambda s, pdu: sent.add(pdu.hex()) or send(s, pdu)
    )
    quirks = "initial = 30.0\nquirks = { poll_pads_coils = true, poll_empty_masks = true }"
    tags = edited(TAGS, ("hr:5.0", "coil:1"))
    rig = await pid_rig(AUTO, ("url =", "listen ="), ("initial = 30.0", quirks), tags=tags)
    await reach(rig, "controlling")
    assert sent == {"0f0001000101fe", "0f0001000101ff", "160005ffff0000"}

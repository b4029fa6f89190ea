"""The link against each oddity of an OPC UA server."""

import asyncio

import pytest

from hilgw.commissioning.browse import browse
from hilgw.links.base import BusyError, LinkDownError, NoReplyError, RefusedError, WithdrawnError
from hilgw.links.pki.security import Security
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import node, until
from tests.loops import memory, reach
from tests.opcua_plc import age_token
from tests.plc_sim.wire.bench import OPCUA, TIMEOUT
from tests.sites import AUTO, IN_ARRAYS

SECURE = {"security": Security(folder=None, peer="plc.test")}
LONG = [node(f"{'T' * 100}{number}", writable=True) for number in range(700)]
WIDE = [node(f"T{number}", "float64") for number in range(1000)]
either_security = pytest.mark.parametrize("device", [{}, SECURE], ids=["none", "encrypt"])
either_end = pytest.mark.parametrize("end", ["abort", "hang_up"])


def sessions(plc):
    return plc.port._server._stack.sessions


def kinds(plc):
    return [frame[:3].decode() for frame in plc.sent]


@either_security
@pytest.mark.parametrize("subscribe", [False, True])
async def test_a_link_that_loses_its_connection_never_holds_two_sessions(start, device, subscribe):
    tags = [node("A"), node("B")]
    plc = await start("opcua", tags, device=device | {"subscribe": subscribe}, max_sessions=1)
    link = await plc.connect()
    for _ in range(5):
        link._session._channel.transport.abort()
        await plc.do(link.connect())
        assert await plc.values(link) == [111, 222]
    with pytest.raises(LinkDownError, match="BadTooManySessions"):
        await plc.connect()
    await plc.do(link.close())
    assert not sessions(plc)


async def test_a_session_that_nobody_closes_lingers_until_its_timeout(start):
    plc = await start("opcua", max_sessions=1, session_timeout="1s")
    (await plc.connect())._session._channel.transport.abort()
    with pytest.raises(LinkDownError, match="BadTooManySessions"):
        await plc.connect()
    await until(lambda: not sessions(plc))
    await plc.connect()


@pytest.mark.parametrize("stated", [True, False])
async def test_requests_keep_to_the_largest_that_the_server_takes(start, stated):
    quirks = {"max_request": 65535, "advertise_limits": stated, "max_sessions": 1}
    plc = await start("opcua", LONG, range(700), **quirks)
    link = await plc.connect()
    assert await plc.values(link) == list(range(700))
    assert len(plc.sent) == 2
    if not stated:
        with pytest.raises(LinkDownError, match="BadRequestTooLarge"):
            await plc.do(link.write_group(dict.fromkeys(range(700), 1)))
        await plc.do(link.connect())
    groups = link.group_writes(range(700))
    for group in groups:
        await plc.do(link.write_group(dict.fromkeys(group, 1)))
    assert (len(groups), plc.memory.writes, set(plc.memory.raw)) == (2, 700, {1})


async def test_a_subscription_keeps_to_the_largest_request(start):
    tags = [node(tag.name) for tag in LONG]
    plc = await start("opcua", tags, range(700), {"subscribe": True, "scan": 0.1}, max_request=8192)
    link = await plc.connect()
    await until(lambda: len(link._subscription.values) == 700)


@either_security
@either_end
async def test_a_reply_that_is_broken_off_halves_the_request_at_once(start, device, end):
    plc = await start("opcua", WIDE, range(1000), device, max_response=8192, when_too_large=end)
    with plc.takes(0):
        link = await plc.connect()
        assert await plc.values(link) == list(range(1000))
    assert len(plc.sent) == 2


async def test_a_node_that_is_too_large_by_itself_spoils_no_other(start):
    served = [node("big", element=5000), *WIDE[:63]]
    plc = await start("opcua", served, range(64), max_response=8192)
    tags = [node("big"), *WIDE[:63]]
    readings = await plc.scan(await plc.connect(tags), tags)
    assert readings.raw[1:].tolist() == list(range(1, 64))
    assert readings.detail == {0: "BadResponseTooLarge"}
    assert len(plc.sent) < 10


@either_end
async def test_a_server_with_small_messages_is_browsed(start, end):
    tags = [*LONG[:150], node("levels", element=1200)]
    plc = await start("opcua", tags, 0, max_request=8192, max_response=8192, when_too_large=end)
    found = await browse(plc.device, lambda: asyncio.timeout(60))
    elements = [f"levels[{number}]" for number in range(1000)]
    assert [tag.name for tag in found.tags] == [tag.name for tag in tags[:150]] + elements
    assert [each.reason[:28] for each in found.refused] == ["only its first 1000 elements"]


async def test_a_write_limit_that_is_not_stated_is_learnt_with_each_value_sent_once(start):
    plc = await start("opcua", LONG[:8], 0, max_nodes_per_write=3, advertise_limits=False)
    link = await plc.connect()
    await plc.do(link.write_group(dict(enumerate(range(8)))))
    assert (plc.memory.raw.tolist(), plc.memory.writes) == (list(range(8)), 8)
    assert link.group_writes([0, 1, 2]) == [[0, 1], [2]]


@either_security
async def test_a_short_token_is_renewed_though_no_scan_comes(start, device):
    plc = await start("opcua", device=device, token_lifetime="1500ms")
    link = await plc.connect()
    await until(lambda: kinds(plc)[-4:] == ["OPN", "MSG"] * 2)
    assert await plc.values(link) == [111, 222]


async def test_a_token_that_is_not_renewed_ends_the_connection(start):
    plc = await start("opcua", token_lifetime="1s")
    link = await plc.connect()
    link._session._conversation._timer.cancel()
    await until(lambda: not link._session._channel.is_open)


async def test_a_session_is_kept_alive_though_no_scan_comes(start):
    plc = await start("opcua", session_timeout="1s")
    link = await plc.connect()
    await until(lambda: len(plc.sent) > 4)
    assert await plc.values(link) == [111, 222]


@either_security
@pytest.mark.parametrize("asked_again", [False, True])
async def test_a_late_renewal_does_not_cost_the_link(start, device, asked_again):
    plc = await start("opcua", device=device)
    link = await plc.connect()
    age_token(link)
    plc.cable.delay_replies(2.25 * TIMEOUT)
    with pytest.raises(NoReplyError):
        await plc.scan(link)
    if asked_again:
        age_token(link)
    for expected in (["OPN"] * asked_again + ["MSG"], ["MSG"]):
        assert await plc.values(link) == [111, 222]
        assert kinds(plc) == expected


@pytest.mark.parametrize(("delay", "lands"), [(0.05, True), (0.5, False)])
async def test_a_promised_write_counts_only_once_it_is_read_back(start, delay, lands):
    plc = await start("opcua", device={"timeout": TIMEOUT}, write_delay=f"{delay}s")
    writing = plc.begin((await plc.connect()).write_group({0: 5, 1: 6}))
    await plc.clock.run(1)
    outcome, when = writing.result()
    if lands:
        assert (outcome, delay <= when < delay + 0.01) == (None, True)
    else:
        assert (type(outcome), round(when, 6)) == (NoReplyError, TIMEOUT)
        assert "GoodCompletesAsynchronously, and the node still holds 111" in str(outcome)
    assert (plc.memory.raw.tolist(), plc.memory.writes) == ([5, 6], 2)


async def test_a_promised_write_can_no_longer_be_withdrawn_but_dies_with_the_power(start):
    plc = await start("opcua", write_delay="100ms")
    link = await plc.connect()
    plc.wanted = lambda: plc.clock.now() < 0.02
    with pytest.raises(NoReplyError):
        await plc.do(link.write(0, 5))
    await plc.port.power_off()
    await plc.clock.run(1)
    assert plc.memory.writes == 0


@pytest.mark.parametrize("scope", ["items", "request"])
async def test_a_busy_status_passes(start, scope):
    plc = await start("opcua", bad_every="1s", bad_for=scope)
    link = await plc.connect()
    await plc.clock.run(1)
    assert set((await plc.scan(link)).status) == {Status.BUSY}
    with pytest.raises(BusyError, match="BadServerTooBusy"):
        await plc.do(link.write(0, 5))
    await plc.do(link.write(1, 6))
    assert await plc.values(link) == [111, 6]


@pytest.mark.parametrize(
    "quirks",
    [
        'write_delay = "30ms"',
        'bad_every = "7s"\nbad_for = "request"',
        'bad_every = "7s"\nbad_status = "BadNoCommunication"',
    ],
)
async def test_a_loop_keeps_control_through_them(pid_rig, quirks):
    table = "[plc.basin]", f"[emulate.basin.quirks]\n{quirks}\n[plc.basin]"
    rig = await pid_rig(AUTO, table, link="opcua")
    await reach(rig, "controlling")
    loop = rig.gateway.loops["level"]
    assert not await rig.clock.run(20, lambda: not loop.status().state.asks)
    await reach(rig, "controlling")
    assert rig.gateway.scanners["basin"].view()["reconnects"] == 0


@pytest.mark.parametrize("kind", OPCUA)
async def test_the_waits_are_kept_and_are_no_part_of_the_timeout(start, kind):
    plc = await start(kind, device={"pause": 0.3, "connect_wait": 2.0})
    link = plc.link()
    with plc.takes(2 + 7 * 0.3):
        await plc.do(link.connect())
    with plc.takes(0.6):
        await plc.do(link.write(0, 5))
        assert await plc.values(link) == [5, 222]


async def test_a_link_that_must_pause_polls(start, caplog):
    plc = await start("opcua", [node("A"), node("B")], device={"pause": 0.3, "subscribe": True})
    assert await plc.values(await plc.connect()) == [111, 222]
    assert not plc.port._server._stack.iserver.subscription_service.subscriptions
    assert "pause could not be kept" in caplog.text


async def test_the_timer_keeps_the_pause_too(start):
    plc = await start("opcua", device={"pause": 0.3})
    link = await plc.connect()
    conversation = link._session._conversation
    conversation.channel.token_born -= conversation.channel.token_life
    conversation._renewal_asked_at -= conversation.channel.token_life
    for seconds, sent in (0.29, ["MSG"]), (0.02, ["MSG", "OPN"]):
        await plc.clock.run(seconds)
        conversation._look()
        assert kinds(plc) == sent
    with plc.takes(0.3):
        await plc.do(link.write(0, 5))


async def test_a_write_that_is_withdrawn_in_its_pause_is_not_sent(start):
    plc = await start("opcua", device={"pause": 0.3})
    link = await plc.connect()
    plc.sent.clear()
    until_then = plc.clock.now() + 0.1
    plc.wanted = lambda: plc.clock.now() < until_then
    with pytest.raises(WithdrawnError):
        await plc.do(link.write_group({0: 5, 1: 6}))
    assert not plc.sent
    plc.wanted = lambda: True
    assert await plc.values(link) == [111, 222]
    await plc.do(link.close())
    assert not sessions(plc)


@pytest.mark.parametrize(
    ("ranges", "refusal"),
    [("kept", None), ("read_only", "BadWriteNotSupported"), ("ignored", "ignores index ranges")],
)
@pytest.mark.parametrize("element", [0, 2])
async def test_an_element_is_written_alone_or_not_at_all(start, ranges, refusal, element):
    tags = [node("A", element=number, writable=True) for number in range(4)]
    plc = await start("opcua", tags, [10, 11, 12, 13], index_ranges=ranges)
    link, expected = plc.link(), [10, 11, 12, 13]
    await plc.do(link.connect())
    if refusal:
        with pytest.raises(RefusedError, match=refusal):
            await plc.do(link.write(element, 5))
    else:
        await plc.do(link.write(element, 5))
        expected[element] = 5
    assert await plc.values(link) == plc.memory.raw.tolist() == expected


@pytest.mark.parametrize("ranges", ["kept", "ignored"])
@pytest.mark.parametrize("length", [1, 2, 3])
@pytest.mark.parametrize("subscribe", [False, True])
async def test_an_element_beyond_the_end_is_never_taken_for_another(
    start, ranges, length, subscribe
):
    tags = [node("A", element=number) for number in range(4)]
    device = {"subscribe": subscribe, "scan": 0.1}
    plc = await start("opcua", tags, range(4), device, array_length=length, index_ranges=ranges)
    link = await plc.connect()
    await until(lambda: not subscribe or len(link._subscription.values) == 4)
    readings = await plc.scan(link)
    assert readings.raw[:length].tolist() == list(range(length))
    assert set(readings.status[length:]) == {Status.NO_SUCH_ADDRESS}


@pytest.mark.parametrize("key", ["url", "listen"])
async def test_a_loop_whose_signals_are_all_elements_controls(pid_rig, key):
    rig = await pid_rig(AUTO, ("url =", f"{key} ="), link="opcua", tags=IN_ARRAYS)
    await reach(rig, "controlling")
    await rig.clock.run(3)
    held = dict(zip(memory(rig).tags.index, memory(rig).raw, strict=True))
    assert held["P101_SP"] == pytest.approx(held["P101_SP_ACT"], abs=5)
    assert (held["P101_SP"] > 0, held["LIMIT"]) == (True, 0)
    assert rig.gateway.loops["level"].status().state.value == "controlling"


async def test_a_hole_takes_a_whole_array(start):
    tags = [node("A", element=1), node("B")]
    plc = await start("opcua", tags, holes=["nsu=urn:plant;s=A"])
    assert (await plc.scan(await plc.connect())).detail == {0: "BadNodeIdUnknown"}

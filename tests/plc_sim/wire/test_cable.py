import asyncio
import contextlib
import random

import pytest

from hilgw.clock import cancel
from hilgw.links.base import BusyError, LinkDownError, LinkError, NoReplyError, WithdrawnError
from hilgw.tags.quality import Status
from plc_sim.rig.virtual_clock import VirtualClock
from tests.hilgw.links.wire import scan
from tests.plc_sim.wire.bench import KINDS, MODBUS, OPCUA, RTU, SOCKETS, TIMEOUT, Plc

every_kind = pytest.mark.parametrize("kind", KINDS)


@every_kind
async def test_a_write_lost_on_a_pulled_cable_is_never_carried_out(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.pull()
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.do(link.write(0, 5))
    plc.cable.mend()
    # OPC UA numbers its messages, so its channel does not outlive the loss of one.
    with plc.takes(0), pytest.raises(LinkDownError) if kind in OPCUA else contextlib.nullcontext():
        await plc.scan(link)
    assert await plc.values(await plc.connect()) == [111, 222]


@every_kind
async def test_a_lost_request_is_never_carried_out_and_the_next_is(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.lose_requests()
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.do(link.write(0, 5))
    assert await plc.values(await plc.connect() if kind in OPCUA else link) == [111, 222]


@pytest.mark.parametrize("kind", [*MODBUS, RTU, "opcua-memory"])
@pytest.mark.parametrize("latency", ["0s", "10ms"])
async def test_a_withdrawn_write_is_not_sent_and_does_no_harm(start, kind, latency):
    plc = await start(kind, latency=latency)
    link = await plc.connect()
    plc.wanted = lambda: False
    with pytest.raises(WithdrawnError):
        await plc.do(link.write(0, 5))
    plc.wanted = lambda: True
    assert await plc.values(link) == [111, 222]


@every_kind
async def test_a_pull_between_two_requests_goes_unnoticed(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.pull()
    await plc.clock.run(60)
    plc.cable.mend()
    assert await plc.values(link) == [111, 222]


@every_kind
async def test_a_new_connection_meets_silence_on_a_pulled_cable(start, kind):
    plc = await start(kind)
    plc.cable.pull()
    with plc.takes(TIMEOUT), pytest.raises(LinkError, match="in time"):
        await plc.connect()


@pytest.mark.parametrize("kind", OPCUA)
async def test_closing_a_session_on_a_pulled_cable_takes_one_timeout(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.pull()
    with plc.takes(TIMEOUT):
        await plc.do(link.close())


@every_kind
async def test_a_half_open_connection_stays_dead_and_a_new_one_works(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.half_open()
    for _ in range(2):
        with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
            await plc.do(link.write(0, 5))
        plc.cable.mend()
    with plc.takes(0):
        await plc.do(link.connect())
        assert await plc.values(link) == [111, 222]


@every_kind
async def test_a_late_reply_is_not_given_to_the_next_request(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.delay_replies(0.3)
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.do(link.read_one(0))
    with plc.takes(0.1):  # Its reply queues behind the late one.
        assert await plc.do(link.read_one(1)) == (222, Status.GOOD)


@every_kind
async def test_a_write_whose_reply_is_late_is_carried_out_at_once_and_once(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.delay_replies(0.15, count=2)
    write = plc.begin(link.write(0, 5))
    await plc.clock.run(0.1)
    assert (plc.memory.raw[0], write.done()) == (5, False)
    await plc.clock.run(1)
    assert write.result() == (None, 0.15)
    for seconds in (0.15, 0):
        with plc.takes(seconds):
            await plc.do(link.read_one(0))
    assert plc.memory.writes == 1


@every_kind
async def test_mending_brings_a_late_reply_at_once(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.delay_replies(1000, count=9)
    plc.cable.garble_replies(9)
    read = plc.begin(link.read_one(0))
    plc.clock.call_at(0.05, plc.cable.mend)
    await plc.clock.run(1)
    assert read.result() == ((111, Status.GOOD), 0.05)


@every_kind
async def test_a_late_reply_is_lost_if_the_cable_is_pulled_meanwhile(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.delay_replies(0.1)
    plc.clock.call_at(0.05, plc.cable.pull)
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.do(link.write(0, 5))
    assert plc.memory.raw[0] == 5


@every_kind
async def test_a_garbled_reply_ends_the_connection_and_yields_no_value(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.garble_replies()
    with plc.takes(0), pytest.raises(LinkDownError, match="sent something that"):
        await plc.do(link.write(0, 5))
    await plc.do(link.connect())
    assert await plc.values(link) == [5, 222]


@pytest.mark.parametrize("kind", OPCUA)
@pytest.mark.parametrize("step", range(8))
async def test_a_session_can_fail_at_any_step_of_its_opening(start, kind, step):
    plc = await start(kind, latency="100ms")
    plc.clock.call_at(step / 10 + 0.05, plc.cable.half_open)
    link = plc.link()
    with plc.takes(round(step / 10 + TIMEOUT, 6)), pytest.raises(LinkDownError, match="in time"):
        await plc.do(link.connect())
    with plc.takes(1.0 if step > 2 else 0.8):  # Two more exchanges close a lost session.
        await plc.do(link.connect())


@every_kind
async def test_a_plc_without_power_refuses_and_comes_back_at_its_port(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    await plc.port.power_off()
    with plc.takes(0):
        with pytest.raises(LinkDownError, match="closed"):
            await plc.scan(link)
        with pytest.raises(LinkDownError, match="refused"):
            await plc.do(link.connect())
    plc.memory.raw[0] = 7
    await plc.port.publish()
    await plc.port.power_on()
    await plc.do(link.connect())
    assert await plc.values(link) == [7, 222]


@every_kind
async def test_clients_that_wait_learn_of_a_power_cut_at_once_and_in_order(start, kind):
    plc = await start(kind)
    links = [await plc.connect() for _ in range(3)]
    plc.cable.delay_replies(10, count=3)
    order = []
    reads = [plc.begin(link.read_one(0)) for link in reversed(links)]
    for read in reads:
        read.add_done_callback(order.append)
    await plc.clock.run(0.05)
    await plc.port.power_off()
    await plc.clock.run(1)
    assert [(type(r.result()[0]), r.result()[1]) for r in reads] == [(LinkDownError, 0.05)] * 3
    assert order == reads[::-1]


@every_kind
async def test_no_word_of_a_restart_crosses_a_pulled_cable(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.pull()
    await plc.port.power_off()
    await plc.port.power_on()
    with plc.takes(TIMEOUT), pytest.raises(NoReplyError):
        await plc.scan(link)
    plc.cable.mend()
    with plc.takes(0), pytest.raises(LinkDownError):
        await plc.scan(link)


@every_kind
@pytest.mark.parametrize("released", [False, True])
async def test_a_client_can_be_killed_while_its_reply_is_withheld(start, kind, released):
    plc = await start(kind)
    link, other = await plc.connect(), await plc.connect()
    plc.cable.delay_replies(0.1)
    read = plc.begin(link.read_one(0))
    await plc.clock.run(0.05)
    if released:
        plc.cable.mend()
    await cancel(read)
    with plc.takes(0):
        await plc.do(link.close())
        assert await plc.values(other) == [111, 222]
    await plc.clock.run(10)


@every_kind
async def test_a_silent_plc_does_not_hold_up_another(start, kind):
    silent, slow = await start(kind), await start(kind)
    first, second = await silent.connect(), await slow.connect()
    silent.cable.pull()
    slow.cable.delay_replies(0.1)
    lost, late = silent.begin(first.read_one(0)), slow.begin(second.read_one(0))
    await silent.clock.run(1)
    assert late.result() == ((111, Status.GOOD), 0.1)
    assert (type(lost.result()[0]), lost.result()[1]) == (NoReplyError, TIMEOUT)


@pytest.mark.parametrize("kind", MODBUS)
async def test_a_client_that_never_waits_for_its_replies_is_dropped(start, kind):
    plc = await start(kind)
    link = await plc.connect()
    plc.cable.delay_replies(1e6)

    async def keep_asking():
        while True:
            with contextlib.suppress(NoReplyError):
                await link.read_one(0)

    with plc.takes(1000 * TIMEOUT), pytest.raises(LinkDownError):
        await plc.do(keep_asking())


async def test_faults_that_make_no_sense_are_refused(start):
    cable = (await start("modbus-memory")).cable
    for seconds in (-1, float("nan"), float("inf")):
        with pytest.raises(ValueError, match="late"):
            cable.delay_replies(seconds)
    with pytest.raises(ValueError, match="number of replies"):
        cable.garble_replies(-1)


async def storm(kind, seed, **habits):
    """What two clients see, and when, under random faults."""
    dice, clock, log = random.Random(seed), VirtualClock(), []
    quirks = {
        "latency": dice.choice(["0s", "10ms"]),
        "max_connections": dice.choice([1, 2, 2]),
        "when_full": dice.choice(["refuse", "drop_oldest"]),
    }

    async def client(name, link):
        while True:
            with contextlib.suppress(LinkDownError):
                await link.connect()
                for count in range(10):
                    with contextlib.suppress(NoReplyError, BusyError):
                        log.append((name, str((await scan(link, 2)).raw), clock.now()))
                        await link.write(name, count)
                    await clock.sleep_until(clock.now() + 0.1)
            log.append((name, "closing", clock.now()))
            await link.close()
            await clock.sleep_until(clock.now() + 0.25)

    async with contextlib.AsyncExitStack() as stack:
        plc = await Plc(stack, clock, kind, **quirks, **habits).start()
        cable, port = plc.cable, plc.port
        faults = [cable.pull, cable.half_open, cable.garble_replies, port.power_off]
        faults += [cable.lose_requests]
        faults += [lambda: cable.delay_replies(dice.choice([0.1, 0.2, 0.5]), 2)] * 2
        faults += [cable.mend, port.power_on] * 3
        tasks = [clock.spawn(client(name, plc.link()), "client") for name in range(2)]
        for _ in range(60):
            await clock.run(dice.choice([0, 0.05, 0.1, 0.7]))
            if asyncio.iscoroutine(switching := dice.choice(faults)()):
                await switching
        cable.mend()
        await clock.run(1)
        await cancel(*tasks)
    return log


@pytest.mark.parametrize("kind", SOCKETS)
@pytest.mark.parametrize("seed", range(6))
async def test_random_faults_give_the_same_run_on_sockets_as_in_memory(kind, seed):
    assert await storm(kind, seed) == await storm(f"{kind}-memory", seed)


@pytest.mark.parametrize(
    "habits",
    [
        {"close_after_reply": True},
        {"close_after_reply": True, "close_delay": "13ms"},
        {"close_when_idle": "73ms", "busy_every": "1s"},
    ],
)
async def test_so_they_do_with_a_device_that_closes_by_itself(habits):
    assert await storm("modbus", 0, **habits) == await storm("modbus-memory", 0, **habits)

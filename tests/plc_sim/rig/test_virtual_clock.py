import asyncio

import pytest

from hilgw.clock import cancel
from plc_sim.rig import virtual_clock
from plc_sim.rig.virtual_clock import RigError, VirtualClock


async def test_time_stands_still_while_a_task_waits_for_something_else():
    clock, log = VirtualClock(), []

    async def tick(name, period):
        while True:
            await clock.sleep_until(clock.now() + period)
            await asyncio.to_thread(int)
            log.append((clock.now(), name))

    tasks = [clock.spawn(tick("a", 2), "a"), clock.spawn(tick("b", 3), "b")]
    await clock.run(6)
    await cancel(*tasks)
    assert log == [(2, "a"), (3, "b"), (4, "a"), (6, "b"), (6, "a")]


async def wait_for_reply(clock):
    try:
        async with clock.timeouts(500)():
            await asyncio.Event().wait()
    except TimeoutError:
        return clock.now()


async def test_a_withheld_reply_times_out_in_virtual_time():
    clock = VirtualClock()

    async def exchange():
        asyncio.get_running_loop().call_soon(clock.withhold)
        return await wait_for_reply(clock)

    task = clock.spawn(exchange(), "exchange")
    await clock.run(1000)
    assert task.result() == 500


async def test_a_real_timeout_is_an_error_of_the_rig(monkeypatch):
    monkeypatch.setattr(virtual_clock, "_PATIENCE", 0)
    clock = VirtualClock()
    clock.spawn(wait_for_reply(clock), "exchange")
    with pytest.raises(RigError):
        await clock.run(1000)


async def test_a_released_reply_that_never_comes_is_an_error_of_the_rig(monkeypatch):
    clock = VirtualClock()

    def delay():
        clock.call_at(1, clock.withhold())
        monkeypatch.setattr(virtual_clock, "_PATIENCE", 0)

    async def exchange():
        asyncio.get_running_loop().call_soon(delay)
        await wait_for_reply(clock)

    clock.spawn(exchange(), "exchange")
    with pytest.raises(RigError):
        await clock.run(1000)


async def test_time_passes_while_tasks_queue_for_a_lock():
    clock, log = VirtualClock(), []
    lock = clock.lock()

    async def use(name):
        for _ in range(2):
            async with lock:
                log.append((clock.now(), name))
                await clock.sleep_until(clock.now() + 1)

    tasks = [clock.spawn(use(name), name) for name in "abc"]
    await clock.run(0.5)
    await cancel(tasks[1])
    await clock.run(10)
    assert log == [(0, "a"), (1, "c"), (2, "a"), (3, "c")]

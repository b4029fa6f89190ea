"""Timeouts that share a timer must act as asyncio's own do."""

import asyncio
from functools import partial

import pytest

from hilgw.timeouts import Timeouts

SECONDS = 0.02


@pytest.fixture(params=["ours", "asyncio"])
def timeout(request):
    return Timeouts(SECONDS) if request.param == "ours" else partial(asyncio.timeout, SECONDS)


async def hang(timeout):
    """Returns how long it took to time out."""
    now = asyncio.get_running_loop().time
    began = now()
    with pytest.raises(TimeoutError):
        async with timeout():
            await asyncio.Event().wait()
    assert asyncio.current_task().cancelling() == 0
    return now() - began


async def test_each_gets_its_whole_time_though_an_earlier_one_set_the_timer(timeout):
    async with timeout():
        pass
    hanging = []
    for _ in range(3):
        await hang(partial(asyncio.timeout, SECONDS / 3))
        hanging.append(asyncio.create_task(hang(timeout)))
    assert min(await asyncio.gather(*hanging)) >= SECONDS - 1e-6
    assert await hang(timeout) >= SECONDS - 1e-6


async def test_one_that_has_ended_cancels_nothing(timeout):
    with pytest.raises(KeyError):
        async with timeout():
            raise KeyError
    assert await hang(partial(asyncio.timeout, 3 * SECONDS)) >= 3 * SECONDS - 1e-6


@pytest.mark.parametrize("expired", [False, True])
async def test_a_cancellation_is_not_taken_for_a_timeout(timeout, expired):
    async def cancelled():
        async with timeout():
            try:
                if expired:
                    await asyncio.Event().wait()
            finally:
                asyncio.current_task().cancel()
                await asyncio.Event().wait()

    with pytest.raises(asyncio.CancelledError):
        await asyncio.create_task(cancelled())


def test_it_works_on_a_second_event_loop(timeout):
    async def quick():
        async with timeout():
            pass

    asyncio.run(quick())
    assert asyncio.run(hang(timeout)) >= SECONDS - 1e-6

import asyncio
import contextlib
import inspect

import pytest
from hypothesis import settings

from plc_sim.rig.rig import Rig
from tests.sites import pid_site

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if inspect.iscoroutinefunction(getattr(item, "function", None)):
            item.fixturenames.insert(0, "no_leaked_tasks")


@pytest.fixture
async def no_leaked_tasks():
    yield
    for _ in range(10):  # a task that has been cancelled ends within a few turns of the loop
        await asyncio.sleep(0)
    assert asyncio.all_tasks() == {asyncio.current_task()}


@pytest.fixture
async def pid_rig(tmp_path):
    """Starts a rig on the pid site of `tests.sites`, with edits; on a memory link by default."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*edits, link="memory", **options):
            protocol = "opcua" if link == "opcua" else "modbus"
            site = pid_site(tmp_path, *edits, protocol=protocol, **options)
            return await stack.enter_async_context(Rig(site, sockets=link != "memory"))

        yield start

import asyncio
import contextlib
import gc
import inspect
import os

import pytest
from hypothesis import settings
from xdist.scheduler import LoadFileScheduling

from plc_sim.rig.rig import Rig
from tests.sites import pid_site
from tests.works import works_site

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

#: Files of long tests. They run first, shared out test by test, so that workers end together.
LONG = ("test_waste_month.py", "test_standard_cases.py", "test_random_faults.py", "test_pairs.py")

# By default, collections take a large part of the time of imports, parsers and the rig.
gc.set_threshold(50_000, 10, 10)


class Scheduler(LoadFileScheduling):
    """Any other file stays on one worker, which then builds its fixtures only once."""

    def _split_scope(self, nodeid):
        file = super()._split_scope(nodeid)
        return nodeid if file.rpartition("/")[2] in LONG else file


def pytest_xdist_make_scheduler(config, log):
    return Scheduler(config, log) if config.getoption("dist") == "loadfile" else None


def pytest_xdist_auto_num_workers():
    """One more than the cores, since tests of real processes wait for much of their time."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return (len(cores) if cores else os.cpu_count() or 1) + 1


def pytest_collection_finish():
    gc.collect()
    gc.freeze()


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONG)}
    items.sort(key=lambda item: places.get(item.path.name, len(LONG)))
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


@pytest.fixture
async def works_rig(tmp_path):
    """Starts a rig on the cascade of `tests.works`, with edits; on memory links by default."""
    async with contextlib.AsyncExitStack() as stack:

        async def start(*edits, sockets=False):
            site = works_site(tmp_path, *edits)
            return await stack.enter_async_context(Rig(site, sockets=sockets))

        yield start

import contextlib

import pytest

from plc_sim.rig.virtual_clock import VirtualClock
from tests.plc_sim.wire.bench import Plc


@pytest.fixture
async def start():
    """Starts PLCs that share one virtual clock."""
    clock = VirtualClock()
    async with contextlib.AsyncExitStack() as stack:
        yield lambda *args, **options: Plc(stack, clock, *args, **options).start()

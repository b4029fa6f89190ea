import pytest

from tests.hilgw.links.wire import Bench


@pytest.fixture
async def bench():
    async with Bench() as bench:
        yield bench

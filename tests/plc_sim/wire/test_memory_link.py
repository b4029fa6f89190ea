"""What the memory link plays by itself, with no protocol stack to do it."""

import pytest

from hilgw.links.base import RefusedError
from tests.hilgw.links.wire import node

NODES = [node(name, writable=True) for name in "ABC"]


@pytest.mark.parametrize(
    ("quirks", "groups"),
    [
        ({}, [[2, 0, 1]]),
        ({"max_nodes_per_write": 2}, [[2, 0], [1]]),
        ({"max_nodes_per_write": 2, "advertise_limits": False}, [[2, 0, 1]]),
    ],
)
async def test_nodes_are_grouped_by_the_limit_that_the_server_states(start, quirks, groups):
    plc = await start("opcua-memory", NODES, [0, 0, 0], **quirks)
    assert (await plc.connect()).group_writes([2, 0, 1]) == groups


@pytest.mark.parametrize(
    ("quirks", "left"),
    [({"max_nodes_per_write": 2}, [0, 0, 0]), ({"holes": ["nsu=urn:plant;s=B"]}, [1, 0, 3])],
)
async def test_a_refused_group_of_nodes_may_be_written_in_part(start, quirks, left):
    plc = await start("opcua-memory", NODES, [0, 0, 0], latency="10ms", **quirks)
    link = await plc.connect()
    with plc.takes(0.01), pytest.raises(RefusedError):
        await plc.do(link.write_group({0: 1, 1: 2, 2: 3}))
    assert plc.memory.raw.tolist() == left


@pytest.mark.parametrize(("kind", "requests"), [("modbus-memory", 2), ("opcua-memory", 9)])
async def test_it_keeps_the_pause_and_the_wait_after_connecting(start, kind, requests):
    plc = await start(kind, device={"pause": 0.3, "connect_wait": 0.5})
    with plc.takes(round(0.5 + 0.3 * (requests - 1), 6)):
        link = await plc.connect()
    with plc.takes(0.3):
        await plc.do(link.write(0, 5))

"""A close that crosses a request, from a device on a bare socket."""

import asyncio

import pytest

from hilgw.links.base import LinkDownError
from hilgw.links.endpoint import Protocol
from hilgw.links.sockets import reset
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import HOST, device_at, hr


async def link_to(bench, ends_at, *, abruptly):
    """To a device that ends a connection at each request for which `ends_at(its number)` holds.

    Also returns the functions of the requests that were cut off so.
    """
    cut = []

    class Device(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport, self.count = transport, 0
            bench.callback(transport.abort)

        def data_received(self, request):
            self.count += 1
            if ends_at(self.count):
                cut.append(request[7])
                reset(self.transport) if abruptly else self.transport.close()
            elif request[7] == 3:
                self.transport.write(request[:4] + bytes.fromhex("0005 01 03 02 006f"))
            else:
                self.transport.write(request)

    server = await asyncio.get_running_loop().create_server(Device, HOST, 0)
    bench.callback(server.close)
    device = device_at(Protocol.MODBUS, server.sockets[0].getsockname()[1])
    link = bench.link(device, [hr(0, writable=True)])
    await link.connect()
    return link, cut


@pytest.mark.parametrize("abruptly", [False, True])
async def test_only_reads_meet_a_close_that_always_comes_too_late_to_be_seen(bench, abruptly):
    link, cut = await link_to(bench, lambda count: count > 1, abruptly=abruptly)
    for value in range(3):
        assert await link.read_one(0) == (111, Status.GOOD)
        await link.write(0, value)
        await link.write(0, value)
    assert set(cut) == {3}
    assert sum(frame[7] == 6 for frame in bench.sent) == 6


async def test_a_device_that_keeps_its_connections_is_scouted_once(bench):
    link, _ = await link_to(bench, lambda _: False, abruptly=False)
    for _ in range(2):
        await link.read_one(0)
        await link.write(0, 5)
        await link.connect()
    assert [frame[7] for frame in bench.sent] == [3, 3, 6, 3, 6]


@pytest.mark.parametrize(("abruptly", "write"), [(True, False), (True, True), (False, True)])
async def test_a_reset_in_mid_request_or_a_write_cut_off_is_a_lost_link(bench, abruptly, write):
    link, _ = await link_to(bench, lambda count: count == 4, abruptly=abruptly)
    for _ in range(3):
        await link.read_one(0)
    with pytest.raises(LinkDownError):
        await (link.write(0, 5) if write else link.read_one(0))
    with pytest.raises(LinkDownError):
        await link.read_one(0)
    assert len(bench.sent) == 4


async def test_a_device_that_takes_connections_and_answers_on_none_is_a_lost_link(bench):
    dead = []
    link, cut = await link_to(bench, lambda _: dead, abruptly=False)
    await link.read_one(0)
    dead.append(True)
    with pytest.raises(LinkDownError, match="closed"):
        await link.read_one(0)
    assert len(cut) == 2

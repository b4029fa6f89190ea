"""A close that crosses a request, from a device on a bare socket."""

import asyncio

import pytest

from hilgw.links.base import LinkDownError, NoReplyError
from hilgw.links.sockets import reset
from hilgw.tags.quality import Status
from tests.hilgw.links.wire import HOST, device_at, hr


async def link_to(bench, ends_at, *, abruptly, after_writes=False):
    """To a device that ends a connection at each request for which `ends_at(its number)` holds.

    With `after_writes`, it also does so at any request that follows a write.
    Also returns the functions of the requests that were cut off so.
    """
    cut = []

    class Device(asyncio.Protocol):
        def connection_made(self, transport):
            self.transport, self.count, self.spent = transport, 0, False
            bench.callback(transport.abort)

        def data_received(self, request):
            self.count += 1
            if self.spent or ends_at(self.count):
                cut.append(request[7])
                reset(self.transport) if abruptly else self.transport.close()
            elif request[7] == 3:
                self.transport.write(request[:4] + bytes.fromhex("0005 01 03 02 006f"))
            else:
                self.transport.write(request)
                self.spent = after_writes

    server = await asyncio.get_running_loop().create_server(Device, HOST, 0)
    bench.callback(server.close)
    device = device_at("modbus", server.sockets[0].getsockname()[1])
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


async def test_a_device_that_closes_after_each_write_cuts_off_one_and_keeps_its_link(bench):
    link, cut = await link_to(bench, lambda _: False, abruptly=False, after_writes=True)
    await link.read_one(0)
    await link.write(0, 1)
    for scan in range(3):
        for _ in range(4):
            await link.read_one(0)
        await link.write(0, 2)
        if not scan:
            with pytest.raises(NoReplyError, match="closed"):
                await link.write(0, 3)
        await link.write(0, 4)
        await link.write(0, 5)
    assert cut.count(6) == 1
    assert [frame[-1] for frame in bench.sent if frame[7] == 6] == [1, 2, 3, 4, 5, *[2, 4, 5] * 2]


async def test_a_read_bears_a_reset_at_any_moment_from_a_device_that_is_known_to_close(bench):
    ends = [2]
    link, cut = await link_to(bench, lambda count: count == ends[0], abruptly=True)
    for _ in range(2):
        await link.read_one(0)
    ends[0] = 4
    for _ in range(3):
        assert await link.read_one(0) == (111, Status.GOOD)
    assert cut == [3, 3]


async def test_a_restart_does_not_pass_for_a_habit_of_closing_and_so_hide_the_next(
    bench, monkeypatch
):
    async def refuse(*_):
        raise LinkDownError("connection refused")

    ends = [2]
    link, _ = await link_to(bench, lambda count: count == ends[0], abruptly=True)
    await link.read_one(0)
    with monkeypatch.context() as booting:
        booting.setattr("hilgw.links.modbus.bus.dial", refuse)
        with pytest.raises(LinkDownError, match="refused"):
            await link.read_one(0)
    ends[0] = 4
    await link.connect()
    for _ in range(3):
        await link.read_one(0)
    monkeypatch.setattr("hilgw.links.redial._IDLE", 0.0)
    with pytest.raises(LinkDownError):
        await link.read_one(0)

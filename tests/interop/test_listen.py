"""mbpoll and node-opcua in the place of a PLC that is the client."""

import contextlib
from asyncio import to_thread

import pytest

from hilgw.clock import Clock
from hilgw.links.base import LinkDownError
from hilgw.links.pki.certificates import new_identity
from hilgw.runtime.plc.connection import Connection
from hilgw.tags.quality import Status
from tests.interop.peers import (
    PeerError,
    mbpoll,
    mbpoll_read,
    mbpoll_write,
    node_opcua,
    read_step,
    visit,
    write_step,
)
from tests.processes import free_port
from tests.sites import pid_site


class StillClock(Clock):
    """No value goes stale, however slow the peer, until the gateway waits."""

    time = 0.0

    def now(self):
        return self.time

    async def sleep_until(self, moment):
        self.time = moment


@contextlib.asynccontextmanager
async def listening(folder, *edits, **options):
    site = pid_site(folder, ("url =", "listen ="), ("5020", str(free_port())), *edits, **options)
    plc = site.plcs["basin"]
    link = Connection(site, plc, StillClock()).link
    try:
        with pytest.raises(LinkDownError, match="has written nothing"):
            await link.connect()
        yield link, plc.device.endpoint, {tag.name: tag for tag in plc.tags}, plc.tags.index
    finally:
        await link.close()


async def test_mbpoll_plays_the_plc(tmp_path):
    async with listening(tmp_path) as (link, endpoint, tags, index):
        port = endpoint.port
        await to_thread(mbpoll_write, port, tags["LT101"], 2.5)
        await to_thread(mbpoll_write, port, tags["PLC_REMOTE"], 1)
        for offset in (0, 1, 8):  # each half of a float, and the gateway's heartbeat
            with pytest.raises(PeerError, match="Illegal data address"):
                await to_thread(mbpoll, port, "-t", "4", "-r", offset, write=[7])
        assert await link.read_one(index["LT101"]) == (2.5, Status.GOOD)
        assert await link.read_one(index["PLC_REMOTE"]) == (1, Status.GOOD)
        assert (await link.read_one(index["PLC_BEAT"]))[1] is Status.NEVER_WRITTEN

        assert await to_thread(mbpoll, port, "-t", "4:float", "-B", "-r", 6) == ["nan"]
        await link.write(index["P101_SP"], 42.5)
        assert await to_thread(mbpoll_read, port, tags["P101_SP"]) == 42.5


async def test_mbpoll_is_turned_away_unless_it_is_a_peer(tmp_path):
    peers = ("tags =", 'peers = ["192.0.2.10"]\ntags =')
    async with listening(tmp_path, peers) as (link, endpoint, tags, _):
        with pytest.raises(PeerError):
            await to_thread(mbpoll_write, endpoint.port, tags["LT101"], 2.5)
        with pytest.raises(LinkDownError):
            await link.connect()


async def test_node_opcua_plays_the_plc_if_its_certificate_is_trusted(tmp_path):
    known, trusted = new_identity(), tmp_path / "certificates" / "trusted" / "plc.basin"
    trusted.mkdir(parents=True)
    (trusted / "plc.der").write_bytes(known.certificate)
    secure = ('security = "none"\n', "")
    async with listening(tmp_path, secure, protocol="opcua") as (link, endpoint, tags, index):
        steps = [write_step(tags["LT101"], 2.5), write_step(tags["P101_SP"], 1.0)]
        steps += [read_step(tags["LIMIT"]), read_step(tags["GW_REQ"])]
        forged = [write_step(tags["LT101"], 9.0)]
        plc, stranger, plain = await to_thread(
            node_opcua,
            visit(str(endpoint), steps, identity=known),
            visit(str(endpoint), forged, identity=new_identity()),
            visit(str(endpoint), forged),
        )
        statuses = [result["status"] for result in plc["results"]]
        assert statuses == ["Good", "BadNotWritable", "BadWaitingForInitialData", "Good"]
        assert "error" in stranger
        assert "error" in plain
        assert await link.read_one(index["LT101"]) == (2.5, Status.GOOD)

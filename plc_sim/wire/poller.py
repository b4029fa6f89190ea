"""The network face of an emulated PLC that is the client: it polls the gateway's server."""

import asyncio
import os
import socket
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from hilgw.clock import Clock
from hilgw.links.base import Link, LinkDownError, LinkError, NoReplyError, Readings, Switch
from hilgw.links.endpoint import Endpoint, is_loopback
from hilgw.links.memory import TagMemory
from hilgw.links.served_memory import blank, seen_from_the_plc
from hilgw.site.model import Plc
from hilgw.tags.quality import Status
from plc_sim.wire.cable import Cable, Conduct, Line, drop_all
from plc_sim.wire.quirks import Quirks

#: Seconds between attempts to connect.
_RETRY = 0.25


class Poller:
    """Each round writes the PLC's own tags, and then reads the gateway's.

    The cable's faults strike once in a round, before its requests.
    """

    def __init__(
        self, plc: Plc, memory: TagMemory, quirks: Quirks, clock: Clock, signals: Collection[int]
    ) -> None:
        """`signals` are the tags that a gateway serves as 0 until it sets them."""
        self.cable = Cable(quirks, Conduct(), clock)
        #: Why the latest round failed, or nothing.
        self.error = ""
        self._plc = plc
        self._quirks = quirks
        self._memory = memory
        self._clock = clock
        self._powered = True
        self._link: Link | None = None
        self._connection: _Connection | None = None
        self._placeholder: socket.socket | None = None
        # Backwards, since a tag that marks others as new stands before them in a list.
        self._own = [i for i, tag in enumerate(plc.tags) if not tag.writable][::-1]
        self._fetched = {
            index: 0.0 if index in signals else blank(tag) or 0.0
            for index, tag in enumerate(plc.tags)
            if tag.writable
        }
        #: Each tag's last value written, and when.
        self._sent: dict[int, tuple[float, float]] = {}
        self._readings = Readings(len(plc.tags))
        #: What an online change has left for the end of the round that is under way.
        self._changes: list[Switch] = []

    def prepare(self, heir: Self, places: Mapping[int, int] | None) -> Switch | None:
        """As `Port.prepare`."""
        assert self._link is not None
        moves = {i: i for i in range(len(self._plc.tags))} if places is None else places
        carry = self._link.prepare_tags(seen_from_the_plc(heir._plc.tags), moves)
        if carry is None:
            return None

        def switch() -> None:
            self._fetched = heir._fetched | {
                moves[i]: v for i, v in self._fetched.items() if i in moves
            }
            self._sent = {moves[i]: sent for i, sent in self._sent.items() if i in moves}
            self._plc, self._own, self._readings = heir._plc, heir._own, heir._readings
            self._memory = self._memory if places is None else heir._memory
            carry()

        return lambda: self._changes.append(switch)

    async def listen(self, endpoint: Endpoint) -> int:
        """Settle where the gateway listens, and return the port. Port 0 picks a free one."""
        if not is_loopback(endpoint.host):
            raise OSError("an emulated PLC polls only a gateway on loopback")
        port = endpoint.port or self._reserve_port(endpoint.host)
        device = replace(self._plc.device, endpoint=replace(endpoint, port=port), listens=False)
        self._link = self._quirks.emulation(device).open_polling_link(
            seen_from_the_plc(self._plc.tags), self._clock.timeouts(self._plc.timeout), self._clock
        )
        return port

    async def run(self, period: float) -> None:
        """Poll until cancelled."""
        assert self._link is not None
        while True:
            while self._changes:
                self._changes.pop(0)()
            try:
                if self._powered:
                    await self._poll(self._link)
                self.error = ""
            except LinkError as error:
                self.error = str(error)
                await self._hang_up()
            await self._clock.sleep_until(self._clock.now() + (_RETRY if self.error else period))

    async def publish(self) -> None:
        """The next round takes the memory as it then is."""

    async def power_off(self) -> None:
        self._powered = False
        drop_all(self.cable)

    async def power_on(self) -> None:
        self._powered = True

    async def close(self) -> None:
        if self._placeholder is not None:
            self._placeholder.close()
        await self._hang_up()

    def _reserve_port(self, host: str) -> int:
        """A socket that does not listen keeps the port from all but a server that asks for it."""
        held = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._placeholder = held
        held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        held.bind((host, 0))
        port: int = held.getsockname()[1]
        if os.name != "posix":
            held.close()
        return port

    async def _poll(self, link: Link) -> None:
        if self._connection is None:
            self._connection = _Connection(self.cable, self._clock, self._plc.timeout)
            await self._connection.exchange()
            await link.connect()
        await self._connection.exchange()
        values, now = self._memory.raw.copy(), self._clock.now()
        for index in self._own:
            raw, (last, when) = values.item(index), self._sent.get(index, (0.0, -np.inf))
            if raw != last or now - when >= self._plc.stale / 3:
                await link.write(index, raw)
                self._sent[index] = raw, now
        await link.read(self._readings)
        if self._powered:
            self._take()

    def _take(self) -> None:
        """Only a change counts as a write by the gateway. A no-value code is left where it is."""
        for index, before in self._fetched.items():
            raw = self._readings.raw.item(index)
            if self._readings.status[index] != Status.GOOD or raw == self._plc.tags[index].no_value:
                continue
            same = raw == before or (raw != raw and before != before)
            (self._memory.set if same else self._memory.write)(index, raw)
            self._fetched[index] = raw

    async def _hang_up(self) -> None:
        connection, self._connection = self._connection, None
        self._sent.clear()
        if connection is not None:
            connection.line.close()
        if self._link is not None:
            await self._link.close()


class _Connection:
    """The PLC's connection, as far as the cable is concerned."""

    def __init__(self, cable: Cable, clock: Clock, timeout: float) -> None:
        self._timeout = clock.timeouts(timeout)
        self._ended = False
        self._reply = asyncio.Event()
        self.line = Line(cable, self, numbered=False)
        self.line.open()

    async def exchange(self) -> None:
        """Takes as long as the cable says. Raises LinkError."""
        if not (self._ended or self.line.is_clear):
            self._reply.clear()
            try:
                async with self._timeout():
                    if self.line.request():
                        self.line.reply(self._receive)
                    await self._reply.wait()
            except TimeoutError:
                raise NoReplyError("the gateway did not reply in time") from None
        if self._ended:
            raise LinkDownError("the connection has ended")

    def let_in(self) -> None:
        """The real connection is the link's."""

    def forget(self) -> None:
        """So there is nothing to forget."""

    def hang_up(self, abruptly: bool) -> None:
        self._receive(garbled=True)

    def _receive(self, garbled: bool) -> None:
        self._ended |= garbled
        self._reply.set()

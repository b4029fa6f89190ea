"""A link that reaches an emulated PLC through its cable, but without a socket."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, LinkDownError, NoReplyError, Readings, RefusedError
from hilgw.links.endpoint import Device, S
from hilgw.links.factory import driver_of
from hilgw.links.memory import TagMemory
from hilgw.links.pacing import Pacer
from hilgw.links.redial import Habits, Reconnector
from hilgw.tags.quality import Status
from plc_sim.wire.cable import Cable
from plc_sim.wire.memory_connection import MemoryConnection

Indexes = NDArray[np.intp] | slice
NO_SUCH_ADDRESS = "the device has no such address"


def nothing() -> None:
    """Carries out a request that has no effect."""


@dataclass(frozen=True, slots=True)
class Socketless:
    """An emulated PLC, as a memory link reaches it."""

    memory: TagMemory
    cable: Cable
    is_powered: Callable[[], bool]
    clock: Clock


class CabledLink(Link, Generic[S]):
    """It makes as many exchanges as the real link would, so that faults strike at the same moments.

    This class makes one for each read that the driver plans, and one for each write. The subclass
    for a protocol adds that protocol's greetings, grouped writes and refusals.
    """

    def __init__(self, device: Device[S], plc: Socketless, deadline: Deadline) -> None:
        self._device = device
        self._plc = plc
        self._memory = plc.memory
        self._deadline = deadline
        self._pacer = Pacer(device, plc.clock)
        self._habits = Habits()
        self._reconnector: Reconnector[MemoryConnection] | None = None
        #: The tags in each request of a scan.
        self._reads: list[Indexes] = [
            np.array(read.tags, np.intp)
            for read in driver_of(device).plan_reads(device, plc.memory.tags)
        ]
        #: By tag index: the status of those that cannot be read, and why a write is refused.
        self._bad: dict[int, Status] = {}
        self._refusals: dict[int, str] = {}
        #: The read that goes before a write which might meet a close, if the real link has one.
        self._scout: Callable[[MemoryConnection], Awaitable[None]] | None = None

    async def connect(self) -> None:
        await self.close()
        reconnector = Reconnector(await self._dial(), self._habits, self._plc.clock)
        try:
            await self._pacer.wait()
            await self._greet(reconnector)
        except BaseException as error:
            await reconnector.close()
            if isinstance(error, NoReplyError):
                raise LinkDownError(f"cannot open a session: {error}") from None
            raise
        self._reconnector = reconnector

    async def read(self, into: Readings) -> None:
        connection = self._connected().connection

        def copy(tags: Indexes) -> None:
            into.raw[tags] = self._memory.raw[tags]

        into.status[:] = Status.GOOD
        into.detail.clear()
        if self._is_prompt(connection):
            copy(slice(None))
            connection.count_exchanges(len(self._reads))
        else:
            for tags in self._reads:
                if not await self._fetch(partial(copy, tags)):
                    into.raw[tags], into.status[tags] = np.nan, Status.BUSY
        for index, status in self._bad.items():
            into.raw[index], into.status[index] = np.nan, status

    async def read_one(self, index: int) -> tuple[float, Status]:
        seen: list[float] = []
        answered = await self._fetch(lambda: seen.append(self._memory.raw.item(index)))
        status = self._bad.get(index, Status.GOOD) if answered else Status.BUSY
        return seen[0] if status is Status.GOOD else np.nan, status

    async def write(self, index: int, raw: float) -> None:
        self._check_writable(index)
        refusal = self._refusals.get(index)
        await self._send({} if refusal else {index: raw}, refusal)

    async def close(self) -> None:
        reconnector, self._reconnector = self._reconnector, None
        if reconnector is not None:
            try:
                await self._take_leave(reconnector)
            finally:
                await reconnector.close()

    async def _greet(self, reconnector: Reconnector[MemoryConnection]) -> None:
        """Make the exchanges that open a connection."""

    async def _take_leave(self, reconnector: Reconnector[MemoryConnection]) -> None:
        """Make the exchanges that close one."""

    def _lack(self, missing: set[int]) -> None:
        """The device does not have these tags."""
        self._bad |= dict.fromkeys(missing, Status.NO_SUCH_ADDRESS)
        self._refusals |= dict.fromkeys(missing, NO_SUCH_ADDRESS)

    async def _dial(self) -> MemoryConnection:
        if not self._plc.is_powered():
            raise LinkDownError("cannot connect: connection refused")
        plc = self._plc
        return MemoryConnection(self._device, plc.cable, self._deadline, self._pacer, plc.clock)

    def _is_prompt(self, connection: MemoryConnection) -> bool:
        """Whether an exchange would now succeed at once, so that it need only be counted."""
        return connection.is_clear

    async def _ask(self, connection: MemoryConnection, carry_out: Callable[[], None]) -> bool:
        return await connection.exchange(carry_out)

    async def _exchange(
        self,
        reconnector: Reconnector[MemoryConnection],
        carry_out: Callable[[], None],
        *,
        repeatable: bool,
    ) -> None:
        connection, now = reconnector.connection, self._plc.clock.now()
        if self._is_prompt(connection) and not self._habits.may_be_ending(connection, now):
            self._deadline()  # It cannot expire, but the caller may withdraw the request.
            carry_out()
            connection.count_exchanges(1)
            if not repeatable:
                connection.write_number = connection.requests
            return
        await reconnector.exchange(
            lambda connection: self._ask(connection, carry_out),
            repeatable=repeatable,
            scout=self._scout,
            wait=self._pacer.wait,
            dial=self._dial,
        )

    async def _fetch(self, carry_out: Callable[[], None]) -> bool:
        """Whether the read was carried out. If not, the device is busy."""
        await self._exchange(self._connected(), carry_out, repeatable=True)
        return True

    async def _send(self, taken: Mapping[int, float], refusal: str | None) -> None:
        """One write request, of which the device takes these values."""

        def store() -> None:
            for index, raw in taken.items():
                self._memory.write(index, raw)

        await self._exchange(self._connected(), store, repeatable=False)
        if refusal:
            raise RefusedError(refusal)

    def _check_writable(self, *indices: int) -> None:
        self._connected()
        for index in indices:
            if not self._memory.tags[index].writable:
                raise RefusedError("the tag is read-only")

    def _connected(self) -> Reconnector[MemoryConnection]:
        if self._reconnector is None:
            raise LinkDownError("not connected")
        return self._reconnector

"""A link that reaches an emulated PLC through its cable, but without a socket.

It makes as many exchanges as the PLC's own protocol would, so that latency and faults strike at
the same moments.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hilgw.clock import Clock
from hilgw.links.base import (
    BusyError,
    Deadline,
    Link,
    LinkDownError,
    NoReplyError,
    Readings,
    RefusedError,
)
from hilgw.links.endpoint import Device, Protocol
from hilgw.links.memory import TagMemory
from hilgw.links.modbus.frames import BUSY, ExceptionReplyError, write_failure
from hilgw.links.modbus.plan import (
    GROUP_FUNCTIONS,
    READ_FUNCTIONS,
    address_of,
    one_group,
    plan_reads,
    plan_writes,
    rewrites_word,
    write_function,
)
from hilgw.links.pacing import Pacer
from hilgw.links.redial import Habits, Reconnector
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable
from plc_sim.wire.cable import Cable
from plc_sim.wire.memory_connection import MemoryConnection
from plc_sim.wire.quirks import Quirks

_Indexes = NDArray[np.intp] | slice
_NO_SUCH_ADDRESS = "the device has no such address"
#: OPC UA: which greeting makes a session, and on how many connections a lost one is sought.
_CREATE_SESSION, _TRIES = 2, 3


def _nothing() -> None:
    """Carries out a request that has no effect."""


@dataclass(frozen=True, slots=True)
class _Plan:
    """What a protocol and the quirks make of a tag list."""

    #: The exchanges that open a connection. If there are any, it takes one to close it.
    greetings: int
    #: The tags in each request of a scan.
    reads: list[_Indexes]
    #: By tag index.
    status: NDArray[np.uint8]
    refusals: dict[int, str]
    missing: set[int]

    @classmethod
    def of(cls, device: Device, tags: TagTable, quirks: Quirks) -> "_Plan":
        status = np.full(len(tags), Status.GOOD, np.uint8)
        missing = quirks.missing_tags(tags)
        status[list(missing)] = Status.NO_SUCH_ADDRESS
        refusals = dict.fromkeys(missing, _NO_SUCH_ADDRESS)
        if device.endpoint.protocol is Protocol.OPCUA:
            batch = quirks.max_nodes_per_read or len(tags) or 1
            reads: list[_Indexes] = [slice(i, i + batch) for i in range(0, len(tags), batch)]
            # Four for the session, two for limits and namespaces, and the rest for the types.
            writable = sum(tag.writable for tag in tags)
            greetings = 6 + (quirks.max_nodes_per_read == 1) + len(reads) + -(-writable // batch)
            return cls(greetings, reads, status, refusals, missing)
        for index, tag in enumerate(tags):
            if READ_FUNCTIONS[address_of(tag).area] in quirks.missing_functions:
                status[index] = Status.DEVICE_FAULT
            if (function := write_function(tag, device)) in quirks.missing_functions:
                refusals[index] = f"the device has no function {function}"
        blocks = plan_reads(tags, device.max_block, device.max_gap)
        reads = [np.array([span.tag for span in block.spans]) for block in blocks]
        return cls(0, reads, status, refusals, missing)


class CabledLink(Link):
    def __init__(
        self,
        device: Device,
        memory: TagMemory,
        quirks: Quirks,
        cable: Cable,
        is_powered: Callable[[], bool],
        deadline: Deadline,
        clock: Clock,
    ) -> None:
        self._device = device
        self._modbus = device.endpoint.protocol is Protocol.MODBUS
        self._quirks = quirks
        self._pacer = Pacer(device, clock)
        self._memory = memory
        self._plan = _Plan.of(device, memory.tags, quirks)
        self._bad = np.flatnonzero(self._plan.status != Status.GOOD)
        self._is_powered = is_powered
        self._deadline = deadline
        self._clock = clock
        self._new_connection = partial(
            MemoryConnection, device, cable, deadline, self._pacer, clock
        )
        self._habits = Habits()
        self._reconnector: Reconnector[MemoryConnection] | None = None
        #: Whether it has a read to send as a scout. Only Modbus needs one.
        self._can_scout = False
        self._tries = 0

    async def connect(self) -> None:
        await self.close()
        reconnector = Reconnector(await self._dial(), self._habits, self._clock)
        try:
            await self._pacer.wait()
            for step in range(self._plan.greetings):
                if step == _CREATE_SESSION and self._tries:  # The lost session is closed first.
                    self._tries -= 1
                    await self._exchange(reconnector, _nothing, repeatable=True)
                    await self._exchange(reconnector, _nothing, repeatable=True)
                    self._tries = 0
                await self._exchange(reconnector, _nothing, repeatable=True)
                if step == _CREATE_SESSION:
                    self._tries = _TRIES
        except BaseException as error:
            await reconnector.close()
            if isinstance(error, NoReplyError):
                raise LinkDownError(f"cannot open a session: {error}") from None
            raise
        self._reconnector = reconnector

    async def read(self, into: Readings) -> None:
        connection = self._connected().connection

        def copy(tags: _Indexes) -> None:
            into.raw[tags] = self._memory.raw[tags]

        into.status[:] = Status.GOOD
        into.detail.clear()
        if connection.is_clear:
            copy(slice(None))
            connection.count_exchanges(len(self._plan.reads))
            self._can_scout = self._modbus
        else:
            for tags in self._plan.reads:
                if not await self._fetch(partial(copy, tags)):
                    into.raw[tags], into.status[tags] = np.nan, Status.BUSY
        if self._bad.size:
            into.raw[self._bad], into.status[self._bad] = np.nan, self._plan.status[self._bad]

    async def read_one(self, index: int) -> tuple[float, Status]:
        seen: list[float] = []
        answered = await self._fetch(lambda: seen.append(self._memory.raw.item(index)))
        status = Status(self._plan.status[index]) if answered else Status.BUSY
        return seen[0] if status is Status.GOOD else np.nan, status

    async def write(self, index: int, raw: float) -> None:
        self._check_writable(index)
        if self._modbus and rewrites_word(self._memory.tags[index], self._device):
            if not await self._fetch(_nothing):
                raise BusyError("the bit's word cannot be read: the device is busy")
            if self._plan.status[index] != Status.GOOD:
                raise RefusedError("the bit's word cannot be read")
        refusal = self._plan.refusals.get(index)
        await self._send({} if refusal else {index: raw}, refusal)

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        if self._modbus:
            return plan_writes(self._memory.tags, self._device, indices)
        stated = self._quirks.max_nodes_per_write if self._quirks.advertise_limits else None
        size = stated or len(indices) or 1
        return [list(indices[start : start + size]) for start in range(0, len(indices), size)]

    async def write_group(self, values: Mapping[int, float]) -> None:
        if len(values) < 2:
            await super().write_group(values)
            return
        self._check_writable(*values)
        tags, missing = self._memory.tags, self._plan.missing
        refusal = None if missing.isdisjoint(values) else _NO_SUCH_ADDRESS
        if self._modbus:  # It takes all of a request, or none.
            area = address_of(tags[one_group(tags, self._device, list(values))[0]]).area
            if GROUP_FUNCTIONS[area] in self._quirks.missing_functions:
                refusal = f"the device has no function {GROUP_FUNCTIONS[area]}"
            await self._send({} if refusal else values, refusal)
        elif len(values) > (self._quirks.max_nodes_per_write or len(values)):
            await self._send({}, "BadTooManyOperations")
        else:
            await self._send({i: raw for i, raw in values.items() if i not in missing}, refusal)

    async def close(self) -> None:
        reconnector, self._reconnector = self._reconnector, None
        if reconnector is None:
            return
        try:
            if self._plan.greetings and not reconnector.connection.unanswered:
                with contextlib.suppress(LinkDownError, NoReplyError):
                    await self._exchange(reconnector, _nothing, repeatable=True)
                    self._tries = 0
        finally:
            await reconnector.close()

    async def _dial(self) -> MemoryConnection:
        if not self._is_powered():
            raise LinkDownError("cannot connect: connection refused")
        return self._new_connection()

    async def _exchange(
        self,
        reconnector: Reconnector[MemoryConnection],
        carry_out: Callable[[], None],
        *,
        repeatable: bool,
    ) -> None:
        """Raises LinkError or ExceptionReplyError."""
        connection = reconnector.connection
        if connection.is_clear and not self._habits.may_be_ending(connection, self._clock.now()):
            self._deadline()  # It cannot expire, but the caller may withdraw the request.
            carry_out()
            connection.count_exchanges(1)
            if not repeatable:
                connection.write_number = connection.requests
            return
        await reconnector.exchange(
            lambda connection: connection.exchange(carry_out),
            repeatable=repeatable,
            scout=_scout if self._can_scout else None,
            wait=self._pacer.wait,
            dial=self._dial,
        )

    async def _fetch(self, carry_out: Callable[[], None]) -> bool:
        """Whether the read was carried out. If not, the device is busy."""
        try:
            await self._exchange(self._connected(), carry_out, repeatable=True)
        except ExceptionReplyError as reply:
            self._can_scout = True
            if reply.code not in BUSY:
                raise NoReplyError(f"the unit cannot be reached: {reply}") from None
            return False
        self._can_scout = self._modbus
        return True

    async def _send(self, taken: Mapping[int, float], refusal: str | None) -> None:
        """One write request, of which the device takes these values."""

        def store() -> None:
            for index, raw in taken.items():
                self._memory.write(index, raw)

        try:
            await self._exchange(self._connected(), store, repeatable=False)
        except ExceptionReplyError as reply:
            raise write_failure(reply.code)(f"the device answered with {reply}") from None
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


async def _scout(connection: MemoryConnection) -> None:
    with contextlib.suppress(ExceptionReplyError):
        await connection.exchange(_nothing)

"""The link to a PLC that is the client. The gateway serves the tags, and waits to be written to."""

import errno
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.clock import Clock
from hilgw.links.base import Link, LinkDownError, Readings, RefusedError, Switch
from hilgw.links.driver import Driver
from hilgw.links.endpoint import Device
from hilgw.links.served_memory import ServedMemory
from hilgw.settings import format_duration
from hilgw.tags.quality import Status
from hilgw.tags.tag import TagTable


@dataclass(frozen=True, slots=True, kw_only=True)
class Terms:
    """No request of ours can time out here, so silence is timed on the gateway's clock."""

    clock: Clock = field(default_factory=Clock)
    #: How long a value lasts after the PLC wrote it.
    stale: float = 2.0
    #: How long a new server waits for the PLC's first values.
    patience: float = 5.0
    #: How long a server that is closing waits for the PLC to fetch a withdrawn request.
    parting: float = 1.0
    #: The handover signals that the gateway writes, by tag index. They start at 0.
    signals: frozenset[int] = frozenset()
    #: Those of them that go back to 0 when the PLC falls silent.
    cleared: frozenset[int] = frozenset()
    #: Outputs and arguments, which the PLC uses only as those signals tell it to.
    guarded: frozenset[int] = frozenset()


class ServedLink(Link):
    """A write only puts a value where the PLC can fetch it. Reading it back proves nothing."""

    def __init__(self, device: Device[Any], tags: TagTable, driver: Driver[Any]) -> None:
        self._driver = driver
        self._device = device
        self._tags = tags
        self._listening = False
        #: The counts of the PLC's writes when a request was last withdrawn.
        self._withdrawn: NDArray[np.int64] | None = None
        self.agree(Terms())

    def agree(self, terms: Terms) -> None:
        """Before `connect`."""
        self._terms = terms
        self._memory = ServedMemory(self._tags, terms.clock.now, terms.signals, terms.guarded)
        self._server = self._driver.open_served(self._device, self._memory)

    def prepare_terms(
        self, terms: Terms, tags: TagTable, places: Mapping[int, int]
    ) -> Switch | None:
        """As `prepare_tags`, with the terms of the edited site."""
        memory = ServedMemory(tags, terms.clock.now, terms.signals, terms.guarded)
        if (serve := self._server.prepare_memory(memory)) is None:
            return None

        def switch() -> None:
            memory.take_over(self._memory, places)
            self._terms, self._tags, self._memory, self._withdrawn = terms, tags, memory, None
            serve()

        return switch

    async def connect(self) -> None:
        if not self._listening:
            await self._listen()
            await self._wait(self._has_introduced_itself(), self._terms.patience)
        await self._require_plc()

    async def read(self, into: Readings) -> None:
        await self._require_plc()
        memory = self._memory
        never = memory.plcs_own & np.isinf(memory.written_at)
        into.status[:] = Status.GOOD
        into.status[memory.plcs_own & ~self._fresh()] = Status.STALE
        into.status[never] = Status.NEVER_WRITTEN
        into.status[memory.unset] = Status.NEVER_SET
        into.raw[:] = np.where(into.status == Status.GOOD, memory.raw, np.nan)

    async def read_one(self, index: int) -> tuple[float, Status]:
        readings = Readings(len(self._tags))
        await self.read(readings)
        return readings.raw.item(index), Status(readings.status[index])

    async def write(self, index: int, raw: float) -> None:
        if not self._tags[index].writable:
            raise RefusedError("the tag is read-only")
        await self._require_plc()
        if index in self._terms.cleared and self._memory.raw[index] and not raw:
            self._withdrawn = self._memory.counts.copy()
        self._memory.offer(index, raw)
        await self._server.publish()

    async def reset(self) -> None:
        """The server stays up, or the PLC would have nothing to come back to."""
        await self._clear()

    async def close(self) -> None:
        if not self._listening:
            return
        try:
            if (before := self._withdrawn) is not None and self._fresh().any():
                # Between two writes of one tag lies a whole poll, and so a read of the request.
                counts = self._memory.counts
                await self._wait(lambda: (counts - before).max() >= 2, self._terms.parting)
        finally:
            self._listening, self._withdrawn = False, None
            await self._server.stop()
            await self._clear()
            self._memory.written_at[:] = -np.inf

    async def _listen(self) -> None:
        try:
            await self._server.start()
        except OSError as error:
            cause = os.strerror(abs(error.errno)).lower() if error.errno else str(error)
            if error.errno == errno.EADDRINUSE:
                cause += "; if a gateway is running there, ask it for the tags over REST"
            raise LinkDownError(f"cannot listen at {self._device.endpoint}: {cause}") from None
        self._listening = True

    def _has_introduced_itself(self) -> Callable[[], bool]:
        """It has written every tag of its own, or has begun on a third round without."""
        memory = self._memory
        before = memory.counts.copy()
        return lambda: bool(
            self._fresh()[memory.plcs_own].all() or (memory.counts - before).max() > 2
        )

    async def _wait(self, condition: Callable[[], object], seconds: float) -> None:
        clock = self._terms.clock
        end = clock.now() + seconds
        while not condition() and clock.now() < end - 1e-6:
            await clock.sleep_until(min(end, clock.now() + min(self._device.scan, 0.1) / 2))

    def _fresh(self) -> NDArray[np.bool_]:
        return self._memory.written_at >= self._terms.clock.now() - self._terms.stale

    async def _require_plc(self) -> None:
        if not self._listening:
            raise LinkDownError("not connected")
        if self._fresh().any():
            return
        await self._clear()
        if np.isinf(self._memory.written_at).all():
            cause = f"the PLC has written nothing to the gateway at {self._device.endpoint}"
        else:
            cause = f"the PLC has written nothing for over {format_duration(self._terms.stale)}"
        refusal = self._server.refusal
        raise LinkDownError(f"{cause}; the gateway {refusal}" if refusal else cause)

    async def _clear(self) -> None:
        """So that a PLC which comes back finds no request and no command from before."""
        for index in self._terms.cleared:
            self._memory.offer(index, 0)
        await self._server.publish()

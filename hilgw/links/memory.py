"""A PLC's tag memory, and a link that reaches it without a socket."""

import numpy as np
from numpy.typing import NDArray

from hilgw.links.base import Link, LinkDownError, Readings, RefusedError
from hilgw.tags.quality import Status
from hilgw.tags.tag import DataType, TagTable


class TagMemory:
    """Raw values by tag index, shared by their owner and the server that offers them."""

    def __init__(self, tags: TagTable) -> None:
        self.tags = tags
        self.raw: NDArray[np.float64] = np.zeros(len(tags))
        #: How many values clients have written.
        self.writes = 0

    def set(self, index: int, raw: float) -> None:
        """Store a value as the tag's type would: rounded, and for integers saturated."""
        kind = self.tags[index].type
        if kind is DataType.FLOAT32:
            with np.errstate(over="ignore"):
                raw = float(np.float32(raw))
        elif not kind.is_float:
            low, high = kind.range
            raw = 0.0 if raw != raw else round(min(max(raw, low), high))
        self.raw[index] = raw

    def write(self, index: int, raw: float) -> None:
        """Store a client's value. The server has checked that the tag is writable."""
        self.writes += 1
        self.set(index, raw)


class MemoryLink(Link):
    def __init__(self, memory: TagMemory) -> None:
        self._memory = memory
        self._connected = False

    async def connect(self) -> None:
        self._connected = True

    async def read(self, into: Readings) -> None:
        self._require_connection()
        into.raw[:] = self._memory.raw
        into.status[:] = Status.GOOD

    async def read_one(self, index: int) -> tuple[float, Status]:
        self._require_connection()
        return float(self._memory.raw[index]), Status.GOOD

    async def write(self, index: int, raw: float) -> None:
        self._require_connection()
        if not self._memory.tags[index].writable:
            raise RefusedError("the device does not take writes to this tag")
        self._memory.write(index, raw)

    async def close(self) -> None:
        self._connected = False

    def _require_connection(self) -> None:
        if not self._connected:
            raise LinkDownError("not connected")

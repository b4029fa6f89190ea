"""A PLC's tag memory."""

import numpy as np
from numpy.typing import NDArray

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

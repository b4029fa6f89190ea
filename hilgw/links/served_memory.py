"""The tag memory of a gateway that serves: the PLC writes the tags that the gateway only reads."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from hilgw.links.memory import TagMemory
from hilgw.tags.tag import DataType, Tag, TagTable


def seen_from_the_plc(tags: TagTable) -> TagTable:
    return TagTable((replace(tag, writable=not tag.writable) for tag in tags), tags.file)


def blank(tag: Tag) -> float | None:
    """What is served until the gateway sets a tag. None if any raw value would be believed."""
    if tag.no_value is not None:
        return tag.no_value
    if tag.type is DataType.BOOL:
        return 0.0
    return math.nan if tag.type.is_float else None


class ServedMemory(TagMemory):
    """The tags as a PLC that is the client sees them: it may write those that we only read."""

    def __init__(
        self,
        tags: TagTable,
        now: Callable[[], float],
        signals: Collection[int],
        guarded: Collection[int],
    ) -> None:
        """`signals` are those of handovers, and start at 0. `guarded` count only with those."""
        super().__init__(seen_from_the_plc(tags))
        #: Which tags the PLC writes; when it last wrote each, and how often.
        self.plcs_own = np.array([not tag.writable for tag in tags], bool)
        self.written_at = np.full(len(tags), -np.inf)
        self.counts = np.zeros(len(tags), np.int64)
        #: The gateway's tags that have no value yet, and those of them that may not be read.
        self.unset = ~self.plcs_own
        self.withheld: set[int] = set()
        self._now = now
        for index in np.flatnonzero(self.unset).tolist():
            if index in signals:
                self.unset[index] = False
            elif (raw := blank(tags[index])) is not None:
                self.set(index, raw)
            elif index not in guarded:
                self.withheld.add(index)
                self.raw[index] = -0.0  # so that being set to 0 is a change to a subscriber

    def take_over(self, former: Self, places: Mapping[int, int]) -> None:
        """Go on serving what `former` did, for the tags that `places` leads from there to here."""
        old, new = (np.fromiter(each, np.intp) for each in (places, places.values()))
        # The PLC may be reading such a tag, so none that it could read is withheld from now on.
        self.withheld -= {n for o, n in places.items() if o not in former.withheld}
        self.written_at[new], self.counts[new] = former.written_at[old], former.counts[old]
        known = ~former.unset[old]
        self.raw[new[known]], self.unset[new[known]] = former.raw[old[known]], False

    def write(self, index: int, raw: float) -> None:
        super().write(index, raw)
        self.written_at[index] = self._now()
        self.counts[index] += 1

    def offer(self, index: int, raw: float) -> None:
        """Store a value of the gateway's."""
        self.set(index, raw)
        self.unset[index] = False
        self.withheld.discard(index)

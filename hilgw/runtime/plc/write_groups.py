"""Which writes share a request. It learns what the device takes, from what became of each group."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence

from hilgw.runtime.plc.connection import Connection

log = logging.getLogger(__name__)

#: So many groups without a reply, and none with one, show a device that ignores them.
_STRIKES = 2


class WriteGroups:
    """It learns for each table of the device, since each is written by a function of its own."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        #: By table: the most tags that the device has taken in one request, and the most to try.
        self._taken: dict[object, int] = {}
        self._limits: dict[object, int] = {}
        self._strikes: Counter[object] = Counter()
        #: The tags that the device refuses, which would spoil any group.
        self._refused: set[int] = set()

    def renumber(self, places: Mapping[int, int]) -> None:
        self._refused = {places[index] for index in self._refused if index in places}

    def groups(self, indices: Sequence[int]) -> list[list[int]]:
        if len(indices) < 2 or not self._connection.plc.device.group_writes:
            return [[index] for index in indices]
        groups = [[index] for index in indices if index in self._refused]
        others = [index for index in indices if index not in self._refused]
        for group in self._connection.link.group_writes(others):
            limit = self._limits.get(self._table(group), len(group)) if self._limits else len(group)
            groups += (group[start : start + limit] for start in range(0, len(group), limit))
        return groups

    def taken(self, group: Sequence[int]) -> None:
        if len(group) == 1:
            self._refused.discard(group[0])
        elif len(group) > self._taken.get(table := self._table(group), 1):
            self._taken[table] = len(group)

    def refused(self, group: Sequence[int]) -> None:
        """Told of a group only once the device has taken all of it in smaller parts."""
        table = self._table(group)
        if len(group) == 1:
            self._refused.add(group[0])
        elif len(group) > (taken := self._taken.get(table, 1)):
            self._limit(table, taken)

    def unanswered(self, group: Sequence[int], *, hung_up: bool) -> bool:
        """Some devices meet a function that they lack with silence, or by hanging up.

        Returns whether that may be the cause, since the device has never taken such a group.
        """
        if len(group) == 1 or (table := self._table(group)) in self._taken:
            return False
        self._strikes[table] += _STRIKES if hung_up else 1
        if self._strikes[table] >= _STRIKES:
            self._limit(table, 1)
        return True

    def _limit(self, table: object, tags: int) -> None:
        if tags == 1 and self._limits.get(table) != 1:
            log.warning(
                "plc.%s: the device did not take several tags in one write, so they now go one "
                "by one; group_writes = false in the site file spares it the attempt",
                self._connection.plc.name,
            )
        self._limits[table] = tags

    def _table(self, group: Sequence[int]) -> object:
        return getattr(self._connection.plc.tags[group[0]].address, "area", None)

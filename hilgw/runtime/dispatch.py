"""Sends the writes of one scan: in a safe order, in few requests, and only while still wanted."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from hilgw.clock import Clock
from hilgw.links.base import BusyError, LinkDownError, NoReplyError, RefusedError, WithdrawnError
from hilgw.runtime.connection import Connection
from hilgw.runtime.guard import Write
from hilgw.runtime.outbox import Outbox

_TOO_LATE = "the scan takes so long that its writes come too late to be sent"
#: The most seconds before a device that failed a grouped write is tried with one again.
_LONGEST_REST = 3600.0


class Entry(NamedTuple):
    outbox: Outbox
    role: str
    write: Write
    #: The outbox's `revision` when it gave the write.
    revision: int


def stages(roles: Iterable[str], *, request_stands: bool) -> Iterator[int]:
    """For one loop's writes, in its order, the stage of each. A stage ends before the next begins.

    A request that the PLC holds already changes nothing, and so may go with what precedes it.
    """
    stage = 0
    for role in roles:
        if not (role == "request" and request_stands):
            stage = {"command_number": 1, "request": 2, "heartbeat": 3}.get(role, 0)
        yield stage


class Dispatcher:
    """The scanner hands it the loops' outboxes once they have decided.

    A loop's writes stop at its first failure, so that no heartbeat vouches for half a set.
    """

    def __init__(self, connection: Connection, clock: Clock) -> None:
        #: Write requests that were sent, and those of them that got no reply.
        self.requests = self.timeouts = 0
        self._connection = connection
        self._clock = clock
        self._expiry = 0.0
        self._faults: dict[Outbox, str] = {}
        #: By tag index: those that the device has taken in a group, and until when one goes alone.
        self._proven: set[int] = set()
        self._alone_until: dict[int, float] = {}
        self._rest = 10 * connection.plc.patience

    async def send(self, outboxes: Sequence[Outbox], expiry: float) -> dict[Outbox, str]:
        """Nothing leaves after `expiry`. Returns the failures that may pass. Raises LinkError."""
        self._expiry, self._faults = expiry, {}
        earliest = max((outbox.earliest() for outbox in outboxes), default=0.0)
        if earliest > self._clock.now():
            await self._clock.sleep_until(earliest)
        revisions = [outbox.revision for outbox in outboxes]
        await self._send_stages(outboxes)
        # An operator who lets go in the middle of a scan does not wait for the next one.
        changed = (a for a, old in zip(outboxes, revisions, strict=True) if a.revision != old)
        if leaving := [outbox for outbox in changed if not outbox.engaged]:
            await self._send_stages(leaving)
        return self._faults

    async def _send_stages(self, outboxes: Sequence[Outbox]) -> None:
        staged: tuple[list[Entry], ...] = ([], [], [], [])
        for outbox in outboxes:
            writes, revision = outbox.writes(), outbox.revision
            places = stages(writes, request_stands=outbox.request_stands)
            for (role, write), stage in zip(writes.items(), places, strict=True):
                staged[stage].append(Entry(outbox, role, write, revision))
        for entries in staged:
            if entries:
                await self._send_all(entries)

    async def _send_all(self, entries: list[Entry]) -> None:
        for group in self._groups([entry for entry in entries if self._wanted(entry)]):
            if all(map(self._wanted, group)):
                await self._send_group(group)
            else:
                await self._send_all(group)

    def _groups(self, entries: list[Entry]) -> list[list[Entry]]:
        if len(entries) < 2:
            return [entries] if entries else []
        now, resting = self._clock.now(), self._alone_until
        alone = [[e] for e in entries if resting and resting.get(e.write.index, now) > now]
        by_index = {entry.write.index: entry for entry in entries}
        for (entry,) in alone:
            del by_index[entry.write.index]
        groups = self._connection.link.group_writes(list(by_index))
        return [[by_index[index] for index in group] for group in groups] + alone

    def _wanted(self, entry: Entry) -> bool:
        outbox = entry.outbox
        if outbox.revision != entry.revision or outbox in self._faults:
            return False
        if self._clock.now() > self._expiry:  # The readings that it rests on are too old.
            self._faults[outbox] = _TOO_LATE
            return False
        return True

    async def _send_group(self, group: list[Entry]) -> None:
        sent_at = self._clock.now()
        self.requests += 1
        for entry in group:
            entry.outbox.sent(entry.role, entry.write, sent_at, confirmed=False)
        try:
            writes = [entry.write for entry in group]
            await self._connection.send(writes, lambda: all(map(self._wanted, group)))
        except WithdrawnError:
            self.requests -= 1
            await self._send_all(group)
        except BusyError as error:
            for entry in group:
                entry.outbox.turned_away(entry.role)
                self._faults[entry.outbox] = f"the PLC put off {self._name(entry)}: {error}"
        except RefusedError as error:
            if len(group) > 1:  # Either one tag is at fault, or the device takes no such request.
                self._split(group)
                await self._send_all(group)
            else:
                self._faults[group[0].outbox] = ""  # It lets go at once, and writes no more.
                group[0].outbox.refused(f"the PLC refused {self._name(group[0])}: {error}")
        except NoReplyError as error:
            self.timeouts += 1
            self._split_unless_proven(group)
            for entry in group:
                entry.outbox.unanswered(entry.role, entry.write, sent_at)
                self._faults[entry.outbox] = f"{self._name(entry)} is not confirmed: {error}"
        except LinkDownError:
            self._split_unless_proven(group)
            raise
        else:
            now = self._clock.now()
            for entry in group:
                entry.outbox.sent(entry.role, entry.write, now, confirmed=True)
            if len(group) > 1:
                self._proven.update(write.index for write in writes)

    def _split_unless_proven(self, group: list[Entry]) -> None:
        """Some devices meet a function that they lack with silence, or by hanging up."""
        if len(group) > 1 and not self._proven.issuperset(e.write.index for e in group):
            self._split(group)

    def _split(self, group: list[Entry]) -> None:
        until = self._clock.now() + self._rest
        self._alone_until |= {entry.write.index: until for entry in group}
        self._rest = min(4 * self._rest, _LONGEST_REST)

    def _name(self, entry: Entry) -> str:
        tag = self._connection.plc.tags[entry.write.index]
        return f"the write to {entry.role} ({tag.name})"

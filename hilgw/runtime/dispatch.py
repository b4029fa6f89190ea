"""Sends the writes of one scan: in a safe order, in few requests, and only while still wanted."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from hilgw.clock import Clock
from hilgw.links.base import BusyError, LinkDownError, NoReplyError, RefusedError, WithdrawnError
from hilgw.runtime.loop.outbox import Outbox
from hilgw.runtime.plc.connection import Connection, Rewiring
from hilgw.runtime.plc.guard import Write
from hilgw.runtime.plc.write_groups import WriteGroups

_TOO_LATE = "the scan takes so long that its writes come too late to be sent"


class Entry(NamedTuple):
    outbox: Outbox
    role: str
    write: Write
    #: The outbox's `revision` when it gave the write.
    revision: int


def stages(roles: Iterable[str], *, request_stands: bool) -> Iterator[int]:
    """For one loop's writes, in its order, the stage of each. One is confirmed before the next.

    A request that the PLC holds already changes nothing, and so may go with what precedes it.
    """
    stage = 0
    for role in roles:
        if not (role == "request" and request_stands):
            stage = {"command_number": 1, "request": 2, "heartbeat": 3}.get(role, 0)
        yield stage


class Dispatcher:
    """Sends what the loops of one PLC want written. The scanner calls it at the end of a scan.

    For each loop, the outputs are confirmed before the request and the heartbeat leave. A loop's
    writes stop at its first failure, so that no heartbeat vouches for half a set.
    """

    def __init__(self, connection: Connection, clock: Clock) -> None:
        #: Write requests that were sent, and those of them that got no reply.
        self.requests = self.timeouts = 0
        self._connection = connection
        self._clock = clock
        self._expiry = 0.0
        self._faults: dict[Outbox, str] = {}
        #: The loops that write no more in this scan.
        self._stopped: set[Outbox] = set()
        self._write_groups = WriteGroups(connection)

    def reload(self, rewiring: Rewiring) -> None:
        if rewiring.link:  # It may be another device now.
            self._write_groups = WriteGroups(self._connection)
        elif rewiring.places is not None:
            self._write_groups.renumber(rewiring.places)

    async def send(self, outboxes: Sequence[Outbox], expiry: float) -> dict[Outbox, str]:
        """Nothing leaves after `expiry`. Returns the failures that may pass. Raises LinkError."""
        self._expiry, self._faults, self._stopped = expiry, {}, set()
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
        # Each loop is finished as early as its groups allow, so that a scan which runs out of time
        # has served some loops wholly, and not all of them by half.
        turns = {outbox: turn for turn, outbox in enumerate(outboxes)}
        queue: list[tuple[int, list[Entry]]] = []
        for entries in filter(None, reversed(staged)):
            for group in reversed(self._groups(entries)):
                turn = min(turns[entry.outbox] for entry in group)
                turns |= {entry.outbox: turn for entry in group}
                queue.append((turn, group))
        queue.reverse()  # The sort is stable, so within a turn the stages keep their order.
        for _, group in sorted(queue, key=itemgetter(0)):
            await self._send_wanted(group)

    def _groups(self, entries: list[Entry]) -> list[list[Entry]]:
        by_index = {entry.write.index: entry for entry in entries}
        return [[by_index[i] for i in group] for group in self._write_groups.groups(list(by_index))]

    async def _send_wanted(self, group: list[Entry]) -> None:
        wanted = [entry for entry in group if self._wanted(entry)]
        if len(wanted) == len(group):
            await self._send_group(group)
            return
        for part in self._groups(wanted):
            await self._send_wanted(part)

    def _wanted(self, entry: Entry) -> bool:
        if entry.outbox.revision != entry.revision or entry.outbox in self._stopped:
            return False
        if self._clock.now() > self._expiry:  # The readings that it rests on are too old.
            self._stop(entry, _TOO_LATE)
            return False
        return True

    async def _send_group(self, group: list[Entry]) -> None:
        sent_at, writes = self._clock.now(), [entry.write for entry in group]
        indices = [write.index for write in writes]
        self.requests += 1
        for entry in group:
            entry.outbox.sent(entry.role, entry.write, sent_at, confirmed=False)
        try:
            await self._connection.send(writes, lambda: all(map(self._wanted, group)))
        except WithdrawnError:
            self.requests -= 1
            await self._send_wanted(group)
        except BusyError as error:
            for entry in group:
                entry.outbox.turned_away(entry.role)
                self._stop(entry, f"the PLC put off {self._name(entry)}: {error}")
        except RefusedError as error:
            if middle := len(group) // 2:  # One tag is at fault, or the request is too much.
                for part in (*self._groups(group[:middle]), *self._groups(group[middle:])):
                    await self._send_wanted(part)
            else:
                self._stopped.add(group[0].outbox)
                group[0].outbox.refused(f"the PLC refused {self._name(group[0])}: {error}")
            if len(group) == 1 or all(map(self._wanted, group)):
                self._write_groups.refused(indices)
        except NoReplyError as error:
            self.timeouts += 1
            on_trial = self._write_groups.unanswered(indices, hung_up=False)
            for entry in group:
                entry.outbox.unanswered(entry.role, entry.write, sent_at)
                self._stopped.add(entry.outbox)
                if not on_trial:
                    self._stop(entry, f"{self._name(entry)} is not confirmed: {error}")
        except LinkDownError:
            self._write_groups.unanswered(indices, hung_up=True)
            raise
        else:
            now = self._clock.now()
            for entry in group:
                entry.outbox.sent(entry.role, entry.write, now, confirmed=True)
            self._write_groups.taken(indices)

    def _stop(self, entry: Entry, fault: str) -> None:
        self._stopped.add(entry.outbox)
        self._faults[entry.outbox] = fault

    def _name(self, entry: Entry) -> str:
        tag = self._connection.plc.tags[entry.write.index]
        return f"the write to {entry.role} ({tag.name})"

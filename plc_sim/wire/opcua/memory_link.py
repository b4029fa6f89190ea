"""The memory link to an emulated OPC UA server."""

import contextlib
from collections.abc import Mapping, Sequence

from hilgw.links.base import Deadline, LinkDownError, NoReplyError
from hilgw.links.opcua.settings import OpcUaDevice, OpcUaSettings
from hilgw.links.redial import Reconnector
from plc_sim.wire.memory_connection import MemoryConnection
from plc_sim.wire.memory_link import NO_SUCH_ADDRESS, CabledLink, Socketless, nothing
from plc_sim.wire.opcua.quirks import OpcUaQuirks

#: Which greeting makes a session, and on how many connections a lost one is sought.
_CREATE_SESSION, _TRIES = 2, 3


class OpcUaCabledLink(CabledLink[OpcUaSettings]):
    def __init__(
        self, device: OpcUaDevice, plc: Socketless, deadline: Deadline, quirks: OpcUaQuirks
    ) -> None:
        super().__init__(device, plc, deadline)
        self._quirks = quirks
        tags = plc.memory.tags
        self._missing = quirks.missing_tags(tags)
        self._lack(self._missing)
        batch = quirks.max_nodes_per_read or len(tags) or 1
        self._reads = [slice(i, i + batch) for i in range(0, len(tags), batch)]
        # Four for the session, two for limits and namespaces, and the rest for the types.
        types = len(self._reads) + -(-sum(tag.writable for tag in tags) // batch)
        self._greetings = 6 + (quirks.max_nodes_per_read == 1) + types
        self._tries = 0

    def group_writes(self, indices: Sequence[int]) -> list[list[int]]:
        stated = self._quirks.max_nodes_per_write if self._quirks.advertise_limits else None
        size = stated or len(indices) or 1
        return [list(indices[start : start + size]) for start in range(0, len(indices), size)]

    async def write_group(self, values: Mapping[int, float]) -> None:
        if len(values) < 2:
            await super().write_group(values)
            return
        self._check_writable(*values)
        if len(values) > (self._quirks.max_nodes_per_write or len(values)):
            await self._send({}, "BadTooManyOperations")
        else:
            taken = {index: raw for index, raw in values.items() if index not in self._missing}
            await self._send(taken, None if len(taken) == len(values) else NO_SUCH_ADDRESS)

    async def _greet(self, reconnector: Reconnector[MemoryConnection]) -> None:
        for step in range(self._greetings):
            if step == _CREATE_SESSION and self._tries:  # The lost session is closed first.
                self._tries -= 1
                await self._exchange(reconnector, nothing, repeatable=True)
                await self._exchange(reconnector, nothing, repeatable=True)
                self._tries = 0
            await self._exchange(reconnector, nothing, repeatable=True)
            if step == _CREATE_SESSION:
                self._tries = _TRIES

    async def _take_leave(self, reconnector: Reconnector[MemoryConnection]) -> None:
        if not reconnector.connection.unanswered:
            with contextlib.suppress(LinkDownError, NoReplyError):
                await self._exchange(reconnector, nothing, repeatable=True)
                self._tries = 0

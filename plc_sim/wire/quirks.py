"""The `[emulate.PLC.quirks]` table: the ways in which a device differs from the next one."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import PlainSerializer, PlainValidator

from hilgw.files.validation import Keys
from hilgw.links.endpoint import Device, Protocol
from hilgw.links.modbus.plan import spans_by_area
from hilgw.problems import suggest
from hilgw.settings import Duration
from hilgw.tags.address import NodeAddress
from hilgw.tags.tag import TagTable
from plc_sim.wire.holes import Hole, Range, parse_hole, swallows
from plc_sim.wire.modbus_quirks import ModbusQuirks
from plc_sim.wire.opcua_quirks import Count, OpcUaQuirks

#: The keys of a value, from within the table, and what is wrong with it.
Fault = tuple[Keys, str]


_Hole = Annotated[Hole, PlainValidator(parse_hole), PlainSerializer(str, return_type=str)]


class Quirks(ModbusQuirks, OpcUaQuirks):
    latency: Duration = 0.0
    """Link time from each request to its reply."""
    max_connections: Count | None = None
    """The most clients at one time."""
    when_full: Literal["refuse", "drop_oldest"] = "refuse"
    """What one client too many meets: `refuse` hangs up on it, `drop_oldest` on the oldest."""
    holes: tuple[_Hole, ...] = ()
    """What the device lacks, even if listed: `"hr:101"`, `"hr:10-19"` or a node id."""

    def missing_tags(self, tags: TagTable) -> set[int]:
        """The indexes of the tags that touch a hole."""
        return {i for hole in self.holes for i, tag in enumerate(tags) if swallows(hole, tag)}

    def faults(self, device: Device, tags: TagTable) -> list[Fault]:
        """What only the tag list can show. Quirks of the other protocol are passed over."""
        match device.endpoint.protocol:
            case Protocol.MODBUS:
                return list(self._modbus_faults(tags))
            case Protocol.OPCUA:
                return list(self._opcua_faults(tags))

    def _modbus_faults(self, tags: TagTable) -> Iterator[Fault]:
        spans = spans_by_area(tags)
        for position, hole in enumerate(self.holes):
            if isinstance(hole, Range) and not self.zero_unlisted:
                table = spans[hole.area]
                if all(hole.last < s.start for s in table) or all(
                    s.end <= hole.first for s in table
                ):
                    message = f"{hole} lies outside the tag list, so the device lacks it anyway"
                    yield ("holes", position), message
        if self.max_block and (wide := [t for t in tags if t.type.words > self.max_block]):
            message = f"{wide[0].name} takes {wide[0].type.words} registers, and could not be read"
            yield ("max_block",), message

    def _opcua_faults(self, tags: TagTable) -> Iterator[Fault]:
        nodes = {tag.address.node for tag in tags if isinstance(tag.address, NodeAddress)}
        for position, hole in enumerate(self.holes):
            if isinstance(hole, NodeAddress) and hole not in nodes:
                hint = suggest(str(hole), sorted(map(str, nodes)))
                yield ("holes", position), f"no tag is at {hole}{hint}"
        if self.renumber_namespaces and all(node.namespace in (0, 1) for node in nodes):
            yield ("renumber_namespaces",), "every tag is in namespace 0 or 1, which never move"

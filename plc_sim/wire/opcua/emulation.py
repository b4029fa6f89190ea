"""OPC UA in the emulator. It imports asyncua only to open a server."""

from collections.abc import Iterator

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server
from hilgw.links.keys import Fault
from hilgw.links.memory import TagMemory
from hilgw.links.opcua.settings import OpcUaDevice, OpcUaSettings
from hilgw.links.sockets import Listener
from hilgw.problems import suggest
from hilgw.tags.address import NodeAddress
from hilgw.tags.tag import TagTable
from plc_sim.wire.cable import Cable
from plc_sim.wire.emulation import Emulation
from plc_sim.wire.listener import Framing, SizedFraming
from plc_sim.wire.memory_link import Socketless
from plc_sim.wire.opcua.memory_link import OpcUaCabledLink
from plc_sim.wire.opcua.quirks import OpcUaQuirks


class _Chunks(SizedFraming):
    header, largest = 8, 1 << 24

    def measure(self, data: bytes) -> tuple[int, bool]:
        """Only the final chunk of a request is answered, and the closing of a channel never is."""
        return int.from_bytes(data[4:8], "little"), data[:4] in (b"HELF", b"OPNF", b"MSGF")


class OpcUaEmulation(Emulation[OpcUaSettings, OpcUaQuirks]):
    quirks_type = OpcUaQuirks

    def faults(self, tags: TagTable) -> Iterator[Fault]:
        nodes = {tag.address.node for tag in tags if isinstance(tag.address, NodeAddress)}
        for position, hole in enumerate(self.quirks.holes):
            if isinstance(hole, NodeAddress) and hole not in nodes:
                hint = suggest(str(hole), sorted(map(str, nodes)))
                yield ("holes", position), f"no tag is at {hole}{hint}"
        if self.quirks.renumber_namespaces and all(node.namespace in (0, 1) for node in nodes):
            yield ("renumber_namespaces",), "every tag is in namespace 0 or 1, which never move"

    def framing(self) -> Framing:
        return _Chunks()

    def open_server(
        self, memory: TagMemory, listener: Listener, cable: Cable, clock: Clock
    ) -> Server:
        from plc_sim.wire.opcua.server import QuirkyOpcUaServer

        return QuirkyOpcUaServer(self.device, memory, listener, self.quirks, clock)

    def open_memory_link(self, plc: Socketless, deadline: Deadline) -> Link:
        return OpcUaCabledLink(self.device, plc, deadline, self.quirks)

    def in_lock_step(self) -> OpcUaDevice:
        return self.device.with_settings(subscribe=False)

"""What the emulator needs to know of a protocol, beyond what its driver says."""

from collections.abc import Iterable
from typing import ClassVar, Generic, TypeVar

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server
from hilgw.links.endpoint import Device, S
from hilgw.links.factory import driver_of, open_link
from hilgw.links.keys import Fault
from hilgw.links.memory import TagMemory
from hilgw.links.sockets import Listener
from hilgw.settings import Settings
from hilgw.tags.tag import TagTable
from plc_sim.wire.cable import Cable, Conduct
from plc_sim.wire.listener import Framing
from plc_sim.wire.memory_link import CabledLink, Socketless

Q = TypeVar("Q", bound=Settings)


class Emulation(Generic[S, Q]):
    """How one emulated PLC speaks its protocol.

    A `Port` or a `Poller` gets one from `Quirks.emulation`. This class plays any protocol plainly,
    with its driver's server. A protocol whose devices have quirks of their own registers a subclass
    under the entry-point group `plc_sim.protocols`, by the same name as its driver.
    """

    #: The keys of `[emulate.PLC.quirks]` that only this protocol has.
    quirks_type: ClassVar[type[Settings]] = Settings

    def __init__(self, device: Device[S], quirks: Q) -> None:
        self.device = device
        self.quirks = quirks

    @property
    def conduct(self) -> Conduct:
        """How the device treats its connections, where it is the server."""
        return Conduct()

    @property
    def reads_between_tags(self) -> bool:
        """Whether leaving a tag out of the list could make a read span an unlisted address."""
        return False

    def faults(self, tags: TagTable) -> Iterable[Fault]:
        """The quirks that do not fit the tag list."""
        return ()

    def framing(self) -> Framing:
        """For one new connection."""
        return Framing()

    def open_server(
        self, memory: TagMemory, listener: Listener, cable: Cable, clock: Clock
    ) -> Server:
        return driver_of(self.device).open_server(self.device, memory, listener)

    def open_memory_link(self, plc: Socketless, deadline: Deadline) -> Link:
        return CabledLink(self.device, plc, deadline)

    def open_polling_link(self, tags: TagTable, deadline: Deadline, clock: Clock) -> Link:
        """The client with which the PLC polls a gateway that listens."""
        return open_link(self.device, tags, deadline, clock=clock)

    def in_lock_step(self) -> Device[S]:
        """The device for a gateway on the virtual clock, which cannot wait for unasked reports."""
        return self.device

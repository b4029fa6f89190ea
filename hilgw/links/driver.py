"""What the rest of the gateway needs to know of a protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic
from urllib.parse import SplitResult

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server, Tracer
from hilgw.links.endpoint import Device, Endpoint, S
from hilgw.links.memory import TagMemory
from hilgw.links.pki.security import Security
from hilgw.links.served_memory import ServedMemory
from hilgw.links.sockets import Listener
from hilgw.settings import Settings
from hilgw.tags.tag import Address, Tag, TagTable

#: Takes the arguments of `Driver.open_link`.
LinkOpener = Callable[[Device[Any], TagTable, Deadline, Tracer | None, Clock], Link]


@dataclass(frozen=True, slots=True)
class Request:
    """One request to a PLC, as `hilgw check` shows it."""

    text: str
    #: The indexes of the tags that it reads.
    tags: Sequence[int] = ()
    #: Further keys for its record in `hilgw check --json`.
    details: Mapping[str, object] = field(default_factory=dict)


class Driver(ABC, Generic[S]):
    """One protocol: its URLs, its keys in `[plc.NAME]`, its addresses, its link and its server.

    A package registers a subclass under the entry-point group `hilgw.protocols`. The site loader
    asks it to check a PLC, the runtime asks it for links, `hilgw check` asks it what a scan would
    request, and the emulator asks it for a server. It is built once, with no arguments, and keeps
    no state. Every command loads it, so only the methods that open something should import a
    protocol stack. Each method that is not abstract has a default that suits a simple protocol.
    """

    #: The protocol's name in messages, such as "Modbus".
    title: ClassVar[str]
    #: The first is the name of the entry point. Any other is that name, a plus sign and a word.
    schemes: ClassVar[tuple[str, ...]]
    default_port: ClassVar[int]
    #: The class of what `parse_address` returns.
    address_type: ClassVar[type[Address]]
    #: The keys of `[plc.NAME]` that only this protocol has. They arrive as `Device.settings`.
    settings_type: ClassVar[type[Settings]] = Settings
    #: Those of them that have no effect where the PLC is the client.
    client_keys: ClassVar[tuple[str, ...]] = ()
    #: Whether the PLCs at one URL use one connection, which `share_connection` then makes.
    shares_connection: ClassVar[bool] = False
    #: Whether the PLC may be the client, of the server that `open_served` then makes.
    can_listen: ClassVar[bool] = False

    def parse_url(self, url: str, parts: SplitResult) -> Endpoint:
        """Read a URL with one of its schemes. Raises ValueError with the cause."""
        if not parts.hostname:
            raise ValueError(f"{url!r} names no host")
        if parts.username or parts.query or parts.fragment or parts.path.rstrip("/"):
            raise ValueError(f"{url!r} has more than a host and a port")
        if parts.port == 0:
            raise ValueError(f"{url!r} needs a port from 1 to 65535")
        return Endpoint(parts.scheme, parts.hostname, parts.port or self.default_port)

    @staticmethod
    @abstractmethod
    def parse_address(text: str) -> Address:
        """Read the address column of a tag list. Raises ValueError with the cause."""

    def check_device(self, device: Device[S]) -> Iterable[tuple[str, str]]:
        """Each key of the PLC's table that does not fit the others, with the cause."""
        return ()

    def check_foreign_key(self, key: str, value: object, owner: str) -> str:
        """Why a key of the protocol with the title `owner` is refused. Nothing passes it over."""
        return f"is for {owner}, not {self.title}"

    def check_tag(self, device: Device[S], tag: Tag) -> Iterable[str]:
        """Why this PLC cannot have the tag. Each cause follows the words "tag 'NAME'"."""
        return ()

    def check_neighbours(self, devices: Mapping[str, Device[S]]) -> Iterable[tuple[str, str, str]]:
        """Given its PLCs by name, each that clashes with another: its name, a key and the cause."""
        return ()

    def unit(self, device: Device[S]) -> int | None:
        """The number that tells the device from others behind the same URL, if there is one."""
        return None

    def security(self, settings: S, plc: str, folder: Path, certificates: Path) -> Security | None:
        """How the link uses the site's certificates, if it does. `folder` holds the site file."""
        return None

    @abstractmethod
    def open_link(
        self,
        device: Device[S],
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None,
        clock: Clock,
    ) -> Link:
        """A link to the device, not yet connected. `clock` times the quiet between requests."""

    def share_connection(self, devices: Sequence[Device[S]], clock: Clock) -> LinkOpener:
        """What opens the links to these devices, which have one URL, in place of `open_link`."""
        return self.open_link

    @abstractmethod
    def open_server(self, device: Device[S], memory: TagMemory, listener: Listener) -> Server:
        """A server that plays the device on this listener, not yet started."""

    def open_served(self, device: Device[S], memory: ServedMemory) -> Server:
        """The gateway's server for a PLC that is the client. It must refuse what is withheld."""
        raise NotImplementedError(f"{self.title} has no server for a PLC that is the client")

    def emulated(self, device: Device[S]) -> Device[S]:
        """The device as the emulator plays it: over TCP, with both ends on loopback.

        An endpoint with no host, such as a serial port, is replaced whatever this returns.
        """
        return device

    def plan_reads(self, device: Device[S], tags: TagTable) -> list[Request]:
        """The requests of one scan."""
        return [Request(f"read {len(tags)} tag{'s' * (len(tags) != 1)}", range(len(tags)))]

    def describe_write(self, device: Device[S], tag: Tag) -> Request | None:
        """How a writable tag is written, if there is more than one way."""
        return None

    def count_writes(self, device: Device[S], tags: TagTable, indices: Sequence[int]) -> int:
        """How many requests it takes to write these tags, in any order."""
        return len(indices)

"""Where a PLC is, and how it is spoken to."""

import ipaddress
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from hilgw.links.pki.security import Security

if TYPE_CHECKING:
    from hilgw.settings import Settings

S = TypeVar("S", bound="Settings")


def is_loopback(host: str) -> bool:
    """Whether a host name or address means this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_address(host: str) -> bool:
    """Whether a host is an IP address, and not a name."""
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def join_host(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A URL, as its protocol's driver has read it."""

    scheme: str
    #: Empty for a device that is not on the network. The path then says where it is.
    host: str
    port: int
    #: The rest of the URL: empty, or with its leading slash.
    path: str = ""

    @property
    def protocol(self) -> str:
        """The name under which its driver is registered."""
        return self.scheme.partition("+")[0]

    def __str__(self) -> str:
        place = join_host(self.host, self.port) if self.host else ""
        return f"{self.scheme}://{place}{self.path}"


@dataclass(frozen=True, slots=True)
class Device(Generic[S]):
    """An endpoint with the settings that both ends of a link share."""

    endpoint: Endpoint
    #: The keys of `[plc.NAME]` that only its protocol has.
    settings: S
    _: KW_ONLY
    #: How the link uses the site's certificates. None is a link that does not.
    security: Security | None = None
    #: The seconds from one read to the next, for a link that must ask for a rate.
    scan: float = 1.0
    #: The seconds that one request may take. A link plans with it, but its `Deadline` enforces it.
    timeout: float = 1.0
    #: The least seconds between a reply and the next request.
    pause: float = 0.0
    #: The least seconds between connecting and the first request.
    connect_wait: float = 0.0
    #: Whether neighbouring tags may be written in one request.
    group_writes: bool = True
    #: The gateway is the server, and the endpoint is its own.
    listens: bool = False

    def with_settings(self, **changes: object) -> Self:
        return replace(self, settings=self.settings.model_copy(update=changes))

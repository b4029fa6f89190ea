"""Where a PLC is, and how it is spoken to."""

import ipaddress
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import urlsplit

from hilgw.links.modbus.serial_line import SerialLine
from hilgw.links.pki.security import Security
from hilgw.problems import suggest


class Protocol(StrEnum):
    """By URL scheme."""

    MODBUS = "modbus"
    OPCUA = "opc.tcp"


_DEFAULT_PORTS = {Protocol.MODBUS: 502, Protocol.OPCUA: 4840}
_RTU = "modbus+rtu"
_SCHEMES = (*Protocol, _RTU)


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
    protocol: Protocol
    host: str
    port: int
    #: OPC UA only; empty, or with its leading slash.
    path: str = ""
    #: Modbus in RTU frames: over TCP, or on the serial line if there is one.
    rtu: bool = False
    #: With one, there is no host and no port.
    serial: SerialLine | None = None

    @classmethod
    def parse(cls, url: str) -> "Endpoint":
        """Raises ValueError with the cause."""
        if "://" not in url:
            raise ValueError(f"{url!r} needs a protocol: modbus://HOST:502 or opc.tcp://HOST:4840")
        try:
            parts = urlsplit(url.strip())
            port = parts.port
        except ValueError as error:
            raise ValueError(f"{url!r} is not a valid URL: {error}") from None
        if parts.scheme not in _SCHEMES:
            raise ValueError(
                f"protocol {parts.scheme!r} is not supported"
                + suggest(parts.scheme, [str(scheme) for scheme in _SCHEMES])
            )
        rtu = parts.scheme == _RTU
        protocol = Protocol.MODBUS if rtu else Protocol(parts.scheme)
        if rtu and not parts.netloc and parts.path.strip("/") and not parts.fragment:
            return cls(protocol, "", 0, rtu=True, serial=SerialLine.parse(parts.path, parts.query))
        if rtu and (parts.query or parts.path.strip("/") or not parts.netloc):
            raise ValueError(
                f"{url!r} is neither {_RTU}://HOST:PORT nor a serial port after three slashes, "
                f"such as {_RTU}:///dev/ttyUSB0?baud=19200 or {_RTU}:///COM3"
            )
        if not parts.hostname:
            raise ValueError(f"{url!r} names no host")
        path = parts.path.rstrip("/")
        if parts.username or parts.query or parts.fragment or (path and protocol != Protocol.OPCUA):
            raise ValueError(f"{url!r} has more than a host and a port")
        if port == 0:
            raise ValueError(f"{url!r} needs a port from 1 to 65535")
        return cls(protocol, parts.hostname, port or _DEFAULT_PORTS[protocol], path, rtu)

    def __str__(self) -> str:
        place = self.serial or join_host(self.host, self.port)
        return f"{_RTU if self.rtu else self.protocol}://{place}{self.path}"


@dataclass(frozen=True, slots=True)
class Device:
    """An endpoint with the settings that both ends of a link share."""

    endpoint: Endpoint
    unit_id: int = 1
    #: The most registers in one Modbus read.
    max_block: int = 125
    #: The most unlisted registers (or bits) that a Modbus read may span to join two tags.
    max_gap: int = 0
    #: How one register is written. With 16, a coil is written by function 15 and not 5.
    write_function: int = 6
    #: Whether neighbouring tags may be written in one request.
    group_writes: bool = True
    #: Holding registers that only the gateway writes, so that their bits need no function 22.
    own_words: frozenset[int] = frozenset()
    #: OPC UA only. None is a link with no security.
    security: Security | None = None
    #: Whether the OPC UA server reports changes, in place of being polled.
    subscribe: bool = False
    #: The seconds from one read to the next, for a link that must ask for a rate.
    scan: float = 1.0
    #: The seconds for which a link may read back a write that the device has only promised.
    timeout: float = 1.0
    #: The least seconds between a reply and the next request.
    pause: float = 0.0
    #: The least seconds between connecting and the first request.
    connect_wait: float = 0.0
    #: The gateway is the server, and the endpoint is its own.
    listens: bool = False
    #: Who may connect to a Modbus server. With none, anyone who can reach it.
    peers: tuple[ipaddress.IPv4Network | ipaddress.IPv6Network, ...] = ()

"""Where a PLC is, and how it is spoken to."""

import ipaddress
from dataclasses import dataclass
from enum import StrEnum
from urllib.parse import urlsplit

from hilgw.problems import suggest


class Protocol(StrEnum):
    """By URL scheme."""

    MODBUS = "modbus"
    OPCUA = "opc.tcp"


_DEFAULT_PORTS = {Protocol.MODBUS: 502, Protocol.OPCUA: 4840}


def is_loopback(host: str) -> bool:
    """Whether a host name or address means this machine. No name is looked up."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def join_host(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@dataclass(frozen=True, slots=True)
class Endpoint:
    protocol: Protocol
    host: str
    port: int
    #: OPC UA only; empty, or with its leading slash.
    path: str = ""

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
        if parts.scheme not in _DEFAULT_PORTS:
            raise ValueError(
                f"protocol {parts.scheme!r} is not supported"
                + suggest(parts.scheme, [p.value for p in Protocol])
            )
        protocol = Protocol(parts.scheme)
        if not parts.hostname:
            raise ValueError(f"{url!r} names no host")
        path = parts.path.rstrip("/")
        if parts.username or parts.query or parts.fragment or (path and protocol != Protocol.OPCUA):
            raise ValueError(f"{url!r} has more than a host and a port")
        if port == 0:
            raise ValueError(f"{url!r} needs a port from 1 to 65535")
        return cls(protocol, parts.hostname, port or _DEFAULT_PORTS[protocol], path)

    def __str__(self) -> str:
        return f"{self.protocol}://{join_host(self.host, self.port)}{self.path}"


@dataclass(frozen=True, slots=True)
class Device:
    """An endpoint with the settings that both ends of a link share."""

    endpoint: Endpoint
    unit_id: int = 1
    #: The most registers in one Modbus read.
    max_block: int = 125
    #: The most unlisted registers (or bits) that a Modbus read may span to join two tags.
    max_gap: int = 0

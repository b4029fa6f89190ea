"""The keys of `[plc.NAME]` that only Modbus has, and the forms of its URL."""

import ipaddress
from functools import cache
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, StrictInt

from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.modbus.serial_line import SerialLine
from hilgw.settings import Settings
from hilgw.tags.address import Area, ModbusAddress, parse_address

TCP, RTU = "modbus", "modbus+rtu"


def _network(text: str) -> str:
    try:
        ipaddress.ip_network(text)
    except ValueError:
        raise ValueError(
            f'{text!r} is not an IP address or network, such as "192.0.2.10" or "192.0.2.0/24"'
        ) from None
    return text


class ModbusSettings(Settings):
    unit_id: Annotated[StrictInt, Field(ge=0, le=255)] = 1
    """Modbus unit identifier."""
    max_block: Annotated[StrictInt, Field(ge=1, le=125)] = 125
    """The most registers in one Modbus read."""
    max_gap: Annotated[StrictInt, Field(ge=0, le=123)] = 0
    """The most unlisted addresses that a Modbus read may span to join two tags."""
    write_function: Literal[6, 16] = 6
    """The Modbus function for one register. With 16, a coil is written by function 15, not 5."""
    own_words: tuple[str, ...] = ()
    """Holding registers that nothing but the gateway writes. Their bits need no function 22."""
    peers: tuple[Annotated[str, AfterValidator(_network)], ...] = ()
    """The addresses or networks that may connect to a Modbus `listen`. Required off loopback."""


ModbusDevice = Device[ModbusSettings]


@cache
def word_offsets(words: tuple[str, ...]) -> frozenset[int]:
    """The offsets of `own_words`. Raises ValueError with the cause."""
    offsets = set()
    for text in words:
        match parse_address(text):
            case ModbusAddress(Area.HOLDING, offset, None):
                offsets.add(offset)
            case _:
                raise ValueError(f'{text!r} is not a whole holding register, such as "hr:5"')
    return frozenset(offsets)


def is_rtu(endpoint: Endpoint) -> bool:
    """Whether it carries RTU frames, over TCP or on a serial line."""
    return endpoint.scheme == RTU


def serial_line(endpoint: Endpoint) -> SerialLine | None:
    """None for an endpoint on the network."""
    if endpoint.host or not endpoint.path:
        return None
    parts = urlsplit(str(endpoint))
    return SerialLine.parse(parts.path, parts.query)

"""What a package needs in order to add a protocol: see docs/development/adding-a-protocol.md."""

from hilgw.links.base import (
    BusyError,
    Link,
    LinkDownError,
    NoReplyError,
    Readings,
    RefusedError,
    Server,
)
from hilgw.links.driver import Driver, Request
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.memory import TagMemory
from hilgw.links.pacing import Pacer
from hilgw.links.served_memory import ServedMemory
from hilgw.links.sockets import Listener, reset
from hilgw.tags.quality import Status
from hilgw.tags.tag import Address, DataType, Tag

__all__ = [
    "Address",
    "BusyError",
    "DataType",
    "Device",
    "Driver",
    "Endpoint",
    "Link",
    "LinkDownError",
    "Listener",
    "NoReplyError",
    "Pacer",
    "Readings",
    "RefusedError",
    "Request",
    "ServedMemory",
    "Server",
    "Status",
    "Tag",
    "TagMemory",
    "reset",
]

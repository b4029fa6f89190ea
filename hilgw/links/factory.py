"""Picks the implementation for a device. A protocol stack is imported only when it is used."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server, Tracer
from hilgw.links.endpoint import Device, Protocol
from hilgw.links.memory import TagMemory
from hilgw.links.modbus.plan import (
    address_of,
    plan_reads,
    plan_writes,
    rewrites_word,
    write_function,
)
from hilgw.tags.tag import TagTable

if TYPE_CHECKING:
    from hilgw.links.modbus.bus import Bus


def open_link(
    device: Device,
    tags: TagTable,
    deadline: Deadline,
    trace: Tracer | None = None,
    bus: "Bus | None" = None,
    clock: Clock | None = None,
) -> Link:
    """A link to the device, not yet connected. Modbus links may share a bus.

    `clock` times the quiet between requests.
    """
    if device.listens:
        from hilgw.links.served import ServedLink

        return ServedLink(device, tags, deadline, trace)
    match device.endpoint.protocol:
        case Protocol.MODBUS:
            from hilgw.links.modbus.client import ModbusLink

            return ModbusLink(device, tags, deadline, trace, bus, clock)
        case Protocol.OPCUA:
            from hilgw.links.opcua.client.link import OpcUaLink

            return OpcUaLink(device, tags, deadline, trace, clock=clock)


def open_server(device: Device, memory: TagMemory) -> Server:
    """A server that plays the device, not yet started. Port 0 picks a free one."""
    match device.endpoint.protocol:
        case Protocol.MODBUS:
            from hilgw.links.modbus.server import ModbusServer

            return ModbusServer(device, memory)
        case Protocol.OPCUA:
            from hilgw.links.opcua.server.server import OpcUaServer

            return OpcUaServer(device, memory)


def describe_reads(device: Device, tags: TagTable) -> list[dict[str, Any]]:
    """The requests of one scan, ready for JSON: each a line of text and the names of its tags."""
    if device.listens:
        request = "none: the PLC is the client, and the gateway serves these tags"
        return [{"request": request, "count": 0, "tags": [tag.name for tag in tags]}]
    match device.endpoint.protocol:
        case Protocol.MODBUS:
            return [
                {
                    "request": str(block),
                    "table": block.area.value,
                    "offset": block.start,
                    "count": block.count,
                    "tags": [tags[span.tag].name for span in block.spans],
                }
                for block in plan_reads(tags, device.max_block, device.max_gap)
            ]
        case Protocol.OPCUA:
            names = [tag.name for tag in tags]
            request = f"read {len(names)} node{'s' * (len(names) != 1)}"
            return [{"request": request, "count": len(names), "tags": names}] if names else []


def count_write_requests(device: Device, tags: TagTable, indices: Sequence[int]) -> int:
    """The requests that a client makes to write these tags in any order."""
    match device.endpoint.protocol:
        case Protocol.MODBUS:
            word_reads = sum(rewrites_word(tags[index], device) for index in indices)
            groups = plan_writes(tags, device, indices) if device.group_writes else indices
            return len(groups) + word_reads
        case Protocol.OPCUA:
            return min(len(indices), 1) if device.group_writes else len(indices)


def describe_writes(device: Device, tags: TagTable) -> list[dict[str, Any]]:
    """Where and how a Modbus client would write each writable tag, ready for JSON."""
    if device.listens or device.endpoint.protocol is not Protocol.MODBUS:
        return []
    return [
        {
            "tag": tag.name,
            "address": str(tag.address),
            "offset": address_of(tag).offset,
            "function": write_function(tag, device),
            "rewrites_word": rewrites_word(tag, device),
        }
        for tag in tags
        if tag.writable
    ]

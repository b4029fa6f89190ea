"""The driver of OPC UA. It imports asyncua only to open a link or a server."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from urllib.parse import SplitResult

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Server, Tracer
from hilgw.links.driver import Driver, Request
from hilgw.links.endpoint import Endpoint
from hilgw.links.memory import TagMemory
from hilgw.links.opcua.settings import OpcUaDevice, OpcUaSettings
from hilgw.links.pki.security import Security
from hilgw.links.served_memory import ServedMemory
from hilgw.links.sockets import Listener
from hilgw.tags.address import NodeAddress, parse_address
from hilgw.tags.tag import TagTable

#: The keys of a login, each with the one that it needs beside it.
_PARTNERS = {
    "user": "password_file",
    "password_file": "user",
    "user_certificate": "user_key",
    "user_key": "user_certificate",
}
#: A site file may keep these keys of Modbus when its url is changed to OPC UA.
_HARMLESS = ("unit_id", "max_block", "max_gap")


class OpcUaDriver(Driver[OpcUaSettings]):
    title = "OPC UA"
    schemes = ("opc.tcp",)
    default_port = 4840
    address_type = NodeAddress
    settings_type = OpcUaSettings
    client_keys = ("subscribe", "user_certificate", "user_key")
    can_listen = True
    parse_address = staticmethod(parse_address)

    def parse_url(self, url: str, parts: SplitResult) -> Endpoint:
        return replace(super().parse_url(url, parts._replace(path="")), path=parts.path.rstrip("/"))

    def check_device(self, device: OpcUaDevice) -> Iterator[tuple[str, str]]:
        settings = device.settings
        if settings.security == "none":
            for key in ("policy", *_PARTNERS):
                if key in settings.model_fields_set:
                    yield key, 'needs a signed or encrypted link, not "none"'
            return
        for key, partner in _PARTNERS.items():
            if getattr(settings, key) and not getattr(settings, partner):
                yield key, f"needs {partner} too"
        if settings.user and settings.user_certificate:
            yield "user_certificate", "stands in place of user; give one of the two"

    def check_foreign_key(self, key: str, value: object, owner: str) -> str:
        return "" if key in _HARMLESS else super().check_foreign_key(key, value, owner)

    def security(
        self, settings: OpcUaSettings, plc: str, folder: Path, certificates: Path
    ) -> Security | None:
        def file(given: str) -> Path | None:
            return folder / given if given else None

        if settings.security == "none":
            return None
        return Security(
            folder=certificates,
            peer=f"plc.{plc}",
            encrypt=settings.security == "encrypt",
            policy=settings.policy,
            user=settings.user,
            password_file=file(settings.password_file),
            user_certificate=file(settings.user_certificate),
            user_key=file(settings.user_key),
        )

    def open_link(
        self,
        device: OpcUaDevice,
        tags: TagTable,
        deadline: Deadline,
        trace: Tracer | None,
        clock: Clock,
    ) -> Link:
        from hilgw.links.opcua.client.link import OpcUaLink

        return OpcUaLink(device, tags, deadline, trace, clock)

    def open_server(self, device: OpcUaDevice, memory: TagMemory, listener: Listener) -> Server:
        from hilgw.links.opcua.server.server import OpcUaServer

        return OpcUaServer(device, memory, listener)

    def open_served(self, device: OpcUaDevice, memory: ServedMemory) -> Server:
        from hilgw.links.opcua.server.served import ServedOpcUa

        return ServedOpcUa(device, memory)

    def plan_reads(self, device: OpcUaDevice, tags: TagTable) -> list[Request]:
        text = f"read {len(tags)} node{'s' * (len(tags) != 1)}"
        return [Request(text, range(len(tags)))] if tags else []

    def count_writes(self, device: OpcUaDevice, tags: TagTable, indices: Sequence[int]) -> int:
        return min(len(indices), 1) if device.group_writes else len(indices)

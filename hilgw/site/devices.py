"""A PLC's table as a link needs it, and what two links may not have in common."""

import copy
import ipaddress
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from hilgw.links.endpoint import Device, Endpoint, Protocol, is_loopback
from hilgw.links.pki.security import Security
from hilgw.site.model import Plc
from hilgw.site.schema import PlcTable
from hilgw.tags.address import Area, ModbusAddress, parse_address
from hilgw.tags.checks import overlaps

#: Reports a fault at keys below the PLC's table.
Fault = Callable[[tuple[str, ...], str], None]

_LOGIN = ("user", "password_file", "user_certificate", "user_key")
_LAST_SERIAL_UNIT = 247


def build_device(
    name: str, table: PlcTable, folder: Path, certificates: Path, fault: Fault
) -> Device | None:
    """None if it is not known where the PLC is."""
    url = table.url or table.listen
    if url is None:
        fault((), "needs a url, or listen if the PLC is the client")
        return None
    if table.url and table.listen:
        fault(("listen",), "stands in place of url; give one of the two")
        return None
    endpoint = Endpoint.parse(url)
    for key, message in _misplaced(table, endpoint):
        fault((key,), message)
    secure = endpoint.protocol is Protocol.OPCUA and table.security != "none"
    return Device(
        endpoint,
        table.unit_id,
        table.max_block,
        table.max_gap,
        write_function=table.write_function,
        group_writes=table.group_writes,
        own_words=frozenset(_own_words(table, fault)),
        security=_security(name, table, folder, certificates) if secure else None,
        subscribe=table.subscribe,
        scan=table.scan,
        timeout=table.timeout,
        pause=table.pause,
        connect_wait=table.connect_wait,
        listens=table.listen is not None,
        peers=tuple(ipaddress.ip_network(peer) for peer in table.peers),
    )


def clashes(plcs: Iterable[Plc]) -> Iterator[tuple[Plc, str, str]]:
    """Each table that cannot stand beside an earlier one, with the key and the cause."""
    first_at: dict[object, Plc] = {}
    by_device: dict[tuple[Endpoint, int], list[Plc]] = {}
    for plc in plcs:
        endpoint = plc.device.endpoint
        place = endpoint.serial.port if endpoint.serial else (endpoint.host, endpoint.port)
        if (first := first_at.setdefault(place, plc)) is not plc:
            yield from ((plc, key, cause) for key, cause in _address_clashes(first, plc))
        by_device.setdefault((endpoint, plc.device.unit_id), []).append(plc)
    for tables in by_device.values():
        if len(tables) > 1:
            yield from _write_clashes(tables)


def _address_clashes(first: Plc, second: Plc) -> Iterator[tuple[str, str]]:
    one, two, other = first.device, second.device, f"[plc.{first.name}]"
    if one.endpoint.serial:
        if one.endpoint.serial != two.endpoint.serial:
            yield "url", f"{other} uses this serial port with another baud, parity or stop"
    elif one.listens or two.listens:
        yield "listen" if two.listens else "url", f"{other} uses this address too"
    elif one.endpoint.rtu != two.endpoint.rtu:
        yield "url", f"{other} speaks to this address in other frames"


def _write_clashes(tables: Sequence[Plc]) -> Iterator[tuple[Plc, str, str]]:
    """Several tables may name one device, but then each place in it has one way to be written."""
    # Copies, since tables that name one tag list share its tags.
    held = [(copy.copy(tag), plc) for plc in tables for tag in plc.tags if tag.writable]
    owners = {id(tag): plc for tag, plc in held}
    for tag, twin in overlaps([tag for tag, _ in held]):
        yield (
            owners[id(tag)],
            "tags",
            f"{tag.name!r} is writable, and so is {twin.name!r} at the same place of the "
            f"same device in [plc.{owners[id(twin)].name}]",
        )


def _misplaced(table: PlcTable, endpoint: Endpoint) -> Iterator[tuple[str, str]]:
    """Keys that would have no effect, or that lack their partner."""

    def refuse(message: str, *keys: str) -> Iterator[tuple[str, str]]:
        return ((key, message) for key in keys if key in table.model_fields_set)

    if table.listen:
        client_only = ["write_function", "own_words", "subscribe", "pause", "connect_wait"]
        client_only += ["group_writes", *_LOGIN[2:]]
        yield from refuse("has no effect where the PLC is the client", *client_only)
    else:
        yield from refuse("goes with listen, not with url", "peers")
    if endpoint.protocol is Protocol.MODBUS:
        yield from refuse("is for OPC UA, not Modbus", "policy", "subscribe", *_LOGIN)
        if table.security != "none":
            yield from refuse("Modbus cannot sign or encrypt", "security")
        if table.listen and endpoint.rtu:
            yield "listen", "the gateway serves Modbus TCP, not RTU"
        elif table.listen and not table.peers and not is_loopback(endpoint.host):
            yield "listen", 'Modbus has no login, so name the PLC: peers = ["192.0.2.10"]'
        if endpoint.rtu and table.unit_id == 0:
            yield "unit_id", "0 is the broadcast address in RTU, which no device answers"
        elif endpoint.serial and table.unit_id > _LAST_SERIAL_UNIT:
            yield "unit_id", f"must be at most {_LAST_SERIAL_UNIT} on a serial line"
        return
    yield from refuse("is for Modbus, not OPC UA", "write_function", "own_words", "peers")
    if table.security == "none":
        yield from refuse('needs a signed or encrypted link, not "none"', "policy", *_LOGIN)
        return
    for key, partner in (_LOGIN[:2], _LOGIN[1::-1], _LOGIN[2:], _LOGIN[:1:-1]):
        if getattr(table, key) and not getattr(table, partner):
            yield key, f"needs {partner} too"
    if table.user and table.user_certificate:
        yield "user_certificate", "stands in place of user; give one of the two"


def _own_words(table: PlcTable, fault: Fault) -> Iterator[int]:
    for text in table.own_words:
        try:
            address = parse_address(text)
        except ValueError as error:
            fault(("own_words",), str(error))
            continue
        if isinstance(address, ModbusAddress) and address == ModbusAddress(
            Area.HOLDING, address.offset
        ):
            yield address.offset
        else:
            fault(("own_words",), f'{text!r} is not a whole holding register, such as "hr:5"')


def _security(name: str, table: PlcTable, folder: Path, certificates: Path) -> Security:
    def file(given: str) -> Path | None:
        return folder / given if given else None

    return Security(
        folder=certificates,
        peer=f"plc.{name}",
        encrypt=table.security == "encrypt",
        policy=table.policy,
        user=table.user,
        password_file=file(table.password_file),
        user_certificate=file(table.user_certificate),
        user_key=file(table.user_key),
    )

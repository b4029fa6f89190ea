"""A PLC's table as a link needs it, and what two links may not have in common."""

import copy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hilgw.files.validation import Keys
from hilgw.links.driver import Driver
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import driver_of, find_driver, installed_drivers, parse_url
from hilgw.links.keys import read_own_keys
from hilgw.settings import Settings
from hilgw.site.model import Plc
from hilgw.site.schema import PlcTable
from hilgw.tags.checks import overlaps

#: Reports a fault at keys below the PLC's table.
Fault = Callable[[Keys, str], None]

#: The keys of every protocol that have no effect where the PLC is the client.
_CLIENT_KEYS = ("pause", "connect_wait", "group_writes")


def common_keys(data: Mapping[str, Any]) -> dict[str, Any]:
    """The part of a PLC's table that `PlcTable` reads. The rest is for the protocol's driver."""
    return {key: value for key, value in data.items() if key in PlcTable.model_fields}


def build_device(
    name: str,
    table: PlcTable | None,
    data: Mapping[str, Any],
    folder: Path,
    certificates: Path,
    fault: Fault,
) -> Device[Any] | None:
    """`data` is the whole table, and `table` what is sound of its common keys, if anything is.

    Returns None if it is not known where the PLC is, or how it is spoken to.
    """
    endpoint = _endpoint(table, data, fault) if table else None
    driver = find_driver(endpoint.scheme) if endpoint else None
    own = driver.settings_type if driver else Settings
    settings, faults = read_own_keys(
        data, PlcTable, own, lambda: [each.settings_type for each in installed_drivers()]
    )
    for keys, message in faults:
        fault(keys, message)
    if table is None or endpoint is None or driver is None or settings is None:
        return None
    device = Device(
        endpoint,
        settings,
        security=driver.security(settings, name, folder, certificates),
        scan=table.scan,
        timeout=table.timeout,
        pause=table.pause,
        connect_wait=table.connect_wait,
        group_writes=table.group_writes,
        listens=table.listen is not None,
    )
    refused = {keys[0] for keys, _ in faults if keys} | (
        PlcTable.model_fields.keys() - table.model_fields_set
    )
    given = {key: value for key, value in data.items() if key not in refused}
    for key, message in (*_misplaced(driver, device, given), *driver.check_device(device)):
        fault((key,), message)
    return device


def _endpoint(table: PlcTable, data: Mapping[str, Any], fault: Fault) -> Endpoint | None:
    urls = [getattr(table, key) for key in ("url", "listen") if key in data]
    if not urls:
        fault((), "needs a url, or listen if the PLC is the client")
    elif None in urls:  # It has been refused already.
        return None
    elif len(urls) > 1:
        fault(("listen",), "stands in place of url; give one of the two")
    return parse_url(urls[0]) if len(urls) == 1 else None


def _misplaced(
    driver: Driver[Any], device: Device[Any], given: Mapping[str, Any]
) -> Iterator[tuple[str, str]]:
    """Keys that would have no effect."""
    if device.listens and not driver.can_listen:
        yield "listen", f"with {driver.title} the gateway can only be the client; give a url"
    for key, value in given.items():
        if device.listens and key in (*_CLIENT_KEYS, *driver.client_keys):
            yield key, "has no effect where the PLC is the client"
        elif key not in PlcTable.model_fields and key not in driver.settings_type.model_fields:
            owners = (d.title for d in installed_drivers() if key in d.settings_type.model_fields)
            if cause := driver.check_foreign_key(key, value, " or ".join(owners)):
                yield key, cause


def clashes(plcs: Collection[Plc]) -> Iterator[tuple[str, str, str]]:
    """Each table that cannot stand beside an earlier one: its name, the key and the cause."""
    first_at: dict[tuple[str, int], Plc] = {}
    by_protocol: dict[str, dict[str, Device[Any]]] = {}
    by_device: dict[tuple[Endpoint, int | None], list[Plc]] = {}
    for plc in plcs:
        device, endpoint = plc.device, plc.device.endpoint
        first = first_at.setdefault((endpoint.host, endpoint.port), plc) if endpoint.host else plc
        if first is not plc and (device.listens or first.device.listens):
            key = "listen" if device.listens else "url"
            yield plc.name, key, f"[plc.{first.name}] uses this address too"
        by_protocol.setdefault(endpoint.protocol, {})[plc.name] = device
        by_device.setdefault((endpoint, driver_of(device).unit(device)), []).append(plc)
    for devices in by_protocol.values():
        yield from driver_of(next(iter(devices.values()))).check_neighbours(devices)
    for tables in by_device.values():
        if len(tables) > 1:
            yield from _write_clashes(tables)


def _write_clashes(tables: Sequence[Plc]) -> Iterator[tuple[str, str, str]]:
    """Several tables may name one device, but then each place in it has one way to be written."""
    # Copies, since tables that name one tag list share its tags.
    held = [(copy.copy(tag), plc) for plc in tables for tag in plc.tags if tag.writable]
    owners = {id(tag): plc.name for tag, plc in held}
    for tag, twin in overlaps([tag for tag, _ in held]):
        yield (
            owners[id(tag)],
            "tags",
            f"{tag.name!r} is writable, and so is {twin.name!r} at the same place of the "
            f"same device in [plc.{owners[id(twin)]}]",
        )

"""From a URL to its protocol's driver, and from a device to a link."""

import contextlib
from dataclasses import replace
from functools import cache, partial
from typing import Any
from urllib.parse import urlsplit

from hilgw.clock import Clock
from hilgw.links.base import Deadline, Link, Tracer
from hilgw.links.driver import Driver
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.served import ServedLink
from hilgw.plugins import Registry, subclass_flaw
from hilgw.problems import suggest
from hilgw.tags.address import parse_address
from hilgw.tags.tag import Address, TagTable

_DRIVERS: Registry[type[Driver[Any]]] = Registry(
    "hilgw.protocols", "protocol", partial(subclass_flaw, Driver)
)


@cache
def find_driver(scheme: str) -> Driver[Any]:
    """Raises LookupError with the cause."""
    name = scheme.partition("+")[0]
    if name in _DRIVERS.names and scheme in (driver := _DRIVERS.load(name)).schemes:
        try:
            return driver()
        except Exception as error:
            raise LookupError(f"the driver of {name!r} failed to start: {error!r}") from error
    if not _DRIVERS.names:
        raise LookupError("no protocol is registered; install hilgw again with pip")
    known = {each for driver in installed_drivers() for each in driver.schemes}
    if scheme in known:
        raise LookupError(f"the driver of {scheme!r} must have an entry point named {name!r}")
    hint = suggest(scheme, sorted(known, key=lambda each: ("+" in each, each)))
    raise LookupError(f"protocol {scheme!r} is not supported{hint}")


@cache
def installed_drivers() -> list[type[Driver[Any]]]:
    """All that are not broken. Only messages about bad input need them all."""
    return list(_DRIVERS.load_each()[0].values())


def driver_of(device: Device[Any]) -> Driver[Any]:
    return find_driver(device.endpoint.scheme)


def emulated(device: Device[Any]) -> Device[Any]:
    """The device as the emulator plays it. Whatever its driver says, no serial port is left."""
    played = driver_of(device).emulated(device)
    if played.endpoint.host:
        return played
    return replace(played, endpoint=Endpoint(played.endpoint.scheme, "", 0))


def parse_url(url: str) -> Endpoint:
    """Raises ValueError with the cause."""
    if "://" not in url:
        forms = (f"{each.schemes[0]}://HOST:{each.default_port}" for each in installed_drivers())
        raise ValueError(f"{url!r} needs a protocol: {' or '.join(forms)}")
    try:
        parts = urlsplit(url.strip())
        _ = parts.port  # It is checked only when it is asked for.
    except ValueError as error:
        raise ValueError(f"{url!r} is not a valid URL: {error}") from None
    try:
        driver = find_driver(parts.scheme)
    except LookupError as error:
        raise ValueError(str(error)) from None
    return driver.parse_url(url, parts)


def parse_any_address(text: str) -> Address:
    """For a tag list whose PLC is not known. Raises ValueError with the cause."""
    try:
        return parse_address(text)
    except ValueError:
        for parse in dict.fromkeys(driver.parse_address for driver in installed_drivers()):
            with contextlib.suppress(ValueError):
                return parse(text)
        raise


def open_link(
    device: Device[Any],
    tags: TagTable,
    deadline: Deadline,
    trace: Tracer | None = None,
    clock: Clock | None = None,
) -> Link:
    """A link with a connection of its own, not yet connected."""
    if device.listens:
        return ServedLink(device, tags, driver_of(device))
    return driver_of(device).open_link(device, tags, deadline, trace, clock or Clock())

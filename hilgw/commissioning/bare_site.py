"""A site's links alone, for the commands that are needed before there is a tag list."""

import asyncio
import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hilgw.files.toml import TomlFile
from hilgw.files.validation import Keys
from hilgw.links.endpoint import Device, Endpoint
from hilgw.links.factory import parse_url
from hilgw.problems import InputError, Problem
from hilgw.runtime.emulation import Announcement, first_report, leads_to, rehearsing
from hilgw.site.devices import build_device, common_keys
from hilgw.site.schema import PlcTable, SiteTable


@dataclass(frozen=True, slots=True)
class BarePlc:
    device: Device[Any]
    timeout: float
    #: It need not exist.
    tags: Path


@dataclass(frozen=True, slots=True)
class BareSite:
    certificates: Path
    plcs: dict[str, BarePlc]
    scada: Endpoint | None


def emulated_device(site: BareSite, name: str, state: Path) -> Device[Any] | None:
    """The PLC's device with the emulator's certificate pinned, if its link leads to that."""
    plc = site.plcs.get(name)
    report = asyncio.run(first_report(Announcement.find(state))).get(name)
    if plc is None or report is None or not leads_to(plc.device.endpoint, report):
        return None
    return rehearsing(plc.device, base64.b64decode(report.certificate))


def load_bare_site(path: Path) -> BareSite:
    """Tag lists and loops are not read. Raises InputError."""
    file = TomlFile.read(path)
    problems: list[Problem] = []
    top = file.validate(SiteTable, (), problems)
    if top is None:
        raise InputError(*problems)
    certificates = path.parent / top.certificates
    plcs = {}
    for name, data in top.plc.items():

        def fault(keys: Keys, message: str, name: str = name) -> None:
            problems.append(file.problem(("plc", name, *keys), message))

        if "/" in name or "\\" in name:  # It names a folder of certificates.
            fault((), "a name may hold letters, digits, spaces and _ . -")
        common = {"tags": f"{name}.csv", **common_keys(data)}
        table = file.validate(PlcTable, ("plc", name), problems, common)
        device = build_device(name, table, data, path.parent, certificates, fault)
        if table and device:
            plcs[name] = BarePlc(device, table.timeout, path.parent / table.tags)
    if problems:
        raise InputError(*problems)
    return BareSite(certificates, plcs, parse_url(top.scada.listen) if top.scada else None)

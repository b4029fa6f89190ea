"""Finds processes by name. Built-in ones register as others do, by entry point."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from hilgw.problems import InputError, suggest
from plc_sim.catalogue.declaration import Process
from plc_sim.plants.base import Plant
from plc_sim.plants.settings import validated


@cache
def installed() -> dict[str, list[EntryPoint]]:
    """By name. A name has several entries if several packages have taken it."""
    entries: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group="plc_sim.processes"):
        entries.setdefault(entry.name, []).append(entry)
    return dict(sorted(entries.items()))


@cache
def package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def find_process(name: str) -> Process:
    """Raises LookupError with the cause."""
    if name not in installed():
        raise LookupError(f"no process {name!r} is installed{suggest(name, installed())}")
    entry, *others = installed()[name]
    if others:
        owners = " and ".join(sorted(f"{package_of(e)} ({e.value})" for e in (entry, *others)))
        raise LookupError(f"process {name!r} is registered by {owners}; only one may have the name")
    try:
        found = entry.load()
    except (Exception, SystemExit) as error:
        raise LookupError(f"process {name!r} failed to load {entry.value}: {error!r}") from error
    if not isinstance(found, Process):
        raise LookupError(f"process {name!r} failed to load: {entry.value} is not a Process")
    return found


def load_processes(names: Iterable[str]) -> tuple[dict[str, Process], list[str]]:
    """Those that load, and the fault of each that does not."""
    processes, faults = {}, []
    for name in names:
        try:
            processes[name] = find_process(name)
        except LookupError as error:
            faults.append(str(error))
    return processes, faults


def build_plant(kind: str, /, **settings: Any) -> Plant:
    """The plant of an installed process, such as "activated-sludge" or "first-order", at rest.

    The settings are the plant's keys in `[emulate.PLC]`. Raises InputError with every fault.
    """
    try:
        process = find_process(kind)
    except LookupError as error:
        raise InputError(str(error)) from error
    if process.plant is None:
        raise InputError(f"process {kind!r} builds its plant only for a loop of a site")
    return process.plant(validated(process.plant_settings or process.settings, settings), Path())

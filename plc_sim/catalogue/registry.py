"""Finds processes by name."""

from pathlib import Path
from typing import Any

from hilgw.plugins import Registry
from hilgw.problems import InputError
from plc_sim.catalogue.declaration import Process
from plc_sim.plants.base import Plant
from plc_sim.plants.settings import validated

PROCESSES: Registry[Process] = Registry(
    "plc_sim.processes",
    "process",
    lambda found: "" if isinstance(found, Process) else "is not a Process",
)


def build_plant(kind: str, /, **settings: Any) -> Plant:
    """The plant of an installed process, such as "activated-sludge" or "first-order", at rest.

    The settings are the plant's keys in `[emulate.PLC]`. Raises InputError with every fault.
    """
    try:
        process = PROCESSES.load(kind)
    except LookupError as error:
        raise InputError(str(error)) from error
    if process.plant is None:
        raise InputError(f"process {kind!r} builds its plant only for a loop of a site")
    return process.plant(validated(process.plant_settings or process.settings, settings), Path())

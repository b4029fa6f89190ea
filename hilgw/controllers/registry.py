"""Finds controllers by name."""

from functools import partial
from typing import Any

from hilgw.controllers.base import Controller
from hilgw.plugins import Registry, subclass_flaw

CONTROLLERS: Registry[type[Controller[Any]]] = Registry(
    "hilgw.controllers",
    "controller",
    partial(subclass_flaw, Controller, complete=False),
    unique=False,
)


def find_controller(name: str) -> type[Controller[Any]]:
    """Raises LookupError with the cause."""
    return CONTROLLERS.load(name)


def is_foreign(name: str) -> bool:
    """Whether a controller is written in another package than hilgw."""
    return any(not entry.module.startswith("hilgw.") for entry in CONTROLLERS.entries(name)[-1:])

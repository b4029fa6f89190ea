"""Finds controllers by name. Built-in ones register as others do, by entry point."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from hilgw.controllers.base import Controller
from hilgw.problems import suggest


@cache
def installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group="hilgw.controllers")}


def is_foreign(name: str) -> bool:
    """Whether a controller is written in another package than hilgw."""
    entry = installed().get(name)
    return entry is not None and not entry.module.startswith("hilgw.")


def find_controller(name: str) -> type[Controller[Any]]:
    """Raises LookupError with the cause."""
    if name not in installed():
        raise LookupError(f"no controller {name!r} is installed{suggest(name, installed())}")
    try:
        found = installed()[name].load()
    except (Exception, SystemExit) as error:
        raise LookupError(f"controller {name!r} failed to load: {error!r}") from error
    if not (isinstance(found, type) and issubclass(found, Controller)):
        raise LookupError(f"{installed()[name].value} is not a subclass of Controller")
    return found

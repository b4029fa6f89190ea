"""Finds what packages have registered for a protocol. Built-in ones register as others do."""

import contextlib
import inspect
from functools import cached_property
from importlib.metadata import EntryPoints, entry_points
from typing import Generic, TypeVar

T = TypeVar("T")


class Registry(Generic[T]):
    """The classes in one entry-point group, by the name of their protocol.

    A class is imported only when it is asked for, so a broken one harms only the sites that use it.
    """

    def __init__(self, group: str, base: type[T]) -> None:
        self._group = group
        self._base = base

    @cached_property
    def _entries(self) -> EntryPoints:
        return entry_points(group=self._group)

    @property
    def names(self) -> list[str]:
        return sorted(self._entries.names)

    def load(self, name: str) -> type[T]:
        """For one of `names`. Raises LookupError with the cause."""
        entries = {entry.value: entry for entry in self._entries.select(name=name)}
        if len(entries) > 1:
            raise LookupError(
                f"protocol {name!r} is registered under {self._group} more than once, as "
                f"{' and '.join(sorted(entries))}; uninstall all but one of their packages"
            )
        ((target, entry),) = entries.items()
        try:
            found = entry.load()
        except (Exception, SystemExit) as error:
            raise LookupError(
                f"protocol {name!r} failed to load from {target}: {error!r}"
            ) from error
        if not (isinstance(found, type) and issubclass(found, self._base)):
            raise LookupError(f"{target} is not a subclass of {self._base.__name__}")
        if lacking := _undefined(found):
            raise LookupError(f"{target} does not define {', '.join(lacking)}")
        return found

    def load_sound(self) -> list[type[T]]:
        """Every class that is not broken."""
        found = []
        for name in self.names:
            with contextlib.suppress(LookupError):
                found.append(self.load(name))
        return found


def _undefined(found: type) -> list[str]:
    """Its abstract methods, and the attributes that a base class declares and leaves to it."""
    declared = (name for base in found.__mro__[1:] for name in inspect.get_annotations(base))
    unset = {name for name in declared if not hasattr(found, name)}
    return sorted(unset.union(getattr(found, "__abstractmethods__", ())))

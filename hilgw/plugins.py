"""Finds what packages have registered by entry point. Built-in parts register as others do."""

import inspect
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from hilgw.problems import suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """The controllers, the protocols or the processes that are installed, by name.

    Each is imported only when it is asked for, so a broken one harms only the sites that use it.
    """

    def __init__(
        self, group: str, noun: str, flaw: Callable[[Any], str], *, unique: bool = True
    ) -> None:
        """`flaw` says what is wrong with a loaded object, or nothing.

        A name that two packages have taken is an error if names are `unique`. If they are not, it
        means the last that was found.
        """
        self._group = group
        self._noun = noun
        self._flaw = flaw
        self._unique = unique

    @property
    def names(self) -> list[str]:
        return list(registered(self._group))

    def entries(self, name: str) -> list[EntryPoint]:
        """One for each package that has taken the name."""
        return registered(self._group).get(name, [])

    def load(self, name: str) -> T:
        """Raises LookupError with the cause."""
        what = f"{self._noun} {name!r}"
        if not (entries := self.entries(name)):
            raise LookupError(f"no {what} is installed{suggest(name, self.names)}")
        if self._unique and len({entry.value for entry in entries}) > 1:
            owners = " and ".join(sorted(f"{package_of(e)} ({e.value})" for e in entries))
            raise LookupError(f"{what} is registered by {owners}; only one may have the name")
        entry = entries[-1]
        try:
            found: T = entry.load()
        except (Exception, SystemExit) as error:
            raise LookupError(f"{what} failed to load from {entry.value}: {error!r}") from error
        if flaw := self._flaw(found):
            raise LookupError(f"{what} failed to load: {entry.value} {flaw}")
        return found

    def load_each(self, names: Iterable[str] | None = None) -> tuple[dict[str, T], list[str]]:
        """Those that load, and the fault of each that does not. By default it tries all."""
        loaded, faults = {}, []
        for name in self.names if names is None else names:
            try:
                loaded[name] = self.load(name)
            except LookupError as error:
                faults.append(str(error))
        return loaded, faults


@cache
def registered(group: str) -> dict[str, list[EntryPoint]]:
    entries: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=group):
        entries.setdefault(entry.name, []).append(entry)
    return dict(sorted(entries.items()))


@cache
def package_of(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def subclass_flaw(base: type, found: Any, *, complete: bool = True) -> str:
    """A `complete` subclass defines each abstract method, and each attribute with no default."""
    if not (isinstance(found, type) and issubclass(found, base)):
        return f"is not a subclass of {base.__name__}"
    declared = (name for parent in found.__mro__[1:] for name in inspect.get_annotations(parent))
    unset = {name for name in declared if not hasattr(found, name)}
    lacking = sorted(unset.union(getattr(found, "__abstractmethods__", ())))
    return f"does not define {', '.join(lacking)}" if complete and lacking else ""

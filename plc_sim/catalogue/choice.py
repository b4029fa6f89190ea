"""Which process stands behind a controller."""

from collections.abc import Sequence
from dataclasses import dataclass
from inspect import getattr_static
from typing import Any

from hilgw.controllers.base import Controller
from hilgw.controllers.registry import CONTROLLERS, find_controller
from hilgw.plugins import package_of
from plc_sim.catalogue.declaration import Case, Process
from plc_sim.catalogue.registry import PROCESSES

_Kind = type[Controller[Any]]


class UnclaimedError(LookupError):
    """No process stands behind the controller."""


@dataclass(frozen=True, slots=True)
class Choice:
    name: str
    process: Process
    #: Whether the process stands behind the controller. If not, the site file chose it.
    stands_behind: bool = True
    #: The faults of processes that did not load, and that might have had a better claim.
    unasked: tuple[str, ...] = ()

    @property
    def cases(self) -> Sequence[Case]:
        """The process's own cases, unless they were written for another controller."""
        for_any = not (self.process.controllers or self.process.suits)
        return self.process.cases if self.stands_behind or for_any else ()


def named_process(name: str, controller: str, kind: _Kind) -> Choice:
    """The process that a site file asks for. Raises LookupError with the cause."""
    process = PROCESSES.load(name)
    return Choice(name, process, any(claim(process, controller, kind) for claim in _CLAIMS))


def default_process(controller: str, kind: _Kind) -> Choice:
    """The process with the best claim on a controller. Raises LookupError with the cause.

    Among equal claims the controller's own package comes first, and then hilgw. So installing a
    package does not change the plant behind a built-in controller, and is not even imported for it.
    """
    packages = [*map(package_of, CONTROLLERS.entries(controller)[-1:]), "hilgw"]
    groups = [
        [name for name in PROCESSES.names if package in map(package_of, PROCESSES.entries(name))]
        for package in packages
    ]
    for claim in _CLAIMS:
        for names in (*groups, PROCESSES.names):
            processes, faults = PROCESSES.load_each(names)
            found = [name for name, each in processes.items() if claim(each, controller, kind)]
            if len(found) > 1:
                raise LookupError(
                    f"the processes {' and '.join(map(repr, found))} can each stand behind "
                    f"controller {controller!r}; choose one with the key process in [emulate]"
                )
            if found:
                unasked = () if claim is _names else PROCESSES.load_each()[1]
                return Choice(found[0], processes[found[0]], unasked=tuple(unasked))
    advice = f"choose one with the key process in [emulate]: {', '.join(processes)}"
    raise UnclaimedError(
        "; ".join([f"the emulator has no plant for controller {controller!r}", *faults, advice])
    )


def _names(process: Process, controller: str, _: _Kind) -> bool:
    return controller in process.controllers


def _names_parent(process: Process, _: str, kind: _Kind) -> bool:
    """The subclass must keep the roles and the parameters which the plant is built from."""
    for name in process.controllers:
        try:
            parent = find_controller(name)
        except LookupError:
            continue
        if (
            issubclass(kind, parent)
            and getattr_static(kind, "roles") is getattr_static(parent, "roles")
            and issubclass(kind.Parameters, parent.Parameters)
        ):
            return True
    return False


def _suits(process: Process, _: str, kind: _Kind) -> bool:
    try:
        return bool(process.suits and process.suits(kind.roles(kind.Parameters.model_construct())))
    except Exception:  # as when its roles follow from a parameter that has no default
        return False


#: The best comes first.
_CLAIMS = (_names, _names_parent, _suits)

"""Which process stands behind a controller."""

from dataclasses import dataclass
from inspect import getattr_static
from typing import Any

from hilgw.controllers import registry as controllers
from hilgw.controllers.base import Controller
from plc_sim.catalogue.declaration import Process
from plc_sim.catalogue.registry import find_process, installed, load_processes, package_of

_Kind = type[Controller[Any]]


@dataclass(frozen=True, slots=True)
class Choice:
    name: str
    process: Process
    #: Whether the process stands behind the controller. If not, the site file chose it.
    stands_behind: bool = True
    #: The faults of processes that did not load, and that might have had a better claim.
    unasked: tuple[str, ...] = ()


def named_process(name: str, controller: str, kind: _Kind) -> Choice:
    """The process that a site file asks for. Raises LookupError with the cause."""
    process = find_process(name)
    return Choice(name, process, any(claim(process, controller, kind) for claim in _CLAIMS))


def default_process(controller: str, kind: _Kind) -> Choice:
    """The process with the best claim on a controller. Raises LookupError with the cause.

    Among equal claims the controller's own package comes first, and then hilgw. So installing a
    package does not change the plant behind a built-in controller, and is not even imported for it.
    """
    entry = controllers.installed().get(controller)
    groups = [
        [name for name, entries in installed().items() if package in map(package_of, entries)]
        for package in (package_of(entry) if entry else "", "hilgw")
    ]
    for claim in _CLAIMS:
        for names in (*groups, installed()):
            processes, faults = load_processes(names)
            found = [name for name, each in processes.items() if claim(each, controller, kind)]
            if len(found) > 1:
                raise LookupError(
                    f"the processes {' and '.join(map(repr, found))} can each stand behind "
                    f"controller {controller!r}; choose one with the key process in [emulate]"
                )
            if found:
                unasked = () if claim is _names else load_processes(installed())[1]
                return Choice(found[0], processes[found[0]], unasked=tuple(unasked))
    advice = f"choose one with the key process in [emulate]: {', '.join(processes)}"
    raise LookupError(
        "; ".join([f"the emulator has no plant for controller {controller!r}", *faults, advice])
    )


def _names(process: Process, controller: str, _: _Kind) -> bool:
    return controller in process.controllers


def _names_parent(process: Process, _: str, kind: _Kind) -> bool:
    """The subclass must keep the roles and the parameters which the plant is built from."""
    for name in process.controllers:
        try:
            parent = controllers.find_controller(name)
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

"""`plc-sim benchmark` and `plc-sim simulate`, whose subcommands the processes declare."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

from hilgw.cli.output import new_app, warn

if TYPE_CHECKING:
    from plc_sim.catalogue.declaration import Process

_Declared = Callable[["Process"], Mapping[str, Callable[..., None]]]


def _group(description: str, declared: _Declared) -> typer.Typer:
    class Group(TyperGroup):
        """It loads the processes when a subcommand is first wanted, so no other command waits."""

        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            del self.commands

        @cached_property
        def commands(self) -> Any:  # type: ignore[override]
            return get_group(_gather(declared)).commands

    app = new_app(description)
    app.callback(cls=Group)(lambda: None)
    return app


def _gather(declared: _Declared) -> typer.Typer:
    """A process that is broken costs a warning, and leaves the others' commands as they are."""
    from plc_sim.catalogue.registry import PROCESSES

    processes, faults = PROCESSES.load_each()
    owners: dict[str, list[str]] = {}
    for name, process in processes.items():
        for command in declared(process):
            owners.setdefault(command, []).append(name)
    app = new_app("")
    for command, names in sorted(owners.items()):
        if len(names) == 1:
            app.command(command)(declared(processes[names[0]])[command])
        else:
            both = " and ".join(map(repr, names))
            faults.append(f"the command {command!r} is left out, as the processes {both} have it")
    warn(faults)
    return app


benchmark = _group(
    "Score a controller on its plant model, with no PLC and no gateway.",
    lambda process: process.benchmarks,
)
simulate = _group(
    "Run a plant on its own, with no PLC and no gateway.", lambda process: process.simulations
)

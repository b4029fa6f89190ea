"""What a process is written with. The built-in processes are the folders of this package.

`Loop` and `LoopTrial` serve only for annotations. They load the gateway, so each is loaded when it
is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from plc_sim.catalogue.declaration import (
    Assembly,
    Case,
    Feed,
    Interlock,
    Logic,
    OfRole,
    Process,
    StepTest,
    regulates,
)

__all__ = [
    "Assembly",
    "Case",
    "Feed",
    "Interlock",
    "Logic",
    "Loop",
    "LoopTrial",
    "OfRole",
    "Process",
    "StepTest",
    "regulates",
]

if TYPE_CHECKING:
    from hilgw.site.model import Loop
    from plc_sim.acceptance.loop_trial import LoopTrial
else:
    _HOMES = {"Loop": "hilgw.site.model", "LoopTrial": "plc_sim.acceptance.loop_trial"}

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

"""A soft PLC with process models behind it, which impersonates the PLC of a site file.

The names below are its Python API. Each is loaded when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plc_sim.catalogue.registry import build_plant
    from plc_sim.plants.activated_sludge.evaluation import Score, Scorer, Violation
    from plc_sim.plants.base import Plant, Signal
    from plc_sim.plants.closed_loop import ClosedLoop

__all__ = ["ClosedLoop", "Plant", "Score", "Scorer", "Signal", "Violation", "build_plant"]

_HOMES = {
    "ClosedLoop": "plants.closed_loop",
    "build_plant": "catalogue.registry",
    **dict.fromkeys(("Plant", "Signal"), "plants.base"),
    **dict.fromkeys(("Score", "Scorer", "Violation"), "plants.activated_sludge.evaluation"),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for a good one

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

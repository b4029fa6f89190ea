"""Whether a controller's role can be wired to a plant's signal."""

from collections.abc import Mapping

from hilgw.problems import suggest
from hilgw.units import IDENTITY, UnitError, conversion
from plc_sim.plants.base import Signal


def wiring_blocker(
    role: str, unit: str, name: str, signals: Mapping[str, Signal], *, is_output: bool
) -> str:
    """Why a role in this unit cannot have the signal of this name, or nothing."""
    signal = signals.get(name)
    if signal is None:
        return f"the plant has no signal {name!r}{suggest(name, signals)}"
    if is_output and not signal.actuator:
        return f"{role} is an output, but {name} is a sensor"
    if not _same_unit(unit, signal.unit):
        return f"{role} is in {unit}, but {name} in {signal.unit}"
    return ""


def _same_unit(one: str, other: str) -> bool:
    try:
        return not (one and other) or conversion(one, other) == IDENTITY
    except UnitError:
        return False

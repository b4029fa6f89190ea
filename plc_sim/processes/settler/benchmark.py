"""Four ways to run a settler's pump, on the same load and the same noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hilgw.controllers.base import Step
from hilgw.controllers.settler import Settler, SettlerParameters
from hilgw.files.profile import Profile
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.settler import FLOW, PUMP, REFERENCE_TANK, SettlerPlant, mismatched

STRATEGIES = ("fixed", "proportional", "pi", "lookahead")
SETPOINT, BAND = 7000.0, 700.0
_PERIOD = 300.0
_LOW, _HIGH, _SLEW = 300.0, 4000.0, 200 / 60
_FIXED, _RATIO = 1550.0, 0.115

_Law = Callable[[SettlerPlant, float], float]


@dataclass(frozen=True, slots=True)
class Run:
    """True values, at the end of each period."""

    hours: NDArray[np.float64]
    underflow: NDArray[np.float64]
    effluent: NDArray[np.float64]
    pump: NDArray[np.float64]
    blanket: NDArray[np.float64]
    lost_kg: float

    def figures(self) -> dict[str, float]:
        error = self.underflow - SETPOINT
        return {
            "rms": math.sqrt(np.mean(error**2)),
            "in_band": float(np.mean(np.abs(error) <= BAND)),
            "lost_kg": self.lost_kg,
            "travel": float(np.abs(np.diff(self.pump)).sum()),
            "blanket": float(self.blanket.max()),
        }


def run(strategy: str, load: Profile, *, mismatch: bool = False, seed: int = 1) -> Run:
    """Raises InputError for a load that the tank cannot take."""
    tank = mismatched(REFERENCE_TANK) if mismatch else REFERENCE_TANK
    # The design's share of the first flow, so that any load starts near its own balance.
    first = min(max(PUMP / FLOW * float(load.at("flow", 0)), _LOW), _HIGH)
    plant, law = SettlerPlant(tank, load, first, seed=seed, slew=_SLEW), _law(strategy)
    rows, end = [], load.length * 3600
    for time in np.arange(0, end, _PERIOD).tolist():
        plant.write("pump", min(max(law(plant, time), _LOW), _HIGH))
        plant.advance(span := min(_PERIOD, end - time))
        model, pump = plant.model, plant.read("pump_flow")
        rows.append(((time + span) / 3600, model.underflow, model.effluent, pump, model.blanket))
    hours, underflow, effluent, pumps, blanket = np.array(rows).T
    return Run(hours, underflow, effluent, pumps, blanket, plant.lost)


def _law(strategy: str) -> _Law:
    if strategy == "fixed":
        return lambda plant, time: _FIXED
    if strategy == "proportional":
        return lambda plant, time: _RATIO * plant.read("flow")
    settings = REFERENCE_TANK.model_dump() | {"strategy": strategy}
    control = DirectControl(Settler, SettlerParameters.model_validate(settings))

    def decide(plant: SettlerPlant, time: float) -> float:
        step = Step(
            inputs={role: plant.read(role) for role in ("flow", "solids", "underflow")},
            active={"pump": plant.read("pump_flow")},
            limits={"pump": (_LOW, _HIGH)},
            setpoint=SETPOINT,
            elapsed=_PERIOD,
            time=time,
        )
        decision = control.act(step)
        return decision.outputs["pump"] if decision else plant.read("pump")

    return decide

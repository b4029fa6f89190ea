"""The plant beside its record: which signals drive the model, and which it must reproduce."""

import numpy as np
from numpy.typing import NDArray

from plc_sim.calibration.grid import ROW, Grid
from plc_sim.calibration.sewage import Sewage
from plc_sim.plants.activated_sludge.replay import Playback, passes_for, replay
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

PUMPS = ("wastage", "return_sludge", "internal_recycle")
#: After a long gap in the flow, so many rows still depend on what was put in its place.
_MEMORY = 16
_KINDS = ("air", "do", "ammonium", "nitrate", "mlss")


def kind_of(signal: str) -> str:
    """One of air, do, ammonium, nitrate and mlss for what the model can predict, or else ""."""
    words = signal.split("_")
    return next((kind for kind in _KINDS if kind in words and "influent" not in words), "")


def tank_of(signal: str) -> int:
    """Counted from 1. It is 0 for a signal of the whole plant, or of its effluent."""
    return int(tank) if (tank := signal.rpartition("_")[2]).isdigit() else 0


def pumped(grid: Grid, name: str) -> Array:
    return np.maximum(grid.filled(name), 0.0)


class Replica:
    """`plant` decides only how it is wired. Each method takes the plant that is to be played."""

    def __init__(self, plant: SludgeSettings, grid: Grid) -> None:
        self.grid = grid
        self._sewage = Sewage(grid)
        self._actuators = {name: pumped(grid, name) for name in PUMPS if name in grid.signals}
        #: The recorded signals that drive the tanks.
        self.imposed: list[str] = []
        for tank, setpoint in enumerate(plant.oxygen, 1):
            self._drive(tank, setpoint)
        meters = [name for name in grid.signals if name.startswith("air_")]
        blown = (tank_of(it) for it in meters if it in self.imposed and self._actuators[it].any())
        #: The tanks that get air, counted from 1. Some may have too little for the plant to say so.
        self.aerated = sorted({*plant.aerated, *blown})
        #: Those whose air is recorded.
        self.metered = sorted(tank_of(name) for name in meters if grid.filled(name).mean() > 0)
        blind = self._blind()
        #: The readings that the model is judged by, with NaN in the rows that do not count.
        self.targets = {
            name: np.where(blind, np.nan, values)
            for name, values in grid.signals.items()
            if kind_of(name) and name not in self.imposed
        }
        if not any(name.startswith("do_setpoint") for name in self._actuators):
            self.targets.pop("total_air", None)
        #: How often the first week is played before the record.
        self.passes = passes_for(self.playback(plant))

    def playback(self, plant: SludgeSettings) -> Playback:
        return Playback(plant, self._sewage.influent(plant), self._actuators)

    def predict(self, plant: SludgeSettings) -> dict[str, Array]:
        """What the instruments of `targets` would have read."""
        true, readings = replay(self.playback(plant), self.passes), {}
        rows = np.arange(self.grid.rows)
        for name in self.targets:
            readings[name] = true[name]
            if probe := plant.probe.get(name):
                late = np.interp(rows - probe.lag / ROW, rows, true[name])
                readings[name] = probe.gain * late + probe.offset
        return readings

    def lacking(self, rows: range) -> list[str]:
        """The signals that drive the model and are missing for much of these rows."""
        inputs = ("influent_flow", *self.imposed)
        return [it for it in inputs if self.grid.guessed(it)[rows].sum() > len(rows) / 4]

    def _drive(self, tank: int, setpoint: float) -> None:
        """A tank is given its oxygen if a loop holds that, and otherwise its air."""
        grid, name = self.grid, f"do_{tank}" if setpoint else f"air_{tank}"
        actuator = f"do_setpoint_{tank}" if setpoint else name
        if name in grid.signals:
            self._actuators[actuator] = np.maximum(grid.smoothed(name), 0.01 if setpoint else 0.0)
            self.imposed.append(name)
        elif setpoint:
            self._actuators[actuator] = np.full(grid.rows, setpoint)

    def _blind(self) -> NDArray[np.bool_]:
        """The rows at which the model does not know what drove the plant."""
        guessed = np.any([self.grid.guessed(it) for it in ("influent_flow", *self.imposed)], axis=0)
        blind: NDArray[np.bool_] = np.convolve(guessed, np.ones(_MEMORY))[: self.grid.rows] > 0
        return blind

"""The activated-sludge plant as a PLC with oxygen loops sees it. It loads numba."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from plc_sim.plants.activated_sludge import SludgeSettings
from plc_sim.plants.activated_sludge.plant import ActivatedSludge


class LaneUnderPlc(ActivatedSludge):
    """The PLC sets the air. `oxygen_N` does nothing but carry a set point to the PLC's loop.

    Each flow that the PLC sets has a meter of its own, which can fail.
    """

    def __init__(
        self, settings: SludgeSettings, folder: Path, tanks: Sequence[int], setpoint: float
    ) -> None:
        super().__init__(settings, folder)
        setpoints = dict.fromkeys(tanks, setpoint)
        meters = {"return_flow": "return_sludge", "recycle_flow": "internal_recycle"}
        for tank in tanks:
            read, write = partial(setpoints.__getitem__, tank), partial(setpoints.__setitem__, tank)
            what = f"Oxygen set point of the PLC's loop, tank {tank}"
            self._declare(f"oxygen_{tank}", "mg/l", what, read, write, settings.oxygen_saturation)
            meters[f"air_flow_{tank}"] = f"air_{tank}"
        for name, flow in meters.items():
            signal = self.signals[flow]
            what = f"{signal.description.partition(';')[0]}, as it is measured"
            self._declare(name, signal.unit, what, partial(self.read, flow))

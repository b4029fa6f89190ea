"""The activated-sludge plant with a respirometer in one tank, and with its sludge age."""

from pathlib import Path

from plc_sim.plants.activated_sludge.plant import ActivatedSludge, Follower
from plc_sim.plants.activated_sludge.settings import MeteredSettings
from plc_sim.plants.activated_sludge.steady import SteadyState
from plc_sim.plants.respirometer import Respirometer

#: In days: what a plant reads that loses no solids.
_OLDEST = 1000.0


class MeteredSludge(ActivatedSludge):
    def __init__(
        self, settings: MeteredSettings, folder: Path = Path(), *, steady: SteadyState | None = None
    ) -> None:
        self._tank, self._instrument = settings.tank or len(settings.volumes), settings.respirometer
        self._rate = f"respiration_{self._tank}"
        #: None for a perfect one, which costs nothing.
        self._meter: Respirometer | None = None
        super().__init__(settings, folder, steady=steady)

    def _declare_sensors(self) -> None:
        super()._declare_sensors()
        self._declare("respirometer", "mg/l/h", f"Respirometer in tank {self._tank}", self._reading)
        self._declare("sludge_age", "d", "Solids in the tanks over those that leave", self._age)

    def _start_instruments(self) -> list[Follower]:
        if self._instrument.perfect:
            return super()._start_instruments()
        self._meter = meter = Respirometer(self._instrument, self.truth(self._rate))
        return [(self._rate, meter.advance), *super()._start_instruments()]

    def _reading(self) -> float:
        return self._meter.reading if self._meter else self.truth(self._rate)

    def _age(self) -> float:
        volumes = enumerate(self.settings.volumes, 1)
        held = sum(volume * self.truth(f"mlss_{tank}") for tank, volume in volumes)
        lost = 1000 * self.truth("wasted_solids")
        lost += self.truth("effluent_flow") * self.truth("effluent_tss")
        return held / lost if held < lost * _OLDEST else _OLDEST

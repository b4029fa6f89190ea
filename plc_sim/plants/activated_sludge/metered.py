"""The activated-sludge plant with a respirometer in one tank, as the sensor `respirometer`."""

from pathlib import Path

from plc_sim.plants.activated_sludge.plant import ActivatedSludge, Follower
from plc_sim.plants.activated_sludge.settings import MeteredSettings
from plc_sim.plants.respirometer import Respirometer


class MeteredSludge(ActivatedSludge):
    def __init__(self, settings: MeteredSettings, folder: Path = Path()) -> None:
        self._tank, self._instrument = settings.tank or len(settings.volumes), settings.respirometer
        self._rate = f"respiration_{self._tank}"
        #: None for a perfect one, which costs nothing.
        self._meter: Respirometer | None = None
        super().__init__(settings, folder)

    def _declare_sensors(self) -> None:
        super()._declare_sensors()
        self._declare("respirometer", "mg/l/h", f"Respirometer in tank {self._tank}", self._reading)

    def _start_instruments(self) -> list[Follower]:
        if self._instrument.perfect:
            return super()._start_instruments()
        self._meter = meter = Respirometer(self._instrument, self.truth(self._rate))
        return [(self._rate, meter.advance), *super()._start_instruments()]

    def _reading(self) -> float:
        return self._meter.reading if self._meter else self.truth(self._rate)

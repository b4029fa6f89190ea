"""A white-water settler with its underflow pump and instruments."""

import math

import numpy as np

from hilgw.files.profile import Profile
from hilgw.physics.thickener import MOST_LOADING, MOST_SOLIDS, Tank, Thickener
from hilgw.problems import InputError
from plc_sim.plants.base import Plant, Signal

#: Sorour's design example: its feed in m3/d and g/m3, and the pump rate that balances it.
FLOW, SOLIDS, PUMP = 13000.0, 854.0, 1420.5
#: The underflow that it is designed for, in g/m3.
UNDERFLOW = 7000.0
REFERENCE_TANK = Tank(area=347.0, depth=3.12)

#: The model's step in seconds, and the steps between two samples of the instruments.
_TICK, _TICKS_PER_SAMPLE = 30.0, 10
#: For so many steps the feed is interpolated at once.
_BATCH = 720
#: Standard deviations, as shares of the reading.
_NOISE = {"flow": 0.01, "solids": 0.03, "underflow": 0.02}
_FEED = ("feed_flow", "feed_solids")


def held(load: Profile) -> Profile:
    """Its first row, for ever."""
    columns = {name: np.full(2, values[0]) for name, values in load.columns.items()}
    return Profile(np.array([0.0, 24.0]), columns, load.warnings)


def reference_load() -> Profile:
    """Three days of swings, with a surge of flow, one of solids, and a lull."""
    hours = np.arange(72 * 60 + 1) / 60
    flow = FLOW * (1 + 0.20 * np.sin(2 * np.pi * hours / 24))
    solids = SOLIDS * (1 + 0.25 * np.sin(2 * np.pi * hours / 8))
    flow[(hours >= 14) & (hours < 18.8)] = 22000
    solids[(hours >= 34) & (hours < 38)] = 1500
    lull = (hours >= 54) & (hours < 60)
    flow[lull], solids[lull] = 8000, 500
    return Profile(hours, {"flow": flow, "solids": solids})


def mismatched(tank: Tank) -> Tank:
    """The same tank, with solids that settle worse."""
    worse = {"v0": 0.85 * tank.v0, "r_h": 1.1 * tank.r_h, "f_ns": min(tank.f_ns + 0.015, 1.0)}
    return tank.model_copy(update=worse)


def constant_load(flow: float, solids: float) -> Profile:
    return Profile(np.array([0.0, 24.0]), {"flow": np.full(2, flow), "solids": np.full(2, solids)})


class SettlerPlant(Plant):
    """`feed_flow` and `feed_solids` each follow the load until they are first written."""

    def __init__(
        self,
        tank: Tank,
        load: Profile,
        pump: float,
        *,
        seed: int | None = 1,
        slew: float = math.inf,
    ) -> None:
        """It starts at rest on the first load. `slew` is in m3/d a second. No seed, no noise.

        Raises InputError.
        """
        if (peak := load.columns["flow"].max()) > MOST_LOADING * tank.area:
            raise InputError(
                f"a feed of {peak:g} m3/d is too much for {tank.area:g} m2; the most is "
                f"{MOST_LOADING * tank.area:g} m3/d"
            )
        self.signals = {
            "flow": Signal("m3/d", "Feed flow"),
            "solids": Signal("mg/l", "Solids in the feed"),
            "underflow": Signal("mg/l", "Solids in the underflow"),
            "true_underflow": Signal("mg/l", "Solids in the underflow, without noise or delay"),
            "effluent": Signal("mg/l", "Solids in the effluent"),
            "blanket": Signal("", "Layers in the sludge blanket, of ten"),
            "pump_flow": Signal("m3/d", "Flow of the underflow pump"),
            "pump": Signal("m3/d", "Setpoint of the underflow pump", actuator=True, low=0.0),
            "pump_run": Signal("", "The pump runs", actuator=True, low=0, high=1, switch=True),
            "feed_flow": Signal("m3/d", "Flow that is fed", True, 0.0, MOST_LOADING * tank.area),
            "feed_solids": Signal("mg/l", "Solids that are fed", True, 0.0, MOST_SOLIDS),
        }
        #: Solids since the start, in kg: fed, lost over the weir, and pumped out.
        self.fed = self.lost = self.recovered = 0.0
        self.model = Thickener(tank)
        self._load, self._slew, self.record_warnings = load, slew, load.warnings
        self._random = None if seed is None else np.random.default_rng(seed)
        self._values = {"pump": pump, "pump_run": 1.0, "pump_flow": pump}
        self._ticks = 0
        #: Of the step under way: the seconds gone, and the pump's flow summed over them.
        self._gone = self._pumped = 0.0
        self._feed: list[list[float]] = []
        flow, solids = self._feed_at(0.0)
        self.model.come_to_rest(flow, solids, pump)
        self._sample()

    def read(self, name: str) -> float:
        if name in self._values:
            return self._values[name]
        if name == "true_underflow":
            return self.model.underflow
        return dict(zip(_FEED, self._feed_at(self._ticks * _TICK / 3600), strict=True))[name]

    def write(self, name: str, value: float) -> None:
        signal = self.signals[name]
        if not signal.actuator:
            raise KeyError(name)
        self._values[name] = min(max(float(value), signal.low), signal.high)

    def advance(self, seconds: float) -> None:
        while seconds > 0:
            part = min(seconds, _TICK - self._gone)
            self._drive_pump(part)
            seconds -= part
            if self._gone >= _TICK - 1e-9:
                self._tick()

    def _drive_pump(self, seconds: float) -> None:
        before, reach = self._values["pump_flow"], self._slew * seconds
        after = min(max(self._values["pump"], before - reach), before + reach)
        if not self._values["pump_run"]:
            before = after = 0.0
        ramping = abs(after - before) / self._slew
        self._pumped += after * seconds - (after - before) * ramping / 2
        self._gone += seconds
        self._values["pump_flow"] = after

    def _tick(self) -> None:
        if self._ticks % _BATCH == 0:
            hours = (self._ticks + 0.5 + np.arange(_BATCH)) * _TICK / 3600
            self._feed = np.column_stack(
                [self._load.at("flow", hours), self._load.at("solids", hours)]
            ).tolist()
        flow, solids = self._unless_written(*self._feed[self._ticks % _BATCH])
        lost, recovered = self.model.advance(flow, solids, self._pumped / _TICK, _TICK)
        self.fed += flow * solids * _TICK / 86400e3
        self.lost += lost / 1000
        self.recovered += recovered / 1000
        self._gone = self._pumped = 0.0
        self._ticks += 1
        if self._ticks % _TICKS_PER_SAMPLE == 0:
            self._sample()

    def _feed_at(self, hours: float) -> tuple[float, float]:
        load = self._load
        return self._unless_written(float(load.at("flow", hours)), float(load.at("solids", hours)))

    def _unless_written(self, flow: float, solids: float) -> tuple[float, float]:
        return self._values.get("feed_flow", flow), self._values.get("feed_solids", solids)

    def _sample(self) -> None:
        true = (*self._feed_at(self._ticks * _TICK / 3600), self.model.underflow)
        for (name, deviation), value in zip(_NOISE.items(), true, strict=True):
            self._values[name] = value * (self._random.normal(1, deviation) if self._random else 1)
        self._values |= {"effluent": self.model.effluent, "blanket": float(self.model.blanket)}

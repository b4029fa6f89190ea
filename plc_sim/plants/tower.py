"""A fully mixed tower bioreactor with injector aeration, and its instruments."""

import math
import random
from bisect import bisect_right
from pathlib import Path

import numpy as np

from hilgw.files.profile import Profile, read_profile
from hilgw.physics.injector import AIR_OXYGEN, SATURATION, Sorption, Tower, crossing, off_gas_of
from plc_sim.plants.base import Plant, Signal

#: For each injector: the tank in m3, and the fixed flows of local control in m3/h.
VOLUME, LOCAL_AIR, LOCAL_LIQUID = 13_600 / 72, 7000 / 72, 950 / 72
#: Another law that fits the published off-gas figures about as well as the nominal one.
MISMATCHED = Sorption(1.66e-6, 1 / 3)

_HALF_SATURATION = 0.2
#: Seconds: the longest step, the instruments' sampling, and the lags.
_STEP, _SAMPLING = 5.0, 10.0
_AIR_LAG, _LIQUID_LAG, _GAS_LAG, _PROBE_LAG, _ANALYSER_LAG = 20.0, 10.0, 60.0, 30.0, 60.0
_PROBE_NOISE, _ANALYSER_NOISE = 0.03, 0.001

#: Hour, demand of 72 injectors in kg/h, and alpha, which an antifoam dose lowers for a while.
_REFERENCE_DAY = (
    (0, 500, 1),
    (4, 500, 1),
    (6, 1250, 1),
    (10, 1250, 1),
    (10.25, 1500, 1),
    (12, 1500, 1),
    (12.25, 1100, 1),
    (13, 1100, 1),
    (13.5, 1100, 0.75),
    (16, 1100, 0.75),
    (17, 900, 0.75),
    (17.5, 800, 1),
    (18, 700, 1),
    (22, 700, 1),
    (24, 500, 1),
)


def reference_day(injectors: int = 72, *, constant: bool = False) -> Profile:
    """`constant` keeps the load of its first hour."""
    rows = ((0, 500, 1), (24, 500, 1)) if constant else _REFERENCE_DAY
    hours, demand, alpha = np.array(rows, np.float64).T
    return Profile(hours, {"demand": demand * injectors / 72, "alpha": alpha})


def read_load(path: Path) -> Profile:
    """Raises InputError."""
    return read_profile(path, {"demand": (0.0, 1e6, "kg/h"), "alpha": (0.05, 3.0, "")})


def sorption_with(exponent: float) -> Sorption:
    """The law with this exponent that passes where the nominal and the mismatched one cross."""
    nominal = Sorption()
    share = (exponent - nominal.exponent) / (MISMATCHED.exponent - nominal.exponent)
    ratio = MISMATCHED.coefficient / nominal.coefficient
    return Sorption(nominal.coefficient * math.pow(ratio, share), exponent)


def uptake(demand: float, do: float) -> float:
    """What the biomass takes of its demand."""
    return demand * do / (do + _HALF_SATURATION)


class TowerPlant(Plant):
    """It starts at rest, at the dissolved oxygen `do` if its air can hold that."""

    def __init__(
        self,
        tower: Tower,
        sorption: Sorption,
        load: Profile,
        *,
        volume: float | None = None,
        do: float = 2.0,
        seed: int = 1,
    ) -> None:
        self.signals = {
            "air": Signal("Nm3/h", "Air flow setpoint", True, *tower.air_range),
            "liquid": Signal("m3/h", "Liquid flow setpoint", True, *tower.liquid_range),
            "pump": Signal("", "Run the injector pump", True, 0, 1, switch=True),
            "compressor": Signal("", "Run the compressor", True, 0, 1, switch=True),
            "air_valve": Signal("", "Open the air valve", True, 0, 1, switch=True),
            "do": Signal("mg/l", "Dissolved oxygen, from the probe"),
            "off_gas": Signal("%", "Oxygen in the off-gas, from the analyser"),
            "air_flow": Signal("Nm3/h", "Air flow"),
            "liquid_flow": Signal("m3/h", "Liquid flow"),
            "pressure": Signal("bar", "Discharge pressure of the compressor, gauge"),
            "power": Signal("kW", "Power of compressor and pump"),
            "true_do": Signal("mg/l", "Dissolved oxygen, with no lag or noise"),
            "transfer": Signal("kg/h", "Oxygen that dissolves"),
            "demand": Signal("kg/h", "Oxygen demand"),
            "alpha": Signal("", "Coalescence factor"),
        }
        self._tower, self._sorption, self.record_warnings = tower, sorption, load.warnings
        self._volume = volume or VOLUME * tower.injectors
        self._times: list[float] = (load.hours * 3600).tolist()
        self._demands: list[float] = load.columns["demand"].tolist()
        self._alphas: list[float] = load.columns["alpha"].tolist()
        self._random = random.Random(seed)
        self._time = self._next_sample = 0.0
        #: Since the start, in kWh and kg.
        self.energy = self.oxygen = 0.0

        demand, alpha = self._load()
        law, liquid = sorption.scaled(alpha), LOCAL_LIQUID * tower.injectors
        air = tower.air_for(uptake(demand, do), liquid, do, law, tower.air_range)
        do = crossing(
            lambda do: uptake(demand, do) - tower.transfer(air, liquid, do, law), (0.0, SATURATION)
        )
        self._values = {"air": air, "liquid": liquid, "air_flow": air, "liquid_flow": liquid}
        self._values |= {"pump": 1.0, "compressor": 1.0, "air_valve": 1.0}
        self._values |= {"true_do": do, "transfer": uptake(demand, do)}
        self._probe, self._analyser = do, off_gas_of(air, uptake(demand, do))
        self._step(0.0)

    def read(self, name: str) -> float:
        return self._values[name]

    def write(self, name: str, value: float) -> None:
        signal = self.signals[name]
        self._values[name] = min(max(value, signal.low), signal.high)

    def advance(self, seconds: float) -> None:
        steps = math.ceil(seconds / _STEP)
        for _ in range(steps):
            self._step(seconds / steps)

    def _load(self) -> tuple[float, float]:
        """As `Profile.at`, which would take longer than all the rest of a step."""
        times, demands, alphas = self._times, self._demands, self._alphas
        time = self._time % times[-1]
        i = bisect_right(times, time) - 1
        share = (time - times[i]) / (times[i + 1] - times[i])
        return (
            demands[i] + share * (demands[i + 1] - demands[i]),
            alphas[i] + share * (alphas[i + 1] - alphas[i]),
        )

    def _step(self, seconds: float) -> None:
        """One step of Euler's method."""
        now, tower = self._values, self._tower
        demand, alpha = self._load()
        air, liquid, do = now["air_flow"], now["liquid_flow"], now["true_do"]
        transfer, power = now["transfer"], tower.power(air, liquid)
        steady = tower.transfer(air, liquid, do, self._sorption.scaled(alpha))
        self.energy += power * seconds / 3600
        self.oxygen += transfer * seconds / 3600

        # The uptake is taken at the new concentration, which keeps that positive at any load.
        scale = seconds / 3.6 / self._volume
        spare = do + scale * (transfer - demand) - _HALF_SATURATION
        root = math.sqrt(spare**2 + 4 * _HALF_SATURATION * (do + scale * transfer))
        now["true_do"] = (spare + root) / 2
        now["transfer"] += (steady - transfer) * seconds / _GAS_LAG
        blown = now["air"] * now["compressor"] * now["air_valve"]
        now["air_flow"] = _follow(air, blown, seconds / _AIR_LAG)
        now["liquid_flow"] = _follow(liquid, now["liquid"] * now["pump"], seconds / _LIQUID_LAG)
        self._probe += (do - self._probe) * seconds / _PROBE_LAG
        off_gas = off_gas_of(air, transfer) if air else AIR_OXYGEN
        self._analyser += (off_gas - self._analyser) * seconds / _ANALYSER_LAG
        now["pressure"] = now["compressor"] * tower.discharge_pressure(air) / 1e5
        now["power"], now["demand"], now["alpha"] = power, demand, alpha

        self._time += seconds
        if self._time >= self._next_sample:
            self._next_sample += _SAMPLING
            now["do"] = max(self._random.gauss(self._probe, _PROBE_NOISE), 0.0)
            now["off_gas"] = 100 * max(self._random.gauss(self._analyser, _ANALYSER_NOISE), 0.0)


def _follow(flow: float, target: float, share: float) -> float:
    """A flow that is dying away ends at 0, not in ever smaller numbers."""
    return flow + (target - flow) * share if target or flow > 1e-3 else 0.0

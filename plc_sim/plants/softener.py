"""Two softener columns and a bypass. Hardness is in mg/l as CaCO3, and flow in m3/h."""

import random
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from hilgw.files.profile import Profile, read_profile
from hilgw.physics.ion_exchange import CAPACITY, DOSE, outlet_hardness
from plc_sim.plants.base import Plant, Signal

#: Of each column, in m3.
RESIN_VOLUME = 2.0
#: The usual demand on so much resin, and the hardest water of the built-in loads.
DEMAND, HARDEST = 60.0, 256.0
#: The kg of salt in the brine tank for one regeneration.
SALT = DOSE * RESIN_VOLUME
AGED_CAPACITY = 47.0
#: The hardest blend that may be delivered.
LIMIT = 50.0
#: In % of the flow, and in that for each second.
MOST_BYPASS, _SLEW = 50.0, 10 / 60
#: An analyser takes a sample so often, in minutes, and gives its result as it takes the next.
_SAMPLING = 5


class Port(IntEnum):
    """The positions of a column's multiport valve. REST is for service and standby alike."""

    REST = 0
    BACKWASH = 1
    BRINE = 2
    SLOW_RINSE = 3
    FAST_RINSE = 4


#: A regeneration, with the minutes of each step.
SEQUENCE = {Port.BACKWASH: 12, Port.BRINE: 24, Port.SLOW_RINSE: 40, Port.FAST_RINSE: 9}


def reference_week(resin_volume: float = RESIN_VOLUME) -> Profile:
    hours = np.arange(168 * 60 + 1) / 60
    flow = DEMAND * (1 + 0.3 * np.sin(2 * np.pi * hours / 24)) * np.where(hours >= 120, 0.6, 1.0)
    flow *= resin_volume / RESIN_VOLUME
    hardness = np.interp(hours, (36, 42, 72, 78, 110, 112), (220, HARDEST, HARDEST, 184, 184, 230))
    return Profile(hours, {"flow": flow, "hardness": hardness})


def constant_load(flow: float = DEMAND, hardness: float = 220.0) -> Profile:
    columns = {"flow": np.full(2, flow), "hardness": np.full(2, hardness)}
    return Profile(np.array([0.0, 24.0]), columns)


def read_load(path: Path) -> Profile:
    """Raises InputError."""
    return read_profile(path, {"flow": (0, 500, "m3/h"), "hardness": (0, 2000, "mg/l")})


@dataclass(slots=True)
class Column:
    is_open: bool
    port: int = Port.REST
    #: The share of its capacity.
    used: float = 0.0
    #: The share of this regeneration's salt that is still to be drawn.
    brine_left: float = 1.0
    #: It has not served since its last backwash began.
    in_regeneration: bool = False


def _signals() -> dict[str, Signal]:
    signals = {
        "raw_hardness": Signal("mg/l", "Analyser on the raw water"),
        "outlet_hardness": Signal("mg/l", "Analyser after the columns"),
        "blend_hardness": Signal("mg/l", "Analyser on the blended water"),
        "treated_flow": Signal("m3/h", "Flow meter after the columns"),
        "true_blend": Signal("mg/l", "Hardness of the blended water, without lag or noise"),
        "demand": Signal("m3/h", "Flow of blended water"),
        "salt": Signal("kg", "Salt drawn since the start"),
        "bypass": Signal("%", "Blend valve", actuator=True, low=0.0, high=MOST_BYPASS),
        "bypass_shut": Signal("", "Shut the bypass's stop valve", True, 0, 1, switch=True),
    }
    for n in (1, 2):
        positions = "0 rest, 1 backwash, 2 brine, 3 slow rinse, 4 fast rinse"
        signals |= {
            f"port_{n}": Signal("", f"Multiport valve of column {n}: {positions}", True, 0, 4),
            f"port_at_{n}": Signal("", f"Where the multiport valve of column {n} is"),
            f"open_{n}": Signal("", f"Open the outlet of column {n}", True, 0, 1, switch=True),
            f"is_open_{n}": Signal("", f"The outlet of column {n} is open", switch=True),
            f"used_{n}": Signal("%", f"Used capacity of column {n}"),
        }
    return signals


class SoftenerPlant(Plant):
    """It starts with both beds fresh and the first in service. The load changes by the minute."""

    signals = _signals()

    def __init__(
        self,
        load: Profile,
        *,
        bypass: float,
        aged: bool = False,
        seed: int | None = 1,
        resin_volume: float = RESIN_VOLUME,
        capacity: float = CAPACITY,
        brine_time: float = 60.0 * SEQUENCE[Port.BRINE],
    ) -> None:
        """With no seed the instruments have no noise. `capacity` is that of new resin, in kg/m3."""
        self.record_warnings = load.warnings
        self._volume, self._brine_minutes = resin_volume, brine_time / 60
        self.columns = (Column(is_open=True), Column(is_open=False))
        #: The kg of hardness that a column takes up.
        self.capacity = (AGED_CAPACITY * (capacity / CAPACITY) if aged else capacity) * resin_volume
        #: Totals since the start, in kg and m3.
        self.salt = self.delivered = 0.0
        #: The used share of each bed as it began its backwash.
        self.spent: list[float] = []
        hours = np.arange(max(round(load.length * 60), 1)) / 60
        self._demands: list[float] = load.at("flow", hours).tolist()
        self._hardnesses: list[float] = load.at("hardness", hours).tolist()
        self._random = None if seed is None else random.Random(seed)
        self._bypass = self._bypass_setpoint = bypass
        self._shut = False
        self._minute, self._second = 0, 0.0
        self._demand: float = self._demands[0]
        self._raw: float = self._hardnesses[0]
        self._meter_error = 1.0
        self._results = self._samples = self._sample()

    def read(self, name: str) -> float:
        if name in self._results:
            return self._results[name]
        match name:
            case "treated_flow":
                return self._streams()[0] * self._meter_error
            case "true_blend":
                return self._streams()[2]
            case "demand":
                return self._demand
            case "salt":
                return self.salt
            case "bypass":
                return self._bypass
            case "bypass_shut":
                return float(self._shut)
        kind, column = self._of_column(name)
        if kind == "used":
            return 100 * column.used
        return float(column.port if kind in ("port", "port_at") else column.is_open)

    def write(self, name: str, value: float) -> None:
        signal = self.signals[name]
        if not signal.actuator:
            raise KeyError(name)
        value = min(max(value, signal.low), signal.high)
        if name == "bypass":
            self._bypass_setpoint = value
        elif name == "bypass_shut":
            self._shut = bool(value)
        else:
            kind, column = self._of_column(name)
            if kind == "open":
                column.is_open = bool(value)
                return
            column.port = round(value)
            if column.port == Port.BACKWASH and not column.in_regeneration:
                column.in_regeneration = True
                self.spent.append(column.used)

    def advance(self, seconds: float) -> None:
        while seconds > 0:
            span = min(seconds, 60 - self._second)
            self._flow(span)
            seconds -= span
            self._second += span
            if self._second > 60 - 1e-6:
                self._next_minute()

    def _of_column(self, name: str) -> tuple[str, Column]:
        if name not in self.signals:
            raise KeyError(name)
        return name[:-2], self.columns[name[-1] == "2"]

    def _serving(self) -> list[Column]:
        return [column for column in self.columns if column.is_open and not column.port]

    def _streams(self) -> tuple[float, float, float]:
        """The treated flow, its hardness, and that of the blend."""
        serving, raw = self._serving(), self._raw
        share = 0.0 if self._shut else self._bypass / 100
        if not serving:
            return 0.0, 0.0, raw if share else 0.0
        treated = self._demand * (1 - share)
        rate = treated / len(serving) / self._volume
        outlet = 0.0
        for column in serving:
            outlet += outlet_hardness(raw, column.used, rate) / len(serving)
        return treated, outlet, share * raw + (1 - share) * outlet

    def _flow(self, seconds: float) -> None:
        """One Euler step, of a minute at most."""
        stroke = _SLEW * seconds
        self._bypass += min(max(self._bypass_setpoint - self._bypass, -stroke), stroke)
        serving, hours = self._serving(), seconds / 3600
        share = 0.0 if self._shut else self._bypass / 100
        self.delivered += self._demand * hours * (1.0 if serving else share)
        for column in serving:
            flow = self._demand * (1 - share) / len(serving)
            removed = self._raw - outlet_hardness(self._raw, column.used, flow / self._volume)
            column.used = min(column.used + flow * hours * removed / 1000 / self.capacity, 1.0)
            column.brine_left, column.in_regeneration = 1.0, False
        for column in self.columns:
            if column.port == Port.BRINE and column.brine_left:
                left = max(column.brine_left - seconds / 60 / self._brine_minutes, 0.0)
                self.salt += DOSE * self._volume * (column.brine_left - left)
                column.used *= left / column.brine_left
                column.brine_left = left

    def _next_minute(self) -> None:
        self._minute, self._second = self._minute + 1, 0.0
        row = self._minute % len(self._demands)
        self._demand, self._raw = self._demands[row], self._hardnesses[row]
        self._meter_error = 1 + self._noise(0.01)
        if self._minute % _SAMPLING == 0:
            self._results, self._samples = self._samples, self._sample()

    def _sample(self) -> dict[str, float]:
        _, outlet, blend = self._streams()
        return {
            "raw_hardness": self._raw * (1 + self._noise(0.02)),
            "outlet_hardness": max(outlet + self._noise(0.5), 0.0),
            "blend_hardness": max(blend + self._noise(0.5), 0.0),
        }

    def _noise(self, deviation: float) -> float:
        return self._random.gauss(0.0, deviation) if self._random else 0.0

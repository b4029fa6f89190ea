"""Run a plant and score its effluent and energy, as BSM1 does (Alex et al., 2008)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hilgw.physics.air import BSM1_BLOWER_ENERGY, OXYGEN_PER_KWH
from plc_sim.plants.activated_sludge.quality import quality_weights
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, WIDTH, Array

if TYPE_CHECKING:  # it loads numba
    from plc_sim.plants.activated_sludge.plant import ActivatedSludge

SCORED_DAYS = 7.0
_SAMPLES_PER_DAY = 96

#: BSM1's effluent limits, in g/m3.
LIMITS = {"TN": 18.0, "COD": 100.0, "S_NH": 4.0, "TSS": 30.0, "BOD5": 10.0}

#: Pollution units for each gram in the effluent.
_ORGANIC = {"TSS": 2.0, "COD": 1.0, "BOD5": 2.0}
_NUTRIENT = {"TKN": 30.0, "S_NO": 10.0}
#: kWh for each m3 pumped.
PUMPING = {"internal_recycle": 0.004, "return_sludge": 0.008, "wastage": 0.05}
#: A tank must be stirred while its KLa is below this, in 1/d, for so many kWh a day for each m3.
MIXING_KLA, _MIXING = 20.0, 0.12


@dataclass(frozen=True, slots=True)
class Violation:
    """How the effluent kept to one limit. Concentrations are in g/m3."""

    limit: float
    days_over: float
    percent_over: float
    #: Unbroken spells above the limit.
    occasions: int
    percentile_95: float
    peak: float


@dataclass(frozen=True, slots=True)
class Score:
    #: The time that the samples stand for.
    days: float
    #: The effluent's concentrations, weighted by its flow; EQI in kg/d; AE and PE in kWh/d.
    means: dict[str, float]
    #: The two parts of EQI, in kg/d.
    organic_load: float
    nutrient_load: float
    #: Solids that leave with the waste sludge, in kg/d.
    wasted_solids: float
    #: For each of `LIMITS`, whether or not it was broken.
    violations: dict[str, Violation]
    #: In kWh/d, for the tanks that have too little air to mix them.
    mixing_energy: float = 0.0
    #: `wasted_solids` and the growth of the solids that the plant holds, in kg/d.
    sludge_production: float = 0.0


class Scorer:
    """Scores a plant that the caller steps. BSM1 takes a sample every 15 minutes.

    A sample stands for the time until the next, and the last for as long as the one before it.
    """

    def __init__(self, plant: "ActivatedSludge", more: Sequence[str] = ()) -> None:
        """`more` are further signals for `series`."""
        self._plant = plant
        klas = [f"kla_{i + 1}" for i in range(plant.tanks)]
        self._names = ["effluent_flow", "underflow_tss", *PUMPING, *klas, *more]
        self._seconds: list[float] = []
        self._take = plant.sampler(self._names)
        self._rows = bytearray()
        self._first_solids = 0.0

    def sample(self) -> None:
        """Record the plant as it is now."""
        plant = self._plant
        if not self._seconds:
            self._first_solids = plant.solids()
        elif plant.elapsed < self._seconds[-1]:
            raise ValueError("the plant was reset since the last sample; start a new Scorer")
        self._rows += self._take()
        self._seconds.append(plant.elapsed)

    def series(self) -> dict[str, Array]:
        """The samples: `day`, the effluent's concentrations, and the signals that are scored."""
        return self._unpack()[0]

    def _unpack(self) -> tuple[dict[str, Array], Array]:
        """The series, and a row of the rated KLa for each tank."""
        if not self._seconds:
            raise ValueError("there is nothing to score; call sample() while stepping the plant")
        table = np.maximum(np.frombuffer(self._rows).reshape(len(self._seconds), -1), 0.0).T
        effluent, rated, readings = np.split(table, [WIDTH, WIDTH + self._plant.tanks])
        weights = quality_weights(self._plant.settings.kinetics)
        series = {
            "day": np.array(self._seconds) / SECONDS_PER_DAY,
            **{name: row @ effluent for name, row in weights.items()},
            **dict(zip(self._names, readings, strict=True)),
        }
        return series, rated

    def score(self) -> Score:
        settings, (series, rated) = self._plant.settings, self._unpack()
        gaps = np.diff(self._seconds)
        seconds = np.append(gaps, gaps[-1] if len(gaps) else 0.0)
        days = float(seconds.sum()) / SECONDS_PER_DAY
        weights = _shares(seconds if days else np.ones(len(seconds)))

        def mean(values: Array, by: Array = weights) -> float:
            return float(values.dot(by))

        def load(units: dict[str, float]) -> float:
            return mean(flow) * sum(w * means[name] for name, w in units.items()) / 1000

        flow = series["effluent_flow"]
        water = _shares(weights * flow) if (weights * flow).any() else weights
        means = {name: mean(series[name], water) for name in quality_weights(settings.kinetics)}
        organic, nutrient = load(_ORGANIC), load(_NUTRIENT)
        volumes = np.array(settings.volumes)
        air = mean(volumes @ rated)  # what is paid for, whatever the tanks get of it
        means["EQI"] = organic + nutrient
        means["AE"] = air * settings.oxygen_saturation / OXYGEN_PER_KWH
        means["AE"] *= settings.blower_energy / BSM1_BLOWER_ENERGY
        means["PE"] = sum(kwh * mean(series[name]) for name, kwh in PUMPING.items())
        wasted = mean(series["wastage"] * series["underflow_tss"]) / 1000
        violations = {
            name: _violation(series[name], limit, weights, days) for name, limit in LIMITS.items()
        }
        stirred = mean(volumes @ (rated < MIXING_KLA))
        since = (self._plant.elapsed - self._seconds[0]) / SECONDS_PER_DAY
        growth = (self._plant.solids() - self._first_solids) / since if since > 0 else 0.0
        mixing = _MIXING * stirred
        return Score(days, means, organic, nutrient, wasted, violations, mixing, wasted + growth)


def _shares(weights: Array) -> Array:
    shares: Array = weights / weights.sum()
    return shares


def _violation(values: Array, limit: float, weights: Array, days: float) -> Violation:
    over = values > limit
    share = float(weights[over].sum() / weights.sum())
    occasions = int(over[0]) + int(np.count_nonzero(over[1:] & ~over[:-1]))
    # Each value stands at the middle of its share of the time, as in MATLAB's prctile.
    order = np.argsort(values)
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    percentile = float(np.interp(0.95, ranks, values[order]))
    return Violation(limit, share * days, 100 * share, occasions, percentile, float(values.max()))


def record(plant: "ActivatedSludge", days: float) -> Scorer:
    """Advance by `days`, sampling the last seven every 15 minutes."""
    scored = min(days, SCORED_DAYS)
    samples = max(math.ceil(scored * _SAMPLES_PER_DAY), 1)
    scorer = Scorer(plant)
    plant.advance((days - scored) * SECONDS_PER_DAY)
    for _ in range(samples):
        scorer.sample()
        plant.advance(scored * SECONDS_PER_DAY / samples)
    return scorer


def run(plant: "ActivatedSludge", days: float) -> dict[str, float]:
    """Advance by `days` and return the means of the last seven, sampled every 15 minutes.

    Concentrations are weighted by the effluent flow. EQI is in kg/d, and the energy for aeration
    (AE) and pumping (PE) in kWh/d. With no days, the figures are those of the present moment.
    """
    return record(plant, days).score().means

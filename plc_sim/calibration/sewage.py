"""The influent of a record: its flow is measured, and what the water carries is a model."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from plc_sim.calibration.grid import Grid
from plc_sim.plants.activated_sludge.influent import Influent, constant_influent
from plc_sim.plants.activated_sludge.recorded import MOST_WAVES, UNFITTED, Pattern
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import Composition, SludgeSettings
from plc_sim.plants.activated_sludge.states import COD, FLOW, STATES, Array
from plc_sim.plants.activated_sludge.temperature import COLDEST, WARMEST

NITROGEN = ("S_NH", "S_ND", "X_ND")
#: What may be recorded of the influent, and the states that each stands for.
MEASURED = {"influent_ammonium": NITROGEN, "influent_cod": COD}
#: Flow above this multiple of the usual for the time of day is rain.
_DRY = 1.1
#: The logarithm of the dry flow over its mean counts as no more than this, either way.
_WIDEST = 0.7


class Drifting(Pattern):
    """With the slow changes of the load within one record, which are no part of a plant file."""

    drift: tuple[float, ...]
    """Evenly spaced from its first row to its last."""


def total(composition: Composition, states: tuple[str, ...]) -> float:
    return float(sum(getattr(composition, name) for name in states))


def measured_water(plant: SludgeSettings, grid: Grid) -> dict[str, float]:
    """The `composition` that brings the recorded loads, for the states whose load is recorded."""
    water, fit, found = plant.composition, plant.fit or UNFITTED, dict[str, float]()
    stated = {"influent_ammonium": water.S_NH, "influent_cod": total(water, COD)}
    factors = {"influent_ammonium": fit.ammonium_factor, "influent_cod": fit.cod_factor}
    for name in filter(grid.signals.__contains__, MEASURED):
        level = float(np.nanmedian(grid.signals[name]))
        if grid.is_continuous(name):
            load = np.mean(grid.despiked(name) * grid.despiked("influent_flow"))
            level = factors[name] * float(load) / plant.flow
        found |= {it: getattr(water, it) * level / stated[name] for it in MEASURED[name]}
    return found


class Sewage:
    """What does not depend on the plant's figures is worked out once."""

    def __init__(self, grid: Grid) -> None:
        self._flow = np.maximum(grid.despiked("influent_flow"), 0.0)
        usual = grid.usual("influent_flow")
        least = 0.05 * usual.mean()
        smooth = np.maximum(uniform_filter1d(self._flow, 3), least)
        dry = np.minimum(smooth, np.maximum(_DRY * usual, least))
        self._sewage, self._turnover = dry / smooth, smooth / usual.mean() * 24 / ROWS_PER_DAY
        self._dilution = lru_cache(4)(self._diluted)
        self._swing = np.clip(np.log(dry / usual.mean()), -_WIDEST, _WIDEST)
        angles = 2 * np.pi * grid.clock
        self._waves = np.array(
            [f((n + 1) * angles) for n in range(MOST_WAVES) for f in (np.cos, np.sin)]
        )
        self._measured = {
            name: np.maximum(grid.despiked(name), 0.0)
            for name in filter(grid.is_continuous, MEASURED)
        }
        if (ammonium := self._measured.get("influent_ammonium")) is not None:
            undiluted = np.maximum(ammonium / np.median(ammonium), 0.05) / self._sewage
            self._swing = np.clip(np.log(undiluted), -_WIDEST, _WIDEST)
        self._celsius = None
        if "temperature" in grid.signals:
            celsius = grid.despiked("temperature", daily=False)
            self._celsius = np.clip(celsius, COLDEST, WARMEST)

    def influent(self, plant: SludgeSettings) -> Influent:
        """It ends with a row more than the record has."""
        rows, fit, water = len(self._flow), plant.fit or UNFITTED, plant.composition
        table = np.tile(constant_influent(plant).table[0], (rows + 1, 1))
        dilution = self._dilution(fit.storage)
        cod, nitrogen = self._shape(fit.cod, dilution), self._shape(fit.nitrogen, dilution)
        if (read := self._measured.get("influent_cod")) is not None:
            cod = read * fit.cod_factor / total(water, COD)
        if (read := self._measured.get("influent_ammonium")) is not None:
            nitrogen = read * fit.ammonium_factor / water.S_NH
        for states, shape in ((COD, cod), (NITROGEN, nitrogen)):
            table[:-1, [STATES.index(name) for name in states]] *= shape[:, None]
        table[:-1, FLOW] = self._flow
        table[-1] = table[-2]
        celsius = np.full(rows, plant.fixed_temperature) if self._celsius is None else self._celsius
        days = np.arange(rows + 1) / ROWS_PER_DAY
        return Influent(days, table, temperature=np.append(celsius, celsius[-1]))

    def _diluted(self, hours: float) -> Array:
        """The logarithm of the share of sewage in the water that leaves a store of this size."""
        share, shares = 1.0, []
        renewed = -np.expm1(-self._turnover / hours)
        for entering, by in zip(self._sewage.tolist(), renewed.tolist(), strict=True):
            shares.append(share := share + by * (entering - share))
        return np.log(shares)

    def _shape(self, pattern: Pattern, dilution: Array) -> Array:
        daily = np.einsum("i,ij", pattern.waves, self._waves[: len(pattern.waves)])
        daily += pattern.follows * self._swing
        if isinstance(pattern, Drifting):
            rows = np.arange(len(daily))
            daily += np.interp(rows, np.linspace(0, rows[-1], len(pattern.drift)), pattern.drift)
        shape: Array = np.exp(daily + (1 - pattern.flush) * dilution)
        return shape

"""The least-cost softener for a duty, after Hadi Hamza. Units are m, h, kg and years."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from hilgw.physics.ion_exchange import CAPACITY, DOSE, LEAKAGE, RATE_CONSTANT
from hilgw.problems import InputError
from hilgw.sizing.genetic import Array, evolve

#: The variables. Service and brine rates are in bed volumes an hour, and the backwash in m/h.
BOUNDS = {
    "bypass": (0.0, 0.5),
    "bed_depth": (0.7, 0.9),
    "service_rate": (5.0, 40.0),
    "brine_rate": (2.0, 8.0),
    "backwash_rate": (5.0, 64.0),
}

#: Duolite C20's expansion, in %, is slope x backwash rate + offset, at these temperatures.
_TEMPERATURES = (5, 10, 20, 30, 40, 60)
_SLOPES = (6.9803, 5.5914, 3.9881, 3.3112, 2.8022, 1.6896)
_OFFSETS = (2.0766, 3.5999, 5.5678, 4.8646, 6.1878, 9.6045)

_YEAR = 8760
_LARGEST_AREA = 7.0
#: The kg of salt in a m3 of 10 % brine.
_BRINE = 0.10 * 1070
#: In bed volumes.
_BACKWASH, _SLOW_RINSE, _FAST_RINSE = 3, 2, 3
#: In bed volumes an hour; in kPa; and the pumps' efficiency.
_FAST_RINSE_RATE, _WASH_PRESSURE, _EFFICIENCY = 20, 200, 0.7
#: The source's allowance on the cost of pumping, and the share of the resin replaced in a year.
_POWER_ALLOWANCE, _RESIN_LOSS = 1.1, 0.05


def _require(values: Mapping[str, float], ranges: Mapping[str, tuple[float, float, str]]) -> None:
    faults = [
        f"{name} must be from {low:g} to {high:g} {unit}".rstrip() + f", not {values[name]:g}"
        for name, (low, high, unit) in ranges.items()
        if not low <= values[name] <= high
    ]
    if faults:
        raise InputError(*faults)


@dataclass(frozen=True, slots=True)
class Duty:
    """Raises InputError."""

    flow: float
    hardness: float
    limit: float
    temperature: float

    def __post_init__(self) -> None:
        ranges = {
            "flow": (0.01, 100_000.0, "m3/h"),
            "hardness": (1.0, 10_000.0, "mg/l"),
            "limit": (0.01, 10_000.0, "mg/l"),
            "temperature": (_TEMPERATURES[0], _TEMPERATURES[-1], "C"),
        }
        _require(asdict(self), ranges)
        if self.limit >= self.hardness:
            raise InputError(
                f"limit must be below the hardness of {self.hardness:g} mg/l, not {self.limit:g}: "
                "this water needs no softener"
            )


@dataclass(frozen=True, slots=True)
class Prices:
    """In any one currency; the defaults are dollars. Raises InputError."""

    salt: float = 0.09
    resin: float = 5400.0
    vessel: float = 10_000.0
    vessel_volume: float = 2200.0
    land: float = 100.0
    pumps: float = 24_000.0
    power: float = 0.10
    water: float = 0.50
    #: In % a year.
    interest: float = 8.0
    life: float = 20.0

    def __post_init__(self) -> None:
        values = asdict(self)
        terms = {"interest": (0.0, 100.0, "%"), "life": (1.0, 100.0, "years")}
        prices = {f"the {n.replace('_', ' ')} price": values[n] for n in values if n not in terms}
        _require(values | prices, dict.fromkeys(prices, (0.0, 1e12, "")) | terms)

    @property
    def capital_recovery(self) -> float:
        """The share of an investment that is paid in each year."""
        rate = self.interest / 100
        return rate / (1 - (1 + rate) ** -self.life) if rate > 1e-9 else 1 / self.life


@dataclass(frozen=True, slots=True)
class Design:
    #: The variables, and what follows from them.
    figures: Mapping[str, float]
    #: For each year.
    costs: Mapping[str, float]
    #: The best cost of each generation of the search.
    history: list[float] = field(repr=False)


class InfeasibleError(Exception):
    """No design meets the duty. The message names each constraint that the nearest one breaks."""


@dataclass(frozen=True, slots=True)
class _Constraint:
    name: str
    figure: str
    unit: str
    bound: float
    is_upper: bool

    def violation(self, figures: Mapping[str, Array]) -> Array:
        excess = (figures[self.figure] - self.bound) / self.bound
        return np.maximum(excess if self.is_upper else -excess, 0.0)

    def complaint(self, value: float) -> str:
        side = "at most" if self.is_upper else "at least"
        return (
            f"{self.name} must be {side} {self.bound:g} {self.unit}, and the nearest design has "
            f"{value:.4g} {self.unit}"
        )


class CostModel:
    """Works out the sizes, costs and constraints of the designs that `design` tries.

    Its methods take the variables, in the order of BOUNDS, along the last axis.
    """

    def __init__(self, duty: Duty, prices: Prices) -> None:
        self._duty, self._prices = duty, prices
        self._constraints = (
            _Constraint("the blended hardness", "blend", "mg/l", duty.limit, True),
            _Constraint("the bed's expansion", "expansion", "%", 50, False),
            _Constraint("the bed's expansion", "expansion", "%", 60, True),
            _Constraint("the backwash time", "backwash_minutes", "min", 30, True),
            _Constraint("the service time", "service_hours", "h", 8, False),
            _Constraint("the brine time", "brine_minutes", "min", 20, False),
        )

    def figures(self, variables: Array) -> dict[str, Array]:
        duty = self._duty
        bypass, depth, service, brine, backwash = np.moveaxis(variables, -1, 0)
        treated = duty.flow * (1 - bypass)
        resin = treated / service
        working = np.ceil(resin / depth / _LARGEST_AREA - 1e-9)
        volume = resin / working
        # The run ends at 5 % breakthrough, which is exp(-3).
        usable = CAPACITY * (1 - 3 * service / RATE_CONSTANT)
        service_time = 1000 * usable / (duty.hardness * (1 - LEAKAGE) * service)
        brine_time, backwash_time = DOSE / _BRINE / brine, _BACKWASH * depth / backwash
        away = brine_time + backwash_time + _SLOW_RINSE / brine + _FAST_RINSE / _FAST_RINSE_RATE
        regenerations = working * _YEAR / service_time
        waste = regenerations * volume * (_BACKWASH + _SLOW_RINSE + _FAST_RINSE + DOSE / _BRINE)
        pumping = _YEAR * treated * (50 + 1.5 * service * depth**2) + waste * _WASH_PRESSURE
        slope, offset = (np.interp(duty.temperature, _TEMPERATURES, c) for c in (_SLOPES, _OFFSETS))
        return dict(zip(BOUNDS, (bypass, depth, service, brine, backwash), strict=True)) | {
            "blend": duty.hardness * (bypass + LEAKAGE * (1 - bypass)),
            "working_columns": working,
            "columns": working + np.maximum(1, np.ceil(working * away / service_time - 1e-9)),
            "resin_volume": volume,
            "area": volume / depth,
            "expansion": slope * backwash + offset,
            "service_hours": service_time,
            "brine_minutes": 60 * brine_time,
            "backwash_minutes": 60 * backwash_time,
            "regenerations": regenerations,
            "salt_kg": regenerations * DOSE * volume,
            "waste_water_m3": waste,
            "energy_kwh": pumping / (3600 * _EFFICIENCY),
        }

    def costs(self, figures: Mapping[str, Array]) -> dict[str, Array]:
        """A vessel holds twice its bed, and stands on twice its area."""
        p, volume, columns = self._prices, figures["resin_volume"], figures["columns"]
        column = (p.resin + 2 * p.vessel_volume) * volume + p.vessel + 2 * p.land * figures["area"]
        return {
            "capital": p.capital_recovery * (columns * column + p.pumps),
            "salt": p.salt * figures["salt_kg"],
            "water": p.water * figures["waste_water_m3"],
            "power": _POWER_ALLOWANCE * p.power * figures["energy_kwh"],
            "resin": _RESIN_LOSS * p.resin * volume * columns,
        }

    def evaluate(self, variables: Array) -> tuple[Array, Array]:
        """The sum of the relative violations, and the cost of a year."""
        figures = self.figures(variables)
        violations = [constraint.violation(figures) for constraint in self._constraints]
        return np.sum(violations, axis=0), np.sum(list(self.costs(figures).values()), axis=0)

    def complaints(self, variables: Array) -> list[str]:
        """The constraints that one design breaks."""
        figures = self.figures(variables)
        broken = (c for c in self._constraints if c.violation(figures))
        return [c.complaint(float(figures[c.figure])) for c in broken]


def design(duty: Duty, prices: Prices, seed: int = 1) -> Design:
    """Raises InfeasibleError."""
    model = CostModel(duty, prices)
    low, high = np.array(list(BOUNDS.values())).T
    evolution = evolve(model.evaluate, low, high, seed)
    if complaints := model.complaints(evolution.best):
        raise InfeasibleError(f"infeasible: {'; '.join(complaints)}")
    figures = model.figures(evolution.best)
    return Design(
        {name: float(value) for name, value in figures.items()},
        {name: float(value) for name, value in model.costs(figures).items()},
        evolution.history,
    )

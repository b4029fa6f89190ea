"""The area of a settler: by the solids-flux method, and by simulation. Units: m, d and g/m3."""

import math
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hilgw.files.profile import Profile
from hilgw.physics.thickener import (
    MOST_FLOW,
    MOST_LOADING,
    MOST_SOLIDS,
    THICKEST,
    Solids,
    Tank,
    Thickener,
)
from hilgw.problems import InputError
from hilgw.settings import Number, Settings

#: In m/d. No tank is sized for a slower feed than this.
_LEAST_LOADING = 0.1
#: The search for an underflow that is in reach goes down by this factor.
_THINNER = 0.85
#: In hours: how often a recorded load is sampled.
_SAMPLE = 1 / 12

_Concentration = Annotated[Number, Field(gt=0, le=MOST_SOLIDS)]


class Duty(Settings):
    flow: Annotated[Number, Field(ge=2, le=MOST_FLOW)]
    solids: _Concentration
    underflow: _Concentration
    effluent: _Concentration
    depth: Annotated[Number, Field(ge=0.3, le=30)]
    #: From laboratory tests, in m/d and kg/(m2 d).
    velocity: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    flux: Annotated[Number, Field(ge=0.01, le=100_000)] | None = None
    #: In hours.
    detention: Annotated[Number, Field(gt=0, le=240)] = 2.0

    @model_validator(mode="after")
    def _separates(self) -> Self:
        if self.effluent >= self.solids:
            raise ValueError(f"--effluent must be below the feed's solids, {self.solids:g} g/m3")
        if self.underflow <= self.solids:
            raise ValueError(f"--underflow must be above the feed's solids, {self.solids:g} g/m3")
        return self

    @property
    def pump(self) -> float:
        """The underflow that balances the solids."""
        return self.flow * (self.solids - self.effluent) / (self.underflow - self.effluent)


@dataclass(frozen=True, slots=True)
class HandDesign:
    """None stands for what neither the user nor the velocity law gave."""

    overflow: float
    pump: float
    load_kg: float
    velocity: float
    flux: float | None
    clarification_area: float | None
    thickening_area: float | None
    area: float | None
    depth: float | None


@dataclass(frozen=True, slots=True)
class Trial:
    """Under a recorded load: the highest effluent and blanket, and the mean underflow."""

    area: float
    effluent: float
    underflow: float
    blanket: int


def limiting_flux(solids: Solids, underflow: float) -> float | None:
    """In kg/(m2 d): where the tangent from the underflow to the flux curve meets the axis.

    None if there is no such tangent. In thick sludge Takács's law is Vesilind's.
    """
    thick = underflow / 1000
    if solids.velocity_law == "yoshioka":
        touch = thick * (solids.n - 1) / solids.n
        return float(solids.n * solids.v0 * touch ** (1 - solids.n))
    n = solids.n if solids.velocity_law == "vesilind" else 1000 * solids.r_h
    if n * thick <= 4:
        return None
    touch = thick / 2 * (1 + math.sqrt(1 - 4 / (n * thick)))
    return solids.v0 * n * touch**2 * math.exp(-n * touch)


def thickest_underflow(solids: Solids, flux: float) -> float:
    """In g/m3: the most at which so many kg/(m2 d) still pass the limiting flux."""
    low, high = 1.0, MOST_SOLIDS
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        limit = limiting_flux(solids, middle)
        low, high = (middle, high) if limit is None or limit >= flux else (low, middle)
    return math.inf if high == MOST_SOLIDS else low


def hand_design(duty: Duty, solids: Solids) -> HandDesign:
    overflow, load = duty.flow - duty.pump, duty.flow * duty.solids / 1000
    velocity = duty.velocity or _model(duty, solids, 1.0).velocity(duty.solids, duty.solids)
    flux = duty.flux or limiting_flux(solids, duty.underflow)
    clarifying = overflow / velocity if velocity > 1e-9 else None
    thickening = load / flux if flux and flux > 1e-9 else None
    area = max(filter(None, (clarifying, thickening)), default=None)
    depth = duty.flow * duty.detention / 24 / area if area else None
    return HandDesign(
        overflow, duty.pump, load, velocity, flux, clarifying, thickening, area, depth
    )


def mean_load(load: Profile) -> tuple[float, float]:
    """The mean flow, and the solids weighted by flow."""
    flow, solids, _ = _samples(load)
    return float(flow.mean()), float(flow @ solids / flow.sum()) if flow.any() else 0.0


def simulate(duty: Duty, solids: Solids, area: float, load: Profile | None = None) -> Trial:
    """At rest on the duty, and then through any `load` with the pump in proportion to the feed."""
    model = _model(duty, solids, area)
    model.come_to_rest(duty.flow, duty.solids, duty.pump)
    if load is None:
        return Trial(area, model.effluent, model.underflow, model.blanket)
    flows, feeds, seconds = _samples(load)
    share, states = duty.pump / duty.flow, []
    for flow, feed in zip(flows.tolist(), feeds.tolist(), strict=True):
        model.advance(flow, feed, share * flow, seconds)
        states.append((model.effluent, model.underflow, model.blanket))
    effluent, underflow, blanket = zip(*states, strict=True)
    return Trial(area, max(effluent), float(np.mean(underflow)), max(blanket))


def smallest_area(duty: Duty, load: Profile | None) -> float:
    """The least that the model is run for."""
    return max(duty.flow, float(load.columns["flow"].max()) if load else 0.0) / MOST_LOADING


def least_area(duty: Duty, solids: Solids, load: Profile | None = None) -> Trial:
    """The least that meets the effluent limit, to 0.1 %. Raises InputError if none does."""
    if solids.velocity_law == "takacs" and duty.effluent <= (floor := solids.f_ns * duty.solids):
        raise InputError(f"--effluent must be above {floor:.4g} g/m3, which cannot settle at all")
    try:
        return _least_area(duty, solids, load)
    except InputError as error:
        if not (reach := _within_reach(duty, solids, load)):
            raise
        why = error if isinstance(error, _Overflows) else "the blanket does not come to rest"
        offers = [f"{underflow:g} g/m3 with {area:.4g} m2" for underflow, area in reach.items()]
        raise InputError(
            f"--underflow {duty.underflow:g} g/m3 is out of reach for solids that settle like "
            f"these: {why}. In reach is {', or '.join(offers)}. "
            "If your sludge settles better, give its --v0 and --r-h"
        ) from None


class _Overflows(InputError):
    """Even the largest tank lets too much through."""


def _within_reach(duty: Duty, solids: Solids, load: Profile | None) -> dict[float, float]:
    """The area for the first thinner underflow that can be had, and for one that is modest."""
    found: dict[float, float] = {}
    underflow = duty.underflow
    while (underflow := float(f"{_THINNER * underflow:.2g}")) > duty.solids and not found:
        found |= _area_for(underflow, duty, solids, load)
    if duty.solids < THICKEST < max(found, default=0):
        found |= _area_for(THICKEST, duty, solids, load)
    return found


def _area_for(
    underflow: float, duty: Duty, solids: Solids, load: Profile | None
) -> dict[float, float]:
    try:
        thinner = duty.model_copy(update={"underflow": underflow})
        return {underflow: _least_area(thinner, solids, load).area}
    except InputError:
        return {}


def _least_area(duty: Duty, solids: Solids, load: Profile | None) -> Trial:
    small, largest = smallest_area(duty, load), duty.flow / _LEAST_LOADING
    best = simulate(duty, solids, max(duty.flow / solids.v_max / 2, small), load)
    while best.effluent > duty.effluent:
        if best.area >= largest:
            raise _Overflows(
                f"--effluent must be above {best.effluent:.4g} g/m3, which even "
                f"{best.area:.4g} m2 let through"
            )
        small, best = best.area, simulate(duty, solids, min(2 * best.area, largest), load)
    while best.area > 1.001 * small:
        trial = simulate(duty, solids, math.sqrt(small * best.area), load)
        if trial.effluent <= duty.effluent:
            best = trial
        else:
            small = trial.area
    return best


def _model(duty: Duty, solids: Solids, area: float) -> Thickener:
    return Thickener(Tank(**solids.model_dump(), area=area, depth=duty.depth))


def _samples(load: Profile) -> tuple[np.ndarray, np.ndarray, float]:
    """Flow and solids in the middle of equal spans, and the seconds in one."""
    count = math.ceil(load.length / _SAMPLE)
    hours = (np.arange(count) + 0.5) * load.length / count
    return load.at("flow", hours), load.at("solids", hours), load.length * 3600 / count

"""`plc-sim calibrate`: from a plant file and a record to a fitted plant that has been judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hilgw.problems import InputError
from plc_sim.calibration.fit import Advance, Doubt, best_shifts, doubt_of
from plc_sim.calibration.grid import Grid
from plc_sim.calibration.operation import rounded
from plc_sim.calibration.replica import Replica, kind_of
from plc_sim.calibration.sewage import measured_water
from plc_sim.calibration.unknowns import Unknown, shifted, unknowns_of, with_places
from plc_sim.calibration.validation import Verdict, validate
from plc_sim.calibration.works import Works
from plc_sim.catalogue.model_keys import merged_keys
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: The share of the work that is the fit. The rest finds the doubt that it leaves.
_FIT_SHARE = 0.85


@dataclass(frozen=True, slots=True)
class Figure:
    """One unknown, before and after the fit."""

    unknown: Unknown
    before: float
    value: float
    #: The range of 95 %.
    low: float
    high: float
    #: In standard deviations of the doubt beforehand: how far it has moved, and the doubt left.
    moved: float
    doubt_left: float


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    works: Works
    #: The keys that the record gave outright.
    operated: dict[str, Any]
    #: What differs from the plant file, and the plant that has these keys.
    changes: dict[str, Any]
    plant: SludgeSettings
    #: Of the whole record.
    replica: Replica
    #: What the replica predicts for the plant.
    modelled: dict[str, Array]
    fitted: range
    held: range
    figures: Sequence[Figure]
    doubt: Doubt
    verdicts: dict[str, Verdict]


def calibrate(works: Works, until: str | None = None, advance: Advance = float) -> Calibration:
    """Raises InputError and RunError."""
    (fitted, held), history = works.split(until), works.history
    span = {"from": history.time_of(fitted.start), "until": history.time_of(fitted.stop)}
    operated, grid = works.operation(fitted), history.grid.part(fitted)
    changes = operated | {"fit": span}
    _add(works, changes, _water(works.plant(changes), grid))
    replica = Replica(works.plant(changes), grid)
    if not any(np.isfinite(values).any() for values in replica.targets.values()):
        cause = "leaves nothing to fit, as the flow and the other signals have no hours in common"
        raise InputError(works.file.problem(("history",), cause))
    changes["efficiency"] = _balanced(works, works.plant(changes), replica)
    first = with_places(works.plant(changes), replica)
    unknowns = unknowns_of(first, replica)
    shifts = best_shifts(replica, first, unknowns, lambda share: advance(_FIT_SHARE * share))
    best = shifted(first, unknowns, shifts)
    doubt = doubt_of(replica, best, unknowns, lambda share: advance((1 - _FIT_SHARE) * share))
    _add(works, changes, _keys(best, unknowns))
    continuous = {name: it for name, it in grid.signals.items() if grid.is_continuous(name)}
    _add(works, changes, _water(works.plant(changes), replace(grid, signals=continuous)))
    plant = works.plant(changes)
    whole = Replica(plant, history.grid)
    figures = [
        _figure(unknown, first, best, moved, left)
        for unknown, moved, left in zip(unknowns, shifts.tolist(), doubt.left.tolist(), strict=True)
        if unknown.what
    ]
    modelled = whole.predict(plant)
    verdicts = validate(whole, modelled, fitted, held)
    return Calibration(
        works, operated, changes, plant, whole, modelled, fitted, held, figures, doubt, verdicts
    )


def _add(works: Works, changes: dict[str, Any], keys: dict[str, Any]) -> None:
    """A table keeps the keys that it had."""
    for key, value in keys.items():
        under = changes.get(key, works.keys.get(key))
        changes[key] = merged_keys(under, value) if isinstance(under, dict) else value


def _water(plant: SludgeSettings, grid: Grid) -> dict[str, Any]:
    water = {name: rounded(it) for name, it in measured_water(plant, grid).items() if it}
    return {"composition": water} if water else {}


def _balanced(works: Works, plant: SludgeSettings, replica: Replica) -> list[float]:
    """The efficiencies to start from. If the file has none, they are those that balance the air."""
    efficiency, model = np.array(plant.efficiency), replica.predict(plant)
    needed = given = 0.0
    for name in ["total_air"] if "total_air" in model else model:
        if kind_of(name) == "air":
            known = np.isfinite(read := replica.targets[name])
            needed, given = needed + model[name][known].sum(), given + read[known].sum()
    balanced = efficiency * (needed / given if needed > 0 and given > 0 else 1.0)
    if needed > 0 and given > 0 and not 0.01 < balanced.max() < 1.3:
        cause = f"the plant would take up {balanced.max():.0%} of the oxygen in the recorded air"
        advice = "check the air's unit, and give `scale` if it is for only some of the lanes"
        raise InputError(works.file.problem(("history",), f"{cause}; {advice}"))
    start = efficiency if "efficiency" in works.keys else np.minimum(balanced, 0.9)
    return [rounded(it) for it in start]


def _keys(plant: SludgeSettings, unknowns: Sequence[Unknown]) -> dict[str, Any]:
    """What the fit has found, as a plant file has it."""
    keys: dict[str, Any] = {}
    paths = (it.paths for it in unknowns if it.is_fitted and not it.drifts)
    figures = plant.model_dump()
    for path in (path for each in paths for path in each):
        *tables, key = (step for step in path if isinstance(step, str))
        table, source = keys, figures
        for name in tables:
            table, source = table.setdefault(name, {}), source[name]
        value = source[key]
        if value:
            table[key] = [*map(_short, value)] if isinstance(value, tuple) else _short(value)
    return keys


def _short(value: float) -> float:
    return round(rounded(value), 4)


def _figure(
    unknown: Unknown, first: SludgeSettings, best: SludgeSettings, moved: float, left: float
) -> Figure:
    low, high = (
        unknown.value(shifted(best, [unknown], np.array([z * left]))) for z in (-1.96, 1.96)
    )
    return Figure(unknown, unknown.value(first), unknown.value(best), low, high, moved, left)

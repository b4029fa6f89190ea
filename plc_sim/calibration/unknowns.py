"""The figures of a plant that a record leaves in doubt, and how far each may be off beforehand."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pydantic import BaseModel

from hilgw.files.validation import Keys
from plc_sim.calibration.replica import Replica
from plc_sim.calibration.sewage import NITROGEN, Drifting, total
from plc_sim.plants.activated_sludge.recorded import UNFITTED
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import COD, Array
from plc_sim.plants.probe import ProbeSettings

#: How many waves make up each daily pattern. The ammonium's peaks are sharper than the air's.
_WAVES = {"cod": 3, "nitrogen": 6}
#: The load drifts between knots that are so many days apart, or farther if there would be more.
_DRIFT_DAYS, _MOST_KNOTS = 2, 16


@dataclass(frozen=True, slots=True)
class Unknown:
    name: str
    #: Empty for a term of the influent's pattern, which means little on its own.
    what: str
    #: One standard deviation before the record is seen: of its logarithm, unless it `adds`.
    doubt: float
    #: Where it stands in the plant's settings. Several figures may move together.
    paths: tuple[Keys, ...]
    adds: bool = False
    #: False for a figure that is taken as the plant file has it. It still widens every range.
    is_fitted: bool = True
    #: It belongs to one record, and not to the plant.
    drifts: bool = False
    #: The figure to show, if it is not the first of `paths`.
    shown: Callable[[SludgeSettings], float] | None = None

    def value(self, plant: SludgeSettings) -> float:
        return self.shown(plant) if self.shown else float(_get(plant, self.paths[0]))


def shifted(plant: SludgeSettings, unknowns: Sequence[Unknown], shifts: Array) -> SludgeSettings:
    """With each unknown moved by so many of its standard deviations."""
    for unknown, shift in zip(unknowns, shifts.tolist(), strict=True):
        step = unknown.doubt * shift
        for path in unknown.paths if step else ():
            old = _get(plant, path)
            new = old + step if unknown.adds else old * math.exp(step)
            plant = _set(plant, path, min(new, 1.0) if path[0] == "efficiency" else new)
    return plant


def with_places(plant: SludgeSettings, replica: Replica) -> SludgeSettings:
    """With a place for each unknown: the oxygen probes' offsets, the waves and the drift."""
    probes = {name: ProbeSettings() for name in replica.imposed if name.startswith("do_")}
    knots = (0.0,) * min(replica.grid.rows // (_DRIFT_DAYS * ROWS_PER_DAY) + 2, _MOST_KNOTS)
    fit = plant.fit or UNFITTED
    for key, count in _WAVES.items():
        pattern = getattr(fit, key)
        waves = (*pattern.waves, *[0.0] * (2 * count - len(pattern.waves)))
        drifting = Drifting(waves=waves, follows=pattern.follows, flush=pattern.flush, drift=knots)
        fit = fit.model_copy(update={key: drifting})
    return plant.model_copy(update={"probe": probes | plant.probe, "fit": fit})


def unknowns_of(plant: SludgeSettings, replica: Replica) -> list[Unknown]:
    """`plant` comes from `with_places`."""
    recorded = replica.grid.signals
    found = [
        *_efficiencies(plant, replica),
        _kinetic("mu_A", "Growth rate of the nitrifiers, 1/d", 0.4, is_fitted=True),
        _kinetic("K_NH", "Their half-saturation for ammonium, mg/l", 0.3, is_fitted=True),
        *_load(plant, "cod", "COD", COD, replica.grid.is_continuous("influent_cod")),
        *_load(
            plant, "nitrogen", "nitrogen", NITROGEN, replica.grid.is_continuous("influent_ammonium")
        ),
        Unknown("storage", "Sewage that rain pushes out, hours", 1.3, (("fit", "storage"),)),
        _kinetic("K_OA", "Nitrifiers' half-saturation for oxygen, mg/l", 0.3),
        _kinetic("K_OH", "Heterotrophs' half-saturation for oxygen, mg/l", 0.3),
        _kinetic("b_H", "Decay rate of the heterotrophs, 1/d", 0.15),
        _held("inert_solids", "Inert solids in the influent, mg/l", 0.25, "composition", "X_I"),
        _held(
            "fast_substrate",
            "Dissolved substrate in the influent, mg/l",
            0.25,
            "composition",
            "S_S",
        ),
    ]
    if "wastage" not in recorded:
        found.append(_held("wastage", "Waste sludge, m3/d", 0.1, "wastage"))
    if offsets := tuple(("probe", it, "offset") for it in replica.imposed if it.startswith("do_")):
        what = "Offset of the oxygen probes, mg/l"
        found.append(Unknown("oxygen_offset", what, 0.1, offsets, adds=True, is_fitted=False))
    return [unknown for unknown in found if unknown.adds or unknown.value(plant) > 0]


def _efficiencies(plant: SludgeSettings, replica: Replica) -> list[Unknown]:
    metered = replica.metered
    found = [
        Unknown(f"efficiency_{n}", f"Oxygen transfer in tank {n}", 0.4, (("efficiency", n - 1),))
        for n in metered
    ]
    if others := tuple(("efficiency", n - 1) for n in replica.aerated if n not in metered):
        what, can_fit = "Oxygen transfer in the other tanks", "total_air" in replica.targets
        found.append(
            Unknown("efficiency", what, 0.4 if can_fit else 0.2, others, is_fitted=can_fit)
        )
    return found


def _kinetic(name: str, what: str, doubt: float, *, is_fitted: bool = False) -> Unknown:
    return Unknown(name, what, doubt, (("kinetics", name),), is_fitted=is_fitted)


def _held(name: str, what: str, doubt: float, *path: str) -> Unknown:
    return Unknown(name, what, doubt, (path,), is_fitted=False)


def _load(
    plant: SludgeSettings, key: str, word: str, states: tuple[str, ...], is_recorded: bool
) -> list[Unknown]:
    if is_recorded:
        name = "cod_factor" if key == "cod" else "ammonium_factor"
        what = f"The influent's {word} over its probe's reading"
        return [Unknown(name, what, 0.15, (("fit", name),))]
    paths = tuple(("composition", name) for name in states)
    mean = partial(_total, states)
    term = partial(Unknown, adds=True)
    return [
        Unknown(key, f"The influent's {word} in dry weather, mg/l", 0.3, paths, shown=mean),
        *(
            term(f"{key}_wave_{n + 1}", "", 0.15 if n < 4 else 0.07, (("fit", key, "waves", n),))
            for n in range(2 * _WAVES[key])
        ),
        *(
            term(f"{key}_drift_{n + 1}", "", 0.07, (("fit", key, "drift", n),), drifts=True)
            for n in range(len(_get(plant, ("fit", key, "drift"))))
        ),
        term(f"{key}_follows", "", 0.3, (("fit", key, "follows"),)),
        term(f"{key}_flush", "", 0.25, (("fit", key, "flush"),)),
    ]


def _total(states: tuple[str, ...], plant: SludgeSettings) -> float:
    return total(plant.composition, states)


def _get(table: Any, path: Keys) -> Any:
    for key in path:
        table = getattr(table, str(key)) if isinstance(table, BaseModel) else table[key]
    return table


def _set(table: Any, path: Keys, value: float) -> Any:
    """A copy, which is not validated."""
    if not path:
        return value
    key = path[0]
    inner = _set(_get(table, (key,)), path[1:], value)
    if isinstance(table, BaseModel):
        return table.model_copy(update={str(key): inner})
    if isinstance(table, dict):
        return table | {key: inner}
    return tuple(inner if i == key else each for i, each in enumerate(table))

"""What a fit can be trusted for, what its record cannot show, and what to measure next."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from plc_sim.calibration.calibration import Calibration, Figure
from plc_sim.calibration.replica import PUMPS, Replica, kind_of
from plc_sim.calibration.validation import Verdict
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: A figure is not identified if more than this share of its doubt is left.
_UNSEEN = 0.6
#: Two figures trade with each other if their errors are correlated by more than this.
_TRADES = 0.85
#: What diffusers and jets achieve in sewage.
_USUAL_EFFICIENCY = 0.04, 0.4
#: In standard deviations: a figure that has moved farther stands in for something else.
_FAR = 3.0
#: The model's solids may be off by this share.
_SOLIDS = 0.15
_ENOUGH_DAYS = 20


def distrust(verdicts: Mapping[str, Verdict], held: range) -> str:
    """Why no saving can be had from this fit, or nothing.

    Nitrate does not count. It follows the ratio of nitrogen to COD, which drifts from day to day
    and which no model can foresee.
    """
    if not held:
        return "all the days that are used were fitted, so none is left to judge the plant by"
    judged = [verdicts["ammonium"]]
    judged += [it for name, it in verdicts.items() if name in ("air", "oxygen") and it.signals]
    return "; ".join(dict.fromkeys(verdict.fault for verdict in judged if verdict.fault))


def is_identified(figure: Figure) -> bool:
    return figure.unknown.is_fitted and figure.doubt_left <= _UNSEEN


def unidentified(result: Calibration) -> list[str]:
    """A sentence for each thing that the record cannot show."""
    figures = {it.unknown.name: it for it in result.figures}
    found = [
        f"The record says little of {name}, which may be from {it.low:.3g} to {it.high:.3g}."
        for name, it in figures.items()
        if it.unknown.is_fitted and not is_identified(it)
    ]
    if "efficiency" in figures and figures["efficiency"].unknown.is_fitted:
        found.append("The total air gives one factor on the efficiencies, and not each tank's own.")
    found += [
        f"The errors of {_listed(group)} go together. The record shows how these figures relate "
        "better than it shows any one of them."
        for group in _trading(result)
    ]
    held = [name for name, it in figures.items() if not it.unknown.is_fitted]
    found.append(
        f"{_listed(held)} are not fitted, since the record cannot separate them from the others. "
        "They are as the plant file has them, and their doubt widens every range."
    )
    return found


def oddities(result: Calibration) -> Iterator[str]:
    """Signs that a fit is wrong, even if it passes."""
    yield from misfit_of_solids(result.modelled, result.replica)
    low, high = _USUAL_EFFICIENCY
    for figure in result.figures:
        name, value = figure.unknown.name, figure.value
        if name.startswith("efficiency") and not low <= value <= high:
            lanes = "whether the air, the flows and the volumes are for the same lanes"
            odd = f"{name} is {value:.3g}, and {low} to {high} is usual"
            yield f"{odd}; check the air's unit, and {lanes}"
        elif abs(figure.moved) > _FAR:
            moved = f"{name} has moved from {figure.before:.3g} to {value:.3g}"
            yield f"{moved}, which is hardly physical; it may stand in for what the model lacks"


def misfit_of_solids(modelled: Mapping[str, Array], replica: Replica) -> Iterator[str]:
    for name in (name for name in replica.targets if kind_of(name) == "mlss"):
        known = np.isfinite(read := replica.targets[name])
        ratio = modelled[name][known].sum() / read[known].sum() if known.any() else 1.0
        if abs(ratio - 1) > _SOLIDS:
            yield f"the model's {name} is {ratio:.0%} of the recorded; check the wastage"


def assumed(result: Calibration) -> list[str]:
    """The keys that the plant has and its file did not, or not with these values."""
    plant, stated, found = result.plant, result.works.keys, []
    for key, value in result.operated.items():
        if key not in ("efficiency", "nitrifiers") and value != stated.get(key) and np.any(value):
            before = f", in place of {_as_toml(stated[key])}" if key in stated else ""
            found.append(f"{key} = {_as_toml(value)}{before}")
    pumps = ["wastage", "return_ratio" if plant.return_ratio else "return_sludge"]
    for key in pumps if plant.nitrate_loop else [*pumps, "internal_recycle"]:
        if key not in stated | result.operated:
            found.append(f"{key} = {getattr(plant, key) or 0:g}, which is only a default")
    return found


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_as_toml(it)}" for key, it in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def to_measure(plant: SludgeSettings, replica: Replica, *, has_failed: bool) -> list[str]:
    """What would most improve the fit, with the most useful first."""
    recorded, last = replica.grid.signals, len(plant.volumes)
    is_continuous = replica.grid.is_continuous
    kinds = {kind_of(name) for name in recorded}
    unmetered = [f"air_{n}" for n in replica.aerated if n not in replica.metered]
    unprobed = [
        f"do_{n}" for n, it in enumerate(plant.oxygen, 1) if it and f"do_{n}" not in recorded
    ]
    pumps = [it for it in PUMPS if it not in recorded and (has_failed or it != "return_sludge")]
    pumps = [it for it in pumps if it != "internal_recycle" or plant.internal_recycle]
    share = float(np.isfinite(recorded["influent_flow"]).mean())
    wanted = {
        f"Ammonium in the last tank (ammonium_{last}). No saving is given without it.": (
            "ammonium" not in kinds
        ),
        "Ammonium in the influent (influent_ammonium), by a probe. The load is a guess without it, "
        "and the peaks of ammonium come out too low.": not is_continuous("influent_ammonium"),
        f"The sludge's solids (mlss_{last}), if only from a daily sample. They give the COD load, "
        "and through that the efficiencies.": "mlss" not in kinds,
        f"Nitrate in the last tank (nitrate_{last}). It gives the nitrogen load.": (
            "nitrate" not in kinds
        ),
        f"The air of each tank ({', '.join(unmetered)}). It gives that tank's efficiency, and "
        "turns per cent into kWh.": bool(unmetered),
        f"The oxygen of each aerated tank ({', '.join(unprobed)}). Its set point stands in for "
        "it now.": bool(unprobed),
        "The water's temperature (temperature). Nitrification changes by a tenth with each "
        "degree.": "temperature" not in recorded,
        f"What was pumped ({', '.join(pumps)}). The plant file stands in for that now.": (
            bool(pumps)
        ),
        "The influent's COD (influent_cod). It would narrow the efficiencies.": (
            "influent_cod" not in recorded
        ),
        f"A reading every 15 minutes. The flow has {share:.0%} of those.": share < 0.6,
        "Four weeks of record, with some rain.": replica.grid.rows < _ENOUGH_DAYS * ROWS_PER_DAY,
        "The probes against the laboratory. An oxygen probe that is off by 0.2 mg/l spoils the fit "
        "of a plant that runs at low oxygen.": has_failed,
    }
    return [advice for advice, is_wanted in wanted.items() if is_wanted]


def _trading(result: Calibration) -> list[list[str]]:
    named = [(i, it.name) for i, it in enumerate(result.doubt.unknowns) if it.what and it.is_fitted]
    correlations, groups = result.doubt.correlations, [{name} for _, name in named]
    for (i, one), (j, other) in combinations(named, 2):
        if abs(correlations[i, j]) > _TRADES:
            joined = set().union(*(group for group in groups if group & {one, other}))
            groups = [group for group in groups if not group & joined] + [joined]
    return [[name for _, name in named if name in group] for group in groups if len(group) > 1]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

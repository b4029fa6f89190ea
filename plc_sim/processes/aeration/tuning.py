"""Tunes the cascade for one plant: the least energy with no worse effluent than it has now."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize

from hilgw.controllers.aeration import AerationParameters
from plc_sim.catalogue.declaration import Retuning
from plc_sim.plants.activated_sludge.influent import in_turn
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import Array
from plc_sim.plants.base import Plant
from plc_sim.processes.aeration.benchmark import RULE, Comparison, blocker, saving, worse
from plc_sim.processes.aeration.lane import with_noisy_sensors
from plc_sim.processes.aeration.trial import PERIOD, Lane, Run, run_default, run_law

if TYPE_CHECKING:
    from plc_sim.processes import Loop

#: Each parameter that is searched, with the size of a first try at it, and its range.
_SEARCHED = {
    "base_oxygen": (0.2, 0.5, 4.0),
    "flow_gain": (0.3, 0.0, 4.0),
    "load_gain": (0.3, 0.0, 4.0),
    "ammonium_gain": (0.05, 0.0, 1.0),
}
_MOST_TRIALS = 40
#: A trial lasts at least so many days. Of a longer influent it plays only the first.
_DAYS, _MOST_DAYS = 21.0, 42.0
#: The search keeps this share clear of the rule, so that other noise does not break it.
_MARGIN = 0.01
#: In per cent of the energy: less than this is not worth a change.
_WORTH = 0.3


def tune_cascade(loop: "Loop", plant: Plant, advance: Callable[[float], object]) -> Retuning | str:
    """Or why it cannot be tuned. `advance` is told of each share of the work."""
    parameters, setpoint = loop.parameters, loop.setpoint
    if not isinstance(parameters, AerationParameters) or not isinstance(plant, ActivatedSludge):
        return "the tuner needs an aeration loop on an activated-sludge plant"
    if plant.tanks != len(parameters.volumes):
        return f"its plant has {plant.tanks} tanks, and its parameters {len(parameters.volumes)}"
    if setpoint is None or not {"flow", "ammonium"} <= loop.bound.keys():
        return "the cascade needs a set point, and the signals flow and ammonium"
    if cause := blocker(plant.settings):
        return cause
    if list(parameters.tanks) != plant.settings.aerated:
        return "the tanks that its plant aerates are not those in its parameter aerated"
    searched = dict(_SEARCHED)
    if parameters.recycle:
        searched["nitrate_setpoint"] = (0.3, 0.2, 5.0)
    if parameters.recycle and parameters.recycle_stop:
        searched["recycle_stop"] = (0.8, 1.5, 20.0)
    sizes, lows, highs = np.array(list(searched.values())).T
    present = parameters.model_copy(update={"law": "cascade"})
    present = present.model_copy(update={"nitrate_setpoint": present.nitrate})
    start = np.array([getattr(present, name) for name in searched])

    def run(values: Array, on: Lane) -> Run:
        found = dict(zip(searched, values.tolist(), strict=True))
        advance(1 / (_MOST_TRIALS + 2))
        return run_law(replace(on, parameters={**on.parameters, **found}), "cascade", setpoint)

    lane = _lane(loop, parameters, plant, seed=1)
    default, costs = run_default(lane).figures(), {}

    def cost(steps: Array) -> float:
        values = (start + sizes * steps).clip(lows, highs).round(2) if steps.any() else start
        if (key := tuple(values)) not in costs:
            figures = run(values, lane).figures()
            costs[key] = _excess(figures, default) - saving(figures, default)
        return costs[key]

    minimize(cost, np.zeros(len(start)), method="COBYLA", options={"maxiter": _MOST_TRIALS})
    best = min(costs, key=costs.__getitem__)
    best = best if costs[best] < cost(np.zeros(len(start))) - _WORTH else tuple(start)
    check = _lane(loop, parameters, plant, seed=2)
    runs = {"default": run_default(check), "before": run(start, check)}
    runs["after"] = runs["before"] if best == tuple(start) else run(np.array(best), check)
    usual, old, new = (each.figures() for each in runs.values())
    breaks_more = len(worse(new, usual)) - len(worse(old, usual))
    if breaks_more > 0 or (breaks_more == 0 and new["energy"] > old["energy"]):
        best, runs["after"] = tuple(start), runs["before"]
    before, after = (dict(zip(searched, map(float, x), strict=True)) for x in (start, best))
    return _retuning(Comparison(check, runs), before, after, parameters.law)


def _lane(loop: "Loop", parameters: AerationParameters, plant: ActivatedSludge, seed: int) -> Lane:
    influent = in_turn([plant.influent] * min(math.ceil(_DAYS / plant.influent.days[-1]), 1000))
    settings = with_noisy_sensors(plant.settings, seed)
    table = parameters.model_dump(mode="json")
    period, limits = max(loop.period, PERIOD), loop.limits
    return Lane(settings, influent, table, period, limits, frozenset(loop.bound), _MOST_DAYS)


def _excess(figures: Mapping[str, float], default: Mapping[str, float]) -> float:
    """By how many per cent, or points of time, the effluent comes too near the default's."""
    return sum(
        max(figures[key] - default[key], 0.0)
        if allowed
        else 100 * max(figures[key] / default[key] - 1 + (_MARGIN if key != "EQI" else 0), 0.0)
        for key, (_, allowed) in RULE.items()
    )


def _retuning(
    result: Comparison, before: dict[str, float], after: dict[str, float], law: str
) -> Retuning:
    figures, warnings = result.results(), []
    if broken := worse(figures["after"], figures["default"]):
        names = ", ".join(RULE[key][0] for key in broken)
        warnings.append(f"even the best tuning is worse than the plant's own control in {names}")
    if law != "cascade":
        warnings.append(f"its law is {law!r}, and these parameters are those of the cascade")
    header, *rows = result.table()
    settings = [[name, "", f"{before[name]:g}", f"{after[name]:g}"] for name in before]
    return Retuning(
        summary=f"the cascade beside the plant's own control. {result.method()}",
        table=[header, *settings, *rows],
        parameters={} if after == before else after,
        record=figures | {"before": before | figures["before"], "after": after | figures["after"]},
        warnings=warnings,
    )

"""The five controls side by side, and the rule by which a saving counts."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from hilgw.controllers.aeration import AerationParameters
from hilgw.problems import InputError
from plc_sim.benchmarks.parallel import run_all
from plc_sim.plants.activated_sludge import load_influent
from plc_sim.plants.activated_sludge.influent import in_turn
from plc_sim.plants.activated_sludge.settings import MeteredSettings, SludgeSettings
from plc_sim.plants.settings import validated
from plc_sim.processes.aeration.lane import (
    parameters_for,
    with_bsm1_defaults,
    with_noisy_sensors,
)
from plc_sim.processes.aeration.trial import (
    Lane,
    Run,
    run_constant,
    run_default,
    run_law,
    setpoint_from_shadow,
)

CONTROLS = ("default", "constant", "cascade", "respiration", "predictive")
#: With no files given, the plant's own influent repeats for at least so many days.
_DAYS, _MOST_DAYS = 42.0, 3660.0

#: The figures that must be no worse than the default's, each with its name and what it may add.
RULE = {
    "EQI": ("EQI", 0.0),
    "ammonium": ("mean ammonium", 0.0),
    "ammonium_p95": ("ammonium's 95th percentile", 0.0),
    "ammonium_over": ("time over the ammonium limit", 0.5),
    "nitrogen_over": ("time over the nitrogen limit", 0.5),
}
_ROWS = {
    "energy": ("Energy, kWh/d", 0),
    "aeration_energy": ("  for aeration", 0),
    "pumping_energy": ("  for pumping", 0),
    "mixing_energy": ("  for mixing", 0),
    "EQI": ("EQI, kg/d", 0),
    "ammonium": ("Ammonium, mean, mg/l", 2),
    "ammonium_p95": ("Ammonium, 95th percentile", 2),
    "ammonium_over": ("Ammonium over 4, % of time", 1),
    "nitrogen_over": ("Nitrogen over 18, % of time", 1),
    "OCI": ("Cost index, OCI", 0),
}


def lane_from(keys: Mapping[str, Any], influents: Sequence[str], seed: int) -> Lane:
    """A plant's keys over BSM1's control, sensors and blowers. Raises InputError."""
    plant: SludgeSettings = validated(MeteredSettings, with_bsm1_defaults(keys))
    if cause := blocker(plant):
        raise InputError(cause)
    plant = with_noisy_sensors(plant, seed)
    series = [load_influent(plant.model_copy(update={"influent": each})) for each in influents]
    if not series:
        series = [load_influent(plant)]
        series *= min(math.ceil(_DAYS / series[0].days[-1] - 1e-6), 1000)
    influent = in_turn(series)
    if not 1 <= influent.days[-1] <= _MOST_DAYS:
        days = f"{influent.days[-1]:.3g} days"
        raise InputError(f"the influent covers {days}, and must cover from 1 to {_MOST_DAYS:g}")
    return Lane(plant, influent)


def blocker(plant: SludgeSettings) -> str:
    """Why no law can be scored on this plant, or nothing."""
    if not plant.aerated:
        return "no tank of the plant is aerated; give it `oxygen` or `kla`"
    if not plant.nitrifiers:
        return "the plant has no nitrifiers, so there is no ammonium to control; set `nitrifiers`"
    try:
        validated(AerationParameters, parameters_for(plant))
    except InputError as error:
        return f"the controller cannot be set up for this plant: {error}"
    return ""


def run_control(lane: Lane, control: str, tick: Callable[[], object] = int) -> Run:
    if control == "default":
        return run_default(lane, tick)
    if control == "constant":
        return run_constant(lane, tick)
    setpoint = 0.0 if control == "respiration" else setpoint_from_shadow(lane)
    return run_law(lane, control, setpoint, tick)


def saving(figures: Mapping[str, float], default: Mapping[str, float]) -> float:
    """In per cent of the default's energy."""
    return 100 * (1 - figures["energy"] / default["energy"])


def worse(figures: Mapping[str, float], default: Mapping[str, float]) -> list[str]:
    """The keys of the effluent figures that break the rule."""
    return [key for key, (_, allowed) in RULE.items() if figures[key] > default[key] + allowed]


@dataclass(frozen=True, slots=True)
class Comparison:
    lane: Lane
    runs: dict[str, Run]

    def results(self) -> dict[str, dict[str, Any]]:
        default = self.runs["default"].figures()
        return {
            control: (figures := run.figures())
            | {
                "setpoint": run.setpoint,
                "saving": saving(figures, default),
                "worse": worse(figures, default),
            }
            for control, run in self.runs.items()
        }

    def table(self) -> list[list[str]]:
        results = list(self.results().values())
        rows = [["", *self.runs]]
        for key, (label, decimals) in _ROWS.items():
            rows.append([label, *(f"{each[key]:.{decimals}f}" for each in results)])
        setpoints = ("" if r["setpoint"] is None else f"{r['setpoint']:.2f}" for r in results)
        rows.append(["Ammonium set point, mg/l", *setpoints])
        rows.append(["Energy saved, %", "", *(f"{each['saving']:.1f}" for each in results[1:])])
        verdicts = ("FAILS" if each["worse"] else "no worse" for each in results[1:])
        return [*rows, ["Effluent", "", *verdicts]]

    def verdicts(self) -> list[str]:
        """A sentence for each control but the default."""
        sentences = []
        for control, result in list(self.results().items())[1:]:
            change = f"{abs(result['saving']):.1f} % {'less' if result['saving'] > 0 else 'more'}"
            if names := [RULE[key][0] for key in result["worse"]]:
                worse_in = f"the effluent is worse than the default's in {', '.join(names)}"
                sentences.append(f"{control} FAILS: it takes {change} energy, but {worse_in}.")
            else:
                sentences.append(f"{control} takes {change} energy, with no worse effluent.")
        return sentences

    def method(self) -> str:
        scored = self.runs["default"].score.days
        return (
            f"Each control ran for {self.lane.days:.3g} days from the plant's steady state, with "
            f"lagging and noisy sensors, and the last {scored:.3g} were scored. These are results "
            "on a model, and no promise for a real plant."
        )


def compare(lane: Lane, advance: Callable[[int], object] = int) -> Comparison:
    """`advance` is told of each day of each control. Raises InputError."""
    slowest_first = CONTROLS[::-1]
    runs = run_all([partial(run_control, lane, control) for control in slowest_first], advance)
    return Comparison(lane, dict(zip(CONTROLS, runs[::-1], strict=True)))

"""The `injector` controller against a constant liquid flow, and against the steady optimum."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hilgw.controllers.base import Step
from hilgw.controllers.injector import Injector, InjectorParameters
from hilgw.files.profile import Profile
from hilgw.physics.injector import Sorption, Tower
from hilgw.problems import RunError
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.tower import TowerPlant, uptake

SETPOINT = 2.0
_PERIOD, _LEARNING_HOURS = 10.0, 24.0
_TOWER = Tower()
_LIMITS = {"air": _TOWER.air_range, "liquid": _TOWER.liquid_range}
_SENSORS = ("do", "off_gas", "air_flow", "liquid_flow")
_RECORDED = ("true_do", "air_flow", "liquid_flow", "power")

#: Gives the outputs, and any other figures to record.
Strategy = Callable[[Step], Mapping[str, float]]


@dataclass(frozen=True, slots=True)
class Run:
    kwh: float
    oxygen_kg: float
    do_rms: float
    do_min: float
    #: A value for each period, with its `hour`.
    trend: Mapping[str, list[float]]

    def figures(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("kwh", "do_rms", "do_min", "oxygen_kg")}


@dataclass(frozen=True, slots=True)
class Comparison:
    sorption: Sorption
    constant: Run
    #: The optimiser's first 24 hours, from the default exponent.
    learning: Run
    #: Its run of the whole profile after that.
    optimiser: Run
    steady_optimum_kwh: float

    def table(self) -> list[list[str]]:
        runs = {
            "Constant liquid flow": self.constant,
            "Optimiser, scored run": self.optimiser,
            "Optimiser, learning day": self.learning,
        }
        rows = [["", "Hours", "Energy, kWh", "Oxygen, kg", "DO RMS, mg/l", "Least DO, mg/l"]]
        for name, run in runs.items():
            totals = (f"{run.trend['hour'][-1]:.4g}", f"{run.kwh:.0f}", f"{run.oxygen_kg:.0f}")
            rows.append([name, *totals, f"{run.do_rms:.3f}", f"{run.do_min:.2f}"])
        return [*rows, ["Steady optimum", rows[1][1], f"{self.steady_optimum_kwh:.0f}", *"---"]]

    def summary(self) -> str:
        kwh = self.optimiser.kwh
        return (
            f"Energy of the scored run: {kwh / self.constant.kwh - 1:+.2%} on constant flow, "
            f"{kwh / self.steady_optimum_kwh - 1:+.2%} on the steady optimum. Exponent: "
            f"{self.learning.trend['exponent'][-1]:.3f} learnt, {self.sorption.exponent:.3f} true."
        )


def constant_liquid(liquid: float = 950.0, kp: float = 600.0, ti: float = 240.0) -> Strategy:
    """The baseline: a PI loop on the air, and about the best liquid flow for the design load."""
    integral = math.nan

    def decide(step: Step) -> Mapping[str, float]:
        nonlocal integral
        (low, high), push = step.limits["air"], kp * (SETPOINT - step.inputs["do"])
        integral = integral + push * step.elapsed / ti if step.elapsed else step.active["air"]
        integral = min(max(integral, low), high)
        return {"air": min(max(integral + push, low), high), "liquid": liquid}

    return decide


def driven_by(control: DirectControl) -> Strategy:
    def decide(step: Step) -> Mapping[str, float]:
        decision = control.act(step)
        assert decision  # the controller objects to no readings
        return {**decision.outputs, "exponent": decision.derived["exponent"]}

    return decide


def simulate(
    strategy: Strategy, sorption: Sorption, load: Profile, seed: int = 1, hours: float | None = None
) -> Run:
    """From rest, for the length of the profile unless `hours` is given."""
    plant = TowerPlant(_TOWER, sorption, load, do=SETPOINT, seed=seed)
    seconds = 3600 * (hours or load.length)
    trend: dict[str, list[float]] = {}
    for count in range(math.ceil(seconds / _PERIOD)):
        step = Step(
            inputs={name: plant.read(name) for name in _SENSORS},
            active={name: plant.read(name) for name in _LIMITS},
            limits=_LIMITS,
            setpoint=SETPOINT,
            elapsed=_PERIOD if count else 0.0,
        )
        decided = strategy(step)
        for name in _LIMITS:
            plant.write(name, decided[name])
        end = min((count + 1) * _PERIOD, seconds)
        plant.advance(end - count * _PERIOD)
        seen = {name: plant.read(name) for name in _RECORDED}
        for name, value in {"hour": end / 3600, **decided, **seen}.items():
            trend.setdefault(name, []).append(value)
    do = np.array(trend["true_do"])
    rms = math.sqrt(np.mean((do - SETPOINT) ** 2))
    return Run(plant.energy, plant.oxygen, rms, float(do.min()), trend)


def steady_optimum(sorption: Sorption, load: Profile) -> float:
    """The kWh of a tower with no lags that knows the demand, alpha and the sorption law."""
    count = math.ceil(load.length * 20)
    hours = (np.arange(count) + 0.5) * load.length / count
    total = 0.0
    demands, alphas = (load.at(column, hours).tolist() for column in ("demand", "alpha"))
    for demand, alpha in zip(demands, alphas, strict=True):
        law = sorption.scaled(alpha)
        flows = _TOWER.least_power(uptake(demand, SETPOINT), SETPOINT, law, *_LIMITS.values())
        total += _TOWER.power(flows.air, flows.liquid)
    return total * load.length / count


def compare(sorption: Sorption, load: Profile, seed: int = 1) -> Comparison:
    """Both scored runs start from the same rest and get the same noise, which is not that of the
    learning day. Only the controller's snapshot is carried over, as across a restart."""
    novice, trained = (DirectControl(Injector, InjectorParameters()) for _ in range(2))
    learning = simulate(driven_by(novice), sorption, load, seed + 1, _LEARNING_HOURS)
    if fault := trained.invoker.restore(novice.invoker.snapshot()):
        raise RunError(f"the controller did not take back what it had learnt: {fault}")
    return Comparison(
        sorption,
        simulate(constant_liquid(), sorption, load, seed),
        learning,
        simulate(driven_by(trained), sorption, load, seed),
        steady_optimum(sorption, load),
    )

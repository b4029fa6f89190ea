"""One control on one plant: from the steady state through the weather, with a week scored."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from hilgw.controllers.aeration import Aeration, AerationParameters
from hilgw.controllers.base import Step
from hilgw.controllers.invoke import Invoker
from hilgw.problems import InputError
from plc_sim.plants.activated_sludge import Influent, SludgeSettings
from plc_sim.plants.activated_sludge.evaluation import SCORED_DAYS, Score, Scorer
from plc_sim.plants.activated_sludge.plant import ActivatedSludge
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, Array
from plc_sim.plants.activated_sludge.steady import SteadyState
from plc_sim.plants.closed_loop import ClosedLoop
from plc_sim.processes.aeration.lane import air_range, parameters_for, sensors

#: The controller's period in seconds, and the oxygen of `constant` in mg/l.
PERIOD, CONSTANT_OXYGEN = 300.0, 2.0
#: For so many days the controller watches the plant's own control. Its set point is then this share
#: of the ammonium that it has read, and for the sake of the noise so many mg/l less, up to a tenth.
_SHADOW_DAYS, _SHARE, _LEAST_MARGIN = 28.0, 0.955, 0.06
#: Air is sampled more often than it is set, or the samples would miss its response to a step.
_SAMPLE = 60.0


@dataclass(frozen=True, slots=True)
class Lane:
    """A plant under its own control, and the influent that it is to be played."""

    plant: SludgeSettings
    influent: Influent
    #: Laid over the controller's parameters that follow from the plant.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    period: float = PERIOD
    #: Of the controller's outputs, and the inputs that it has. By default there are no fewer or
    #: narrower ones than the plant's.
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    inputs: frozenset[str] | None = None
    most_days: float = math.inf
    scored_days: float = SCORED_DAYS
    #: Where the plant starts, if not at its steady state.
    start: SteadyState | None = None
    #: What a works did: by actuator, a value for each row of the influent, which are evenly spaced.
    #: A law overrules those that it sets itself.
    script: Mapping[str, Array] = field(default_factory=dict)

    @property
    def days(self) -> float:
        return min(float(self.influent.days[-1]), self.most_days)

    def table(self, law: str) -> dict[str, Any]:
        return parameters_for(self.plant) | dict(self.parameters) | {"law": law}


@dataclass(frozen=True, slots=True)
class Run:
    score: Score
    #: The samples that were scored, with each tank's oxygen.
    series: dict[str, Array]
    #: For ammonium. None for a control that has none.
    setpoint: float | None = None

    @property
    def energy(self) -> float:
        """For aeration, pumping and mixing, in kWh/d."""
        return self.score.means["AE"] + self.score.means["PE"] + self.score.mixing_energy

    def figures(self) -> dict[str, float]:
        score, over = self.score, self.score.violations
        return {
            "energy": self.energy,
            "EQI": score.means["EQI"],
            "ammonium": score.means["S_NH"],
            "ammonium_p95": over["S_NH"].percentile_95,
            "ammonium_over": over["S_NH"].percent_over,
            "nitrogen_over": over["TN"].percent_over,
            "aeration_energy": score.means["AE"],
            "pumping_energy": score.means["PE"],
            "mixing_energy": score.mixing_energy,
            "OCI": self.energy + 5 * score.sludge_production,
        }


class _Scored(ActivatedSludge):
    """It samples itself in the last days of its influent, whoever advances it."""

    def __init__(self, lane: Lane, tick: Callable[[], object]) -> None:
        self._begin = math.inf
        super().__init__(lane.plant, influent=lane.influent, steady=lane.start)
        oxygen = [f"do_{n}" for n in lane.plant.aerated]
        self.scorer = Scorer(self, ["blower_power", *oxygen])
        self._end, self._tick, self._days = lane.days * SECONDS_PER_DAY, tick, 0
        self._begin = max(lane.days - lane.scored_days, 0.0) * SECONDS_PER_DAY
        self.script = dict(lane.script)
        self._row = float(lane.influent.days[1]) * SECONDS_PER_DAY

    def advance(self, seconds: float) -> None:
        if not seconds or self._begin == math.inf:
            super().advance(seconds)
            return
        end = min(self.elapsed + seconds, self._end)
        while self.script and end - self.elapsed > 1e-3:
            row = int((self.elapsed + 1e-3) / self._row + 0.5)
            for name, values in self.script.items():
                self.write(name, values.item(min(row, len(values) - 1)))
            self._advance_scored(min((row + 0.5) * self._row, end))
        if not self.script:
            self._advance_scored(end)

    def _advance_scored(self, end: float) -> None:
        super().advance(max(min(end, self._begin) - self.elapsed, 0.0))
        while (left := end - self.elapsed) > 1e-3:
            self.scorer.sample()
            super().advance(min(left, _SAMPLE))
        while self._days + 1 <= self.elapsed / SECONDS_PER_DAY + 1e-6:
            self._days += 1
            self._tick()

    def run(self, setpoint: float | None = None) -> Run:
        score = self.scorer.score()
        if not all(map(math.isfinite, score.means.values())):
            raise InputError("the model diverged; check the units of the plant and the influent")
        return Run(score, self.scorer.series(), setpoint)


def run_default(lane: Lane, tick: Callable[[], object] = int) -> Run:
    """The plant's own control. `tick` is called after each day."""
    plant = _Scored(lane, tick)
    plant.advance(lane.days * SECONDS_PER_DAY)
    return plant.run()


def run_constant(lane: Lane, tick: Callable[[], object] = int) -> Run:
    """The same oxygen in every aerated tank."""
    plant = _with_oxygen_loops(lane, tick)
    plant.advance(lane.days * SECONDS_PER_DAY)
    return plant.run()


def run_law(lane: Lane, law: str, setpoint: float, tick: Callable[[], object] = int) -> Run:
    plant, table = _with_oxygen_loops(lane, tick), lane.table(law)
    parameters = _prepared(table)
    signals = _actuators(parameters)
    for name in (*signals.values(), *(f"air_{tank}" for tank in parameters.tanks)):
        plant.script.pop(name, None)
    limits = {
        role: (max(low, 0.0), min(high, plant.signals[signals[role]].high))
        for role, (low, high) in lane.limits.items()
    }
    has = lane.inputs or sensors(parameters)
    signals |= {role: name for role, name in sensors(parameters).items() if role in has}
    loop = ClosedLoop(
        plant,
        Aeration,
        period=lane.period,
        setpoint=setpoint,
        signals=signals,
        parameters=table,
        limits=limits,
    )
    for _ in range(math.ceil(lane.days * SECONDS_PER_DAY / lane.period - 1e-6)):
        loop.step()
    return plant.run(None if law == "respiration" else setpoint)


def setpoint_from_shadow(lane: Lane) -> float:
    """As in commissioning: a little below what the probe reads while the plant runs as before.

    The probe is then freshly calibrated, and has not begun to drift.
    """
    calibrated = {
        name: it.model_copy(update={"drift": None}) for name, it in lane.plant.probe.items()
    }
    plant = ActivatedSludge(
        lane.plant.model_copy(update={"probe": calibrated}), influent=lane.influent
    )
    parameters = _prepared(lane.table("cascade"))
    invoker, inputs, outputs = (
        Invoker(Aeration, parameters),
        sensors(parameters),
        _actuators(parameters),
    )
    limits = {role: (0.0, plant.signals[name].high) for role, name in outputs.items()}
    last = math.ceil(min(_SHADOW_DAYS, lane.days) * SECONDS_PER_DAY / lane.period)
    for count in range(last + 1):
        step = Step(
            inputs={role: plant.read(name) for role, name in inputs.items()},
            active={role: plant.read(name) for role, name in outputs.items()},
            limits=limits,
            setpoint=1.0,
            elapsed=lane.period if count else 0.0,
            time=plant.elapsed,
            commands_allowed=False,
        )
        decision = invoker.invoke(step, parameters, track=True, act=count == last)
        plant.advance(lane.period)
    assert decision is not None
    return setpoint_below(decision.derived["effluent"])


def setpoint_below(usual: float) -> float:
    """For an effluent that is no worse than one whose ammonium reads `usual` in dry weather."""
    return max(min(_SHARE * usual, usual - _LEAST_MARGIN), 0.9 * usual)


def _prepared(table: Mapping[str, Any]) -> AerationParameters:
    parameters = AerationParameters.model_validate(table)
    if parameters.law == "predictive":
        from hilgw.controllers.aeration.predictive.law import compile_now

        compile_now()
    return parameters


def _actuators(parameters: AerationParameters) -> dict[str, str]:
    oxygen = {f"oxygen_{tank}": f"do_setpoint_{tank}" for tank in parameters.tanks}
    return oxygen | ({"recycle": "internal_recycle"} if parameters.recycle else {})


def _with_oxygen_loops(lane: Lane, tick: Callable[[], object]) -> _Scored:
    """From the steady state of its own control, with a loop on each aerated tank."""
    plant = _Scored(lane, tick)
    for tank in lane.plant.aerated:
        plant.keep_air_above(tank, air_range(lane.plant, tank)[0])
        plant.write(f"do_setpoint_{tank}", CONSTANT_OXYGEN)
    return plant

"""One run: the plant from its steady state, stepped with a real controller. A worker's job."""

import math
from dataclasses import dataclass

import numpy as np

from hilgw.controllers import Step
from hilgw.controllers.invoke import describe
from hilgw.problems import InputError, RunError
from plc_sim.benchmarks.respirometry.steady import Steady
from plc_sim.benchmarks.respirometry.strategy import Actuator, Strategy
from plc_sim.benchmarks.respirometry.study import SAMPLE_SECONDS
from plc_sim.plants.activated_sludge import Influent
from plc_sim.plants.activated_sludge.evaluation import Score, Scorer
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, X_BA, Array
from plc_sim.plants.base import Plant
from plc_sim.plants.direct_control import DirectControl
from plc_sim.plants.respirometer import Respirometer, RespirometerSettings

SAMPLES_PER_DAY = round(SECONDS_PER_DAY / SAMPLE_SECONDS)


@dataclass(frozen=True, slots=True)
class Run:
    steady: Steady
    tank: int
    actuator: Actuator
    respirometer: RespirometerSettings
    period: float
    influent: Influent
    days: int
    #: They share the run equally, one after another.
    setpoints: tuple[float, ...]
    #: With none, the actuator stays at `held`, or else where it was.
    strategy: Strategy | None = None
    held: float | None = None
    #: The effluent is scored over this many of the last days.
    scored_days: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """A sample at the start of each quarter of an hour, after the controller has acted."""

    actuator: Actuator
    day: Array
    setpoint: Array
    #: The true rate, and what the respirometer showed.
    rate: Array
    reading: Array
    output: Array
    #: How far the output had moved in all, at every step and not only at the samples.
    travel: Array
    mlss: Array
    #: Steps that were left out because the controller objected to its readings.
    objections: int
    #: In the measured tank at the end, g/m3.
    nitrifiers: float
    score: Score | None
    #: The scorer's series, for the scored days.
    effluent: dict[str, Array]

    def last(self, days: float) -> slice:
        return slice(-round(days * SAMPLES_PER_DAY), None)


def simulate(run: Run) -> Trace:
    """Raises RunError."""
    try:
        plant = run.steady.start(run.influent)
    except InputError as error:
        raise RunError(str(error)) from None
    actuator = run.strategy.actuator if run.strategy else run.actuator
    sensor, mlss = f"respiration_{run.tank}", f"mlss_{run.tank}"
    rate = reading = plant.read(sensor)
    instrument = None if run.respirometer.perfect else Respirometer(run.respirometer, rate)
    loop = _Loop(run.strategy, plant, run.period, rate) if run.strategy else None
    output, travel = actuator.nominal if run.held is None else run.held, 0.0
    plant.write(actuator.signal, output)

    tick = min(run.period, SAMPLE_SECONDS) if loop else SAMPLE_SECONDS
    per_step, per_sample = max(round(run.period / tick), 1), round(SAMPLE_SECONDS / tick)
    ticks = run.days * SAMPLES_PER_DAY * per_sample
    first_scored = ticks - run.scored_days * SAMPLES_PER_DAY * per_sample
    scorer, rows = Scorer(plant), []
    for n in range(ticks):
        setpoint = run.setpoints[n * len(run.setpoints) // ticks]
        if loop and n % per_step == 0:
            before, output = output, loop.act(n * tick, setpoint, reading, output)
            travel += abs(output - before)
            plant.write(actuator.signal, output)
        if n % per_sample == 0:
            day = n * tick / SECONDS_PER_DAY
            rows.append((day, setpoint, rate, reading, output, travel, plant.read(mlss)))
            if n >= first_scored:
                scorer.sample()
        plant.advance(tick)
        if not math.isfinite(rate := plant.read(sensor)):
            day = n * tick / SECONDS_PER_DAY
            raise RunError(f"the model diverged on day {day:.2f}; check the influent's units")
        reading = instrument.advance(rate, tick) if instrument else rate

    days, setpoints, rates, readings, outputs, travels, solids = np.array(rows).T
    return Trace(
        *(actuator, days, setpoints, rates, readings, outputs, travels, solids),
        objections=loop.objections if loop else 0,
        nitrifiers=float(plant.concentrations()[run.tank - 1, X_BA]),
        score=scorer.score() if run.scored_days else None,
        effluent=scorer.series() if run.scored_days else {},
    )


class _Loop:
    """A strategy on the plant, in its own units. It starts at rest at `rate`."""

    def __init__(self, strategy: Strategy, plant: Plant, period: float, rate: float) -> None:
        self.objections = 0
        self._strategy, self._plant, self._period = strategy, plant, period
        try:
            rest = self._setpoint(rate)
            self._control = DirectControl(strategy.controller, strategy.parameters, rest)
        except Exception as error:
            raise RunError(f"{strategy.label} failed to start: {describe(error)}") from error

    def act(self, time: float, setpoint: float, reading: float, output: float) -> float:
        """The next output, within the actuator's range."""
        actuator = self._strategy.actuator
        try:
            wanted = self._decide(time, setpoint, reading, output)
        except Exception as error:
            where = f"{self._strategy.label} failed on day {time / SECONDS_PER_DAY:.2f}"
            raise RunError(f"{where}: {describe(error)}") from error
        return min(max(wanted, actuator.low), actuator.high)

    def _decide(self, time: float, setpoint: float, reading: float, output: float) -> float:
        wiring = self._strategy.wiring
        values = {role: self._plant.read(signal) for role, signal in wiring.signals.items()}
        if wiring.measurement:
            values[wiring.measurement] = reading
        inputs = {role: wiring.inputs[role].apply(value) for role, value in values.items()}
        step = Step(
            inputs=inputs,
            active={wiring.output: wiring.to_output.apply(output)},
            limits={wiring.output: wiring.limits},
            setpoint=self._setpoint(setpoint),
            elapsed=self._period,
            time=time,
        )
        if decision := self._control.act(step):
            return wiring.to_output.invert(decision.outputs[wiring.output])
        self.objections += 1
        return output

    def _setpoint(self, rate: float) -> float | None:
        convert = self._strategy.wiring.to_setpoint
        return convert.apply(rate) if convert else None

"""The steps of the protocol in order: steady state, open-loop step, tuning, the other tests."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from hilgw.problems import InputError
from plc_sim.benchmarks.parallel import map_on
from plc_sim.benchmarks.respirometry import figures, tuning, verdict, weather
from plc_sim.benchmarks.respirometry.lineup import TESTED, UNCONTROLLED, Lineup
from plc_sim.benchmarks.respirometry.result import (
    LOAD_DAYS,
    OPEN_LOOP_DAYS,
    SCORED_DAYS,
    SINES,
    STEP_DAYS,
    Result,
    Traces,
)
from plc_sim.benchmarks.respirometry.simulation import Run, Trace, simulate
from plc_sim.benchmarks.respirometry.steady import find_steady
from plc_sim.benchmarks.respirometry.strategy import Actuator, Strategy
from plc_sim.benchmarks.respirometry.study import Study
from plc_sim.plants.activated_sludge.influent import constant_influent

# The paper's example holds the last tank of the carbon plant at this rate, by wastage.
_PAPER_SETPOINT, _CARBON_SWEEP = 22.0, (22.0, 24.0, 26.0, 28.0)
# Set points elsewhere, against the steady rate.
_SMALL_STEP, _SWEEP = 0.95, (0.9, 1.0, 1.1)
# The open-loop step, against the nominal value or, if that is 0, the range.
_OPEN_STEP = 0.1
_POOR_FIT_PERCENT = 20.0
_MOST_STRATEGIES = 4


def run_protocol(
    study: Study,
    executor: Executor | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Result:
    """Run the five tests, in this process or on `executor`; the figures are the same.

    `progress` is told the share of the work that is done. Raises InputError for a study that
    cannot be run, and RunError if the controller fails.
    """
    return _Protocol(study, executor, progress).run()


class _Protocol:
    def __init__(
        self, study: Study, executor: Executor | None, progress: Callable[[float], object]
    ) -> None:
        self._study, self._executor, self._progress = study, executor, progress
        self._done, self._planned = 0, math.inf
        held, self._dry, self._storm = weather.at_one_temperature(
            study.plant, study.storm, LOAD_DAYS
        )
        self._steady = steady = find_steady(held)
        for name, influent in ((study.plant.influent, self._dry), (study.storm, self._storm)):
            try:  # here, so that it counts as bad input and costs no wait
                steady.start(influent)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        self._lineup = Lineup(study, steady)
        self._rate = steady.readings[f"respiration_{study.measured_tank}"]
        #: The other runs are variations on this one.
        self._base = Run(
            *(steady, study.measured_tank, self._lineup.actuator, study.respirometer, study.period),
            influent=constant_influent(study.plant),
            days=STEP_DAYS,
            setpoints=(self._rate,),
        )

    def run(self) -> Result:
        study, lineup, prices = self._study, self._lineup, self._study.prices
        opened = self._open_loop()
        plant = figures.open_loop(opened)
        setpoint, steps, sweep = self._setpoints(plant)
        guess = tuning.first_guess(plant, study)
        tests = len(steps) + 2 * (len(SINES) + len(sweep) + _MOST_STRATEGIES)
        self._planned = tests + (tuning.most_runs(lineup.searched) if lineup.searched else 0)
        search = self._search(guess, setpoint) if lineup.searched else None
        strategies = lineup.strategies(guess, search)
        runs = self._tests(strategies, setpoint, steps, sweep)
        self._done = max(self._done, round(self._planned) - len(runs))
        self._planned = self._done + len(runs)
        ran = dict(zip(runs, self._run_many(list(runs.values())), strict=True))

        loaded = {
            name: {key: ran[name, key, setpoint] for key in (*strategies, UNCONTROLLED)}
            for name in ("dry", "storm")
        }
        loads = {
            name: {key: figures.load(trace, prices) for key, trace in traces.items()}
            for name, traces in loaded.items()
        }
        step, alone = ran["step", setpoint], loaded["dry"][UNCONTROLLED]
        findings = [
            *verdict.nitrification(loaded["dry"][TESTED], step, alone),
            *verdict.direction(strategies[TESTED], plant, step),
            *verdict.settling(figures.setpoint_step(step), step),
        ]
        for name, by_key in loads.items():
            findings += verdict.against_no_control(name, by_key[TESTED], by_key[UNCONTROLLED])
        notes = [
            *self._notes(plant, search, strategies[TESTED], loaded["dry"][TESTED]),
            *verdict.sweep_notes([ran["dry", TESTED, value] for value in sweep], alone),
            *verdict.search_notes(loads["dry"].get("pid_found"), loads["dry"][UNCONTROLLED]),
            *verdict.limit_notes({name: by_key[UNCONTROLLED] for name, by_key in loads.items()}),
        ]
        return Result(
            study=study,
            controller=lineup.name,
            tuning=lineup.source,
            setpoint=setpoint,
            steady_rate=self._rate,
            strategies=strategies,
            first_guess=guess,
            search=search,
            open_loop=plant,
            setpoint_step=[figures.setpoint_step(ran["step", value]) for value in steps],
            varying_load=loads,
            frequency=[
                figures.frequency(period, days, ran["off", period], ran["on", period])
                for period, (_, days) in SINES.items()
            ],
            sweep=[figures.load(ran["dry", TESTED, value], prices) for value in sweep],
            sweep_on_off=[figures.load(ran["dry", "on_off", value], prices) for value in sweep],
            verdict=findings,
            notes=notes,
            traces=Traces(opened, [ran["step", value] for value in steps], loaded),
        )

    def _open_loop(self) -> Trace:
        actuator = self._lineup.actuator
        trace = simulate(replace(self._base, days=OPEN_LOOP_DAYS, held=_stepped(actuator)))
        if abs(trace.rate[-1] - trace.rate[0]) < figures.RESOLUTION:
            raise InputError(
                f"the rate in tank {self._study.measured_tank} does not respond to the "
                f"{actuator.name}: a step to {actuator.show(trace.output[0])} moves it by less "
                f"than {figures.RESOLUTION:g} mg/l/h; choose another tank or input"
            )
        return trace

    def _setpoints(self, plant: figures.OpenLoop) -> tuple[float, list[float], list[float]]:
        """The main one, those of the steps, and those of the sweep."""
        study, rate = self._study, self._rate
        as_in_paper = (study.manipulate, study.measured_tank) == ("wastage", 3)
        sweep = [_significant(rate * share, 2) for share in _SWEEP]
        if as_in_paper and study.plant.layout != "bsm1" and len(study.plant.volumes) == 3:
            setpoint = study.setpoint or _PAPER_SETPOINT
            if study.plant.layout == "carbon":
                sweep = list(_CARBON_SWEEP)
        else:  # where the open-loop step ended, and so within reach
            digits = max(1 - math.floor(math.log10(abs(plant.rate_change))), 0)
            setpoint = study.setpoint or round(rate + plant.rate_change, digits)
        steps = [*(study.step_to or [_significant(rate * _SMALL_STEP, 2)]), setpoint]
        return setpoint, list(dict.fromkeys(steps)), sorted({*(study.sweep or [*sweep, setpoint])})

    def _search(self, guess: tuning.Guess, setpoint: float) -> tuning.Search:
        trial = replace(
            self._base,
            influent=self._dry,
            days=tuning.TRIAL_DAYS,
            setpoints=(setpoint, (setpoint + self._rate) / 2, setpoint),
            strategy=self._lineup.start_of_search(guess),
        )
        return tuning.search(trial, self._lineup.searched, self._study.max_travel, self._run_many)

    def _tests(
        self,
        strategies: dict[str, Strategy],
        setpoint: float,
        steps: Sequence[float],
        sweep: Sequence[float],
    ) -> dict[Hashable, Run]:
        """The longest come first, so that the workers finish together."""
        base, tested = self._base, strategies[TESTED]
        runs: dict[Hashable, Run] = {}
        for period, days in reversed(SINES.items()):
            off = replace(base, influent=weather.sine(self._study.plant, period), days=sum(days))
            runs["on", period], runs["off", period] = replace(off, strategy=tested), off
        quiet = base.respirometer.model_copy(update={"noise": 0.0})  # or it would never settle
        step = replace(base, respirometer=quiet, strategy=tested, scored_days=1)
        for value in steps:
            runs["step", value] = replace(step, setpoints=(value,))
        dry = replace(base, influent=self._dry, days=LOAD_DAYS, scored_days=SCORED_DAYS)
        storm = replace(
            dry, influent=weather.one_after_another(self._dry, self._storm, LOAD_DAYS / 2)
        )
        for key in (*strategies, UNCONTROLLED):
            strategy = strategies.get(key)
            runs["storm", key, setpoint] = replace(storm, setpoints=(setpoint,), strategy=strategy)
            for value in (setpoint, *(sweep if key in (TESTED, "on_off") else ())):
                runs["dry", key, value] = replace(dry, setpoints=(value,), strategy=strategy)
        return runs

    def _run_many(self, runs: Sequence[Run]) -> list[Trace]:
        return map_on(self._executor, simulate, runs, self._advance)

    def _advance(self, runs: int) -> None:
        self._done += runs
        self._progress(self._done / self._planned)

    def _notes(
        self, plant: figures.OpenLoop, search: tuning.Search | None, tested: Strategy, dry: Trace
    ) -> Iterator[str]:
        study = self._study
        for name, influent, days in (
            (study.plant.influent, self._dry, LOAD_DAYS),
            (study.storm, self._storm, LOAD_DAYS // 2),
        ):
            yield from (f"{name}: {note}" for note in influent.notes)
            if influent.days[-1] > days + 1:
                yield f"{name}: only its first {days} days are used"
        if study.plant.influent != "week" and study.storm == "storm-week":
            yield "no storm influent was named, so the storm test uses the generated storm week"
        if not self._steady.state.settled:
            yield "the plant found no steady state, and every run starts while it still drifts"
        if plant.misfit_percent > _POOR_FIT_PERCENT:
            yield (
                f"the open-loop response is not of first order: the model is off by up to "
                f"{plant.misfit_percent:.0f} % of the change, so the first guess is rough"
            )
        if search and search.found.travel_per_day > search.max_travel:
            yield f"no tuning was found with a travel under {search.max_travel:g} ranges a day"
        if not (study.respirometer.perfect or tested.wiring.measurement):
            yield f"{tested.label} does not read the respirometer"
        if dry.objections:
            yield (
                f"in dry weather the controller objected to its readings at {dry.objections} "
                "steps, and its output was held"
            )


def _stepped(actuator: Actuator) -> float:
    size = _OPEN_STEP * (actuator.nominal or actuator.high - actuator.low)
    return actuator.nominal + (size if actuator.nominal + size <= actuator.high else -size)


def _significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")

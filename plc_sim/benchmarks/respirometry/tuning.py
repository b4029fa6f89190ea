"""Finds a tuning: a first guess from the open-loop step, then a search that reduces the ISE."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from hilgw.commissioning.tuning.rules import Fopdt, NotApplicableError, cohen_coon_pi, lambda_pi
from hilgw.commissioning.tuning.text import duration
from hilgw.problems import InputError, suggest
from plc_sim.benchmarks.respirometry.figures import OpenLoop, at_limit, ise, travel_per_day
from plc_sim.benchmarks.respirometry.simulation import Run, Trace
from plc_sim.benchmarks.respirometry.strategy import Strategy
from plc_sim.benchmarks.respirometry.study import Study
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY

#: For wastage in the carbon plant: m3/d for each mg/l/h, and the integral time.
REFERENCE = {"kp": -200.0, "ti": "3d"}
#: Of a trial. Its middle week has another set point.
TRIAL_DAYS = 21

# Lambda against the time constant. On the carbon plant this gives about the reference tuning.
_LAMBDA = 0.4
# A trial multiplies each parameter by a power of the square root of 2, up to a factor of 8.
_REACH, _FIRST_STRIDE, _MOST_ROUNDS = 6, 2, 10
# The output may rest on a limit for this much of a trial, or for as long as at the start.
_AT_LIMIT_PERCENT = 40.0
# A move must take this share off the ISE.
_WORTHWHILE = 0.002


@dataclass(frozen=True, slots=True)
class Guess:
    rule: str
    parameters: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Trial:
    parameters: dict[str, Any]
    ise: float
    travel_per_day: float
    at_limit_percent: float


@dataclass(frozen=True, slots=True)
class Search:
    start: Trial
    found: Trial
    runs: int
    max_travel: float
    max_at_limit_percent: float
    #: The parameters that ended at the edge of the search.
    at_edge: list[str]


def first_guess(step: OpenLoop, study: Study) -> Guess:
    """Cohen-Coon where it applies to the plant, and otherwise lambda."""
    meter = study.respirometer
    late = (meter.delay + meter.lag + (meter.interval + study.period) / 2) / SECONDS_PER_DAY
    plant = Fopdt(step.gain, step.time_constant_d, step.dead_time_d)
    loop = replace(plant, dead_time=plant.dead_time + late)
    try:
        cohen_coon_pi(plant)
        settings, rule = cohen_coon_pi(loop), "Cohen-Coon"
    except NotApplicableError as reason:
        closed = max(_LAMBDA * loop.time_constant, 2 * loop.dead_time)
        settings = lambda_pi(loop, closed)
        rule = f"lambda = {closed:.2g} d (not Cohen-Coon: {reason})"
    return Guess(rule, {"kp": _round(settings.kp), "ti": duration(settings.ti * SECONDS_PER_DAY)})


def most_runs(names: Sequence[str]) -> int:
    return 1 + 2 * len(names) * _MOST_ROUNDS


def check_names(strategy: Strategy, names: Sequence[str]) -> None:
    """Raises InputError unless a search can scale each of these parameters."""
    values = dict(strategy.parameters)
    for name in names:
        if name not in values:
            raise InputError(f"there is no parameter {name!r} to search{suggest(name, values)}")
        if not (isinstance(values[name], float) and values[name]):
            raise InputError(
                f"parameter {name}: a search starts from a real number or a duration, other than 0"
            )


def search(
    trial: Run,
    names: Sequence[str],
    max_travel: float,
    run_many: Callable[[Sequence[Run]], list[Trace]],
) -> Search:
    """A compass search from the strategy of `trial`. The runs of a round go side by side.

    Left alone, the ISE under a daily swing falls until the output slams from limit to limit. So
    a trial may not rest on the limits for long, and less travel comes before less ISE as long as
    the travel is above `max_travel`.
    """
    start = trial.strategy
    assert start
    dumped = start.parameters.model_dump()
    tried: dict[tuple[int, ...], Trial] = {}

    def scaled(name: str, power: int) -> float | str:
        value = getattr(start.parameters, name) * 2 ** (power / 2)
        return duration(value) if isinstance(dumped[name], str) else _round(value)

    def attempt(points: Sequence[tuple[int, ...]]) -> None:
        runs, tables = {}, {}
        for point in points:
            tables[point] = dict(zip(names, map(scaled, names, point), strict=True))
            if point not in tried and max(map(abs, point)) <= _REACH:
                try:
                    runs[point] = replace(trial, strategy=start.changed(tables[point]))
                except InputError:  # beyond what the controller takes
                    if not any(point):
                        raise
        for point, trace in zip(runs, run_many(list(runs.values())), strict=True):
            tried[point] = Trial(
                tables[point], ise(trace), travel_per_day(trace), 100 * at_limit(trace)
            )

    def most_at_limit() -> float:
        return max(_AT_LIMIT_PERCENT, tried[origin].at_limit_percent)

    def rank(point: tuple[int, ...]) -> tuple[bool, float, float]:
        it, margin = tried[point], 1 - _WORTHWHILE if point == best else 1.0
        slams = it.at_limit_percent > most_at_limit()
        return slams, max(it.travel_per_day, max_travel), it.ise * margin

    origin = best = (0,) * len(names)
    stride = _FIRST_STRIDE
    for _ in range(_MOST_ROUNDS):
        moves = [(i, move) for i in range(len(names)) for move in (stride, -stride)]
        attempt([best, *((*best[:i], best[i] + move, *best[i + 1 :]) for i, move in moves)])
        if (better := min(tried, key=rank)) != best:
            best = better
        elif not (stride := stride // 2):
            break
    at_edge = [name for name, power in zip(names, best, strict=True) if abs(power) == _REACH]
    return Search(tried[origin], tried[best], len(tried), max_travel, most_at_limit(), at_edge)


def _round(value: float) -> float:
    """So that the figures that are printed are those that ran."""
    return float(f"{value:.3g}")

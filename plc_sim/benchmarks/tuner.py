"""Finds the kp and ti of least ISE, within limits on actuator travel and on sensitivity."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from scipy.optimize import NonlinearConstraint, minimize

from hilgw.commissioning.tuning.margins import Margins, margins
from hilgw.commissioning.tuning.rules import PidSettings, lambda_pi
from hilgw.commissioning.tuning.text import as_written
from plc_sim.benchmarks.tuning_trial import NotTunableError, Score, TuningTrial

MOST_TRIALS = 40
MOST_SENSITIVITY = 1.7
#: Lag that a model leaves out, as a share of its time constant. A period is added to it.
_UNMODELLED = 0.05
#: The default limit on travel, over the travel of the lambda rule.
_TRAVEL = 3.0


@dataclass(frozen=True, slots=True)
class Candidate:
    settings: PidSettings
    score: Score
    #: With the lag that the model leaves out.
    margins: Margins

    @property
    def robust(self) -> bool:
        return self.margins.stable and self.margins.sensitivity <= MOST_SENSITIVITY


@dataclass(frozen=True, slots=True)
class Tuned:
    before: Candidate
    #: The same as `before`, if nothing is worth a change.
    after: Candidate
    max_travel: float


def fine_tune(
    trial: TuningTrial, max_travel: float | None, advance: Callable[[int], object]
) -> Tuned:
    """`td` stays as it is. `advance` is told of each trial. Raises NotTunableError."""
    model, tuning, period = trial.model, trial.tuning, trial.loop.period
    lag = model.dead_time + trial.sensor_lag + period + _UNMODELLED * model.time_constant
    doubted = replace(model, dead_time=lag)
    tried: dict[PidSettings, Candidate] = {}

    def attempt(settings: PidSettings) -> Candidate:
        if settings not in tried:
            found = margins(doubted, settings, period, tuning.derivative_filter)
            tried[settings] = Candidate(settings, trial.run(settings), found)
            advance(1)
        return tried[settings]

    rule = lambda_pi(doubted, max(model.time_constant, 2 * lag))

    def at(x: Iterable[float]) -> Candidate:
        gain, time = (math.exp(min(max(value, -9), 9)) for value in x)
        # Under a load that swings, ISE alone would give up integral action, and with it the mean.
        ti = min(rule.ti * time, 2 * (model.time_constant + lag))
        return attempt(replace(as_written(PidSettings(rule.kp * gain, ti)), td=tuning.td))

    before, first = attempt(PidSettings(tuning.kp, tuning.ti, tuning.td)), at((0, 0))
    usual = max(_TRAVEL * first.score.travel, before.score.travel if before.robust else 0.0)
    limit = max_travel or usual

    def room(x: Iterable[float]) -> list[float]:
        each = at(x)
        # 1 / Ms is the distance from instability, which counts as negative beyond it.
        distance = (1 if each.margins.stable else -1) / each.margins.sensitivity
        spare = math.log(limit / (each.score.travel + 1e-12 * limit))
        return [spare - 0.01, 3 * (distance - 1 / MOST_SENSITIVITY) - 0.01]

    def cost(x: Iterable[float]) -> float:
        return math.log(at(x).score.ise)

    minimize(
        cost,
        [0.0, 0.0],
        method="COBYLA",
        constraints=NonlinearConstraint(room, 0.0, math.inf),
        tol=0.02,
        options={"rhobeg": 0.5, "maxiter": MOST_TRIALS - 1},
    )
    allowed = [each for each in tried.values() if each.robust and each.score.travel <= limit]
    if not allowed:
        raise NotTunableError(f"no robust tuning was found that travels under {limit:.3g} an hour")
    best = min(allowed, key=lambda each: each.score.ise)
    if before in allowed and best.score.ise > 0.98 * before.score.ise:
        best = before
    return Tuned(before, best, limit)

"""From a fitted plant to settings for a sampled loop, each checked for stability."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from hilgw.commissioning.tuning.margins import Margins, margins
from hilgw.commissioning.tuning.rules import (
    Fopdt,
    NotApplicableError,
    PidSettings,
    cohen_coon_pi,
    cohen_coon_pid,
    lambda_pi,
)
from hilgw.commissioning.tuning.step_fit import StepFit
from hilgw.commissioning.tuning.text import as_written
from hilgw.settings import parse_duration

_PERIODS = "100ms 200ms 500ms 1s 2s 5s 10s 30s 1min 2min 5min 15min"


@dataclass(frozen=True, slots=True)
class Proposal:
    #: As they are printed.
    settings: PidSettings
    margins: Margins


@dataclass(frozen=True, slots=True)
class Advice:
    period: float
    closed_loop_time: float
    #: By rule: its settings, or why it gives none.
    rules: dict[str, Proposal | str]


def advise(
    fit: StepFit,
    period: float | None = None,
    closed_loop_time: float | None = None,
    derivative_filter: float = 10.0,
) -> Advice:
    plant = fit.plant
    if period is None:
        periods = [parse_duration(text) for text in _PERIODS.split()]
        period = max((p for p in periods if p <= plant.time_constant / 20), default=periods[0])
    sampled = replace(plant, dead_time=plant.dead_time + period / 2)  # the output is held
    if closed_loop_time is None:
        closed_loop_time = max(plant.time_constant, 2 * sampled.dead_time)
    harshest = Fopdt(
        plant.gain * (1 + fit.gain_error / abs(plant.gain)),
        plant.time_constant - fit.time_constant_error,
        plant.dead_time + fit.dead_time_error,
    )

    def cohen_coon(rule: Callable[[Fopdt], PidSettings]) -> PidSettings:
        rule(plant)  # the period alone is no dead time to tune by
        if plant.dead_time <= fit.dead_time_error:
            raise NotApplicableError("the data cannot tell the dead time from none")
        return rule(sampled)

    def propose(rule: Callable[[], PidSettings]) -> Proposal | str:
        try:
            settings = as_written(rule())
        except NotApplicableError as error:
            return str(error)
        fitted, worst = (margins(p, settings, period, derivative_filter) for p in (plant, harshest))
        if not fitted.stable:
            return "its settings are unstable on the fitted plant, at this period"
        if not worst.stable:
            return "its settings could be unstable, within the uncertainty of the fit"
        return Proposal(settings, fitted)

    rules = {
        "lambda": propose(partial(lambda_pi, sampled, closed_loop_time)),
        "cohen_coon_pi": propose(partial(cohen_coon, cohen_coon_pi)),
        "cohen_coon_pid": propose(partial(cohen_coon, cohen_coon_pid)),
    }
    return Advice(period, closed_loop_time, rules)

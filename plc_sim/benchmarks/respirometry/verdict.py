"""Says what is wrong with a strategy. Each finding follows from the figures, and quotes them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from plc_sim.benchmarks.respirometry.figures import (
    BAND,
    RESOLUTION,
    Load,
    OpenLoop,
    SetpointStep,
    at_limit,
)
from plc_sim.benchmarks.respirometry.simulation import SAMPLES_PER_DAY, Trace
from plc_sim.benchmarks.respirometry.strategy import Strategy

EFFLUENT_NAMES = {
    "S_NH": "ammonium",
    "TN": "total nitrogen",
    "TSS": "suspended solids",
    "COD": "COD",
    "BOD5": "BOD5",
}

# Nitrification is lost when less than this share is left of the nitrifiers.
_FEW_NITRIFIERS = 0.5
# A figure is worse than another when it is higher by this factor.
_WORSE = 1.05


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    text: str


def lost_nitrification(run: Trace, alone: Trace) -> bool:
    """`alone` is the plant without control. High ammonium with the nitrifiers intact is no loss."""
    assert run.score
    assert alone.score
    ammonium, limit = run.score.means["S_NH"], run.score.violations["S_NH"].limit
    washed_out = run.nitrifiers < _FEW_NITRIFIERS * alone.nitrifiers
    return washed_out and ammonium > max(limit, 2 * alone.score.means["S_NH"])


def nitrification(dry: Trace, step: Trace, alone: Trace) -> Iterator[Finding]:
    """From the runs at the set point, in dry weather and at constant load."""
    for run, when in ((dry, "in dry weather"), (step, "at constant load")):
        if lost_nitrification(run, alone):
            assert run.score
            assert alone.score
            yield Finding(
                "lost_nitrification",
                f"Holding {run.setpoint[0]:g} mg/l/h destroys nitrification: {when}, effluent "
                f"ammonium is {run.score.means['S_NH']:.1f} mg/l, against "
                f"{alone.score.means['S_NH']:.1f} in dry weather without control, and "
                f"{100 * run.nitrifiers / alone.nitrifiers:.0f} % of the nitrifiers are left.",
            )
            return


def direction(strategy: Strategy, plant: OpenLoop, step: Trace) -> Iterator[Finding]:
    """A PID's sign is in its gain. Another law's shows in how it answers the set-point step."""
    actuator, error = strategy.actuator, step.setpoint[0] - step.rate[0]
    if strategy.pid:
        sign, what = strategy.pid.kp, f"kp is {strategy.pid.kp:g},"
    else:
        moved = step.output[: 3 * SAMPLES_PER_DAY].mean() - actuator.nominal
        is_clear = abs(moved) > 0.01 * (actuator.high - actuator.low) and abs(error) > RESOLUTION
        sign, what = moved * error * is_clear, "the controller acts"
    if sign * plant.gain < 0:
        yield Finding(
            "wrong_sign",
            f"The tuning fights the plant: in the long run more {actuator.name} "
            f"{'raises' if plant.gain > 0 else 'lowers'} the rate (gain {plant.gain:+.3g}), but "
            f"{what} as if it did the opposite.",
        )


def settling(figures: SetpointStep, step: Trace) -> Iterator[Finding]:
    if figures.settling_time_d is not None or figures.overshoot_percent is None:
        return
    actuator, week = step.actuator, step.last(7)
    target = f"{figures.setpoint:g} mg/l/h"
    is_stuck = at_limit(step, week) == 1 and step.output[week].min() == step.output[week].max()
    end = (
        f"the {actuator.name} ends at its limit of {actuator.show(figures.final_output)}, with the "
        f"rate at {figures.final_rate:.2f}"
    )
    # A loop that ran the wrong way, or past the set point, shows nothing of the plant's reach.
    covered = (figures.final_rate - step.rate[0]) / (figures.setpoint - step.rate[0])
    if is_stuck and -BAND < covered < 1:
        yield Finding(
            "out_of_reach",
            f"The set point of {target} is out of this loop's reach: at constant load {end}.",
        )
    elif is_stuck:
        yield Finding("unsettled", f"The loop runs away from {target}: at constant load {end}.")
    else:
        tolerance = BAND * abs(figures.setpoint - step.rate[0])
        digits = max(2, 1 - math.floor(math.log10(tolerance)))  # two figures of the tolerance
        shown = (tolerance, step.rate[0], step.rate[week].min(), step.rate[week].max())
        band, start, low, high = (f"{x:.{digits}f}" for x in shown)
        where = f"stays at {low}" if low == high else f"lies between {low} and {high}"
        yield Finding(
            "unsettled",
            f"The rate does not settle on {target} at constant load, to within {band} "
            f"({100 * BAND:g} % of the step from {start}): in the last week of "
            f"{step.day[-1]:.0f} days it {where}.",
        )


def against_no_control(weather: str, tested: Load, alone: Load) -> Iterator[Finding]:
    if weather == "dry" and tested.ise > _WORSE * alone.ise:
        yield Finding(
            "worse_than_none",
            f"In dry weather the rate is held worse than without control: ISE {tested.ise:.0f}, "
            f"against {alone.ise:.0f}.",
        )
    if broken := [
        f"{EFFLUENT_NAMES[name]} {it.mean:.1f} mg/l (limit {it.limit:g}, without control "
        f"{alone.effluent[name].mean:.1f})"
        for name, it in tested.effluent.items()
        if it.mean > max(it.limit, _WORSE * alone.effluent[name].mean)
    ]:
        yield Finding(
            "effluent_limit",
            f"In {weather} weather the mean effluent is over a limit, and worse than without "
            f"control: {'; '.join(broken)}.",
        )


def sweep_notes(sweep: Sequence[Trace], alone: Trace) -> Iterator[str]:
    if lost := [f"{run.setpoint[0]:g}" for run in sweep if lost_nitrification(run, alone)]:
        yield f"in the sweep, nitrification is lost at {', '.join(lost)} mg/l/h"


def search_notes(found: Load | None, alone: Load) -> Iterator[str]:
    """For a found tuning that is shown beside the tested one, and might pass for advice."""
    if found and any(against_no_control("dry", found, alone)):
        yield (
            "the found tuning is no remedy: in dry weather it does worse than no control, "
            "in its ISE or against an effluent limit"
        )


def limit_notes(alone: Mapping[str, Load]) -> Iterator[str]:
    for weather, load in alone.items():
        if over := [EFFLUENT_NAMES[n] for n, it in load.effluent.items() if it.mean > it.limit]:
            yield (
                f"even without control, the mean in {weather} weather is over the limit for "
                f"{', '.join(over)}"
            )

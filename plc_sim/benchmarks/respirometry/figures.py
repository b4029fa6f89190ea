"""The figures of each test, from its trace. They are of the true rate, not the reading."""

import math
from dataclasses import dataclass

import numpy as np

from hilgw.commissioning.tuning.rules import two_point_fit
from plc_sim.benchmarks.respirometry.simulation import SAMPLES_PER_DAY, Trace
from plc_sim.benchmarks.respirometry.study import Prices
from plc_sim.benchmarks.respirometry.weather import SWING
from plc_sim.plants.activated_sludge.evaluation import LIMITS
from plc_sim.plants.activated_sludge.states import Array

#: A response has settled within this share of its step.
BAND = 0.05
#: In mg/l/h. The steady state is known no better than this.
RESOLUTION = 1e-3


@dataclass(frozen=True, slots=True)
class OpenLoop:
    output_from: float
    output_to: float
    rate_change: float
    gain: float
    t28_d: float
    t63_d: float
    time_constant_d: float
    dead_time_d: float
    #: The model's greatest error, against the change.
    misfit_percent: float


@dataclass(frozen=True, slots=True)
class SetpointStep:
    """A time is None if the rate never got there; a share is None if there was nothing to share."""

    setpoint: float
    ise: float
    largest_deviation: float
    overshoot_percent: float | None
    output_overshoot_percent: float | None
    decay_ratio: float | None
    rise_time_d: float | None
    settling_time_d: float | None
    final_rate: float
    #: The output's farthest point from where it began.
    output_peak: float
    final_output: float
    final_ammonium: float


@dataclass(frozen=True, slots=True)
class Effluent:
    limit: float
    mean: float
    peak: float
    percent_over: float


@dataclass(frozen=True, slots=True)
class Load:
    setpoint: float
    mean_rate: float
    min_rate: float
    max_rate: float
    ise: float
    mean_output: float
    at_limit_percent: float
    #: In multiples of the output's range.
    travel_per_day: float
    mean_mlss: float
    eqi: float
    aeration_kwh_d: float
    wasted_kg_d: float
    #: A year's, and its three parts.
    cost: float
    fine: float
    electricity: float
    disposal: float
    effluent: dict[str, Effluent]


@dataclass(frozen=True, slots=True)
class Frequency:
    """A ratio is the rate's amplitude over its mean, divided by the same for the flow."""

    period_d: float
    amplitude_off: float
    amplitude_on: float
    amplitude_ratio_off: float
    amplitude_ratio_on: float


def ise(trace: Trace, window: slice = slice(None)) -> float:
    return float(np.sum((trace.rate - trace.setpoint)[window] ** 2)) / SAMPLES_PER_DAY


def travel_per_day(trace: Trace, window: slice = slice(None)) -> float:
    travel, day = trace.travel[window], trace.day[window]
    span = trace.actuator.high - trace.actuator.low
    return float((travel[-1] - travel[0]) / (day[-1] - day[0]) / span)


def open_loop(trace: Trace) -> OpenLoop:
    before, after = trace.actuator.nominal, float(trace.output[-1])
    model = two_point_fit(trace.day, trace.rate, after - before)
    change = float(trace.rate[-1] - trace.rate[0])
    share = (trace.rate - trace.rate[0]) / change
    fitted = -np.expm1(-np.maximum(trace.day - model.dead_time, 0) / model.time_constant)
    t28, t63 = (_reaches(trace.day, share, -math.expm1(-x)) or 0.0 for x in (1 / 3, 1))
    return OpenLoop(
        *(before, after, change, model.gain, t28, t63, model.time_constant, model.dead_time),
        misfit_percent=100 * float(np.abs(share - fitted).max()),
    )


def setpoint_step(trace: Trace) -> SetpointStep:
    """Final values are means of the last day, since an on/off law never comes to rest."""
    assert trace.score
    setpoint, end = float(trace.setpoint[0]), trace.last(1)
    step = setpoint - trace.rate[0]
    overshoot = decay = rise = settling = None
    if abs(step) > RESOLUTION:
        share = (trace.rate - trace.rate[0]) / step
        overshoot, decay = _overshoot(share), _decay_ratio(share - 1)
        t10, t90 = _reaches(trace.day, share, 0.1), _reaches(trace.day, share, 0.9)
        rise = None if t10 is None or t90 is None else t90 - t10
        outside = np.abs(share - 1) > BAND
        if not outside[end].any():
            settling = float(trace.day[np.flatnonzero(outside)[-1] + 1])
    moved = trace.output - trace.actuator.nominal
    final_move = moved[end].mean()
    has_moved = abs(final_move) > 1e-4 * (trace.actuator.high - trace.actuator.low)
    return SetpointStep(
        setpoint=setpoint,
        ise=ise(trace),
        largest_deviation=float(np.abs(trace.rate - setpoint).max()),
        overshoot_percent=overshoot,
        output_overshoot_percent=_overshoot(moved / final_move) if has_moved else None,
        decay_ratio=decay,
        rise_time_d=rise,
        settling_time_d=settling,
        final_rate=float(trace.rate[end].mean()),
        output_peak=float(trace.output[np.abs(moved).argmax()]),
        final_output=float(trace.output[end].mean()),
        final_ammonium=trace.score.means["S_NH"],
    )


def load(trace: Trace, prices: Prices) -> Load:
    assert trace.score
    score = trace.score
    window = trace.last(score.days)
    rate, output = trace.rate[window], trace.output[window]
    organic, nutrient = score.organic_load, score.nutrient_load
    fine = prices.fine * (prices.organic_weight * organic + prices.nutrient_weight * nutrient)
    electricity = 365 * prices.electricity * score.means["AE"]
    disposal = 365 * prices.sludge * score.wasted_solids / 1000
    return Load(
        setpoint=float(trace.setpoint[-1]),
        mean_rate=float(rate.mean()),
        min_rate=float(rate.min()),
        max_rate=float(rate.max()),
        ise=ise(trace, window),
        mean_output=float(output.mean()),
        at_limit_percent=100 * at_limit(trace, window),
        travel_per_day=travel_per_day(trace, window),
        mean_mlss=float(trace.mlss[window].mean()),
        eqi=score.means["EQI"],
        aeration_kwh_d=score.means["AE"],
        wasted_kg_d=score.wasted_solids,
        cost=fine + electricity + disposal,
        fine=fine,
        electricity=electricity,
        disposal=disposal,
        effluent={
            name: Effluent(LIMITS[name], score.means[name], kept.peak, kept.percent_over)
            for name, kept in score.violations.items()
        },
    )


def at_limit(trace: Trace, window: slice = slice(None)) -> float:
    """The share of the time."""
    output, actuator = trace.output[window], trace.actuator
    margin = 1e-9 * (actuator.high - actuator.low)  # a controller may work in another unit
    return float(np.mean((output <= actuator.low + margin) | (output >= actuator.high - margin)))


def frequency(period: float, days: float, off: Trace, on: Trace) -> Frequency:
    """From the last `days`, which hold whole periods."""
    amplitudes, ratios = [], []
    for trace in (off, on):
        day, rate = trace.day[trace.last(days)], trace.rate[trace.last(days)]
        amplitudes.append(2 * float(abs(np.mean(rate * np.exp(-2j * np.pi * day / period)))))
        ratios.append(amplitudes[-1] / max(float(rate.mean()), RESOLUTION) / SWING)
    return Frequency(period, *amplitudes, *ratios)


def _reaches(day: Array, share: Array, level: float) -> float | None:
    """When `share`, which starts at 0, first gets to `level`."""
    if not (after := int(np.argmax(share >= level))):
        return None
    return float(np.interp(level, share[after - 1 : after + 1], day[after - 1 : after + 1]))


def _overshoot(share: Array) -> float:
    return 100 * max(float(share.max()) - 1, 0.0)


def _decay_ratio(excess: Array) -> float | None:
    """The second peak beyond the set point, over the first. Peaks under 0.1 % are passed over."""
    starts = np.flatnonzero((excess[1:] > 0) & (excess[:-1] <= 0)) + 1
    peaks = [peak for part in np.split(excess, starts)[1:] if (peak := float(part.max())) > 1e-3]
    if not peaks:
        return None
    return peaks[1] / peaks[0] if len(peaks) > 1 else 0.0

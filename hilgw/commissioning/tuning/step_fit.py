"""Fits a first-order plant with dead time to a recorded input and its response."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import least_squares

from hilgw.commissioning.tuning.rules import Fopdt

Array = NDArray[np.float64]

_LEAST_SAMPLES, _SEARCH_SAMPLES = 12, 1000
#: As shares of the response: the misfit that earns a warning, and the one that is refused.
_MISFIT_NOTED, _MISFIT_REFUSED = 0.03, 0.10


class PoorDataError(ValueError):
    """The recording supports no model. The message says why, and what to do."""


@dataclass(frozen=True, slots=True)
class Series:
    #: Seconds, ascending.
    times: Array
    values: Array


@dataclass(frozen=True, slots=True)
class StepFit:
    plant: Fopdt
    #: Half-widths of the 95 % intervals.
    gain_error: float
    time_constant_error: float
    dead_time_error: float
    #: The standard deviation of the measurement from one sample to the next.
    noise: float
    #: The samples that were used, and the model at their times.
    measured: Series
    modelled: Array
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class _Moves:
    """The input as a sum of steps."""

    times: Array
    sizes: Array
    span: float
    #: When it first left its level, and how far the time of its largest move may be out.
    start: float
    timing: float

    def response(self, times: Array, time_constant: float, dead_time: float) -> Array:
        """Of a plant with a gain of 1, exactly, at any times."""
        scaled = self.times / time_constant
        pending = np.zeros(len(scaled))
        for sign in (1, -1):  # summed as logarithms, since exp(scaled) overflows
            with np.errstate(divide="ignore"):
                terms = np.log(np.maximum(sign * self.sizes, 0)) + scaled
            pending += sign * np.exp(np.logaddexp.accumulate(terms) - scaled)
        last = np.searchsorted(self.times, times - dead_time, "right") - 1
        since = np.maximum(times - dead_time - self.times[last], 0)
        value = np.cumsum(self.sizes)[last] - pending[last] * np.exp(-since / time_constant)
        return np.where(last < 0, 0.0, value)


@dataclass(frozen=True, slots=True)
class _Solution:
    time_constant: float
    dead_time: float
    #: The level at rest, the gain and, if it was fitted, the drift over the whole recording.
    linear: Array
    residual: Array

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


def fit_step(actuator: Series, measurement: Series) -> StepFit:
    """Least squares on the input as it was recorded. Raises PoorDataError."""
    if (count := len(measurement.times)) < _LEAST_SAMPLES:
        raise PoorDataError(f"there are {count} samples, and a fit needs {_LEAST_SAMPLES}")
    if len(np.unique(measurement.times)) < count / 2:
        raise PoorDataError("most samples share their time with another; export the seconds too")
    moves = _moves(actuator, measurement)
    data = _without_spikes(measurement, 0.25)
    t, y = data.times, data.values
    if np.sum(t > moves.start) < _LEAST_SAMPLES / 2:
        raise PoorDataError("the recording ends at the step; go on until the measurement settles")
    if not np.ptp(y):
        raise PoorDataError("the measurement never changes; check the column and the sensor")

    best = _solve(moves, data, _search(moves, data), drift=False)
    tau, dead, gain = best.time_constant, best.dead_time, float(best.linear[1])
    noise = float(np.std(np.diff(best.residual)) / math.sqrt(2))
    errors = _errors(moves, data, best)
    misfit = _check_fit(moves, data, best, noise, errors)

    warnings = []
    if spikes := count - len(t):
        warnings.append(f"spikes in the measurement were left out: {spikes}")
    if misfit > _MISFIT_NOTED:
        warnings.append(
            f"the response departs from first order by {misfit:.0%} of its size, so the model is "
            "an approximation; prefer the lambda settings"
        )
    if max(errors[0] / abs(gain), errors[1] / tau) > 0.1:
        warnings.append("the fit is uncertain by over 10%; a larger step, or several, would help")
    dead_error = math.hypot(errors[2], moves.timing)
    plant = Fopdt(gain, tau, dead if dead > 1e-4 * tau else 0.0)
    modelled = y - best.residual
    return StepFit(plant, errors[0], errors[1], dead_error, noise, data, modelled, tuple(warnings))


def _scatter(values: Array) -> float:
    """The noise of a signal, whatever steps it has."""
    return float(np.median(np.abs(np.diff(values))) / 0.954) if len(values) > 8 else 0.0


def _without_spikes(series: Series, least: float) -> Series:
    """A spike lasts one or two samples, and is over `least` times the range of the others."""
    smooth = median_filter(series.values, 5, mode="mirror")
    limit = max(6 * _scatter(series.values), least * float(np.ptp(smooth)))
    kept = np.abs(series.values - smooth) <= limit
    return Series(series.times[kept], series.values[kept])


def _moves(actuator: Series, measurement: Series) -> _Moves:
    on_change = len(actuator.times) < len(measurement.times) / 2
    kept = actuator if on_change else _without_spikes(actuator, 2.0)
    t, u = kept.times, kept.values
    if u[0] != actuator.values[0]:  # a step just after the first row is no spike
        t, u = np.insert(t, 0, actuator.times[0]), np.insert(u, 0, actuator.values[0])
    span, noise = float(np.ptp(u)), 0.0 if on_change else _scatter(u)
    if span <= 9 * noise:
        raise PoorDataError(
            "there is no step: the input never leaves its level; "
            "start the recording before the step, with the loop in manual"
        )
    sizes, gaps = np.diff(u), np.diff(t)
    first = int(np.argmax(np.abs(u - u[0]) > max(5 * noise, 0.02 * span)))
    sizes[:first] = 0.0
    sizes[first - 1] = u[first] - u[:first].mean()

    # A move lies between two samples. A log on a regular beat, or of changes alone, stamps a step
    # when it is made. For a ramp, and for uneven samples, the middle is the best guess.
    usual = float(np.median(np.diff(measurement.times)))
    regular = np.mean(np.abs(gaps - usual) <= 0.01 * usual) > 0.8
    alike = (sizes[1:] * sizes[:-1] > 0) & (np.minimum(abs(sizes[1:]), abs(sizes[:-1])) > 5 * noise)
    ramping = np.append(alike, False) | np.insert(alike, 0, False)
    window = np.minimum(gaps, usual) if on_change else gaps
    stamped = (on_change or regular) & (window <= 1.01 * usual) & ~ramping
    times = t[1:] - np.where(stamped, 0.0, window / 2)
    largest = int(np.argmax(np.abs(sizes)))
    timing = window[largest] * (1.0 if stamped[largest] else 0.5)
    return _Moves(times[sizes != 0], sizes[sizes != 0], span, times[first - 1], float(timing))


def _project(moves: _Moves, data: Series, tau: float, dead: float, drift: bool) -> _Solution:
    """The best level, gain and drift for these two times."""
    t = data.times
    columns = [np.ones(len(t)), moves.response(t, tau, dead) / moves.span]
    basis = np.column_stack([*columns, (t - t[0]) / np.ptp(t)] if drift else columns)
    linear = np.asarray(np.linalg.lstsq(basis, data.values)[0], np.float64)
    residual = data.values - basis @ linear
    linear[1] /= moves.span
    return _Solution(tau, dead, linear, residual)


def _search(moves: _Moves, data: Series) -> _Solution:
    """A coarse grid, because the cost has local minima in the dead time."""
    stride = max(1, len(data.times) // _SEARCH_SAMPLES)
    few, length = Series(data.times[::stride], data.values[::stride]), data.times[-1] - moves.start
    trials = (
        _project(moves, few, tau, dead, drift=False)
        for tau in length * np.geomspace(1e-3, 3, 12)
        for dead in (0.0, *length * np.geomspace(2e-3, 0.8, 15))
    )
    return min(trials, key=lambda trial: trial.cost)


def _solve(moves: _Moves, data: Series, start: _Solution, drift: bool) -> _Solution:
    length, scale = float(data.times[-1] - moves.start), np.ptp(data.values)

    def at(x: Array) -> _Solution:
        return _project(moves, data, length * math.exp(x[0]), length * float(x[1] - 1), drift)

    def residual(x: Array) -> Array:
        return at(x).residual / float(scale)

    # The dead time is offset, since the solver sizes its first step by the starting point.
    first = [math.log(start.time_constant / length), 1 + start.dead_time / length]
    first = np.clip(first, [-13.9, 1 + 1e-6], [4.9, 1.99]).tolist()
    found = least_squares(residual, first, bounds=([-14, 1], [5, 2]), x_scale="jac")
    return at(found.x)


def _correlation(residual: Array) -> float:
    """How many samples count as one, where the noise is slow or the model is off."""
    power = np.abs(np.fft.rfft(residual, 2 * len(residual))) ** 2
    lagged = np.fft.irfft(power)[: len(residual)]
    if lagged[0] <= 0:
        return 1.0
    return float(1 + 2 * lagged[1 : np.argmax(lagged <= 0)].sum() / lagged[0])


def _errors(moves: _Moves, data: Series, best: _Solution) -> list[float]:
    """The 95 % half-widths of the gain, the time constant and the dead time."""
    t, tau, dead, gain = data.times, best.time_constant, best.dead_time, best.linear[1]
    unit, h = moves.response(t, tau, dead), 1e-4
    slopes = (moves.response(t, tau * (1 + h), dead), moves.response(t, tau, dead + h * tau))
    columns = [unit, *((moved - unit) / h for moved in slopes)]
    basis = np.column_stack([*(column / moves.span for column in columns), np.ones(len(t))])
    _, singular, axes = np.linalg.svd(basis, full_matrices=False)
    spread = np.linalg.norm(axes / np.maximum(singular, 1e-12)[:, None], axis=0)[:3]
    deviation = math.sqrt(best.cost / (len(t) - 4) * _correlation(best.residual))
    shares = 2 * deviation * spread / max(abs(gain) * moves.span, 1e-100)
    return [float(error) for error in shares * [abs(gain), tau, tau]]


def _check_fit(
    moves: _Moves, data: Series, best: _Solution, noise: float, errors: list[float]
) -> float:
    """Refuse what cannot be trusted, and return the misfit as a share of the response."""
    t, y, tau, dead = data.times, data.values, best.time_constant, best.dead_time
    gain, size = abs(best.linear[1]), float(np.ptp(y - best.residual))
    drowned = PoorDataError(
        f"the response, about {size:.2g}, is drowned in noise of {np.std(best.residual):.2g}; "
        "make a larger step, or several"
    )
    if size < 1.5 * noise or np.var(y) * len(y) - best.cost < 50 * noise**2:
        raise drowned

    watched = t[-1] - moves.start - dead
    if tau > 3 * watched:
        raise PoorDataError(
            "the measurement moves at a steady rate and never levels off: the process integrates, "
            "as a level does, or it drifts, or the test is far too short"
        )
    drifting = _solve(moves, data, best, drift=True)
    variance = drifting.cost / len(t) * _correlation(drifting.residual)
    is_real = best.cost - drifting.cost > max(16 * variance, 0.2 * best.cost)
    shifts = (abs(drifting.linear[1]) / gain, drifting.time_constant / tau)
    explains = math.sqrt(drifting.cost / len(t)) < 1.5 * noise + 0.002 * size
    if is_real and explains and max(abs(shift - 1) for shift in shifts) > 0.1:
        raise PoorDataError(
            f"the measurement drifts, by {drifting.linear[2]:.2g} over the recording; "
            "wait until it is steady before the step, and keep the load constant"
        )
    if watched < 2.5 * tau:
        raise PoorDataError(
            f"the measurement has not settled: the recording covers {watched / tau:.1f} time "
            "constants of the response; go on for at least 3"
        )

    large = moves.times[np.abs(moves.sizes) >= 0.2 * np.abs(moves.sizes).max()] + dead
    during = np.searchsorted(t, large + 3 * tau) - np.searchsorted(t, large)
    if during.sum() < 4 or moves.timing > tau + dead:
        raise PoorDataError(
            "the sampling is too coarse, or has a gap at the step: too few samples fall within "
            "the response; record at least five in a time constant"
        )
    width = max(1, int(during.max()) // 10)
    worst = np.abs(uniform_filter1d(best.residual, width)).max() - 4 * noise / math.sqrt(width)
    if (misfit := float(worst / size)) > _MISFIT_REFUSED:
        raise PoorDataError(
            f"the response is not first order: the best fit misses it by {misfit:.0%} of its size. "
            "It overshoots, starts the wrong way, differs between steps, or was disturbed"
        )
    if errors[0] > 0.25 * gain or errors[1] > 0.5 * tau:
        raise drowned
    return misfit

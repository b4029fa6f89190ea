"""The saving that days of two kinds show, with an interval that allows for their dependence.

A day's energy is fitted as a sum of terms: a level, the gateway, the loads, the weekend and a
trend. Bends let it depart from a straight line, as it does when rain adds flow but little load.
What is left over is no white noise, since one day resembles the next and the works drifts. So it
is taken as white noise plus a first-order autoregression, and fitted by generalised least squares.

A short trial cannot tell how strong or how lasting that memory is, nor how large the bends are.
The fit is therefore made for a range of each, and the results are pooled, each weighted by its
restricted likelihood. The interval so includes the doubt about all three.

Noise in a load signal flattens the fitted slope, so that too little is adjusted for. No trial can
tell that noise from the works' own. So the interval is stretched to cover the worst case.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

CONFIDENCE = 0.95
#: The correlation of the autoregression from one day to the next. Near 1 it is a drift. Below 0,
#: one day makes up for the day before, which is the worst case for a trial on alternate days.
_MEMORIES = (-0.6, -0.3, 0.0, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
#: Its share of the variance.
_STRENGTHS = (0.3, 0.6, 0.85, 0.97, 1.0)
#: The days that must be left over when each term has taken one.
LEAST_SPARE = 4
#: The quantiles of a load at which the energy's slope may change.
_KNOTS = np.arange(1, 10) / 10
#: The typical size of a bend, in standard deviations of the noise.
_FREEDOMS = (0.3, 1.0, 3.0, 10.0)
#: The most noise that a load signal is taken to have, in variances of the true load.
_NOISIEST = 2.0
#: Below this, control has as good as followed a weekly timetable.
_LEAST_WITHIN_WEEKDAYS = 0.2
_YEAR = 365.25


class InseparableError(Exception):
    """The terms that must be fitted leave nothing by which to tell the two kinds of day apart."""


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float
    high: float


def is_constant(load: NDArray[Any]) -> bool:
    return bool(np.ptp(load) <= 1e-6 * np.abs(load).max())


def estimate_saving(
    day: NDArray[Any], is_gateway: NDArray[np.bool_], energy: NDArray[Any], loads: NDArray[Any]
) -> tuple[Estimate, float]:
    """How much more local control would have used, on average, on the gateway's days.

    With it comes the part of the interval's width that is there for noise in the loads.
    `day` has each one's ordinal, and `loads` a column for each load. Raises InseparableError.
    """
    if _within_weekdays(day, is_gateway) < _LEAST_WITHIN_WEEKDAYS:
        raise InseparableError
    varying = [load for load in loads.T if not is_constant(load)]
    # Counted from their means on the gateway's days, at which the saving is then given.
    shifts = [(load - load[is_gateway].mean()) / load.std() for load in varying]
    terms, bends = _terms(day, is_gateway, shifts), list(_bends(day, is_gateway, shifts))
    spare = len(day) - len(terms)
    scale = float(np.abs(energy).max()) or 1.0
    table = np.column_stack([*bends, *terms, (energy - energy.mean()) / scale])
    centre, spread, surprise, likelihood = _fit(table, day, len(bends), spare)
    weight = np.exp(likelihood - likelihood.max())
    weight /= weight.sum()

    def quantile(share: float) -> float:
        each = centre + spread * stdtrit(spare, share)

        def excess(value: float) -> float:
            return float(weight @ stdtr(spare, (value - centre) / spread)) - share

        return scale * float(brentq(excess, each.min() - 1e-9, each.max() + 1e-9))

    tail = (1 - CONFIDENCE) / 2
    unforeseen = spare * float(weight @ surprise) * scale**2
    missed = _missed(terms, _terms(day, is_gateway, []), energy, unforeseen)
    low, high = quantile(tail) + min(missed, 0), quantile(1 - tail) + max(missed, 0)
    return Estimate(quantile(0.5), low, high), abs(missed)


def _within_weekdays(day: NDArray[Any], is_gateway: NDArray[np.bool_]) -> float:
    """The share of the variance in the kind of day that the day of the week does not explain."""
    groups = (is_gateway[day % 7 == weekday] for weekday in np.unique(day % 7))
    return float(sum(len(group) * group.var() for group in groups) / len(day) / is_gateway.var())


def _missed(
    terms: list[NDArray[Any]], unloaded: list[NDArray[Any]], energy: NDArray[Any], noise: float
) -> float:
    """What the saving would lack if all the `noise`, a sum of squares, came from the load signals.

    The slope would then be too flat by the ratio of that noise to what the loads explain, which is
    Frisch's bound. If the two kinds of day had the same load, the slope does not matter.
    """
    savings, rests = [], []
    for columns in map(np.column_stack, (terms, unloaded)):
        fitted = np.linalg.lstsq(columns, energy)[0]
        savings.append(fitted[-1])
        rests.append(((energy - columns @ fitted) ** 2).sum())
    adjustment, explained = savings[0] - savings[1], rests[1] - rests[0]
    return float(adjustment * noise / max(explained, noise / _NOISIEST))


def _whiten(table: NDArray[Any], day: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """For each kind of noise: the table with independent rows, and the log of their scatter.

    A Kalman filter takes from each row what the days before it foretold, across any gap.
    """
    memory, strength = (grid.ravel() for grid in np.meshgrid(_MEMORIES, _STRENGTHS))
    whitened, scatter = np.empty((len(memory), *table.shape)), np.zeros(len(memory))
    expected, doubt = np.zeros((len(memory), table.shape[1])), strength
    for row, passed in enumerate(np.diff(day, prepend=day[0])):
        kept = memory**passed
        expected, doubt = kept[:, None] * expected, kept**2 * doubt + (1 - kept**2) * strength
        surprise, variance = table[row] - expected, doubt + 1 - strength
        whitened[:, row] = surprise / np.sqrt(variance)[:, None]
        scatter += np.log(variance) / 2
        gain = doubt / variance
        expected, doubt = expected + gain[:, None] * surprise, (1 - gain) * doubt
    return whitened, scatter


def _fit(table: NDArray[Any], day: NDArray[Any], bends: int, spare: int) -> NDArray[Any]:
    """For each kind of noise and each freedom: the saving, its error, a variance and a likelihood.

    The variance is that of what neither the fit nor the days before foretell of a day. The
    likelihood is a logarithm.

    `table` has the bends, then the terms, of which the saving's is the last, and then the energy.
    """
    whitened, scatter = _whiten(table, day)
    fits = []
    for freedom in _FREEDOMS:
        # One further row for each bend, which says that it is 0, give or take the freedom.
        restraint = np.tile(np.eye(bends, table.shape[1]) / freedom, (len(whitened), 1, 1))
        basis, triangle = np.linalg.qr(np.hstack([whitened, restraint]))
        diagonal = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        residual = diagonal[:, -1].clip(1e-7)  # The history keeps seven digits.
        likelihood = -scatter - np.log(diagonal[:, :-1]).sum(1)
        likelihood -= bends * np.log(freedom) + spare * np.log(residual)
        saving = triangle[:, -2, -1] / triangle[:, -2, -2]
        noise = residual * np.sqrt(_share_of_residual(basis, len(table), spare))
        surprise = residual**2 / spare * np.exp(2 * scatter / len(table))
        fits.append([saving, noise / diagonal[:, -2], surprise, likelihood])
    return np.hstack(fits)


def _share_of_residual(basis: NDArray[Any], days: int, spare: int) -> NDArray[Any]:
    """The variance that bears on the saving, as a share of the residual sum of squares.

    Wet days scatter more than dry ones. So it is also found from each day's own residual, weighted
    by that day's pull on the saving (the sandwich estimate HC3), and the larger is taken.
    """
    own = basis[:, :days]
    leverage, pull = (own[:, :, :-1] ** 2).sum(2), own[:, :, -2] ** 2
    by_day = (pull * (own[:, :, -1] / (1 - leverage).clip(0.01)) ** 2).sum(1)
    return np.asarray(np.maximum(by_day + (1 - pull.sum(1)) / spare, 1 / spare))


def _terms(
    day: NDArray[Any], is_gateway: NDArray[np.bool_], shifts: list[NDArray[Any]]
) -> list[NDArray[Any]]:
    """With the saving's last. One that adds nothing new is left out."""
    saving, is_weekend = -1.0 * is_gateway, (day - 1) % 7 >= 5
    columns: list[NDArray[Any]] = []
    for column in (np.ones(len(day)), *shifts, (day - day.mean()) / day.std(), 1.0 * is_weekend):
        if _adds(column, columns):
            columns.append(column)
    if not _adds(saving, columns) or len(day) - len(columns) - 1 < LEAST_SPARE:
        raise InseparableError
    return [*columns, saving]


def _bends(
    day: NDArray[Any], is_gateway: NDArray[np.bool_], shifts: list[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """Loads and the season do not act in a straight line, and a saving may grow with the load.

    A works also has its weekly routine, such as the days on which it dewaters its sludge.
    """
    for shift in shifts:
        yield from (np.maximum(shift - knot, 0) for knot in np.quantile(shift, _KNOTS))
        yield is_gateway * shift
    yield from (wave(2 * np.pi * day / _YEAR) for wave in (np.sin, np.cos))
    yield from (1.0 * (day % 7 == weekday) for weekday in range(7))


def _adds(column: NDArray[Any], others: list[NDArray[Any]]) -> bool:
    if not others:
        return True
    known = np.column_stack(others)
    rest = column - known @ np.linalg.lstsq(known, column)[0]
    return bool(np.linalg.norm(rest) > 1e-4 * np.linalg.norm(column))

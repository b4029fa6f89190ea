"""The saving that days of two kinds show, with an interval that allows for their dependence.

A day's energy is fitted as a sum of terms: a level, the gateway, the loads, the weekend and the
season. What is left over is no white noise, since one day resembles the next and the works drifts.
So it is taken as white noise plus a first-order autoregression, which is fitted by generalised
least squares. A short trial cannot tell how strong or how lasting that memory is. The fit is
therefore made for a range of both, and the results are pooled, each weighted by its restricted
likelihood. The interval so includes the doubt about the noise itself.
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
_STRENGTHS = np.array([0.3, 0.6, 0.85, 0.97, 1.0])
#: The days that must be left over when each term has taken one.
LEAST_SPARE = 4
#: A term that only refines the fit is added if there are this many days for each term.
_DAYS_PER_TERM = 3
#: The span in days from which the season is no longer a straight line.
_SEASON = 90
_YEAR = 365.25


class InseparableError(Exception):
    """The terms that must be fitted leave nothing by which to tell the two kinds of day apart."""


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float
    high: float


def estimate_saving(
    day: NDArray[Any], is_gateway: NDArray[np.bool_], energy: NDArray[Any], loads: NDArray[Any]
) -> Estimate:
    """How much more local control would have used, on average, on the gateway's days.

    `day` has each one's ordinal, and `loads` a column for each load. Raises InseparableError.
    """
    terms = _terms(day, is_gateway, loads)
    spare, apart = len(day) - terms.shape[1], np.abs(np.subtract.outer(day, day))
    scale = float(np.abs(energy).max()) or 1.0
    both = np.column_stack([terms, (energy - energy.mean()) / scale])
    fits = np.concatenate([_fit(both, memory**apart, spare) for memory in _MEMORIES])
    centre, spread, likelihood = fits.T
    weight = np.exp(likelihood - likelihood.max())
    weight /= weight.sum()

    def quantile(share: float) -> float:
        each = centre + spread * stdtrit(spare, share)

        def excess(value: float) -> float:
            return float(weight @ stdtr(spare, (value - centre) / spread)) - share

        return scale * float(brentq(excess, each.min() - 1e-9, each.max() + 1e-9))

    tail = (1 - CONFIDENCE) / 2
    return Estimate(quantile(0.5), quantile(tail), quantile(1 - tail))


def _fit(both: NDArray[Any], correlation: NDArray[Any], spare: int) -> NDArray[Any]:
    """For each strength: the saving, its standard error, and the restricted log likelihood.

    `both` has the terms, of which the saving's is the last, and then the energy.
    """
    spectrum, axes = np.linalg.eigh(correlation)
    variances = 1 + np.outer(_STRENGTHS, spectrum - 1)
    whitened = (axes.T @ both) / np.sqrt(variances)[:, :, None]
    triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
    diagonal = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    residual = diagonal[:, -1].clip(1e-7)  # The history keeps seven digits.
    likelihood = -np.log(variances).sum(1) / 2 - np.log(diagonal[:, :-1]).sum(1)
    return np.column_stack(
        [
            triangle[:, -2, -1] / triangle[:, -2, -2],
            residual / np.sqrt(spare) / diagonal[:, -2],
            likelihood - spare * np.log(residual),
        ]
    )


def _terms(day: NDArray[Any], is_gateway: NDArray[np.bool_], loads: NDArray[Any]) -> NDArray[Any]:
    """A column for each, with the saving's last. One that adds nothing new is left out."""
    varying = [load for load in loads.T if np.ptp(load) > 1e-6 * np.abs(load).max()]
    # Counted from their means on the gateway's days, at which the saving is then given.
    shifts = [(load - load[is_gateway].mean()) / load.std() for load in varying]
    saving, is_weekend = -1.0 * is_gateway, (day - 1) % 7 >= 5
    columns: list[NDArray[Any]] = []
    for column in (np.ones(len(day)), *shifts, (day - day.mean()) / day.std(), 1.0 * is_weekend):
        if _adds(column, columns):
            columns.append(column)
    if not _adds(saving, columns) or len(day) - len(columns) - 1 < LEAST_SPARE:
        raise InseparableError
    for column in _refinements(day, saving, shifts):
        if len(day) >= _DAYS_PER_TERM * (len(columns) + 2) and _adds(column, [*columns, saving]):
            columns.append(column)
    return np.column_stack([*columns, saving])


def _refinements(
    day: NDArray[Any], saving: NDArray[Any], shifts: list[NDArray[Any]]
) -> Iterator[NDArray[Any]]:
    """The energy may be no straight line in a load, and the saving may grow with it."""
    for shift in shifts:
        yield shift**2
        yield saving * shift
    if np.ptp(day) >= _SEASON:
        yield from (wave(2 * np.pi * day / _YEAR) for wave in (np.sin, np.cos))


def _adds(column: NDArray[Any], others: list[NDArray[Any]]) -> bool:
    if not others:
        return True
    known = np.column_stack(others)
    rest = column - known @ np.linalg.lstsq(known, column)[0]
    return bool(np.linalg.norm(rest) > 1e-4 * np.linalg.norm(column))

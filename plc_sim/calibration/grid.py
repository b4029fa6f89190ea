"""A works' record with a row every 15 minutes, as the model needs it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.states import SECONDS_PER_DAY, Array

ROW = SECONDS_PER_DAY / ROWS_PER_DAY
#: A gap of more rows than this is filled with the daily pattern, and not with a straight line.
LONG_GAP = 16


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    """Each signal in the plant's own unit, with NaN in the rows that have no reading."""

    #: The time of the first row, in seconds on the record's own scale.
    start: float
    signals: Mapping[str, Array]

    @property
    def rows(self) -> int:
        return len(self.signals["influent_flow"])

    @property
    def days(self) -> Array:
        """From the first row."""
        return np.arange(self.rows) / ROWS_PER_DAY

    @property
    def clock(self) -> Array:
        """The time of day, as a share of it."""
        return (self.start / SECONDS_PER_DAY + self.days) % 1

    def row_at(self, seconds: float) -> int:
        """The first that is not before this time."""
        return int(np.clip(np.ceil((seconds - self.start) / ROW - 1e-6), 0, self.rows))

    def part(self, rows: range) -> "Grid":
        signals = {name: it[rows.start : rows.stop] for name, it in self.signals.items()}
        return Grid(self.start + rows.start * ROW, signals)

    def usual(self, name: str) -> Array:
        """For each row, the signal's median at that time of day."""
        values = self.signals[name]
        whole = np.append(_bridged(values), np.full(-self.rows % ROWS_PER_DAY, np.nan))
        pattern = np.full(ROWS_PER_DAY, np.nanmedian(values))
        by_day = whole.reshape(-1, ROWS_PER_DAY)
        seen = np.isfinite(by_day).any(axis=0)
        pattern[seen] = np.nanmedian(by_day[:, seen], axis=0)
        return np.resize(uniform_filter1d(pattern, 3, mode="wrap"), self.rows)

    def filled(self, name: str, *, daily: bool = True) -> Array:
        """With no gaps. Unless it has a `daily` pattern, long ones are bridged like the short."""
        values = self.signals[name]
        if not daily:
            return _bridged(values, self.rows)
        bridged = _bridged(values)
        return np.where(np.isnan(bridged), self.usual(name), bridged)

    def despiked(self, name: str, *, daily: bool = True) -> Array:
        """Filled, and with the median of five rows in place of a value that is far from it."""
        values = self.filled(name, daily=daily)
        median: Array = median_filter(values, 5, mode="nearest")
        far = 5 * np.quantile(np.abs(values - median), 0.8)
        return np.where(np.abs(values - median) > far, median, values)

    def smoothed(self, name: str) -> Array:
        """Despiked, and averaged over two hours in so far as it varies there by its noise alone."""
        values = self.despiked(name)
        noise = (1.48 * np.median(np.abs(np.diff(values, 2)))) ** 2 / 6
        mean = uniform_filter1d(values, 9, mode="nearest")
        variance = uniform_filter1d((values - mean) ** 2, 17, mode="nearest")
        real = np.clip(1 - 1.3 * noise / np.maximum(variance, 1e-12), 0.0, 1.0)
        smoothed: Array = mean + real * (values - mean)
        return smoothed

    def is_continuous(self, name: str) -> bool:
        """Whether it is recorded, and by an instrument rather than by a laboratory's samples."""
        return name in self.signals and bool(self.guessed(name).mean() < 0.5)

    def guessed(self, name: str) -> NDArray[np.bool_]:
        """The rows in the long gaps of a signal."""
        return np.isnan(_bridged(self.signals[name]))


def row_means(times: Array, values: Array, start: float, rows: int, *, held: bool) -> Array:
    """The mean of the readings around each row's time. `held` values last until the next."""
    if held:
        edges = start + ROW * (np.arange(rows + 1) - 0.5)
        good, spans = np.isfinite(values[:-1]), np.diff(times)
        sums, counts = (
            np.diff(np.interp(edges, times, np.append(0.0, np.cumsum(spans * each))))
            for each in (np.where(good, values[:-1], 0.0), good)
        )
        counts[counts < 0.1 * ROW] = 0.0
    else:
        row = np.floor((times - start) / ROW + 0.5).astype(int)
        inside = (row >= 0) & (row < rows)
        sums = np.bincount(row[inside], values[inside], rows).astype(float)
        counts = np.bincount(row[inside], minlength=rows).astype(float)
    return means_of(sums, counts)


def means_of(sums: ArrayLike, counts: ArrayLike) -> Array:
    """With NaN where nothing was counted."""
    means = np.full(np.shape(sums), np.nan)
    np.divide(sums, counts, out=means, where=np.greater(counts, 0))
    return means


def _bridged(values: Array, longest: int = LONG_GAP) -> Array:
    """With straight lines across the gaps of at most so many rows."""
    rows, known = np.arange(len(values)), np.flatnonzero(np.isfinite(values))
    bounds = np.concatenate([[-1], known, [len(values)]])
    gaps = np.diff(bounds)[np.searchsorted(known, rows)] - 1
    bridged = np.interp(rows, known, values[known])
    return np.where(np.isfinite(values) | (gaps <= longest), bridged, np.nan)

"""Least squares on the unknowns, and the doubt that is left afterwards."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from hilgw.problems import RunError
from plc_sim.benchmarks.parallel import cores
from plc_sim.calibration.replica import Replica, kind_of
from plc_sim.calibration.unknowns import Unknown, shifted
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import Array

#: What counts as an error of one: so many mg/l, or this share of the signal's mean if that is more.
_SCALES = {
    "air": (1e-6, 0.07),
    "do": (0.25, 0.1),
    "ammonium": (0.6, 0.15),
    "nitrate": (0.8, 0.07),
    "mlss": (200.0, 0.05),
}
#: The errors within so many rows, 6 hours, go together. They count as one reading.
_SPELL = 24
#: In standard deviations: the step of a derivative, and the farthest that a figure may move.
_NUDGE, _FARTHEST = 0.04, 5.0
#: The most rounds before the errors are scaled anew, and after it.
_ROUNDS = 5, 10
_DIVERGES = "the model diverges on this record; check the volumes, the flows and their units"

#: Is told of each share of the work.
Advance = Callable[[float], object]


class _Errors:
    """The misfit of a plant, as one vector."""

    def __init__(
        self, replica: Replica, plant: SludgeSettings, unknowns: Sequence[Unknown]
    ) -> None:
        self._replica, self._plant, self._unknowns = replica, plant, unknowns
        self._rows = {n: np.flatnonzero(np.isfinite(it)) for n, it in replica.targets.items()}
        self._rows = {name: rows for name, rows in self._rows.items() if len(rows)}
        self._read = {name: replica.targets[name][rows] for name, rows in self._rows.items()}
        self._scales, weights = {}, []
        for name, rows in self._rows.items():
            least, share = _SCALES[kind_of(name)]
            self._scales[name] = max(least, share * float(self._read[name].mean()))
            weights.append(np.bincount(rows // _SPELL)[rows // _SPELL] ** -0.5)
        self._weights = np.concatenate(weights)

    def __call__(self, shifts: Array) -> Array:
        """A large error counts by its size, and not by its square."""
        errors = np.concatenate([e / self._scales[n] for n, e in self._raw(shifts).items()])
        errors = np.nan_to_num(errors, nan=1e3, posinf=1e3, neginf=-1e3)
        softened: Array = errors * np.sqrt(2 / (1 + np.hypot(1, errors)))
        return softened * self._weights

    def rescale(self, shifts: Array) -> None:
        """A signal that the model follows less well than was assumed counts for less."""
        for name, errors in self._raw(shifts).items():
            self._scales[name] = max(self._scales[name], 1.48 * float(np.median(np.abs(errors))))

    def slopes(self, shifts: Array, errors: Array, tick: Callable[[], object]) -> Array:
        def slope(nudge: Array) -> Array:
            found = (self(shifts + nudge) - errors) / _NUDGE
            tick()
            return found

        with ThreadPoolExecutor(cores()) as threads:  # the engine lets go of the interpreter
            try:
                return np.column_stack(list(threads.map(slope, _NUDGE * np.eye(len(shifts)))))
            finally:
                threads.shutdown(cancel_futures=True)

    def _raw(self, shifts: Array) -> dict[str, Array]:
        model = self._replica.predict(shifted(self._plant, self._unknowns, shifts))
        return {name: model[name][rows] - self._read[name] for name, rows in self._rows.items()}


def best_shifts(
    replica: Replica, plant: SludgeSettings, unknowns: Sequence[Unknown], advance: Advance
) -> Array:
    """For each unknown, how many standard deviations the record moves it. Raises RunError."""
    if not all(np.isfinite(values).all() for values in replica.predict(plant).values()):
        raise RunError(_DIVERGES)
    fitted = np.array([unknown.is_fitted for unknown in unknowns])
    errors = _Errors(replica, plant, [unknown for unknown in unknowns if unknown.is_fitted])
    count, left = int(fitted.sum()), 1.0

    def tick() -> None:
        nonlocal left
        advance(step := left / (4 * count))  # nobody knows how many rounds it will take
        left -= step

    def misfit(shifts: Array) -> Array:
        return np.concatenate([errors(shifts), shifts])

    def slopes(shifts: Array) -> Array:
        return np.vstack([errors.slopes(shifts, errors(shifts), tick), np.eye(count)])

    shifts = np.zeros(count)
    for rounds in _ROUNDS:
        bounds = -_FARTHEST, _FARTHEST
        shifts = least_squares(misfit, shifts, slopes, bounds, ftol=3e-3, max_nfev=rounds).x
        errors.rescale(shifts)
    advance(left)
    found = np.zeros(len(unknowns))
    found[fitted] = shifts
    return found


@dataclass(frozen=True, slots=True, eq=False)
class Doubt:
    """How the unknowns may be off together. Each is counted in its own doubt beforehand."""

    unknowns: Sequence[Unknown]
    #: Times independent standard normal numbers, it gives shifts that the record allows.
    spread: Array

    @property
    def left(self) -> Array:
        """For each unknown, the share of its doubt that is left."""
        left: Array = np.linalg.norm(self.spread, axis=1)
        return left

    @property
    def correlations(self) -> Array:
        correlations: Array = self.spread @ self.spread.T / np.outer(self.left, self.left)
        return correlations


def doubt_of(
    replica: Replica, plant: SludgeSettings, unknowns: Sequence[Unknown], advance: Advance
) -> Doubt:
    """A figure that is held keeps all its doubt, and drags the fitted ones as it would in a fit."""
    errors, here = _Errors(replica, plant, unknowns), np.zeros(len(unknowns))
    errors.rescale(here)
    slopes = errors.slopes(here, errors(here), lambda: advance(1 / len(unknowns)))
    fitted = np.array([unknown.is_fitted for unknown in unknowns])
    own, held = slopes[:, fitted], slopes[:, ~fitted]
    covariance = np.linalg.inv(own.T @ own + np.eye(own.shape[1]))
    spread = np.eye(len(unknowns))
    spread[np.ix_(fitted, fitted)] = np.linalg.cholesky(covariance)
    spread[np.ix_(fitted, ~fitted)] = -covariance @ own.T @ held
    return Doubt(unknowns, spread)

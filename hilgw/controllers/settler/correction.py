"""How the measured underflow differs from the model's, learnt by a Kalman filter."""

from dataclasses import dataclass

#: Standard deviations as shares of the underflow: of a reading, and of the first offset.
_NOISE = _FIRST_OFFSET = 0.02
#: Standard deviations of the change in one sample: of the offset as such a share, and of the lag.
_OFFSET_DRIFT, _LAG_DRIFT = 0.003, 0.005
#: Further out, the two models say little about the tank.
_LEAST_LAG, _MOST_LAG = -1.0, 1.5


@dataclass(slots=True)
class Correction:
    """The reading is taken as the model's underflow, plus `offset`, plus `lag` times the *gap*.

    The gap is by how much a model with slower solids differs. An offset alone would have to chase
    the error of a wrong settling velocity through every swing, and so pass on the reading's noise.
    """

    offset: float = 0.0
    #: 0 if the solids settle as in the model, and 1 if as in the slow one.
    lag: float = 0.0
    #: The offset counts as a share of the underflow in these.
    offset_variance: float = _FIRST_OFFSET**2
    lag_variance: float = 0.5
    covariance: float = 0.0

    def at(self, gap: float) -> float:
        return self.offset + self.lag * gap

    def learn(self, reading: float, model: float, slow: float, samples: float) -> None:
        """From the three underflows, so many samples after the last time."""
        if samples <= 0:
            return
        level = max(model, slow, 1.0)
        surprise, gap = reading - model - self.at(slow - model), (slow - model) / level
        self.offset_variance += _OFFSET_DRIFT**2 * samples
        self.lag_variance += _LAG_DRIFT**2 * samples
        of_offset = self.offset_variance + self.covariance * gap
        of_lag = self.covariance + self.lag_variance * gap
        # Readings within one sample share their noise.
        variance = of_offset + of_lag * gap + _NOISE**2 / min(samples, 1.0)
        self.offset += of_offset / variance * surprise
        self.lag = min(max(self.lag + of_lag / variance * surprise / level, _LEAST_LAG), _MOST_LAG)
        self.offset_variance -= of_offset**2 / variance
        self.lag_variance -= of_lag**2 / variance
        self.covariance -= of_offset * of_lag / variance

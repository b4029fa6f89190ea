"""Judges a plant on the part of the record that it was not fitted to."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import numpy as np

from plc_sim.calibration.replica import Replica, kind_of, tank_of
from plc_sim.plants.activated_sludge.replay import ROWS_PER_DAY
from plc_sim.plants.activated_sludge.states import Array

#: What is judged, and the least R² that each needs.
LEAST_R2 = {"air": 0.5, "oxygen": 0.0, "ammonium": 0.25, "nitrate": 0.0}
#: Each must also have an error of at most this share of the error of the fitted days' mean.
MOST_ERROR = 0.9
#: A verdict needs so many readings, which are spread over at least a day.
FEWEST_READINGS = 24
#: In standard deviations of the signal: a lone reading this far from its neighbours is a spike.
_SPIKE = 4.0
#: A signal that keeps within so many of its units does not vary.
_STILL = 0.01


@dataclass(frozen=True, slots=True)
class Score:
    rmse: float
    r2: float


@dataclass(frozen=True, slots=True, eq=False)
class Verdict:
    """One quantity. The scores are None if too little of it is recorded."""

    quantity: str
    #: The recorded signals that it is the sum of.
    signals: tuple[str, ...]
    #: For each row of the whole record.
    recorded: Array
    modelled: Array
    readings: int = 0
    model: Score | None = None
    mean: Score | None = None
    regression: Score | None = None
    #: The model's mean error.
    bias: float | None = None
    #: Why there are no scores.
    lack: str = ""

    @property
    def unit(self) -> str:
        return "Nm3/h" if self.quantity == "air" else "mg/l"

    @property
    def fault(self) -> str:
        """Why the model is not trusted for it, or nothing."""
        if not (self.model and self.mean):
            return self.lack
        errors = f"an RMS error of {self.model.rmse:.3g} {self.unit} against {self.mean.rmse:.3g}"
        if self.model.rmse > MOST_ERROR * self.mean.rmse:
            little = "no" if self.model.rmse >= self.mean.rmse else "hardly"
            return (
                f"the model predicts {self.quantity} {little} better than the mean, with {errors}"
            )
        if self.model.r2 < (least := LEAST_R2[self.quantity]):
            return f"its R² for {self.quantity} is {self.model.r2:.2f}, and {least:g} is needed"
        return ""

    def as_json(self) -> dict[str, object]:
        def scores(score: Score | None) -> dict[str, float | None]:
            return asdict(score) if score else {"rmse": None, "r2": None}

        return {
            **scores(self.model),
            "trusted": not self.fault,
            "reason": self.fault or None,
            "bias": self.bias,
            "unit": self.unit,
            "readings": self.readings,
            "signals": self.signals,
            "mean": scores(self.mean),
            "regression": scores(self.regression),
        }


def validate(
    replica: Replica, modelled: Mapping[str, Array], fitted: range, held: range
) -> dict[str, Verdict]:
    """On the rows that are `held` out. The mean and the regression learn from those `fitted`."""
    inputs = _regressors(replica)
    return {
        quantity: _judge(quantity, signals, replica, modelled, inputs, fitted, held)
        for quantity, signals in _judged(replica).items()
    }


def _judged(replica: Replica) -> dict[str, tuple[str, ...]]:
    """The air of all tanks together, and of the rest what is recorded farthest downstream."""
    first = min(replica.aerated, default=1)

    def of(kind: str) -> list[str]:
        names = sorted((name for name in replica.targets if kind_of(name) == kind), key=_place)
        return [name for name in names if _place(name) >= first]

    air = ["total_air"] if "total_air" in replica.targets else of("air")
    judged = {"air": tuple(air)}
    if oxygen := [name for name in of("do") if tank_of(name) in replica.aerated]:
        judged["oxygen"] = (oxygen[-1],)
    for kind in ("ammonium", "nitrate"):
        often = [it for it in of(kind) if np.isfinite(replica.targets[it]).mean() > 1 / 24]
        judged[kind] = tuple((often or of(kind))[-1:])
    return judged


def _place(signal: str) -> float:
    """The number of its tank. What has none comes last."""
    return tank_of(signal) or np.inf


def _judge(
    quantity: str,
    signals: tuple[str, ...],
    replica: Replica,
    predictions: Mapping[str, Array],
    inputs: Array,
    fitted: range,
    held: range,
) -> Verdict:
    if not signals:
        lack = f"the record has no {quantity} of an aerated tank that the model could be judged by"
        return Verdict(quantity, (), np.empty(0), np.empty(0), lack=lack)
    recorded = np.sum([_without_spikes(replica.targets[name]) for name in signals], axis=0)
    modelled = np.sum([predictions[name] for name in signals], axis=0)
    known = np.flatnonzero(np.isfinite(recorded))
    learnt, tried = (known[(known >= it.start) & (known < it.stop)] for it in (fitted, held))
    enough = len(tried) >= FEWEST_READINGS and np.ptp(tried) >= 0.9 * ROWS_PER_DAY
    truth, lack = recorded[tried], ""
    if not (enough and len(learnt)):
        lack = f"the days held out have too few readings of {quantity} to judge the model by"
        if inputs_lacking := replica.lacking(held):
            lack = f"the days held out have long gaps in {', '.join(inputs_lacking)}"
    elif np.ptp(truth) < _STILL:
        lack = f"the recorded {quantity} does not vary on the days held out"
    if lack:
        return Verdict(quantity, signals, recorded, modelled, len(tried), lack=lack)
    weights = np.linalg.lstsq(inputs[learnt], recorded[learnt], rcond=None)[0]
    guesses = modelled[tried], recorded[learnt].mean(), inputs[tried] @ weights
    model, mean, regression = (_score(truth - guess, truth) for guess in guesses)
    bias = float(np.nan_to_num(np.mean(modelled[tried] - truth)))
    return Verdict(quantity, signals, recorded, modelled, len(tried), model, mean, regression, bias)


def _score(errors: Array, truth: Array) -> Score:
    square = float(np.mean(np.nan_to_num(errors, nan=1e9) ** 2))
    return Score(square**0.5, 1 - square / float(truth.var()))


def _without_spikes(values: Array) -> Array:
    """Only between readings in the rows on either side, and without regard to any model."""
    cleaned, middle = values.copy(), values[1:-1]
    if np.isfinite(values).any():
        low, high = np.nanquantile(values, [0.16, 0.84])
        before, after = middle - values[:-2], middle - values[2:]
        jump = np.minimum(np.abs(before), np.abs(after))
        cleaned[1:-1][(before * after > 0) & (jump > _SPIKE * (high - low) / 2)] = np.nan
    return cleaned


def _regressors(replica: Replica) -> Array:
    """What the model is given, without any memory: the recorded inputs and the time of day."""
    grid = replica.grid
    given = [name for name in grid.signals if name in replica.imposed or not kind_of(name)]
    columns = [grid.filled(name) for name in given if name != "blower_power"]
    columns += [f(2 * np.pi * n * grid.clock) for n in (1, 2) for f in (np.cos, np.sin)]
    table = np.column_stack(columns)
    table = (table - table.mean(axis=0)) / np.maximum(table.std(axis=0), 1e-6)
    return np.column_stack([np.ones(grid.rows), table])

"""An extended Kalman filter, which keeps the model on the readings and learns the plant."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hilgw.controllers.aeration.feedback import Flows
from hilgw.controllers.aeration.parameters import AerationParameters
from hilgw.controllers.aeration.predictive import model
from hilgw.controllers.aeration.predictive.model import (
    ANALYSED,
    ANALYSERS,
    COLUMNS,
    FEED_COD,
    FEED_NITROGEN,
    FIRST_GUESS,
    OFFSET,
    OXYGEN,
    PER_TANK,
    RECYCLE,
    TANKS,
    TRANSFER,
    Array,
    Lane,
)
from hilgw.physics.jit import BackgroundKernel, jitable, kernel

#: The longest step of the model, in days. Random walks are given for one such step.
_STEP = 5 / 1440

# The rows of a table of doubts, which has a column for each entry of the model's vector. An entry
# walks by `_WALK` plus `_SHARE` of its value. The first doubt is in its own unit.
_FIRST, _WALK, _SHARE, _LOW, _HIGH = range(5)
_LEARNT = (
    (100.0, 0.0, 0.002, 10.0, 5000.0),
    (600.0, 0.0, 0.001, 200.0, 20000.0),
    (0.05, 0.0, 0.0005, 0.3, 1.5),
    (0.1, 0.0, 0.0005, 0.5, 3.0),
    (12.0, 0.0, 0.04, 1.0, 1000.0),
    (80.0, 0.0, 0.04, 10.0, 10000.0),
    (0.1, 0.007, 0.0, -3.0, 3.0),
    (0.0, 0.0, 0.0, 0.0, math.inf),
)
_CELL = (2.0, 0.0, 0.0, 0.0, 1000.0)
_TANK = (
    (20.0, 0.0, 0.003, 0.0, 1e4),
    (1.0, 0.0, 0.01, 0.0, 1e4),
    (2.0, 0.01, 0.003, 0.0, 1000.0),
    (2.0, 0.02, 0.003, 0.0, 1000.0),
    (0.3, 0.0, 0.06, 0.0, 20.0),
    (0.25, 0.0, 0.0007, 0.1, 5.0),
)
#: The influent's nitrogen and COD walk together so far, and the COD is drawn after it so fast.
_CORRELATION, _PULL = 0.5, 0.03
#: The standard deviations of the readings, in mg/l. They are those of BSM1's probes.
_ANALYSER_NOISE, _OXYGEN_NOISE = (0.5, 0.5, 1.25, 0.5), 0.25
#: A reading counts as no further off than this many standard deviations.
_OUTLIER = 4.0


@jitable
def _play(lane: Lane, tape: Array, matrix: Array, spare: Array) -> None:
    """Multiply a matrix from the left by the Jacobian of the step."""
    for row in range(len(tape)):
        spare[:] = 0.0
        for column in range(model.width(lane, row)):
            slope, source = tape[row, column], matrix[lane.sources[row, column]]
            if slope != 0.0:
                for i in range(len(spare)):
                    spare[i] += slope * source[i]
        target = matrix[lane.targets[row]]
        for i in range(len(spare)):
            target[i] = spare[i]


@jitable
def _predict(lane: Lane, doubts: Array, v: Array, p: Array, tape: Array, share: float) -> None:
    """Carry the covariance `p` through a step of this share of `_STEP`."""
    size, spare = len(v), np.empty(len(v))
    pull, ratio = _PULL * share, FIRST_GUESS[FEED_COD] / FIRST_GUESS[FEED_NITROGEN]
    v[FEED_COD] += pull * (ratio * v[FEED_NITROGEN] - v[FEED_COD])
    for _ in range(2):
        _play(lane, tape, p, spare)
        for i in range(size):
            p[FEED_COD, i] += pull * (ratio * p[FEED_NITROGEN, i] - p[FEED_COD, i])
        for i in range(size):
            for j in range(i):
                p[i, j], p[j, i] = p[j, i], p[i, j]
    for i in range(size):
        spare[i] = doubts[_WALK, i] + doubts[_SHARE, i] * v[i]
        p[i, i] += share * spare[i] * spare[i]
    together = share * _CORRELATION * spare[FEED_NITROGEN] * spare[FEED_COD]
    p[FEED_NITROGEN, FEED_COD] += together
    p[FEED_COD, FEED_NITROGEN] += together


@jitable
def _correct(v: Array, p: Array, entry: int, reading: float, noise: float) -> None:
    biased = 1.0 if entry == ANALYSERS else 0.0
    size, gain = len(v), np.empty(len(v))
    for i in range(size):
        gain[i] = p[entry, i] + biased * p[OFFSET, i]
    spread = math.sqrt(max(gain[entry] + biased * gain[OFFSET], 0.0) + noise * noise)
    surprise, weight = (reading - v[entry] - biased * v[OFFSET]) / spread, 1.0
    if reading <= 0.0 and surprise > -_OUTLIER:
        # At the end of its range a probe says only that the value, with its noise, is below zero.
        edge = min(surprise, _OUTLIER)
        surprise = -math.exp(-0.5 * edge * edge) / math.erfc(-edge / math.sqrt(2.0))
        surprise *= math.sqrt(2.0 / math.pi)
        weight = surprise * (surprise - edge)
    surprise = min(max(surprise, -_OUTLIER), _OUTLIER)
    for i in range(size):
        gain[i] /= spread
        v[i] += gain[i] * surprise
    for i in range(size):
        scaled = weight * gain[i]
        for j in range(size):
            p[i, j] -= scaled * gain[j]


@kernel(model)
def _update(
    lane: Lane,
    doubts: Array,
    v: Array,
    p: Array,
    air: Array,
    probes: Array,
    influent: float,
    return_sludge: float,
    days: float,
) -> None:
    """`probes` has a row for each: its entry, its noise, and its reading or NaN."""
    steps = math.ceil(days / _STEP - 1e-6)
    tape = np.zeros((len(lane.targets), COLUMNS))
    for _ in range(steps):
        model.step(lane, v, (influent, return_sludge), air, False, days / steps, tape)
        _predict(lane, doubts, v, p, tape, days / steps / _STEP)
    # Readings that come faster than a probe's noise changes say no more than one of them.
    repeats = math.sqrt(max(1.0, 1.0 / (1440.0 * days)))
    for i in range(len(probes)):
        if not math.isnan(probes[i, 2]):
            _correct(v, p, int(probes[i, 0]), probes[i, 2], probes[i, 1] * repeats)
    for i in range(len(v)):
        v[i] = min(max(v[i], doubts[_LOW, i]), doubts[_HIGH, i])
        for j in range(i):  # rounding would make it unsymmetric
            p[i, j] = p[j, i] = 0.5 * (p[i, j] + p[j, i])


EXAMPLE_LANE = model.lane_of(AerationParameters(volumes=(1.0,)))
_ROW, _TABLE = np.zeros(1), np.zeros((1, 1))
update = BackgroundKernel(_update, EXAMPLE_LANE, _TABLE, _ROW, _TABLE, _ROW, _TABLE, *[0.0] * 3)


class Estimator:
    def __init__(self, parameters: AerationParameters) -> None:
        self.lane = model.lane_of(parameters)
        count, self._tanks = len(parameters.volumes), parameters.tanks
        self._doubts = np.array(
            [*_LEARNT, *[_CELL] * (TANKS - len(_LEARNT)), *_TANK * count]
        ).T.copy()
        #: The model's vector.
        self.state = np.zeros(TANKS + PER_TANK * count)
        self.state[:RECYCLE], self.state[TANKS + TRANSFER :: PER_TANK] = FIRST_GUESS, 1.0
        self._covariance = np.diag(self._doubts[_FIRST] ** 2)
        self._roles = [*ANALYSED, *(f"do_{tank}" for tank in self._tanks)]
        oxygen = [(TANKS + PER_TANK * (tank - 1) + OXYGEN, _OXYGEN_NOISE) for tank in self._tanks]
        probes = [*enumerate(_ANALYSER_NOISE, ANALYSERS), *oxygen]
        self._probes = np.array([(*probe, 0.0) for probe in probes])
        self._air, self._flows = np.zeros(count), Flows(0.0, 0.0, 0.0)

    def start(self, inputs: Mapping[str, float], flows: Flows) -> None:
        """Guess the water from one set of readings. What has been learnt of the plant stays."""
        state, water = self.state, np.ones(len(self.state), bool)
        water[:FEED_NITROGEN] = water[OFFSET] = water[TANKS + TRANSFER :: PER_TANK] = False
        ammonium, nitrate = inputs.get("ammonium", 2.0), inputs.get("nitrate", 8.0)
        state[model.AMMONIUM_CELLS : model.NITRATE_CELLS] = ammonium
        state[model.NITRATE_CELLS : ANALYSERS] = nitrate
        first = inputs.get("ammonium_upstream", ammonium), inputs.get("nitrate_upstream", nitrate)
        state[ANALYSERS:TANKS] = ammonium, nitrate, *first
        tanks = state[TANKS:].reshape(-1, PER_TANK)
        tanks[:, : model.AMMONIUM] = 60.0, 1.0
        tanks[:, model.AMMONIUM : OXYGEN] = np.linspace(first, (ammonium, nitrate), len(tanks))
        tanks[:, OXYGEN] = [inputs.get(f"do_{n}", 0.0) for n in range(1, len(tanks) + 1)]
        state[:] = state.clip(self._doubts[_LOW], self._doubts[_HIGH])
        variances = np.where(water, self._doubts[_FIRST] ** 2, self._covariance.diagonal())
        self._covariance = np.diag(variances)
        self._air, self._flows = self._air_of(inputs), flows
        state[RECYCLE] = flows.recycle

    def advance(self, inputs: Mapping[str, float], flows: Flows, seconds: float) -> bool:
        """False if the filter has broken down."""
        air, before = self._air_of(inputs), self._flows
        self._probes[:, 2] = [inputs.get(role, math.nan) for role in self._roles]
        self.state[RECYCLE] = flows.recycle
        update.call(
            *(self.lane, self._doubts, self.state, self._covariance),
            *((air + self._air) / 2, self._probes),
            (flows.influent + before.influent) / 2,
            (flows.returned + before.returned) / 2,
            seconds / 86400,
        )
        self._air, self._flows = air, flows
        return math.isfinite(self.state.sum() + self._covariance.trace())

    def stored(self) -> dict[str, list[float]]:
        return {"state": self.state.tolist(), "variances": self._covariance.diagonal().tolist()}

    def restore(self, stored: Mapping[str, Sequence[float]]) -> None:
        """Raises ValueError if it is of a lane with other tanks."""
        self.state[:] = np.clip(stored["state"], self._doubts[_LOW], self._doubts[_HIGH])
        self._covariance = np.diag(np.reshape(stored["variances"], self.state.shape).clip(0.0))

    def _air_of(self, inputs: Mapping[str, float]) -> Array:
        air = np.zeros(len(self._air))
        for tank in self._tanks:
            air[tank - 1] = inputs[f"air_{tank}"]
        return air

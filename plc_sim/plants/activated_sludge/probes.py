"""The plant's probes, as rows of one table that both the engine and Python can work on.

The engine follows each probe whose true value lies in its own memory, so that its loops can read
them at every step. The plant follows the others from Python, with the same two functions.
"""

import math
import zlib
from collections.abc import Mapping

import numpy as np

from hilgw.physics.jit import jitable
from plc_sim.plants.activated_sludge.states import Array
from plc_sim.plants.probe import MOST_STAGES, ProbeSettings

# The columns of a row, with times in seconds. SOURCE is the place of the true value in the engine's
# memory, or -1. After `_INPUT` come the stages of the lag, their weights, and a batch of noise.
SOURCE, READING, _GAIN, _OFFSET, _LOW, _HIGH, _NOISE, _INTERVAL = range(8)
_FIRST_DRAW, _DRIFT_START, _DRIFT_END, _DRIFT, _TIME_CONSTANT, _STAGES, _INPUT = range(8, 15)
_WEIGHTS = _INPUT + 1 + MOST_STAGES
_DRAWS = _WEIGHTS + MOST_STAGES
_BATCH = 1024
#: A batch runs one draw into the next, so that it also covers the instant at which it ends.
_COLUMNS = _DRAWS + _BATCH + 1

#: In seconds. Steps that add up to the end of an interval but for rounding have reached it.
_ROUNDING = 1e-6


@jitable
def follow(probe: Array, true: float, seconds: float) -> None:
    """Let time pass in which the true value moves linearly to `true`. The solution is exact."""
    before, probe[_INPUT] = probe[_INPUT], true
    stages = int(probe[_STAGES])
    span = seconds / probe[_TIME_CONSTANT] if stages else 0.0
    if span < 1e-9:
        return
    # On a ramp each stage comes to trail the one before by this much. What differs from that dies
    # away, and is handed down the chain with the weights of a Poisson distribution.
    trail = (true - before) / span
    weight = math.exp(-span)
    for i in range(stages):
        probe[_WEIGHTS + i] = weight
        weight *= span / (i + 1)
        probe[_INPUT + 1 + i] += (i + 1) * trail - before
    for i in range(stages, 0, -1):
        transient = 0.0
        for back in range(i):
            transient += probe[_WEIGHTS + back] * probe[_INPUT + i - back]
        probe[_INPUT + i] = true - i * trail + transient


@jitable
def reading(probe: Array, elapsed: float) -> float:
    """What it shows at this plant time."""
    value: float = probe[_GAIN] * probe[_INPUT + int(probe[_STAGES])] + probe[_OFFSET]
    start, end = probe[_DRIFT_START], probe[_DRIFT_END]
    if elapsed >= end:
        value += probe[_DRIFT]
    elif elapsed > start:
        value += probe[_DRIFT] * (elapsed - start) / (end - start)
    draw = int((elapsed + _ROUNDING) / probe[_INTERVAL] - probe[_FIRST_DRAW])
    value += probe[_NOISE] * probe[_DRAWS + min(max(draw, 0), _BATCH)]
    return float(min(max(value, probe[_LOW]), probe[_HIGH]))


class Probes:
    def __init__(self, settings: Mapping[str, ProbeSettings]) -> None:
        self.table = np.zeros((len(settings), _COLUMNS))
        self.rows: dict[str, Array] = dict(zip(settings, self.table, strict=True))
        #: The plant time at which `draw` must be called again.
        self.drawn_until = math.inf
        self._settings = settings
        for name, probe in settings.items():
            row = self.rows[name]
            row[SOURCE], row[_GAIN], row[_OFFSET] = -1, probe.gain, probe.offset
            row[_LOW], row[_HIGH] = probe.range or (-math.inf, math.inf)
            row[_NOISE], row[_INTERVAL] = probe.noise, probe.noise_interval
            if drift := probe.drift:
                row[_DRIFT_START : _DRIFT + 1] = drift.start, drift.end, drift.by
            if probe.lag:
                row[_TIME_CONSTANT], row[_STAGES] = probe.lag / probe.stages, probe.stages

    def start(self, truths: Mapping[str, float]) -> None:
        """At time 0, and at rest on these true values."""
        for name, row in self.rows.items():
            row[_INPUT:_WEIGHTS], row[_FIRST_DRAW] = truths[name], -1
        self.draw(0.0)
        for row in self.table:
            row[READING] = reading(row, 0.0)

    def draw(self, elapsed: float) -> None:
        """Have noise ready from this time on. It depends on the time alone, not on the steps."""
        self.drawn_until = math.inf
        for name, probe in self._settings.items():
            if not probe.noise:
                continue
            row, batch = (
                self.rows[name],
                int((elapsed + _ROUNDING) / probe.noise_interval) // _BATCH,
            )
            if row[_FIRST_DRAW] != batch * _BATCH:
                seed = probe.seed, zlib.crc32(name.encode())
                np.random.default_rng([*seed, batch]).standard_normal(out=row[_DRAWS:][:_BATCH])
                row[_DRAWS + _BATCH] = np.random.default_rng([*seed, batch + 1]).standard_normal()
                row[_FIRST_DRAW] = batch * _BATCH
            self.drawn_until = min(self.drawn_until, (batch + 1) * _BATCH * probe.noise_interval)

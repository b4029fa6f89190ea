"""The compiled core: tanks, settler and local loops stepped as one system. Units: days, m3, g/m3.

A state has a row for each tank and then one for each settler layer. Tanks use the columns of the
ASM1 states, and layers those of the dissolved states and TSS. A tank's TSS is only reported.
`advance` steps a copy of the state that is laid out for vector instructions, and copies it back.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hilgw.physics import settling
from hilgw.physics.jit import jitable, kernel
from plc_sim.plants.activated_sludge import asm1, banks, probes, states
from plc_sim.plants.activated_sludge.states import (
    DISSOLVED,
    FLOW,
    PARTICULATE,
    S_NH,
    S_NO,
    S_O,
    SECONDS_PER_DAY,
    TSS,
    WIDTH,
    X_BH,
    Array,
    Records,
)

LAYERS = 10
_IN_LAYERS = (*DISSOLVED, TSS)
_PER_LAYER, _SOLIDS = len(_IN_LAYERS), _IN_LAYERS.index(TSS)

# A step times the fastest rate that is taken explicitly. Heun's method is stable up to 2.
_COURANT = 1.25

# Rows of the workspace, ahead of the state.
_INFLUENT, _INLET, _LAST_TANK, _EFFLUENT, _STATE = range(5)

# Rows of the settler's copy, which is flat, with `_IN_LAYERS` for each layer in turn. A step has
# two stages: the first takes rates at the state, and the second, in the row after each, at a trial.
_HELD, _RATES, _FEED, _VELOCITIES = 0, 2, 4, 5
_TRIAL = _HELD + 1


def _record(*names: str) -> np.dtype[np.void]:
    """Of `np.record`, whose fields are attributes in plain Python too."""
    return np.dtype((np.record, [(name, np.float64) for name in names]))


#: A tank's volume, share of the influent and KLa for each unit of air, then what `advance` reports.
TANK = _record("volume", "feed", "transfer", "flow", "kla", "inlet_do", "respiration", "uptake")
#: A PI loop and its machine. With no gain it leaves `output` as it was set. The machine follows
#: through two equal lags that add up to `lag`, and whose states are `lagging` and `supplied`. It
#: reads the row `probe` of the probes, counted from 1, or with 0 the true value.
LOOP = _record(
    *("setpoint", "gain", "ti", "tt", "low", "high", "integral", "output"),
    *("lag", "lagging", "supplied", "probe"),
)
#: What the pumps are asked for, then the flows that `advance` reports.
FLOWS = _record(
    *("asked_wastage", "asked_return", "asked_ratio"),
    *("influent", "wastage", "return_sludge", "effluent"),
)


class Constants(NamedTuple):
    """What is neither biology nor settling."""

    oxygen_saturation: float
    tss_per_cod: float
    nitrate_tank: int  # the first is 0
    longest_step: float


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Records:
    """Zeros that start on a cache line, of 64 bytes."""
    memory = np.zeros(math.prod(shape) * dtype.itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


class Workspace:
    """All the room that `advance` needs, since it allocates nothing."""

    def __init__(self, tanks: int) -> None:
        self.rows = np.zeros((_STATE + tanks + LAYERS, WIDTH))
        self.state: Array = self.rows[_STATE:]
        self.influent: Array = self.rows[_INFLUENT]
        self.effluent: Array = self.rows[_EFFLUENT]
        self.banks = _aligned_zeros((math.ceil(tanks / banks.LANES),), banks.BANK)
        self.layers = _aligned_zeros((_VELOCITIES + 1, LAYERS * _PER_LAYER), np.dtype(np.float64))

    def sources(self) -> dict[str, int]:
        """The sensors that are up to date after every step, each with its place in the memory."""
        places = np.arange(self.rows.size).reshape(self.rows.shape)
        influent, tanks = places[_INFLUENT], places[_STATE:-LAYERS]
        return {"influent_flow": influent[FLOW], "influent_ammonium": influent[S_NH]} | {
            f"{name}_{tank}": row[state]
            for tank, row in enumerate(tanks, 1)
            for name, state in (("do", S_O), ("ammonium", S_NH), ("nitrate", S_NO))
        }


@jitable
def _interpolate(days: Array, table: Array, day: float, low: int, influent: Array) -> int:
    """Returns the row before this day. `low` is a guess at it, which saves the search if right."""
    day -= days[-1] * math.floor(day / days[-1])
    high = low + 1
    if not days[low] <= day < days[high]:
        low, high = 0, len(days) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if days[middle] <= day:
            low = middle
        else:
            high = middle
    share = (day - days[low]) / (days[high] - days[low])
    for s in range(WIDTH):
        influent[s] = table[low, s] + share * (table[high, s] - table[low, s])
    return low


@jitable
def _route(tanks: Records, loops: Records, flows: Any, influent: Array) -> None:
    """Work out where the water goes."""
    raw = influent[FLOW]
    flows.influent = raw
    flows.return_sludge = flows.asked_return + flows.asked_ratio * raw
    flows.wastage = min(flows.asked_wastage, raw)  # the tanks cannot be drawn down
    flows.effluent = raw - flows.wastage
    flow = flows.return_sludge + loops[len(tanks)].output
    for i in range(len(tanks)):
        flow += tanks[i].feed * raw
        tanks[i].flow = flow


@jitable
def _connect(
    constants: Constants,
    tanks: Records,
    loops: Records,
    flows: Any,
    work: Array,
    all_banks: Records,
    held: Array,
    feed: Array,
) -> None:
    """Work out what enters each tank, and the `feed` of a settler whose layers are `held`."""
    influent, inlet, last = work[_INFLUENT], work[_INLET], work[_LAST_TANK]
    count, bottom = len(tanks), (LAYERS - 1) * _PER_LAYER
    raw, returned, recycled = flows.influent, flows.return_sludge, loops[count].output

    banks.unload(all_banks, count - 1, last)
    feed_solids = constants.tss_per_cod * asm1.particulate_cod(last)
    for k, s in enumerate(DISSOLVED):
        feed[k] = last[s]
    feed[_SOLIDS] = feed_solids

    # `inlet` is what reaches the first tank from downstream: return sludge and internal recycle.
    upstream = recycled + returned
    share = returned / upstream if upstream != 0.0 else 0.0
    thickening = held[bottom + _SOLIDS] / feed_solids if feed_solids > 0.0 else 0.0
    for k, s in enumerate(DISSOLVED):
        inlet[s] = last[s] + share * (held[bottom + k] - last[s])
    for s in PARTICULATE:
        inlet[s] = (1.0 - share + share * thickening) * last[s]
    for i in range(count):
        tank = tanks[i]
        turnover, fed = upstream / tank.volume, tank.feed * raw / tank.volume
        banks.supply(all_banks, i, turnover, fed, influent, tank.kla)
        upstream = tank.flow


@jitable
def _settler_rates(settler: settling.Settler, flows: Any, layers: Array, stage: int) -> None:
    held, rates = layers[_HELD + stage], layers[_RATES + stage]
    feed, velocities = layers[_FEED][:_PER_LAYER], layers[_VELOCITIES]
    for j in range(LAYERS):
        velocities[j] = held[j * _PER_LAYER + _SOLIDS]
    settling.takacs_velocities(settler, velocities, feed[_SOLIDS])
    inflow, underflow = flows.return_sludge + flows.influent, flows.return_sludge + flows.wastage
    settling.carry(settler, held, feed, inflow, underflow, rates)
    settling.settle(settler, held[_SOLIDS::_PER_LAYER], velocities, rates[_SOLIDS::_PER_LAYER])


@jitable
def _stable_step(
    kinetics: asm1.Kinetics,
    settler: settling.Settler,
    tanks: Records,
    flows: Any,
    all_banks: Records,
) -> float:
    water = (flows.influent + flows.return_sludge) / settler.area
    fastest = max((settler.v_max + water) * LAYERS / settler.depth, kinetics.k_h / kinetics.K_X)
    for i in range(len(tanks)):
        heterotrophs = banks.held(all_banks, i, X_BH)
        fastest = max(fastest, tanks[i].flow / tanks[i].volume + kinetics.k_a * heterotrophs)
    step: float = _COURANT / fastest
    return step


@jitable
def _even_step(span: float, longest: float) -> float:
    """The step that covers `span` in the fewest equal parts."""
    return span / max(math.ceil(span / longest - 1e-6), 1)


@jitable
def _measure(instruments: Array, work: Array, day: float, step: float) -> None:
    """Let the probes follow the step that has ended on this day."""
    for i in range(len(instruments)):
        probe = instruments[i]
        if probe[probes.SOURCE] >= 0.0:
            true = max(work.flat[int(probe[probes.SOURCE])], 0.0)
            probes.follow(probe, true, step * SECONDS_PER_DAY)
            probe[probes.READING] = probes.reading(probe, day * SECONDS_PER_DAY)


@jitable
def _control(loop: Any, instruments: Array, measured: float, step: float) -> None:
    """PI with back-calculation against windup."""
    if loop.gain > 0.0:
        if loop.probe > 0.0:
            measured = max(instruments[int(loop.probe) - 1, probes.READING], 0.0)
        proportional = loop.gain * (loop.setpoint - measured)
        wanted = loop.integral + proportional
        loop.output = min(max(wanted, loop.low), loop.high)
        loop.integral += proportional * step / loop.ti
        loop.integral += (loop.output - wanted) * min(1.0, step / loop.tt)


@jitable
def _supply(loop: Any, step: float) -> float:
    """Move the machine on, and return the mean of what it gives meanwhile."""
    asked: float = loop.output
    if loop.lag == 0.0:
        return asked
    span = 2.0 * step / loop.lag
    closed = -math.expm1(-span)
    first, second = asked - loop.lagging, asked - loop.supplied
    moved_first, moved_second = closed * first, closed * second - span * (1.0 - closed) * first
    loop.lagging += moved_first
    loop.supplied += moved_second
    mean: float = asked - (moved_first + moved_second) / span
    return mean


@jitable
def _report(
    kinetics: asm1.Kinetics,
    constants: Constants,
    tanks: Records,
    loops: Records,
    flows: Any,
    influent: Array,
    state: Array,
    effluent: Array,
) -> None:
    count = len(tanks)
    last, top, bottom = count - 1, count, count + LAYERS - 1
    oxygen = loops[count].output * state[last, S_O] + flows.return_sludge * state[bottom, S_O]
    for i in range(count + 1):
        if loops[i].lag == 0.0:
            loops[i].supplied = loops[i].output
    for i in range(count):
        tank = tanks[i]
        tank.kla = tank.transfer * loops[i].supplied
        oxygen += tank.feed * flows.influent * influent[S_O]
        tank.inlet_do = oxygen / tank.flow if tank.flow > 0.0 else 0.0
        oxygen = tank.flow * state[i, S_O]
        respiration, uptake = asm1.oxygen_use(kinetics, state[i])
        tank.respiration, tank.uptake = respiration / 24.0, uptake / 24.0
        state[i, TSS] = constants.tss_per_cod * asm1.particulate_cod(state[i])
    thinning = state[top, TSS] / state[last, TSS] if state[last, TSS] > 0.0 else 0.0
    for s in _IN_LAYERS:
        effluent[s] = state[top, s]
    for s in PARTICULATE:
        effluent[s] = thinning * state[last, s]


@kernel(asm1, banks, probes, settling, states, allocates=False)
def advance(
    kinetics: asm1.Kinetics,
    settler: settling.Settler,
    constants: Constants,
    tanks: Records,
    loops: Records,
    all_flows: Records,
    days: Array,
    table: Array,
    work: Array,
    all_banks: Records,
    layers: Array,
    instruments: Array,
    day: float,
    span: float,
) -> float:
    """Step the state through `span`, refresh what is reported, and return the longest stable step.

    `loops` has each tank's oxygen loop and then the nitrate loop, whose output is the internal
    recycle. An oxygen loop's is air, counted as the KLa that it gives at the rated efficiency and
    15 °C. `days` and `table` are the influent, which repeats. `instruments` is the table of the
    probes.

    The method is second-order exponential Runge-Kutta in the stiff
    states, which for the others is Heun's. It takes two evaluations of the rates for each step.
    """
    count = len(tanks)
    flows = all_flows[0]
    state, influent, effluent = work[_STATE:], work[_INFLUENT], work[_EFFLUENT]
    end = day + span
    row = _interpolate(days, table, day, 0, influent)
    _route(tanks, loops, flows, influent)
    for i in range(count):
        banks.load(all_banks, i, state[i])
    for j in range(LAYERS):
        for k, s in enumerate(_IN_LAYERS):
            layers[_HELD, j * _PER_LAYER + k] = state[count + j, s]
    while span > 0.0:
        step = _even_step(span, constants.longest_step)
        stable = _stable_step(kinetics, settler, tanks, flows, all_banks)
        if not stable >= constants.longest_step:  # as a branch, it lets the processor run ahead
            step = _even_step(span, stable)
        span -= step
        for i in range(count):
            _control(loops[i], instruments, banks.held(all_banks, i, S_O), step)
            tanks[i].kla = tanks[i].transfer * _supply(loops[i], step)
        nitrate = banks.held(all_banks, constants.nitrate_tank, S_NO)
        _control(loops[count], instruments, nitrate, step)
        for stage in range(2):  # as a loop it compiles faster than written out
            if stage == 1:
                row = _interpolate(days, table, end - span, row, influent)
            _route(tanks, loops, flows, influent)
            held, feed = layers[_HELD + stage], layers[_FEED]
            _connect(constants, tanks, loops, flows, work, all_banks, held, feed)
            _settler_rates(settler, flows, layers, stage)
            banks.take_rates(kinetics, constants.oxygen_saturation, all_banks, work[_INLET])
            if stage == 0:
                banks.predict(all_banks, step)
                for i in range(layers.shape[1]):
                    layers[_TRIAL, i] = layers[_HELD, i] + step * layers[_RATES, i]
        banks.correct(all_banks, step)
        for i in range(layers.shape[1]):
            layers[_HELD, i] += 0.5 * step * (layers[_RATES, i] + layers[_RATES + 1, i])
        if len(instruments) or not span > 0.0:  # probes read the tanks after every step
            for i in range(count):
                banks.unload(all_banks, i, state[i])
            _measure(instruments, work, end - span, step)
    for j in range(LAYERS):
        for k, s in enumerate(_IN_LAYERS):
            state[count + j, s] = layers[_HELD, j * _PER_LAYER + k]
    _report(kinetics, constants, tanks, loops, flows, influent, state, effluent)
    return _stable_step(kinetics, settler, tanks, flows, all_banks)

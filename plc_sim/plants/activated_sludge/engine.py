"""The compiled core: tanks, settler and local loops stepped as one system. Units: days, m3, g/m3.

A state has a row for each tank and then one for each settler layer. Tanks use the columns of the
ASM1 states, and layers those of the dissolved states and TSS; the rest have no rate. A tank's TSS
is only reported.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilgw.physics import settling
from hilgw.physics.jit import jitable, kernel
from plc_sim.plants.activated_sludge import asm1, probes, states
from plc_sim.plants.activated_sludge.states import (
    COUNT,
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
)

LAYERS = 10
_IN_LAYERS = (*DISSOLVED, TSS)
_STIFF_COUNT, _STIFF_OXYGEN = len(asm1.STIFF), asm1.STIFF.index(S_O)

# A step times the fastest rate that is taken explicitly. Heun's method is stable up to 2.
_COURANT = 1.25

# Planes of the workspace, each shaped like a state. A step has two stages: the first takes rates
# at the state, and the second, in the plane after each, at a trial state.
_STATE, _RATES = 0, 2
_TRIAL = _STATE + 1
# These planes are used flat. For the stiff states of each tank in turn, they hold the damping, how
# far the first stage moved them, and a plane of weights for each stage.
_DAMPING, _MOVED, _WEIGHTS = 4, 5, 6
_VELOCITIES, _STREAMS = 8, 9
# Rows of the last plane.
_INFLUENT, _INLET, _SETTLER_FEED, _EFFLUENT = range(4)

Records = NDArray[Any]


def _record(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.float64) for name in names])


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


def _aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, of 64 bytes."""
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(shape)


class Workspace:
    """All the room that `advance` needs, since it allocates nothing."""

    def __init__(self, tanks: int) -> None:
        # Spare rows make each plane a whole number of cache lines, and of vector registers.
        rows = 8 * math.ceil((tanks + LAYERS) / 8)
        self.planes = _aligned_zeros(_STREAMS + 1, rows, WIDTH)
        #: The same memory, for loops over a whole plane: flat, they compile to vector instructions.
        self.flat = self.planes.reshape(len(self.planes), -1)
        self.state: Array = self.planes[_STATE, : tanks + LAYERS]
        self.influent: Array = self.planes[_STREAMS, _INFLUENT]
        self.effluent: Array = self.planes[_STREAMS, _EFFLUENT]

    def sources(self) -> dict[str, int]:
        """The sensors that are up to date after every step, each with its place in the memory."""
        places = np.arange(self.planes.size).reshape(self.planes.shape)
        influent, tanks = places[_STREAMS, _INFLUENT], places[_STATE, : len(self.state) - LAYERS]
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
def _rates(
    kinetics: asm1.Kinetics,
    settler: settling.Settler,
    constants: Constants,
    tanks: Records,
    loops: Records,
    flows: Any,
    work: Array,
    flat: Array,
    stage: int,
) -> None:
    state, rates, streams = work[_STATE + stage], work[_RATES + stage], work[_STREAMS]
    influent, inlet, feed = streams[_INFLUENT], streams[_INLET], streams[_SETTLER_FEED]
    count = len(tanks)
    last, bottom = count - 1, count + LAYERS - 1
    raw, returned, recycled = flows.influent, flows.return_sludge, loops[count].output
    inflow, underflow = raw + returned, returned + flows.wastage

    feed_solids = constants.tss_per_cod * asm1.particulate_cod(state[last])
    for s in DISSOLVED:
        feed[s] = state[last, s]
    feed[TSS] = feed_solids
    velocities = flat[_VELOCITIES]
    for j in range(settling.BATCH):
        velocities[j] = state[count + j, TSS] if j < LAYERS else 0.0
    start, stop = count * WIDTH, (count + LAYERS) * WIDTH
    layers, layer_rates = flat[_STATE + stage][start:stop], flat[_RATES + stage][start:stop]
    settling.carry(settler, layers, feed, inflow, underflow, layer_rates)
    settling.takacs_velocities(settler, velocities, feed_solids)

    # `inlet` is what reaches the first tank from downstream: return sludge and internal recycle.
    upstream = recycled + returned
    share = returned / upstream if upstream != 0.0 else 0.0
    thickening = state[bottom, TSS] / feed_solids if feed_solids > 0.0 else 0.0
    for s in DISSOLVED:
        inlet[s] = state[last, s] + share * (state[bottom, s] - state[last, s])
    for s in PARTICULATE:
        inlet[s] = (1.0 - share + share * thickening) * state[last, s]
    for i in range(count):
        tank, kla = tanks[i], tanks[i].kla
        entering = inlet if i == 0 else state[i - 1]
        turnover, fed = upstream / tank.volume, tank.feed * raw / tank.volume
        for s in range(COUNT):
            rates[i, s] = turnover * (entering[s] - state[i, s])
        if fed != 0.0:
            for s in range(COUNT):
                rates[i, s] += fed * (influent[s] - state[i, s])
        upstream = tank.flow
        damping = flat[_DAMPING][i * _STIFF_COUNT :]
        asm1.react(kinetics, state[i], rates[i], damping, stage == 0)
        rates[i, S_O] += kla * (constants.oxygen_saturation - state[i, S_O])
        if stage == 0:
            damping[_STIFF_OXYGEN] += kla
    settling.settle(settler, state[count : bottom + 1, TSS], velocities, rates[count:, TSS])


@jitable
def _stable_step(
    kinetics: asm1.Kinetics, settler: settling.Settler, tanks: Records, flows: Any, state: Array
) -> float:
    water = (flows.influent + flows.return_sludge) / settler.area
    fastest = max((settler.v_max + water) * LAYERS / settler.depth, kinetics.k_h / kinetics.K_X)
    for i in range(len(tanks)):
        fastest = max(fastest, tanks[i].flow / tanks[i].volume + kinetics.k_a * state[i, X_BH])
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
def _weights(x: float) -> tuple[float, float]:
    """(1 - exp(-x))/x and (1 - that)/x, with exp(x) taken to its cubic term.

    That keeps the order of the method and its damping of fast modes, and is regular at zero.
    """
    first = 1.0 + x * (0.5 + x / 6.0)
    inverse = 1.0 / (1.0 + x * first)
    return first * inverse, (0.5 + x * (2.0 + x) / 6.0) * inverse


@jitable
def _predict(work: Array, flat: Array, count: int, step: float) -> None:
    for i in range(flat.shape[1]):
        flat[_TRIAL, i] = flat[_STATE, i] + step * flat[_RATES, i]
    for i in range(count * _STIFF_COUNT):
        flat[_WEIGHTS, i], flat[_WEIGHTS + 1, i] = _weights(step * flat[_DAMPING, i])
    for i in range(count):
        for j, s in enumerate(asm1.STIFF):
            place = i * _STIFF_COUNT + j
            moved = step * flat[_WEIGHTS, place] * work[_RATES, i, s]
            work[_TRIAL, i, s], flat[_MOVED, place] = work[_STATE, i, s] + moved, moved


@jitable
def _correct(work: Array, flat: Array, count: int, step: float) -> None:
    for i in range(flat.shape[1]):
        flat[_STATE, i] = flat[_TRIAL, i] + 0.5 * step * (flat[_RATES + 1, i] - flat[_RATES, i])
    for i in range(count):
        for j, s in enumerate(asm1.STIFF):
            place = i * _STIFF_COUNT + j
            change = work[_RATES + 1, i, s] - work[_RATES, i, s]
            remainder = change + flat[_DAMPING, place] * flat[_MOVED, place]
            work[_STATE, i, s] = work[_TRIAL, i, s] + step * flat[_WEIGHTS + 1, place] * remainder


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


@kernel(asm1, probes, settling, states, allocates=False)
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
    flat: Array,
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
    state, influent, effluent = work[_STATE], work[_STREAMS, _INFLUENT], work[_STREAMS, _EFFLUENT]
    end = day + span
    row = _interpolate(days, table, day, 0, influent)
    _route(tanks, loops, flows, influent)
    while span > 0.0:
        step = _even_step(span, constants.longest_step)
        stable = _stable_step(kinetics, settler, tanks, flows, state)
        if not stable >= constants.longest_step:  # as a branch, it lets the processor run ahead
            step = _even_step(span, stable)
        span -= step
        for i in range(count):
            _control(loops[i], instruments, state[i, S_O], step)
            tanks[i].kla = tanks[i].transfer * _supply(loops[i], step)
        _control(loops[count], instruments, state[constants.nitrate_tank, S_NO], step)
        for stage in range(2):  # one call of `_rates` compiles faster than two
            if stage == 1:
                row = _interpolate(days, table, end - span, row, influent)
            _route(tanks, loops, flows, influent)
            _rates(kinetics, settler, constants, tanks, loops, flows, work, flat, stage)
            if stage == 0:
                _predict(work, flat, count, step)
        _correct(work, flat, count, step)
        _measure(instruments, work, end - span, step)
    _report(kinetics, constants, tanks, loops, flows, influent, state, effluent)
    return _stable_step(kinetics, settler, tanks, flows, state)

"""Plays a works' record through the engine in one compiled call, which is what a fit needs.

The record has a row every 15 minutes, which stands for the quarter of an hour around its time. A
tank is given either its oxygen or its air, and the other follows.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hilgw.physics import settling
from hilgw.physics.air import RATED_EFFICIENCY
from hilgw.physics.jit import kernel
from plc_sim.plants.activated_sludge import asm1, banks, engine, probes, states, steady, temperature
from plc_sim.plants.activated_sludge.core import Core
from plc_sim.plants.activated_sludge.influent import Influent
from plc_sim.plants.activated_sludge.loops import local_loops
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import (
    FLOW,
    S_NH,
    S_NO,
    S_O,
    SECONDS_PER_DAY,
    TSS,
    Array,
    Records,
)

ROWS_PER_DAY = 96
_ROW = 1.0 / ROWS_PER_DAY
#: In days. A plant's own loops need shorter steps, but the biology and the settler do not.
_STEP = 150.0 / SECONDS_PER_DAY
#: The loop that holds a given oxygen takes out about this share of an error in each step.
_GRIP = 0.6
#: Before the record, its first week is played for so many sludge ages, and so many times.
_WARM_AGES, _FEWEST_PASSES, _MOST_PASSES = 3.5, 4, 16

#: The temperature is rounded to this part of a degree.
_PER_DEGREE = 20

# What is reported of each tank. The row after the last tank is the effluent's.
_KEPT = (S_O, S_NH, S_NO, TSS)
_UPTAKE, _INLET_DO, _THROUGH = range(len(_KEPT), len(_KEPT) + 3)
_SATURATION, _TRANSFER = len(asm1.Kinetics._fields), len(asm1.Kinetics._fields) + 1


@dataclass(frozen=True, slots=True, eq=False)
class Playback:
    """A plant, and what it is given at each row of a record."""

    plant: SludgeSettings
    #: With a temperature. It has one more row than the record, for the end of the last.
    influent: Influent
    #: By the plant's actuators: `do_setpoint_N` as its probe reads, `air_N`, and the pumps.
    actuators: Mapping[str, Array]

    @property
    def rows(self) -> int:
        return len(self.influent.days) - 1

    @property
    def first_week(self) -> int:
        """The rows that are played over and over before the record. They are whole days."""
        return min(self.rows // ROWS_PER_DAY, 7) * ROWS_PER_DAY


def replay(playback: Playback, passes: int) -> dict[str, Array]:
    """The true values at each row: air, oxygen, ammonium, nitrate and solids, by their sensors.

    The first week is played `passes` times beforehand.
    """
    plant, count = playback.plant, len(playback.plant.volumes)
    conditions, oxygen, klas, _ = given = _given(playback)
    kept = _run(playback, given, passes, playback.rows)[1]
    found = {"effluent_ammonium": kept[:, count, 1], "effluent_nitrate": kept[:, count, 2]}
    for i, volume in enumerate(plant.volumes):
        do, ammonium, nitrate, mlss, uptake, inlet, through = kept[:, i].T
        kla = klas[:, i]
        if oxygen[0, i] >= 0:  # the tank's oxygen balance is smoother than its loop's output
            need = 24 * uptake + through / volume * (do - inlet) + np.gradient(oxygen[:, i], _ROW)
            push = np.maximum(conditions[:, _SATURATION] - do, 0.5) * conditions[:, _TRANSFER]
            kla = np.maximum(need, 0.0) / (push * _relative_efficiency(plant)[i])
        air = kla * plant.air_per_kla(i)
        signals = {"air": air, "do": do, "ammonium": ammonium, "nitrate": nitrate, "mlss": mlss}
        found |= {f"{name}_{i + 1}": values for name, values in signals.items()}
    found["total_air"] = np.sum([found[f"air_{i + 1}"] for i in range(count)], axis=0)
    return found


def warm_state(playback: Playback, passes: int) -> steady.SteadyState:
    """The plant at the start of the record, with its own loops as its settings have them."""
    state = _run(playback, _given(playback), passes, 0)[0]
    return steady.SteadyState(state, _core(playback.plant).loops, True)


def passes_for(playback: Playback) -> int:
    """How often the first week must be played for the sludge to forget how it was seeded."""
    plant, flow = playback.plant, float(playback.influent.table[:, FLOW].mean())
    wastage, returned, _ = _pumps(playback).mean(axis=0)
    returned = max(returned + _return_ratio(playback) * flow, 1e-3 * flow)
    age = sum(plant.volumes) / max(wastage * (1 + flow / returned), 1e-9)
    passes = np.ceil(_WARM_AGES * age * ROWS_PER_DAY / playback.first_week)
    share = 7 * ROWS_PER_DAY / playback.first_week
    return int(np.clip(passes, _FEWEST_PASSES * share, _MOST_PASSES * share))


class _Given(NamedTuple):
    """What the kernel is given at each row."""

    conditions: Array
    oxygen: Array
    klas: Array
    pumps: Array


def _given(playback: Playback) -> _Given:
    return _Given(_conditions(playback), _oxygen(playback), _klas(playback), _pumps(playback))


def _run(playback: Playback, given: _Given, passes: int, rows: int) -> tuple[Array, Array]:
    plant, oxygen = playback.plant, given.oxygen
    core, count = _core(plant), len(plant.volumes)
    blowers = core.loops[:count]
    blowers["gain"] = np.where(oxygen[0] >= 0, _GRIP / (_STEP * plant.oxygen_saturation), 0.0)
    blowers["gain"] /= np.maximum(_relative_efficiency(plant), 1e-3)
    blowers["ti"], blowers["tt"], blowers["lag"] = 1.5 * _STEP, _STEP, 0.0
    blowers["low"], blowers["high"] = 0.0, 1e5
    if "internal_recycle" in playback.actuators:
        core.loops["gain"][count] = 0.0
    core.tanks["feed"] = np.array(plant.step_feed) / sum(plant.step_feed)
    core.flows["asked_ratio"] = _return_ratio(playback)
    steady.seed(core.work.state, plant)
    order = np.concatenate([*[np.arange(playback.first_week)] * passes, np.arange(rows)])
    kept = np.zeros((playback.rows, count + 1, _THROUGH + 1))
    _, settler, constants, *arguments = core.arguments(playback.influent, temperature.REFERENCE)
    efficiency, work = _relative_efficiency(plant), core.work
    constants = constants._replace(longest_step=_STEP)
    _play(
        settler,
        constants,
        tuple(arguments),
        work.state,
        work.effluent,
        efficiency,
        *given,
        order,
        kept,
    )
    return work.state, kept


def _core(plant: SludgeSettings) -> Core:
    core = Core(plant.model_copy(update={"probe": {}}))
    for loop in local_loops(plant, core.loops):
        loop.reset()
    return core


def _relative_efficiency(plant: SludgeSettings) -> Array:
    efficiency = plant.efficiency or [RATED_EFFICIENCY] * len(plant.volumes)
    return np.array([each / RATED_EFFICIENCY for each in efficiency])


def _return_ratio(playback: Playback) -> float:
    return 0.0 if "return_sludge" in playback.actuators else playback.plant.return_ratio or 0.0


def _columns(playback: Playback, defaults: Mapping[str, float]) -> Array:
    given, rows = playback.actuators, playback.rows
    return np.column_stack([given.get(name, np.full(rows, it)) for name, it in defaults.items()])


def _oxygen(playback: Playback) -> Array:
    """The true oxygen of each tank that is given it, and -1 for the others."""
    plant = playback.plant
    oxygen = np.full((playback.rows, len(plant.volumes)), -1.0)
    for i in range(len(plant.volumes)):
        if (read := playback.actuators.get(f"do_setpoint_{i + 1}")) is not None:
            probe = plant.probe.get(f"do_{i + 1}")
            true = (read - probe.offset) / probe.gain if probe else read
            oxygen[:, i] = np.clip(true, 0.01, 0.8 * plant.oxygen_saturation)
    return oxygen


def _klas(playback: Playback) -> Array:
    """The air, as the KLa that it gives at the rated efficiency."""
    plant = playback.plant
    scales = np.array([plant.air_per_kla(i) for i in range(len(plant.volumes))])
    fixed = {f"air_{i + 1}": air for i, air in enumerate(scales * plant.kla)}
    klas: Array = _columns(playback, fixed) / scales
    return klas


def _pumps(playback: Playback) -> Array:
    plant = playback.plant
    pumps = {"wastage": plant.wastage, "return_sludge": plant.return_sludge or 0.0}
    return _columns(playback, pumps | {"internal_recycle": plant.internal_recycle})


def _conditions(playback: Playback) -> Array:
    """For each row's temperature: the kinetics, the saturation and the factor on the transfer."""
    plant, celsius = playback.plant, playback.influent.temperature
    assert celsius is not None
    at_reference = [getattr(plant.kinetics, name) for name in asm1.Kinetics._fields]
    factors = _factors()[np.rint(celsius[:-1] * _PER_DEGREE).astype(int)]
    conditions: Array = factors * [*at_reference, plant.oxygen_saturation, 1.0]
    return conditions


@cache
def _factors() -> Array:
    """What `_conditions` are multiplied by, at each temperature from 0 °C."""
    rows = []
    for step in range(int(temperature.WARMEST) * _PER_DEGREE + 1):
        rates = temperature.rate_factors(celsius := step / _PER_DEGREE)
        others = temperature.saturation_factor(celsius), temperature.transfer_factor(celsius)
        rows.append([*(rates.get(name, 1.0) for name in asm1.Kinetics._fields), *others])
    return np.array(rows)


@kernel(engine, asm1, banks, probes, settling, states, allocates=False)
def _play(
    settler: settling.Settler,
    constants: engine.Constants,
    arguments: tuple[Records, ...],
    state: Array,
    effluent: Array,
    efficiency: Array,
    conditions: Array,
    oxygen: Array,
    klas: Array,
    pumps: Array,
    order: NDArray[np.int64],
    kept: Array,
) -> None:
    """Step through the rows in this `order`. `arguments` are the rest of the engine's."""
    tanks, loops, flows, days, table, work, all_banks, layers, instruments = arguments
    count = len(tanks)
    for row in order:
        c = conditions[row]
        kinetics = asm1.Kinetics(
            c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8], c[9],
            c[10], c[11], c[12], c[13], c[14], c[15], c[16], c[17], c[18],
        )  # fmt: skip
        now = engine.Constants(
            c[_SATURATION], constants.tss_per_cod, constants.nitrate_tank, constants.longest_step
        )
        flows[0].asked_wastage, flows[0].asked_return = pumps[row, 0], pumps[row, 1]
        if loops[count].gain == 0.0:
            loops[count].output = pumps[row, 2]
        for i in range(count):
            tanks[i].transfer = efficiency[i] * c[_TRANSFER]
            if oxygen[row, i] >= 0.0:
                loops[i].setpoint = state[i, S_O] = oxygen[row, i]
            else:
                loops[i].output = klas[row, i]
        for half in range(2):
            day = max((row + 0.5 * (half - 1)) * _ROW, 0.0)
            engine.advance(
                kinetics, settler, now, tanks, loops, flows, days, table,
                work, all_banks, layers, instruments, day, 0.5 * _ROW,
            )  # fmt: skip
            if half == 0:
                for k, s in enumerate(_KEPT):
                    kept[row, count, k] = effluent[s]
                    for i in range(count):
                        kept[row, i, k] = state[i, s]
                for i in range(count):
                    kept[row, i, _UPTAKE], kept[row, i, _THROUGH] = tanks[i].uptake, tanks[i].flow
                    kept[row, i, _INLET_DO] = tanks[i].inlet_do

"""The influents of the tests."""

import math
from dataclasses import replace

import numpy as np

from plc_sim.plants.activated_sludge import Influent, SludgeSettings, load_influent
from plc_sim.plants.activated_sludge.influent import GENERATED, constant_influent
from plc_sim.plants.activated_sludge.states import FLOW

#: The sine's amplitude, as a share of the mean flow.
SWING = 0.1
_POINTS_PER_PERIOD = 192


def at_one_temperature(
    plant: SludgeSettings, storm: str, days: float
) -> tuple[SludgeSettings, Influent, Influent]:
    """The plant, its dry influent and its storm. Raises InputError.

    The tests compare runs from one steady state, so a temperature that follows a column is held at
    its mean over the first `days` of dry weather.
    """
    dry, held = load_influent(plant), plant
    if dry.temperature is not None:
        times = np.linspace(0.0, days, round(days * _POINTS_PER_PERIOD), endpoint=False)
        mean = round(float(np.mean([dry.temperature_at(day) for day in times])), 1)
        held = plant.model_copy(update={"temperature": mean})
        note = f"the temperature is held at its mean over {days:g} days, {mean:g} °C"
        dry = replace(dry, temperature=None, notes=(*dry.notes, note))
    wet = load_influent(
        (held if storm in GENERATED else plant).model_copy(update={"influent": storm})
    )
    return held, dry, replace(wet, temperature=None)


def one_after_another(first: Influent, second: Influent, days: float) -> Influent:
    """Each for `days` from its own beginning, repeated or cut short as need be."""
    a, b = _lasting(first, days), _lasting(second, days)
    return Influent(np.concatenate([a.days, b.days + days]), np.vstack([a.table, b.table]))


def sine(settings: SludgeSettings, period: float) -> Influent:
    """The constant influent, with a flow that swings once in `period` days."""
    phase = np.linspace(0.0, 1.0, _POINTS_PER_PERIOD + 1)
    table = np.tile(constant_influent(settings).table[0], (len(phase), 1))
    table[:, FLOW] *= 1 + SWING * np.sin(2 * np.pi * phase)
    return Influent(phase * period, table)


def _lasting(influent: Influent, days: float) -> Influent:
    length = influent.days[-1]
    repeats = math.ceil(days / length)
    times = (influent.days + length * np.arange(repeats)[:, None]).ravel()
    table = np.tile(influent.table, (repeats, 1))
    last = [np.interp(days, times, column) for column in table.T]
    return Influent(np.append(times[times < days], days), np.vstack([table[times < days], last]))

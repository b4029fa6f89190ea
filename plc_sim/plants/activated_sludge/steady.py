"""The search for a plant's steady state. It is made once for all the plants that share one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hilgw.problems import InputError
from plc_sim.plants.activated_sludge.influent import constant_influent
from plc_sim.plants.activated_sludge.settings import SludgeSettings
from plc_sim.plants.activated_sludge.states import COUNT, DISSOLVED, X_BA, X_BH, X_I, Array, Records

# The search starts from this sludge (g/m3) and runs in rounds of some days, until a round changes
# no state by more than this share of it (or of 1 g/m3, if that is more).
_SEED = {X_I: 1000.0, X_BH: 2500.0}
_SEED_NITRIFIERS = 150.0
_ROUND_DAYS, _MOST_ROUNDS, _SETTLED = 10.0, 100, 1e-6

_LEFT_ASIDE = {"influent", "influent_scale", "influent_columns", "probe", "history", "fit"}
_DECIDING = set(SludgeSettings.model_fields) - _LEFT_ASIDE
_MOST_KEPT = 256


@dataclass(frozen=True, slots=True, eq=False)
class SteadyState:
    """What the search found. It pickles."""

    state: Array
    loops: Records
    settled: bool


_found: dict[tuple[object, ...], SteadyState] = {}


def remembered(
    settings: SludgeSettings, conditions: tuple[float, ...], find: Callable[[], SteadyState]
) -> SteadyState:
    """`conditions` are the figures that it depends on besides the settings."""
    key = *conditions, *(getattr(settings, name) for name in _DECIDING)
    if (steady := _found.get(key)) is None:
        if len(_found) >= _MOST_KEPT:
            forget()
        steady = _found[key] = find()
    return steady


def forget() -> None:
    _found.clear()


def seed(state: Array, settings: SludgeSettings) -> None:
    """Fill the plant with the constant influent, and its tanks with some sludge."""
    raw, dissolved = constant_influent(settings).table[0], list(DISSOLVED)
    state[:] = 0.0
    state[:, dissolved] = raw[dissolved]
    tanks = state[: len(settings.volumes)]
    tanks[:, :COUNT] = raw[:COUNT]
    tanks[:, list(_SEED)] += list(_SEED.values())
    if settings.nitrifiers:
        tanks[:, X_BA] += _SEED_NITRIFIERS


def search(advance: Callable[[float, float], float], state: Array, loops: Records) -> SteadyState:
    """`advance` steps the seeded `state` and `loops` at constant influent. Raises InputError."""
    for _ in range(_MOST_ROUNDS):
        before = state.copy()
        advance(0.0, _ROUND_DAYS)
        drift = np.max(np.abs(state - before) / np.maximum(before, 1.0))
        if not drift > _SETTLED:
            break
    if not np.isfinite(drift):
        raise InputError("the activated-sludge model diverges; check kinetics and settler")
    return SteadyState(state.copy(), loops.copy(), bool(drift <= _SETTLED))

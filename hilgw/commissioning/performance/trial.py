"""Sorts a period's days into those under the gateway, those under local control, and others."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.commissioning.performance.comparison import (
    GATEWAY,
    LOCAL,
    Comparison,
    Day,
    compare,
    still_spells,
)
from hilgw.commissioning.performance.loops import LoopFigures
from hilgw.commissioning.performance.meters import Meter
from hilgw.commissioning.performance.period import Period
from hilgw.store.history.local_time import days
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Trace

MIXED, UNRECORDED, SETTLING, BAD_POWER = "mixed", "too_little_record", "settling", "bad_power"
KINDS = (GATEWAY, LOCAL, MIXED, UNRECORDED, SETTLING, BAD_POWER)
#: The share of a day for which each signal must have a good value.
LEAST_RECORD = 0.9
#: The share of the recorded time for which a day must have been of its kind.
LEAST_PURITY = 0.95


@dataclass(frozen=True, slots=True)
class Plan:
    """What the trial is to be judged by."""

    #: They are added up.
    powers: Sequence[Meter]
    loads: Sequence[Meter]
    #: The local time at which one day of the trial ends and the next begins.
    day_start: time = time.min
    #: How many days are left out after each change of control.
    settle_days: int = 0


@dataclass(frozen=True, slots=True)
class Trial:
    plan: Plan
    #: Those whose control makes a day one of the gateway's.
    loops: list[str]
    days: list[Day]
    comparison: Comparison
    #: Those of the comparison, and what the reader must know about the signals.
    cautions: list[str]

    def of_kind(self, kind: str) -> list[Day]:
        return [day for day in self.days if day.kind == kind]


def run_trial(
    reader: Reader, period: Period, loops: Sequence[LoopFigures], plan: Plan, *, all_count: bool
) -> Trial:
    """Unless `all_count`, the loops that count are those that were switched. Raises StoreError."""
    dates, whole = days(period.start, period.end, period.zone, plan.day_start)
    edges = whole.clip(period.start, period.end)
    readings = [meter.daily(reader, edges) for meter in (*plan.powers, *plan.loads)]
    means, shares, guessed = np.array(readings).transpose(1, 0, 2)
    energies, loads = 24 * means[: len(plan.powers)], means[len(plan.powers) :].T
    energy = energies.sum(0)
    # Energy that is booked to the wrong day is booked to the other kind of control.
    unsure = 24 * guessed[: len(plan.powers)].sum(0) / np.where(energy > 0, energy, np.inf)
    recorded = shares.min(0) * (1 - unsure).clip(0) * np.diff(edges) / np.diff(whole)
    is_whole = recorded >= LEAST_RECORD

    held = {loop.name: _share(loop.control.in_control, edges) for loop in loops}
    auto = {loop.name: _share(loop.control.in_auto, edges) >= LEAST_PURITY for loop in loops}
    local = {name: share <= 1 - LEAST_PURITY for name, share in held.items()}
    switched = [n for n in held if (auto[n] & is_whole).any() and (local[n] & is_whole).any()]
    names = list(held) if all_count else switched or [n for n in held if held[n].any()]

    kinds = np.full(len(dates), MIXED, object)
    kinds[np.all([auto[name] for name in names], axis=0)] = GATEWAY
    kinds[np.all([local[name] for name in names], axis=0)] = LOCAL
    is_bad = _is_stuck(energy, kinds) | (energies < -0.01 * np.abs(energies).sum(0)).any(0)
    kinds[_is_settling(kinds, plan.settle_days)] = SETTLING
    kinds[is_bad] = BAD_POWER
    kinds[~is_whole] = UNRECORDED
    in_control = np.mean([held[name] for name in names] or [0 * recorded], axis=0)
    columns = (energy.tolist(), map(tuple, loads.tolist()), recorded.tolist(), in_control.tolist())
    found = [Day(*day) for day in zip(dates, kinds, *columns, strict=True)]
    notes = [note for meter in (*plan.powers, *plan.loads) for note in meter.notes]
    if seldom := int((unsure > 1 - LEAST_RECORD).sum()):
        notes.append(
            f"On {seldom} of the days, an energy counter was updated too seldom to tell one day "
            "from the next. Record the power instead, or switch when the counter is updated."
        )
    comparison = compare(found, [load.name for load in plan.loads])
    return Trial(plan, names, found, comparison, [*comparison.cautions, *notes])


def _is_stuck(energy: NDArray[Any], kinds: NDArray[Any]) -> NDArray[np.bool_]:
    """Local control may use just the same every day. But then the gateway would not."""
    spells = still_spells(energy)
    return np.isin(spells, np.intersect1d(spells[kinds == GATEWAY], spells[kinds == LOCAL]))


def _share(flag: Trace, edges: NDArray[np.int64]) -> NDArray[Any]:
    """Of each day's recorded time. A loop with no record had no control."""
    area, recorded = flag.integrals(edges)
    return np.asarray(area / recorded.clip(1))


def _is_settling(kinds: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """Whether a day follows within `count` days on one of another kind."""
    recent = np.zeros(len(kinds), bool)
    for back in range(1, min(count, len(kinds)) + 1):
        recent[back:] |= kinds[back:] != kinds[:-back]
    return np.asarray(recent & (kinds != MIXED))

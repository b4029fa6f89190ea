"""Compares the days under the gateway with those under local control, if that can be done."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.commissioning.performance.saving import (
    LEAST_SPARE,
    Estimate,
    InseparableError,
    estimate_saving,
    is_constant,
)

GATEWAY, LOCAL = "gateway", "local"
#: The fewest days of each kind, and the fewest changes from one kind to the other.
LEAST_DAYS, LEAST_SWITCHES = 5, 3
#: The share of the gateway's days whose load must be within the range of the local days; and the
#: share below which that earns a caution.
_LEAST_OVERLAP, _AMPLE_OVERLAP = 0.25, 2 / 3
#: The level, the saving, the drift and the weekend.
_TERMS = 4
#: For so many days in a row, a load may stand still without a caution.
_LONGEST_STILL = 3
#: Likewise, the least difference between the two kinds of day in their share of control.
_CLEAN_CONTRAST = 0.97


@dataclass(frozen=True, slots=True)
class Day:
    date: date
    #: `GATEWAY`, `LOCAL`, or else why it is left out.
    kind: str
    #: In kWh for 24 hours. This and the loads are NaN where there is no record.
    energy: float
    loads: tuple[float, ...]
    #: The least share of the day for which a signal has a good value.
    recorded: float = 1.0
    #: The share of the recorded time in which the loops were in control, as their mean.
    in_control: float = 0.0


@dataclass(frozen=True, slots=True)
class Comparison:
    #: `saving`, `increase` or `none`; or else why there is no figure: `too_few_days`,
    #: `before_and_after`, `no_overlap` or `inseparable`.
    verdict: str
    #: The same, in words.
    reason: str = ""
    #: In kWh a day, and in per cent of what local control would have used.
    energy: Estimate | None = None
    percent: Estimate | None = None
    cautions: Sequence[str] = ()


def compare(days: Sequence[Day], load_names: Sequence[str]) -> Comparison:
    used = [day for day in days if day.kind in (GATEWAY, LOCAL)]
    is_gateway = np.array([day.kind == GATEWAY for day in used], bool)
    counts = int(is_gateway.sum()), int((~is_gateway).sum())
    in_all = _TERMS + len(load_names) + LEAST_SPARE
    if min(counts) < LEAST_DAYS or len(used) < in_all:
        more = f", and {in_all} in all" if in_all > 2 * LEAST_DAYS else ""
        return Comparison(
            "too_few_days",
            f"There are too few days: {counts[0]} under the gateway and {counts[1]} under local "
            f"control. It takes at least {LEAST_DAYS} of each{more}.",
        )
    if (switches := int(np.diff(is_gateway).sum())) < LEAST_SWITCHES:
        return Comparison(
            "before_and_after",
            f"The days are before and after: control changed hands only "
            f"{'once' if switches == 1 else 'twice'}, so the season cannot be told from the "
            f"gateway. It must change hands at least {LEAST_SWITCHES} times, and at best daily.",
        )
    loads, cautions = np.array([day.loads for day in used]), []
    for name, load in zip(load_names, loads.T, strict=True):
        within = _overlap(load[is_gateway], load[~is_gateway])
        text = f"on {counts[0] - within} of the gateway's {counts[0]} days, {name} was beyond "
        text += "its range on the local days"
        if within < _LEAST_OVERLAP * counts[0]:
            return Comparison("no_overlap", f"The loads do not overlap: {text}.")
        if within < _AMPLE_OVERLAP * counts[0]:
            cautions.append(f"The loads overlap only in part: {text}.")
        if is_constant(load):
            cautions.append(f"Nothing is adjusted for {name}, which was the same on every day.")
        elif (still := np.bincount(still_spells(load)).max()) > _LONGEST_STILL:
            cautions.append(f"{name} stood still for {still} days. Check its instrument.")
    energy = np.array([day.energy for day in used])
    ordinals = np.array([day.date.toordinal() for day in used])
    try:
        saved, doubt = estimate_saving(ordinals, is_gateway, energy, loads)
    except InseparableError:
        return Comparison(
            "inseparable",
            "The gateway cannot be told from the day of the week or from the load, because they "
            "changed together. Give each day of the week both kinds of control, as switching "
            "every day does.",
        )
    if doubt > (saved.high - saved.low) / 5:
        cautions.append(
            "The gateway's days had another load than the local days, so the figure depends on how "
            "true the load signal is. The interval has been widened to allow for its noise."
        )
    cautions += _dilution(used)
    verdict = "saving" if saved.low > 0 else "increase" if saved.high < 0 else "none"
    return Comparison(verdict, "", saved, _in_percent(saved, energy[is_gateway].mean()), cautions)


def still_spells(values: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each day, which it shares with the day before if the value has not moved."""
    moves = ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)
    return np.append(0, moves.cumsum())


def _dilution(used: Sequence[Day]) -> Iterator[str]:
    gateway, local = (
        fmean(day.in_control for day in used if day.kind == kind) for kind in (GATEWAY, LOCAL)
    )
    if 0 < gateway - local < _CLEAN_CONTRAST:
        yield (
            f"The gateway had control for {100 * gateway:.0f} % of its days and {100 * local:.0f} "
            "% of the local ones, which makes any difference look smaller than it is. Check that "
            "--day-start is the time at which you switched."
        )


def _overlap(gateway: NDArray[Any], local: NDArray[Any]) -> int:
    """How many of the gateway's days have a load that is within the range of the local days."""
    slack = 1e-6 * np.abs(local).max()
    return int(((local.min() - slack <= gateway) & (gateway <= local.max() + slack)).sum())


def _in_percent(saved: Estimate, used: float) -> Estimate | None:
    """Local control would have used what the gateway did, and what that saved."""
    if used <= 0 or used + saved.low <= 0:
        return None
    return Estimate(*(float(100 * s / (used + s)) for s in (saved.value, saved.low, saved.high)))

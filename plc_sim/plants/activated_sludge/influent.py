"""What flows into the plant: a constant, a generated week, or a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hilgw.problems import InputError, Problem, suggest
from plc_sim.plants.activated_sludge.influent_columns import NamedColumn
from plc_sim.plants.activated_sludge.influent_file import read_influent
from plc_sim.plants.activated_sludge.settings import BSM1_FLOW, SludgeSettings
from plc_sim.plants.activated_sludge.states import (
    COUNT,
    DISSOLVED,
    FLOW,
    PARTICULATE,
    S_ALK,
    S_I,
    STATES,
    WIDTH,
    Array,
)

_ROWS_PER_DAY = 96
_WEEK = 7 * _ROWS_PER_DAY

#: A file whose mean flow is off by this factor from the plant's is probably in another unit.
_ODD_FLOW = 10.0
#: And by this one, it is probably from a works of another size.
_OTHER_SIZE = 1.5

_WEEKEND = 0.85
#: The weekday of each storm (Monday is 0), and what it multiplies the solids by at its height.
_STORMS = ((1, 4.0), (3, 0.5))
_STORM_START, _STORM_HOURS, _STORM_FLOW, _STORM_DISSOLVED = 12.0, 6.0, 3.0, 0.85
#: The rain, in hours from Monday at 00:00: it sets in, is at its height, eases, and is over.
_RAIN_HOURS = (33.0, 36.0, 81.0, 84.0)


@dataclass(frozen=True, slots=True, eq=False)
class Influent:
    """A series that is interpolated linearly, and starts again after its last day."""

    #: Rising from 0.
    days: Array
    #: A row for each of `days`: the ASM1 states, then the flow.
    table: Array
    #: What was done to a file's figures, for the user to know.
    notes: tuple[str, ...] = ()
    #: In °C for each of `days`, if the plant is to follow it.
    temperature: Array | None = None

    def temperature_at(self, day: float) -> float:
        if self.temperature is None:
            raise ValueError("the influent has no temperature")
        return float(np.interp(day % self.days[-1], self.days, self.temperature))

    def scaled(self, factor: float) -> "Influent":
        """The same water at another flow."""
        table = self.table.copy()
        table[:, FLOW] *= factor
        return replace(self, table=table)


def load_influent(settings: SludgeSettings, folder: Path = Path()) -> Influent:
    """The influent that `settings` names, a file being relative to `folder`. Raises InputError."""
    column = settings.temperature if isinstance(settings.temperature, str) else None
    if generate := GENERATED.get(settings.influent):
        if column:
            raise InputError(
                f"temperature: {column!r} names a column, but the influent {settings.influent!r} "
                "is not a file; give a number of °C, without quotes"
            )
        return generate(settings).scaled(settings.influent_scale or 1.0)
    path = folder / settings.influent
    if path.name == settings.influent and not path.suffix and not path.exists():
        hint = suggest(settings.influent, GENERATED)
        raise InputError(Problem(f"is neither a file nor a built-in influent{hint}", path))
    named = (
        {"temperature": NamedColumn(column=column)} if column else {}
    ) | settings.influent_columns
    days, table, notes = read_influent(path, settings.composition, named)
    temperature = table[:, WIDTH].copy() if table.shape[1] > WIDTH else None
    influent = Influent(days.copy(), table[:, :WIDTH].copy(), notes, temperature)
    if _is_from_iwa(influent):
        return _adapt_iwa(influent, settings.influent_scale or settings.flow / BSM1_FLOW)
    return _with_doubt_of_flow(influent.scaled(settings.influent_scale or 1.0), settings)


def in_turn(series: Sequence[Influent]) -> Influent:
    """One after another. They have a temperature only if all of them have."""
    starts = np.cumsum([0.0, *(each.days[-1] for each in series)])

    def joined(parts: Sequence[Array]) -> Array:
        """Each gives up its last row to the first of the next."""
        return np.concatenate([*(part[:-1] for part in parts), parts[-1][-1:]])

    warmth = [each.temperature for each in series if each.temperature is not None]
    return Influent(
        joined([each.days + start for each, start in zip(series, starts, strict=False)]),
        joined([each.table for each in series]),
        tuple(dict.fromkeys(note for each in series for note in each.notes)),
        joined(warmth) if len(warmth) == len(series) else None,
    )


def constant_influent(settings: SludgeSettings) -> Influent:
    row = [*(getattr(settings.composition, name) for name in STATES), settings.flow]
    return Influent(np.array([0.0, 1.0]), np.array([row, row]))


def _dry_week(settings: SludgeSettings) -> Influent:
    """After Spanjers et al. (1998). It brings the same water and load as the constant influent."""
    days = np.arange(_WEEK + 1) / _ROWS_PER_DAY
    hours = days % 1 * 24
    swing = 0.23 * np.cos(2 * np.pi * (hours - 16) / 24)
    swing += 0.27 * np.cos(2 * np.pi * (hours - 11.4) / 12)
    weekend = np.where(days % 7 >= 5, _WEEKEND, 1.0)
    flow, strength = (1 + swing) * weekend, (1 + swing / 2) * weekend
    flow /= flow[:-1].mean()
    strength /= np.average(strength[:-1], weights=flow[:-1])
    return Influent(
        days, constant_influent(settings).table[0] * np.column_stack([strength] * COUNT + [flow])
    )


def _rain_week(settings: SludgeSettings) -> Influent:
    """Two days in which as much clean water again as the mean flow dilutes the same load."""
    week = _dry_week(settings)
    dry = week.table[:, FLOW].copy()
    week.table[:, FLOW] += settings.flow * np.interp(week.days * 24, _RAIN_HOURS, (0, 1, 1, 0))
    week.table[:, :S_ALK] *= (dry / week.table[:, FLOW])[:, None]
    return week


def _storm_week(settings: SludgeSettings) -> Influent:
    week = _dry_week(settings)
    for weekday, solids in _STORMS:
        progress = ((week.days - weekday) * 24 - _STORM_START) / _STORM_HOURS
        height = (1 - np.cos(2 * np.pi * progress.clip(0, 1)))[:, None] / 2
        for columns, factor in (
            ((FLOW,), _STORM_FLOW),
            (DISSOLVED, _STORM_DISSOLVED),
            (PARTICULATE, solids),
        ):
            week.table[:, columns] *= 1 + (factor - 1) * height
    return week


#: The influents that need no file, by name.
GENERATED = {
    "constant": constant_influent,
    "week": _dry_week,
    "rain-week": _rain_week,
    "storm-week": _storm_week,
}


def _with_doubt_of_flow(influent: Influent, settings: SludgeSettings) -> Influent:
    mean, flow = influent.table[:, FLOW].mean(), settings.flow
    factor = max(mean / flow, flow / mean)
    if factor < (_ODD_FLOW if settings.influent_scale else _OTHER_SIZE):
        return influent
    doubt = f"its mean flow is {mean:.6g} m3/d and the plant's is {flow:g}"
    if factor >= _ODD_FLOW or (mean < flow and "Q" not in settings.influent_columns):
        doubt += '; check that Q is in m3/d, or give its unit, as in --column "Q=NAME [m3/h]"'
    scale = (settings.influent_scale or 1.0) * flow / mean
    doubt += (
        f". For a works of another size, describe it in a plant file, or fit its flow to this "
        f"plant with --influent-scale {scale:.3g} (in a plant file, influent_scale)"
    )
    return replace(influent, notes=(*influent.notes, doubt))


def _is_from_iwa(influent: Influent) -> bool:
    """BSM1's three files, however they were saved, are 14 days that start with the same week."""
    if len(influent.days) != 2 * _WEEK + 1 or round(influent.days[-1]) != 14:
        return False
    return bool(abs(influent.table[:_WEEK, FLOW].mean() - BSM1_FLOW) < 1)


def _adapt_iwa(influent: Influent, scale: float) -> Influent:
    table, notes = influent.table.copy(), list(influent.notes)
    flow = table[:, FLOW]
    dry = np.resize(flow[:_WEEK], len(flow))
    wet = flow > dry + 1
    # The files leave S_I as it is in the rain, but the benchmark's published results dilute it.
    if wet.any() and np.ptp(table[:, S_I]) == 0:
        table[wet, S_I] *= dry[wet] / flow[wet]
        notes.append("an IWA file: rain dilutes its S_I, as in the published benchmark")
    if scale != 1:
        notes.append(f"an IWA file: its flow is multiplied by {scale:.4g} to suit this plant")
    return replace(influent, table=table, notes=tuple(notes)).scaled(scale)

"""The daily means of a trial's power and load."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hilgw.commissioning.performance.signals import find_signal, label, not_recorded
from hilgw.problems import InputError
from hilgw.site.model import Site
from hilgw.store.history.local_time import DAY
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import HOUR, Series, Source, Trace
from hilgw.units import Conversion, converts

#: A load in a unit like one of these is a totaliser.
_TOTALS = ("m3", "Nm3", "kg")
#: A counter that rises so many times faster than it usually does has been set or replaced.
_JUMP = 100


@dataclass(frozen=True, slots=True)
class Meter:
    """A recorded signal, and how to turn it into a mean in `unit`."""

    name: str
    unit: str
    #: Its series, of which there are several if its unit was changed.
    series: dict[Series, Conversion]
    #: For a counter, the milliseconds to which its rise is referred: an hour's kWh are kW.
    per: int = 0
    #: For an input of a loop: the loop's `signals`, and what they must say of its role.
    binding: tuple[Series, str, str] | None = None
    notes: list[str] = field(default_factory=list)

    def daily(self, reader: Reader, edges: NDArray[np.int64]) -> list[NDArray[Any]]:
        """Each day's mean, the share of the day that this rests on, and how much of it is a guess.

        Raises StoreError.
        """
        reader = reader.only([*self.series, *self.binding[:1]] if self.binding else self.series)
        area, time, guessed = np.zeros((3, len(edges) - 1))
        # A counter that is seldom updated tells of one day's energy only on the next.
        margin = 2 * DAY if self.per else 0
        for day in range(len(area)):
            span = edges[day : day + 2]
            traces = reader.read(int(span[0]) - margin, int(span[1]) + margin)
            for series, convert in self.series.items():
                if trace := traces.get(series):
                    trace = Trace(trace.times, trace.values * convert.factor, trace.until)
                    if self.binding:
                        trace = _while_bound(trace, traces.get(self.binding[0]), *self.binding[1:])
                    if self.per:
                        trace, guess = _rate(trace, self.per, span)
                        guessed[day] += guess
                    [total], [good] = trace.integrals(span)
                    area[day] += total + convert.offset * good
                    time[day] += good
        lengths = np.diff(edges)
        return [area / np.where(time > 0, time, np.nan), time / lengths, guessed / lengths]


def find_meter(option: str, text: str, site: Site, listed: Sequence[Series]) -> Meter:
    """For `--power` its unit is kW. `listed` has every series of the history. Raises InputError."""
    source = find_signal(option, text, site, {series.source for series in listed})
    name, binding, notes = label(source), None, []
    own = [series for series in listed if series.source == source and not series.words]
    if not own:
        own, binding = _as_input(source, site, listed)
    if not own:
        raise not_recorded(option, source, site)
    unit, per = own[-1].unit, 0
    if option != "--power":
        target = unit
        if any(converts(unit, total) for total in _TOTALS):
            unit, per = f"{unit}/d", DAY
    elif not unit:
        target, unit = "", "kW"
        notes.append(f"{name} has no unit, and is taken to be a power in kW.")
    elif converts(unit, "kW"):
        target = unit = "kW"
    elif converts(unit, "kWh"):
        target, unit, per = "kWh", "kW", HOUR
    else:
        raise InputError(
            f"{option}: {name} is in {unit}, which is neither a power such as kW nor an energy "
            "such as kWh; correct its unit, or record a calculation that gives the power"
        )
    convertible = {series: found for series in own if (found := converts(series.unit, target))}
    return Meter(name, unit, convertible, per, binding, notes)


def _as_input(
    source: Source, site: Site, listed: Sequence[Series]
) -> tuple[list[Series], tuple[Series, str, str] | None]:
    """A signal that is not recorded by itself is still in the history if a loop reads it."""
    for loop in site.loops.values():
        for role in loop.checks:
            if str(loop.source_of(role)) == label(source):
                named = Source(loop.name), f"inputs.{role}"
                signals = Series(Source(loop.name), "signals", words=True)
                if own := [series for series in listed if series[:2] == named]:
                    return own, (signals, role, loop.bound[role].label)
    return [], None


def _while_bound(trace: Trace, signals: Trace | None, role: str, tag: str) -> Trace:
    """With a gap wherever the role was bound to another signal."""
    if signals is None:
        return Trace.of([int(trace.times[0])], [None], trace.until, words=False)
    fitting = {text for text in signals.values if text and json.loads(text).get(role) == tag}
    times = np.union1d(trace.times, signals.times)
    values = np.where(signals.among(fitting).at(times) == 1, trace.at(times), np.nan)
    return Trace(times, values, trace.until)


def _rate(counter: Trace, per: int, day: NDArray[np.int64]) -> tuple[Trace, float]:
    """Each rise is spread over the time since the reading before it.

    A fall is a reset or a roll-over, and like a jump it leaves a gap. With the rate comes the
    part of its integral that may belong on the other side of the `day`'s edges.
    """
    if counter.gaps().all():
        return counter, 0.0
    readings = _in_line(counter.take(~counter.gaps()).changes())
    times = np.append(readings.times, counter.until)
    lengths = np.diff(times)
    rates = np.diff(readings.values, append=readings.values[-1]) * per / lengths.clip(1)
    usual = np.median(rates[rates > 0]) if (rates > 0).any() else 0.0
    rates[(rates < 0) | (rates > _JUMP * usual)] = np.nan
    if len(lengths) > 1 and lengths[-1] < 2 * np.median(lengths[:-1]):
        rates[-1] = np.nan  # It has not stopped: its next reading is yet to come.
    inside = np.diff(times.clip(*day))
    guessed = np.nansum(rates * np.minimum(inside, lengths - inside))
    values = Trace(readings.times, rates, counter.until).at(counter.times)
    values[counter.gaps()] = np.nan
    return Trace(counter.times, values, counter.until), float(guessed)


def _in_line(counter: Trace) -> Trace:
    """Without a reading that fits neither of its neighbours, such as a zero while a PLC starts."""
    before, value, after = counter.values[:-2], counter.values[1:-1], counter.values[2:]
    kept = np.ones(len(counter.times), bool)
    kept[1:-1] = ~((before <= after) & ((value < before) | (value > after)))
    return counter.take(kept).changes()

"""Gathers the figures of each loop from the history."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

from hilgw.commissioning.performance.control import SHARES, Control, account, anything_recorded
from hilgw.commissioning.performance.journal import Journal
from hilgw.commissioning.performance.period import Period
from hilgw.commissioning.performance.regulation import Error, Output, in_pieces, measure
from hilgw.site.model import Site
from hilgw.store.history.reader import Reader
from hilgw.store.history.trace import Series, Trace

#: Milliseconds after a change of state by which its reason has been recorded.
_SOON = 500


@dataclass(frozen=True, slots=True)
class LoopFigures:
    name: str
    #: False for a loop that has been removed from the site file.
    in_site: bool
    control: Control
    errors: list[Error]
    outputs: list[Output]

    @property
    def seconds(self) -> float:
        """For how much of the period the loop was in the site."""
        return sum(self.control.seconds.values())

    @property
    def seconds_in_control(self) -> float:
        return sum(self.control.seconds[share] for share in SHARES[:3])

    @property
    def losses(self) -> int:
        return sum(cause.losses for cause in self.control.causes)


def loop_series(reader: Reader) -> dict[str, list[Series]]:
    """Of every loop that was ever recorded."""
    found: dict[str, list[Series]] = {}
    for series in reader.series():
        if series.source.loop:
            found.setdefault(series.source.loop, []).append(series)
    return found


def gather_loops(
    site: Site,
    reader: Reader,
    period: Period,
    journal: Journal,
    chosen: Collection[str],
    advance: Callable[[float], object],
) -> list[LoopFigures]:
    """Those that are `chosen`, or else all, if they were in the site during the period.

    `advance` is given shares of the work that add up to 1. Raises StoreError.
    """
    recorded = loop_series(reader)
    # From the last hour that was recorded before the period, to see how each loop came into it.
    lead = max((first for first, _ in reader.hours(0, period.start)), default=period.start)
    states: dict[str, tuple[Trace, Trace]] = {}
    for name, own in recorded.items():
        wanted = [series for series in own if series.name in ("state", "mode")]
        traces = {s.name: t for s, t in reader.only(wanted).read(lead, period.end).items()}
        if len(traces) == 2:
            states[name] = traces["state"], traces["mode"]
        advance(0.1 / len(recorded))
    up = anything_recorded((state for state, _ in states.values()), lead, period.end)
    names = [n for n in {**site.loops, **states} if n in states and (not chosen or n in chosen)]
    pieces, found = in_pieces(period.start, period.end), []
    for name in names:
        own, loop = recorded[name], site.loops.get(name)
        reason_at = partial(_reason_at, reader, own)
        control = account(name, *states[name], up, period, journal, reason_at, in_site=bool(loop))
        figures = measure(
            reader, own, loop, control, pieces, lambda share: advance(0.9 * share / len(names))
        )
        found.append(LoopFigures(name, bool(loop), control, *figures))
    return [each for each in found if each.seconds]


def _reason_at(reader: Reader, own: Sequence[Series], time: int) -> str | None:
    reasons = reader.only([series for series in own if series.name == "reason"])
    traces = reasons.read(time, time + _SOON).values()
    return next((trace.values[min(1, len(trace.values) - 1)] for trace in traces), None)

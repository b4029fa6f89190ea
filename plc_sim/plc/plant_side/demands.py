"""What loops and calculations ask of each tag, so that one with no plant can satisfy them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from hilgw.calc.expression import choices_of
from hilgw.site.model import Checks, FarInput, Loop, Site, Source
from hilgw.site.sources import tag_limits
from hilgw.tags.tag import DataType, Tag
from hilgw.units import Conversion
from plc_sim.plc.plant_side.station import MAINTENANCE


@dataclass(frozen=True, slots=True)
class Demand:
    low: float = -math.inf
    high: float = math.inf
    #: The value that suits best, such as the set point.
    best: float | None = None
    #: It must keep moving by more than this, or be taken for frozen.
    band: float | None = None
    #: It goes into arithmetic, in which 0 would be a poor value.
    calculated: bool = False

    def before(self, conversion: Conversion) -> "Demand":
        """The same, in the unit from which the conversion leads."""
        invert = conversion.invert
        return replace(
            self,
            low=invert(self.low),
            high=invert(self.high),
            best=None if self.best is None else invert(self.best),
            band=None if self.band is None else self.band / conversion.factor,
        )

    def also(self, other: "Demand") -> "Demand":
        bands = [band for band in (self.band, other.band) if band is not None]
        return Demand(
            max(self.low, other.low),
            min(self.high, other.high),
            other.best if self.best is None else self.best,
            max(bands, default=None),
            self.calculated or other.calculated,
        )

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high

    def aim(self) -> float:
        """A value for a calculation to have."""
        if self.best is not None and self.allows(self.best):
            return self.best
        if math.isfinite(self.high - self.low):
            return (self.low + self.high) / 2
        return 1.0 if self.low < 1.0 < self.high else _just_within(self.low, self.high)

    def range_of(self, tag: Tag) -> tuple[float, float]:
        low, high = tag_limits(tag)
        return max(self.low, low), min(self.high, high)

    def plausible(self, tag: Tag) -> float:
        """A value for the tag to rest at."""
        low, high = self.range_of(tag)
        if self.best is not None and low <= self.best <= high:
            return self.best
        if tag.type is DataType.BOOL:
            return 0.0
        ends = sorted(raw * tag.scale + tag.offset for raw in tag.type.range)
        if math.isfinite(high - low):
            return (max(low, ends[0]) + min(high, ends[1])) / 2
        if low < (usual := float(self.calculated)) < high:
            return min(max(usual, ends[0]), ends[1])
        return min(max(_just_within(low, high), ends[0]), ends[1])


def _just_within(low: float, high: float) -> float:
    """Of a range that has only one end."""
    if math.isfinite(low):
        return low + max(0.1 * abs(low), 1.0)
    return high - max(0.1 * abs(high), 1.0)


def demands(site: Site) -> defaultdict[str, dict[str, Demand]]:
    """By PLC and tag, in the tag's unit. The calculations are under the empty name."""
    found: defaultdict[str, dict[str, Demand]] = defaultdict(dict)
    pending: dict[Source, Demand] = {}

    def ask(source: Source, demand: Demand) -> None:
        pending[source] = pending[source].also(demand) if source in pending else demand

    for loop in site.loops.values():
        for source, demand in _of_loop(loop):
            ask(source, demand)
    for calc in reversed(list(site.calcs.values())):  # each comes before those that it reads
        wanted = pending.pop(Source("", calc.name), Demand()).also(Demand(*calc.limits))
        found[""][calc.name] = wanted
        voters = (calc.expression and choices_of(calc.expression.root)) or ()
        plain = Demand(band=None if wanted.band is None else 0.0, calculated=True)
        for name, far in calc.inputs.items():
            demand = _checked(calc.checks[name]).also(wanted if name in voters else plain)
            ask(*_of_far(far, demand))
    for source, demand in pending.items():
        found[source.plc][source.name] = demand
    return found


def _of_loop(loop: Loop) -> Iterator[tuple[Source, Demand]]:
    for role in loop.roles.inputs:
        if (checks := loop.checks.get(role.name)) is None:
            continue
        controlled = loop.roles.setpoint and loop.roles.setpoint.name == role.name
        best = loop.setpoint if controlled else None if role.kind == "number" else 0.0
        conversion = loop.bound[role.name].conversion
        yield loop.source_of(role.name), _checked(checks, best).before(conversion)
    if flag := loop.far.get(MAINTENANCE):
        yield _of_far(flag, Demand(0.0, 0.0, best=0.0))
    if loop.setpoint_from:
        yield _of_far(loop.setpoint_from, Demand(*loop.setpoint_limits, loop.setpoint))


def _checked(checks: Checks, best: float | None = None) -> Demand:
    return Demand(checks.low, checks.high, best, checks.frozen and checks.frozen_band)


def _of_far(far: FarInput, demand: Demand) -> tuple[Source, Demand]:
    return far.source, demand.before(far.conversion)

"""One input of a loop, followed back through its calculations to the instruments."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from hilgw.calc.expression import Node, Operation, choices_of
from hilgw.site.model import Checks, Source
from plc_sim.plc.plant_side.equipment import Tap
from plc_sim.plc.plant_side.steady_calcs import calcs_behind, steady_value
from plc_sim.plc.plant_side.works import Works
from plc_sim.rig.rig import Rig

#: Takes an instrument in the role's unit, and gives what it is to read.
Reading = Callable[[Tap], float]
#: The multiples of an error that a spike or a drift comes to.
_GROWTH = (1, 1.25, 1.5, 2, 3, 5, 10, 50)


def tested_inputs(works: Works, loop: str) -> list[str]:
    """The roles whose instruments the acceptance test breaks, and its trends show."""
    spec, station = works.site.loops[loop], works.station(loop)
    own = station.sensors if station else {}
    return [
        role.name
        for role in spec.roles.inputs
        if role.name in spec.checks
        and not (station and role.name in station.spared)
        and (role.name in own or (role.kind == "number" and works.sensors(loop, role.name)))
    ]


class Measurement:
    """Values are in the role's unit."""

    def __init__(self, rig: Rig, loop: str, role: str) -> None:
        self._rig, self._works, self._site = rig, rig.emulator.works, rig.site
        self._loop, self._role = loop, role
        spec = rig.site.loops[loop]
        self._instruments = self._works.instruments(loop, role)
        #: By tag.
        self.sensors = {tag: tap for tag, tap in self._instruments.items() if tap}
        self.tags = [rig.site.tag(source) for source in self.sensors]
        self._far = far = spec.far.get(role)
        self._calcs = calcs_behind(rig.site, far.source) if far else []
        self.calculated = bool(self._calcs)
        votes = all(calc.expression and choices_of(calc.expression.root) for calc in self._calcs)
        #: The same, if the input only chooses among them, and so is of their kind.
        self.voters = self.sensors if votes else {}
        #: Why a false reading need not show in the input at once, or nothing.
        self.blur = next(self._blurs(), "")
        #: The checks that act at once: the role's unless it is blurred and, where that leaves no
        #: `rate` or `frozen`, those that all its tags have.
        self.checks = Checks() if self.blur else spec.checks[role]
        self.rate_is_of_tags = self.checks.rate is None
        self._add_checks_of_tags()

    def true_value(self) -> float:
        if not self.calculated and self.sensors:
            return self._works.origin(*self.sensors.values()).true_value()
        if not self.blur and self.sensors:
            return self._worked_out(Tap.true_value)
        known = self._rig.shown_input(self._loop, self._role)
        return math.nan if known is None else known

    def value(self) -> float:
        """What the input comes to, once any lag has passed. NaN if a calculation is bad."""
        return self._worked_out(Tap.read) if self.calculated else Tap.read(*self.sensors.values())

    def is_good(self) -> bool:
        """Whether it would pass its range, and those of the calculations."""
        return self.checks.low <= self.value() <= self.checks.high

    def notices_nan(self) -> bool:
        """Whether the input turns bad when no instrument gives a number."""
        value = self._worked_out(lambda _: math.nan)
        return not self.checks.low <= value <= self.checks.high

    def offset_for(
        self, effect: Callable[[float], bool], *, checked: bool, lasting: bool = False
    ) -> float | None:
        """A small error of all instruments at which the input has this effect, if there is one.

        A `lasting` effect stays as the error grows, which that of a ratio near its pole does not.
        Unless `checked`, the calculations take their inputs even out of range.
        """
        scale = max(abs(tap.read()) for tap in self.sensors.values()) or 1.0
        for size in (sign * scale * 2.0**power for power in range(-10, 30) for sign in (1, -1)):
            errors = (partial(_off_by, size * times) for times in (_GROWTH if lasting else (1,)))
            if all(effect(self._worked_out(error, checked=checked)) for error in errors):
                return size
        return None

    def _worked_out(self, reading: Reading, *, checked: bool = True) -> float:
        values = {source: self._in_tag(source, reading) for source in self._instruments}
        if self._far and self._calcs:
            values[self._far.source] = steady_value(
                self._calcs, values, lambda source: checked and (source.plc or not self.blur)
            )
        if self._far:
            return self._far.conversion.apply(values[self._far.source])
        own = self._site.loops[self._loop].signals[self._role]
        return own.conversion.apply(*values.values())

    def _in_tag(self, source: Source, reading: Reading) -> float:
        """As the gateway would find it."""
        tag, tap = self._site.tag(source), self._instruments[source]
        own = self._works.sensor(source)
        if not (tap and own):
            memory = self._rig.emulator.plcs[source.plc].memory
            return memory.raw.item(memory.tags.index[tag.name]) * tag.scale + tag.offset
        value = own.conversion.invert(tap.conversion.apply(reading(tap)))
        if tag.type.is_float or (math.isnan(value) and tag.no_value is not None):
            return value
        ends = [raw * tag.scale + tag.offset for raw in tag.type.range]
        return ends[1] if math.isnan(value) else min(max(value, min(ends)), max(ends))

    def _blurs(self) -> Iterator[str]:
        for calc in self._calcs:
            if calc.expression is None:
                yield f"it follows the schedule {calc.name!r}"
            elif _remembers(calc.expression.root):
                yield f"calculation {calc.name!r} smooths it"
        for source, tap in self._instruments.items():
            if tap is None:
                yield f"{source} has no instrument"

    def _add_checks_of_tags(self) -> None:
        checks, rates, frozen = self.checks, {}, {}
        for calc in self._calcs:
            for name, far in calc.inputs.items():
                tap, each = self.sensors.get(far.source), calc.checks[name]
                own = tap and self._works.sensor(far.source)
                if tap and own and each.rate is not None:
                    factor = own.conversion.factor / tap.conversion.factor / far.conversion.factor
                    rates[far.source] = (each.rate * factor, each.per)
                if tap and each.frozen is not None:
                    frozen[far.source] = each.frozen
        if (rates or frozen) and not self.notices_nan():
            return
        if checks.rate is None and rates and len(rates) == len(self.sensors):
            sizes, spans = zip(*rates.values(), strict=True)
            checks = replace(checks, rate=max(sizes), per=min(spans))
        if checks.frozen is None and frozen and len(frozen) == len(self.sensors):
            checks = replace(checks, frozen=max(frozen.values()))
        self.checks = checks


def _off_by(size: float, sensor: Tap) -> float:
    return sensor.read() + size


def _remembers(node: Node) -> bool:
    return isinstance(node, Operation) and (node.span > 0 or any(map(_remembers, node.operands)))

"""Binds a loop's roles to signals: direction, type, unit and limits."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

from hilgw.amounts import Amount, told_in_unit
from hilgw.controllers.base import Roles
from hilgw.problems import suggest
from hilgw.site.cascades import slave_named
from hilgw.site.checks import Report
from hilgw.site.model import Binding, Bound, FarInput, Loop, Slave, Source
from hilgw.site.schema import LoopTable
from hilgw.site.signals import COMMANDS, COUNTER_MAX, HANDOVER, MAINTENANCE, Kind, Slot, slots_for
from hilgw.site.sources import Sources, converting, tag_limits
from hilgw.tags.tag import DataType, Tag
from hilgw.units import IDENTITY

_UNBOUNDED = (-math.inf, math.inf)
_NONE = (None, None)


@dataclass
class Binder:
    table: LoopTable
    roles: Roles
    sources: Sources
    #: The loops that are built so far, which this one's slaves are; and the names of all.
    loops: Mapping[str, Loop]
    declared_loops: Collection[str]
    fault: Report
    warn: Report

    def __post_init__(self) -> None:
        self._plc = self.table.plc or ""
        #: By role, the loops that its signals name.
        self._slaves = {
            role: slave
            for role, text in self.table.signals.items()
            if (slave := slave_named(text, self._plc, self.sources)) is not None
        }
        self._inputs = {role.name for role in self.roles.inputs}
        self._outputs = [role.name for role in self.roles.outputs]

    def bind(self) -> dict[str, Bound]:
        slots = slots_for(self.roles)
        self._check_roles(slots)
        bound: dict[str, Bound] = {}
        for name, slot in slots.items():
            if name in self.table.signals and (binding := self._bind(slot, bound)):
                bound[name] = binding
        self._check_sharing({k: b for k, b in bound.items() if isinstance(b, Binding)})
        return bound

    def setpoint(self, bound: Mapping[str, Bound]) -> tuple[float | None, str, tuple[float, float]]:
        """Check the set point, and give its value, unit and limits."""
        role, given = self.roles.setpoint, self.table.setpoint
        fault = partial(self.fault, ("setpoint",))
        if role is None:
            if given is not None:
                fault(f"controller {self.table.controller!r} has no set point")
            return None, "", _UNBOUNDED
        measured = bound.get(role.name)
        if not (measured or role.unit) and role.name in self._inputs and self._has_amounts:
            return None, "", _UNBOUNDED  # its unit is that of a signal that was refused
        unit = measured.unit if measured else role.unit
        own = self._own_limits("setpoint", unit)
        low, high = limits = own or (measured.limits if measured else _UNBOUNDED)
        if (value := told_in_unit(given, unit, fault)) is None:
            return None, unit, limits
        outside = f"outside its limits, {low:g} to {high:g}"
        if isinstance(given, Amount) and _beyond((value, value), limits):
            fault(f"{given} is {outside} {unit}")
        elif self._has_amounts and not _beyond((value, value), limits):
            value = min(max(value, low), high)
        elif not low <= value <= high:
            fault(f"{value:g} is {outside}")
        return value, unit, limits

    @property
    def _has_amounts(self) -> bool:
        """Whether the set point or a limit of it is written with a unit."""
        figures = (self.table.setpoint, *self.table.limits.get("setpoint", ()))
        return any(isinstance(figure, Amount) for figure in figures)

    def setpoint_from(self, unit: str, limits: tuple[float, float]) -> FarInput | None:
        """The signal that gives a set point in this unit and within these limits, if one does."""
        fault, warn = (partial(tell, ("setpoint_from",)) for tell in (self.fault, self.warn))
        if (text := self.table.setpoint_from) is None:
            return None
        if self.roles.setpoint is None:
            fault(f"controller {self.table.controller!r} has no set point")
            return None
        if (master := slave_named(text, self._plc, self.sources)) is not None:
            fault(f"must be a tag or a calculation; bind an output of {master!r} to this loop")
            return None
        source = self.sources.find(text, self._plc, fault)
        found = source and self.sources.bind(source, unit, fault, warn)
        if found is None:
            return None
        schedule = None if found.source.plc else self.sources.calcs[found.source.name].schedule
        low, high = limits
        for value in map(found.conversion.apply, schedule.values if schedule else ()):
            if _beyond((value, value), limits):
                fault(f"{text!r} gives {value:g}, outside the limits of {low:g} to {high:g}")
        return replace(found, limits=limits)

    @property
    def _supervised(self) -> bool:
        # The PLC's heartbeat alone is no handover: it tells a shadow loop that inputs are live.
        return any(name in self.table.signals for name in HANDOVER if name != "plc_heartbeat")

    @property
    def _may_write(self) -> bool:
        return self._supervised or self.table.unsupervised

    def _check_roles(self, slots: Mapping[str, Slot]) -> None:
        table, roles = self.table, self.roles
        for name in table.signals:
            if name not in slots:
                self.fault(("signals", name), f"is no role of this loop{suggest(name, slots)}")
        needed = [role.name for role in (*roles.inputs, *roles.outputs) if not role.optional]
        tags = [name for name in self._outputs if name not in self._slaves]
        if not self._plc:
            if roles.commands:
                self.fault((), "needs a plc, since this controller sends commands")
            if table.unsupervised:
                self.fault(("unsupervised",), "has no effect on a master, which writes to no PLC")
        elif self._slaves and not (tags or roles.commands):
            self.fault(("plc",), "a master has none; remove it, and write its inputs as PLC:TAG")
        elif self._supervised:
            needed += [*HANDOVER, *(f"{name}_active" for name in tags)]
            if table.unsupervised:
                self.fault(("unsupervised",), "contradicts the loop's handover signals")
        elif table.unsupervised and roles.commands:
            self.fault(("unsupervised",), "is not possible: this controller sends commands")
        elif table.unsupervised:
            self.warn(("unsupervised",), "if the gateway fails, the PLC keeps its last output")
        elif table.mode.engaged:
            self.fault(
                ("mode",),
                f"a loop with no handover signals may run only in shadow; bind "
                f"{', '.join(HANDOVER)}, or set unsupervised = true",
            )
        if self._plc and self._supervised and roles.commands:
            needed += [*COMMANDS, *(role.name for role in roles.arguments)]
        for name in needed:
            if name not in table.signals:
                about = slots[name].role.description
                self.fault(("signals",), f"role {name!r} needs a tag ({about})")

    def _bind(self, slot: Slot, bound: Mapping[str, Bound]) -> Bound | None:
        name, fault = slot.role.name, partial(self.fault, ("signals", slot.role.name))
        may_be_far = name in self._inputs or name in MAINTENANCE
        if name in self._slaves:
            return self._bind_slave(slot, self._slaves[name])
        if not may_be_far and name.removesuffix("_active") in self._slaves:
            fault("is not needed: the value in use is the slave's set point")
            return None
        if not (may_be_far or self._plc):
            fault("a loop with no plc is a master, which binds only inputs and loop:NAME")
            return None
        source = self.sources.find(self.table.signals[name], self._plc, fault)
        if source is None:
            return None
        if self._plc and source.plc == self._plc:
            return self._bind_tag(slot, source, bound)
        if not may_be_far:
            fault(f"must be a tag of PLC {self._plc!r}; only inputs may come from elsewhere")
            return None
        if slot.kind is not Kind.VALUE:
            if source.plc and (cause := _unfit(self.sources.tag(source), slot)):
                fault(f"{str(source)!r} {cause}")
            return FarInput(source)
        warn = partial(self.warn, ("signals", name))
        return self.sources.bind(source, slot.role.unit, fault, warn)

    def _bind_tag(self, slot: Slot, source: Source, bound: Mapping[str, Bound]) -> Binding | None:
        name, tag = slot.role.name, self.sources.tag(source)
        fault, warn = (partial(tell, ("signals", name)) for tell in (self.fault, self.warn))
        index = self.sources.plcs[source.plc].tags.index[tag.name]
        written = slot.written and self._may_write
        if written and not tag.writable:
            fault(f"the loop writes {tag.name!r}, but its access is not rw")
        if slot.kind is not Kind.VALUE:
            if cause := _unfit(tag, slot):
                fault(f"{tag.name!r} {cause}")
            return Binding(index, tag, written)

        output = bound.get(name.removesuffix("_active"))
        unit = slot.role.unit or (output.unit if output else "")
        if (convert := converting(tag.name, tag.unit, unit, fault, warn)) is None:
            return None
        low, high = map(convert.apply, tag_limits(tag))
        binding = Binding(index, tag, written, unit or tag.unit, convert, (low, high))
        return self._limit_output(name, binding) if slot.written else binding

    def _bind_slave(self, slot: Slot, slave: str) -> Slave | None:
        name, label = slot.role.name, self.table.signals[slot.role.name]
        fault, warn = (partial(tell, ("signals", name)) for tell in (self.fault, self.warn))
        if name not in self._outputs:
            fault("only an output can be bound to a loop, whose set point it then sets")
            return None
        if slave not in self.declared_loops:
            fault(f"there is no loop {slave!r}{suggest(slave, self.declared_loops)}")
        if (loop := self.loops.get(slave)) is None:
            return None
        if loop.roles.setpoint is None:
            fault(f"loop {slave!r} has no set point")
            return None
        convert = converting(label, loop.setpoint_unit, slot.role.unit, fault, warn)
        if convert is None:
            return None
        unit = slot.role.unit or loop.setpoint_unit
        own = self._own_limits(name, unit)
        low, high = map(convert.apply, loop.setpoint_limits)
        if own is None and (math.isinf(low) or math.isinf(high)):
            warn(f"the set point of loop {slave!r} has no limits; give limits.{name}")
        if own and _beyond(own, (low, high)):
            cause = f"reach beyond the set points that loop {slave!r} takes, {low:g} to {high:g}"
            self.fault(("limits", name), f"{cause} {unit}".strip())
        return Slave(slave, unit, convert, own or (low, high), loop.display("setpoint"))

    def _limit_output(self, name: str, binding: Binding) -> Binding:
        tag, (low, high) = binding.tag, binding.limits
        own = self._own_limits(name, binding.unit)
        open_ended = name not in self.table.limits and (math.isinf(low) or math.isinf(high))
        if open_ended and binding.written and tag.type is not DataType.BOOL:
            self.warn(("signals", name), f"{tag.name!r} needs both min and max to be guarded")
        ends = [binding.conversion.apply(raw * tag.scale + tag.offset) for raw in tag.type.range]
        low, high = max(low, min(ends)), min(high, max(ends))
        if own is None:
            return replace(binding, limits=(low, high))
        if _beyond(own, (low, high)):
            span, shown = f"{low:g} to {high:g} {binding.unit}".strip(), binding.display
            if shown.conversion != IDENTITY:
                span += f" ({shown.value(low):g} to {shown.text(high)})"
            self.fault(("limits", name), f"reach beyond what {tag.name!r} takes, {span}")
        return replace(binding, limits=own)

    def _own_limits(self, name: str, unit: str) -> tuple[float, float] | None:
        fault = partial(self.fault, ("limits", name))
        low, high = (told_in_unit(end, unit, fault) for end in self.table.limits.get(name, _NONE))
        if low is None or high is None:
            return None
        if low >= high:
            fault("the low limit must be below the high one")
            return None
        return low, high

    def _check_sharing(self, bound: Mapping[str, Binding]) -> None:
        """A signal that reads another of the handover would vouch for itself."""
        first: dict[int, str] = {}
        for name, binding in bound.items():
            other = first.setdefault(binding.index, name)
            if other != name and (binding.written or other not in self._inputs):
                self.fault(("signals", name), f"{binding.tag.name!r} is already bound to {other!r}")


def _beyond(inner: tuple[float, float], outer: tuple[float, float]) -> bool:
    """By more than a change of unit may round."""
    low, high = outer
    return inner[0] < low - 1e-9 * abs(low) or inner[1] > high + 1e-9 * abs(high)


def _unfit(tag: Tag, slot: Slot) -> str:
    """Why a tag cannot carry a flag or a counter, or nothing."""
    if (tag.scale, tag.offset) != (1, 0):
        return "must have no scale or offset"
    if (
        slot.kind is Kind.COUNTER
        and tag.type is DataType.BOOL
        and slot.role.name != "plc_heartbeat"
    ):
        return "is a bool, and a counter needs at least 16 bits"
    top = 1 if slot.kind is Kind.FLAG else COUNTER_MAX
    bottom = 0 if slot.kind is Kind.FLAG else 1
    if slot.written and ((tag.min or 0) > bottom or (tag.max is not None and tag.max < top)):
        return f"must take values from {bottom} to {top}; widen or remove its min and max"
    if tag.no_value is not None and 0 <= tag.no_value <= top:
        return f"must take values from 0 to {top}; remove its no_value"
    return ""

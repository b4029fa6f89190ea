"""Binds a loop's roles to tags: direction, type, unit and limits."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

from hilgw.controllers.base import Roles
from hilgw.problems import suggest
from hilgw.site.model import Binding
from hilgw.site.schema import LoopTable
from hilgw.site.signals import COMMANDS, COUNTER_MAX, HANDOVER, Kind, Slot, slots_for
from hilgw.tags.tag import DataType, Tag, TagTable
from hilgw.units import IDENTITY, UnitError, conversion

#: Takes the keys below the loop's table, and a message.
Report = Callable[[tuple[str, ...], str], None]

_UNBOUNDED = (-math.inf, math.inf)


@dataclass
class Binder:
    table: LoopTable
    roles: Roles
    tags: TagTable
    #: Rows of the tag list that were refused already; naming one is no second fault.
    refused: Collection[str]
    fault: Report
    warn: Report

    def bind(self) -> dict[str, Binding]:
        slots = slots_for(self.roles)
        self._check_roles(slots)
        bound: dict[str, Binding] = {}
        for name, slot in slots.items():
            if name in self.table.signals and (binding := self._bind(slot, bound)):
                bound[name] = binding
        self._check_sharing(bound)
        limited = [role.name for role in self.roles.outputs]
        limited += ["setpoint"] if self.roles.setpoint else []
        for name in self.table.limits.keys() - limited:
            self.fault(("limits", name), f"is no output of this controller{suggest(name, limited)}")
        return bound

    def setpoint(self, bound: Mapping[str, Binding]) -> tuple[str, tuple[float, float]]:
        """Check the set point, and give its unit and limits."""
        role, value = self.roles.setpoint, self.table.setpoint
        if role is None:
            if value is not None:
                self.fault(("setpoint",), f"controller {self.table.controller!r} has no set point")
            return "", _UNBOUNDED
        measured = bound.get(role.name)
        low, high = self._own_limits("setpoint") or (measured.limits if measured else _UNBOUNDED)
        if value is not None and not low <= value <= high:
            self.fault(("setpoint",), f"{value:g} is outside its limits, {low:g} to {high:g}")
        return (measured.unit if measured else role.unit), (low, high)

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
        if self._supervised:
            needed += [*HANDOVER, *(f"{role.name}_active" for role in roles.outputs)]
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
        if self._supervised and roles.commands:
            needed += [*COMMANDS, *(role.name for role in roles.arguments)]
        for name in needed:
            if name not in table.signals:
                about = slots[name].role.description
                self.fault(("signals",), f"role {name!r} needs a tag ({about})")

    def _bind(self, slot: Slot, bound: Mapping[str, Binding]) -> Binding | None:
        name, wanted = slot.role.name, self.table.signals[slot.role.name]
        keys = ("signals", name)
        if wanted not in self.tags.index:
            if wanted not in self.refused:
                hint = suggest(wanted, self.tags.index)
                self.fault(keys, f"the tag list has no tag {wanted!r}{hint}")
            return None
        index = self.tags.index[wanted]
        tag = self.tags[index]
        written = slot.written and self._may_write
        if written and not tag.writable:
            self.fault(keys, f"the loop writes {tag.name!r}, but its access is not rw")
        if slot.kind is not Kind.VALUE:
            if cause := _unfit(tag, slot):
                self.fault(keys, f"{tag.name!r} {cause}")
            return Binding(index, tag, written)

        output = bound.get(name.removesuffix("_active"))
        unit = slot.role.unit or (output.unit if output else "")
        convert = IDENTITY
        if unit and not tag.unit:
            self.warn(keys, f"{tag.name!r} has no unit, and is taken to be in {unit}")
        elif unit:
            try:
                convert = conversion(tag.unit, unit)
            except UnitError as error:
                self.fault(keys, f"{tag.name!r} is in {tag.unit} and the role in {unit}: {error}")
                return None
        low = -math.inf if tag.min is None else convert.apply(tag.min)
        high = math.inf if tag.max is None else convert.apply(tag.max)
        binding = Binding(index, tag, written, unit or tag.unit, convert, (low, high))
        return self._limit_output(name, binding) if slot.written else binding

    def _limit_output(self, name: str, binding: Binding) -> Binding:
        tag, (low, high) = binding.tag, binding.limits
        own = self._own_limits(name)
        open_ended = own is None and (math.isinf(low) or math.isinf(high))
        if open_ended and binding.written and tag.type is not DataType.BOOL:
            self.warn(("signals", name), f"{tag.name!r} needs both min and max to be guarded")
        ends = [binding.conversion.apply(raw * tag.scale + tag.offset) for raw in tag.type.range]
        low, high = max(low, min(ends)), min(high, max(ends))
        if own is None:
            return replace(binding, limits=(low, high))
        if own[0] < low - 1e-9 * abs(low) or own[1] > high + 1e-9 * abs(high):
            self.fault(
                ("limits", name),
                f"reach beyond what {tag.name!r} takes, {low:g} to {high:g} {binding.unit}".strip(),
            )
        return replace(binding, limits=own)

    def _own_limits(self, name: str) -> tuple[float, float] | None:
        limits = self.table.limits.get(name)
        if limits and limits[0] >= limits[1]:
            self.fault(("limits", name), "the low limit must be below the high one")
            return None
        return limits

    def _check_sharing(self, bound: Mapping[str, Binding]) -> None:
        """A signal that reads another of the handover would vouch for itself."""
        inputs = {role.name for role in self.roles.inputs}
        first: dict[int, str] = {}
        for name, binding in bound.items():
            other = first.setdefault(binding.index, name)
            if other != name and (binding.written or other not in inputs):
                self.fault(("signals", name), f"{binding.tag.name!r} is already bound to {other!r}")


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

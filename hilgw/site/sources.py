"""Finds what `PLC:TAG` and `calc:NAME` stand for, and converts its unit."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from hilgw.problems import suggest
from hilgw.site.model import CALC, Calc, FarInput, Plc, Source
from hilgw.tags.tag import Tag
from hilgw.units import IDENTITY, Conversion, UnitError, conversion

#: Takes a message about the key that names the signal.
Tell = Callable[[str], None]


@dataclass
class Sources:
    """Every tag and calculation of a site that is being loaded."""

    plcs: Mapping[str, Plc]
    calcs: Mapping[str, Calc]
    #: With those that were refused already. To name one of these is no second fault.
    declared_plcs: Collection[str]
    declared_calcs: Collection[str]
    #: Whether a PLC's tag list has a refused row of this name. It then reports that row's faults.
    is_refused: Callable[[str, str], bool]

    def split(self, text: str, own: str = "") -> Source | None:
        """What the text names, whether or not that exists. `own` is the PLC of a bare tag."""
        head, colon, name = text.partition(":")
        if own in self.plcs and (text in self.plcs[own].tags.index or self.is_refused(own, text)):
            return Source(own, text)
        if colon and head in self.declared_plcs:
            return Source(head, name)
        if colon and head == CALC:
            return Source("", name)
        return Source(own, text) if own and not colon else None

    def find(self, text: str, own: str, fault: Tell) -> Source | None:
        """None once the fault is told, or if it has been told before."""
        source = self.split(text, own)
        if source is None:
            fault(self._no_such_prefix(text, own))
        elif not source.plc:
            if source.name in self.calcs:
                return source
            if source.name not in self.declared_calcs:
                hint = suggest(source.name, self.declared_calcs)
                fault(f"there is no calculation {source.name!r}{hint}")
        elif source.plc in self.plcs:
            names = self.plcs[source.plc].tags.index
            if source.name in names:
                return source
            if not self.is_refused(source.plc, source.name):
                whose = "" if source.plc == own else f" of PLC {source.plc!r}"
                hint = self._elsewhere(text) or suggest(source.name, names)
                fault(f"the tag list{whose} has no tag {source.name!r}{hint}")
        return None

    def tag(self, source: Source) -> Tag:
        return self.plcs[source.plc].tags.named(source.name)

    def bind(self, source: Source, unit: str, fault: Tell, warn: Tell) -> FarInput | None:
        """The source as an input in `unit`, or in its own if that is empty."""
        if source.plc:
            tag = self.tag(source)
            its_unit, limits = tag.unit, tag_limits(tag)
        else:
            its_unit, limits = self.calcs[source.name].unit, self.calcs[source.name].limits
        convert = converting(str(source), its_unit, unit, fault, warn)
        if convert is None:
            return None
        low, high = map(convert.apply, limits)
        return FarInput(source, unit or its_unit, convert, (low, high), its_unit)

    def _no_such_prefix(self, text: str, own: str) -> str:
        head, colon, _ = text.partition(":")
        if not colon:
            return f"write {text!r} as PLC:TAG or calc:NAME{self._elsewhere(text)}"
        hint = suggest(head, [*self.declared_plcs, CALC])
        no_tag = f"the tag list has no tag {text!r}, and " if own else ""
        hint = hint or (suggest(text, self.plcs[own].tags.index) if own in self.plcs else "")
        return f"{no_tag}there is no PLC {head!r}{hint}"

    def _elsewhere(self, name: str) -> str:
        if name in self.declared_calcs:
            return f"; did you mean '{CALC}:{name}'?"
        holder = next((plc for plc in self.plcs.values() if name in plc.tags.index), None)
        return f"; did you mean '{holder.name}:{name}'?" if holder else ""


def tag_limits(tag: Tag) -> tuple[float, float]:
    return -math.inf if tag.min is None else tag.min, math.inf if tag.max is None else tag.max


def converting(name: str, given: str, wanted: str, fault: Tell, warn: Tell) -> Conversion | None:
    """From a signal's unit to the one that is wanted of it. None once the fault is told."""
    if wanted and not given:
        warn(f"{name!r} has no unit, and is taken to be in {wanted}")
    try:
        return conversion(given, wanted) if given and wanted else IDENTITY
    except UnitError as error:
        fault(f"{name!r} is in {given} and the role in {wanted}: {error}")
        return None

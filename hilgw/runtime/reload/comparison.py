"""What an edit of the site means for each PLC and loop that the gateway is running."""

from collections.abc import Hashable
from enum import Enum, auto

from hilgw.runtime.plc.connection import place_of, sharers
from hilgw.site.model import Calc, Loop, Plc, Site, Source


class Fate(Enum):
    """Of a loop."""

    #: Neither it nor anything that it reads was edited.
    SAME = auto()
    #: Only what decides whether its inputs are good was edited, such as another PLC's heartbeat.
    REJUDGED = auto()
    #: Its settings were edited, or the source of its set point.
    RETUNED = auto()
    #: A calculation behind one of its inputs was edited, and maybe its settings too.
    RECALCULATED = auto()
    #: Its signals are as they were, and the link that carries them is new.
    RELINKED = auto()
    #: It has other signals, or another controller.
    REBOUND = auto()
    ADDED = auto()
    REMOVED = auto()

    @property
    def retires(self) -> bool:
        """Whether the loop that is running must be handed back."""
        return self in (Fate.RELINKED, Fate.REBOUND, Fate.REMOVED)

    @property
    def builds(self) -> bool:
        return self in (Fate.RELINKED, Fate.REBOUND, Fate.ADDED)


def relinked(old: Site, new: Site) -> set[str]:
    """The PLCs whose links have other settings."""
    return {name for name, plc in old.plcs.items() if _link(new.plcs.get(name, plc)) != _link(plc)}


def redialled(old: Site, new: Site) -> set[str]:
    """The PLCs that need a new link: those, and all that must share a connection with a new one."""
    found = relinked(old, new)
    for plcs in sharers(new).values():
        names = {plc.name for plc in plcs}
        if names & found or names - old.plcs.keys():
            found |= names & old.plcs.keys()
    return found


def altered(old: Site, new: Site) -> set[Source]:
    """Of the tags and calculations that the edited site reads, those that are other signals now."""
    moved = {n for n, plc in new.plcs.items() if place_of(old.plcs.get(n, plc)) != place_of(plc)}
    found: set[Source] = set()
    readers: list[Loop | Calc] = [*new.loops.values(), *new.calcs.values()]
    for source in {source for reader in readers for source in reader.sources if source.plc}:
        known = source.plc in old.plcs and source.name in old.plcs[source.plc].tags.index
        same = known and old.tag(source).identity == new.tag(source).identity
        if not same or source.plc in moved:
            found.add(source)
    for name, calc in new.calcs.items():  # Each comes after those that it uses.
        same = name in old.calcs and _rule(old.calcs[name]) == _rule(calc)
        if not same or found.intersection(calc.sources):
            found.add(Source("", name))
    return found


def fates(old: Site, new: Site, cut: set[str], other: set[Source]) -> dict[str, Fate]:
    """By loop. `cut` has the PLCs whose loops cannot keep control, and `other` is `altered`."""
    eased = relinked(old, new) | {
        name for name in new.plcs if name in old.plcs and _beats(old, name) - _beats(new, name)
    }

    def fate(before: Loop, loop: Loop) -> Fate:
        inputs = other.intersection(each.source for each in loop.far.values())
        if _wiring(before) != _wiring(loop) or any(source.plc for source in inputs):
            return Fate.REBOUND
        if loop.plc in cut and loop.has_plc:
            same = place_of(old.plcs[loop.plc]) == place_of(new.plcs[loop.plc])
            return Fate.RELINKED if same else Fate.REBOUND
        if inputs:
            return Fate.RECALCULATED
        if _settings(before) != _settings(loop) or other.intersection(loop.sources):
            return Fate.RETUNED
        behind = new.behind(*loop.sources)
        calcs = (source.name for source in behind if not source.plc)
        rechecked = any(old.calcs[name].checks != new.calcs[name].checks for name in calcs)
        plcs = {loop.plc, *(source.plc for source in behind)}
        return Fate.REJUDGED if rechecked or eased & plcs else Fate.SAME

    found = dict.fromkeys(old.loops, Fate.REMOVED)
    for name, loop in new.loops.items():
        found[name] = fate(old.loops[name], loop) if name in old.loops else Fate.ADDED
    return found


def _link(plc: Plc) -> object:
    return plc.device, plc.scan, plc.timeout, plc.stale, plc.watchdog


def _beats(site: Site, plc: str) -> set[Hashable]:
    return {site.plcs[plc].tags[index].identity for index in site.heartbeats(plc)}


def _rule(calc: Calc) -> object:
    return calc.expression.root if calc.expression else calc.schedule, calc.unit, calc.inputs


def _wiring(loop: Loop) -> object:
    signals: dict[str, Hashable] = {role: each.tag.identity for role, each in loop.signals.items()}
    signals |= {role: each.source for role, each in loop.far.items()}
    signals |= {role: each.loop for role, each in loop.slaves.items()}
    units = {role: each.unit for role, each in loop.bound.items()}
    written = {role for role, each in loop.signals.items() if each.written}
    controller = loop.controller_name, loop.roles, loop.files.digests
    hosting = loop.unsupervised, loop.isolate, loop.memory_limit
    return loop.plc, signals, units, written, controller, hosting


def _settings(loop: Loop) -> object:
    return (
        (loop.mode, loop.setpoint, loop.setpoint_from, loop.parameter_table, loop.checks),
        (loop.limits, loop.setpoint_limits, loop.parameter_limits),
        (loop.period, loop.hold, loop.deadline, loop.maintenance_limit, loop.resume_automatically),
    )
